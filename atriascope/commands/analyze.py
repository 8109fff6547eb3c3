"""The `analyze` command."""

import threading
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from atriascope.commands import options
from atriascope.commands.report import add_report
from atriascope.console import compile_kernels, describe_outcome, show, tell, tell_input
from atriascope.signals import stop_on_signals

if TYPE_CHECKING:
    from acquisition.readers.options import ReadOptions
    from atriascope.lab_setup import Setup


def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings to analyse.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Results go to DIR/<file stem>/.")],
    leads: options.Leads = None,
    montage: options.Montage = None,
    sample_rate_hz: options.SampleRate = None,
    unit: options.Unit = None,
    stream: options.Stream = None,
    setup_file: options.SetupFile = None,
    model: options.Model = None,
    report: options.Report = True,
) -> None:
    """Analyse recordings as fast as possible."""
    from acquisition.readers import recording_stem
    from acquisition.readers.options import ReadOptions
    from streaming.failures import describe_failure
    from streaming.model_file import choose_model

    setup = options.read_setup(setup_file, leads, montage=montage, model=model)
    picked = setup.leads
    read_options = ReadOptions(sample_rate_hz, unit, tuple(picked) if picked else None, stream)
    choose_model(setup.model)  # a bad model is one error, not one for each file
    failures = 0
    with stop_on_signals() as stop:
        for file, name in zip(files, _distinct(map(recording_stem, files)), strict=True):
            try:
                _analyze_file(file, out / name, read_options, setup, stop)
                if report and not stop.is_set():
                    add_report(out / name)
            except Exception as error:  # one bad file must not stop a batch
                cause = describe_failure(error)
                tell(f"Error: {cause}" if str(file) in cause else f"Error: {file}: {cause}")
                failures += 1
            if stop.is_set():
                raise SystemExit("Interrupted. The results so far are complete files.")
    if failures:
        if len(files) > 1:
            tell(f"{failures} of {len(files)} recordings could not be analysed.")
        raise typer.Exit(1)


def _analyze_file(
    file: Path, out: Path, read_options: "ReadOptions", setup: "Setup", stop: threading.Event
) -> None:
    from acquisition.readers import choose_montage, open_recording
    from acquisition.readers.folder import SIGNAL_FILE
    from acquisition.source import InputError
    from streaming.chain import Chain
    from streaming.folder import ResultFolder
    from streaming.model_file import choose_model
    from streaming.offline import analyze_recording

    if (out / SIGNAL_FILE).exists():
        raise InputError(
            f"{out} holds a recording, which is never overwritten. Give --out another folder."
        )
    recording = open_recording(file, read_options)
    chosen, leads, montage = choose_montage(file, recording.layout, setup.leads, setup.montage)
    settings = {"file": file.name, **asdict(read_options), "leads": leads, "montage": montage}
    folder = ResultFolder(out, live=False, settings=settings)
    compile_kernels()
    chain = Chain(recording.layout, chosen, choose_model(setup.model, file))
    tell_input(chain)
    analyze_recording(recording, chain, folder, stop=stop, limits=setup.limits)
    show(f"{out}: {describe_outcome(chain)}")


def _distinct(stems: Iterable[str]) -> Iterator[str]:
    """Number the repeats, ignoring case as the file systems of Windows and macOS do."""
    taken: set[str] = set()
    for stem in stems:
        name, number = stem, 1
        while _fold(name) in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(_fold(name))
        yield name


def _fold(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()
