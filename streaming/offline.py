"""Analyse a recording as fast as it can be read."""

import contextlib
import threading

from acquisition.source import Recording
from dsp.results import Beat
from streaming import tables
from streaming.chain import Chain
from streaming.events import Event
from streaming.failures import describe_failure
from streaming.folder import Figures, ResultFolder
from streaming.morphology import Morphology
from streaming.summary import RunStatus


def analyze_recording(
    recording: Recording, chain: Chain, folder: ResultFolder, *, stop: threading.Event
) -> RunStatus:
    """Write the results of the whole recording, or of as much as was read when `stop` was set."""
    try:
        folder.create()
    except OSError as error:
        raise folder.explain(error) from error
    status = RunStatus.FINISHED
    try:
        _write(folder, chain, [], [], RunStatus.RUNNING)
        for block in recording.blocks():
            if stop.is_set():
                status = RunStatus.INTERRUPTED
                break
            _write(folder, chain, *chain.push(block), RunStatus.RUNNING)
        _write(folder, chain, *chain.finish(), status)
    except Exception as error:
        with contextlib.suppress(OSError):
            figures = Figures.of(chain).with_morphology(Morphology())
            folder.refresh(figures, RunStatus.FAILED, describe_failure(error))
        raise
    return status


def _write(
    folder: ResultFolder, chain: Chain, beats: list[Beat], events: list[Event], status: RunStatus
) -> None:
    try:
        folder.append("beats.csv", tables.format_beats(beats))
        folder.append("events.csv", tables.format_events(events))
        if status is not RunStatus.RUNNING or folder.is_refresh_due:
            figures = Figures.of(chain)
            is_last = status is not RunStatus.RUNNING
            morphology = chain.morphologist.describe(figures.state) if is_last else Morphology()
            folder.refresh(figures.with_morphology(morphology), status)
    except OSError as error:
        raise folder.explain(error) from error
