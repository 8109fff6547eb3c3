"""The `analyze` command."""

import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from atriascope.commands import options
from atriascope.console import compile_kernels, describe_outcome, show, tell, tell_input
from atriascope.signals import stop_on_signals


def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings to analyse.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Results go to DIR/<file stem>/.")],
    leads: options.Leads = None,
    montage: options.Montage = None,
) -> None:
    """Analyse recordings as fast as possible."""
    from acquisition.readers import recording_stem
    from streaming.failures import describe_failure

    picked = options.split_leads(leads)
    failed = False
    with stop_on_signals() as stop:
        for file, name in zip(files, _distinct(map(recording_stem, files)), strict=True):
            try:
                _analyze_file(file, out / name, picked, montage, stop)
            except Exception as error:  # one bad file must not stop a batch
                tell(f"Error: {file}: {describe_failure(error).removeprefix(f'{file}: ')}")
                failed = True
            if stop.is_set():
                raise SystemExit("Interrupted. The results so far are complete files.")
    if failed:
        raise typer.Exit(1)


def _analyze_file(
    file: Path, out: Path, leads: list[str] | None, montage: str | None, stop: threading.Event
) -> None:
    from acquisition.montage import build_montage
    from acquisition.readers import open_recording
    from streaming.chain import Chain
    from streaming.folder import ResultFolder
    from streaming.offline import analyze_recording

    recording = open_recording(file)
    chosen = build_montage(recording.layout, leads=leads, montage=montage)
    settings = {"file": file.name, "leads": leads, "montage": montage}
    folder = ResultFolder(out, live=False, settings=settings)
    compile_kernels()
    chain = Chain(recording.layout, chosen)
    tell_input(chain)
    analyze_recording(recording, chain, folder, stop=stop)
    show(f"{out}: {describe_outcome(chain)}")


def _distinct(stems: Iterable[str]) -> Iterator[str]:
    """Number the repeats, ignoring case as the file systems of Windows and macOS do."""
    taken: set[str] = set()
    for stem in stems:
        name, number = stem, 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        yield name
