"""Wire a source to a pipeline and a view: what every live command does."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path

from acquisition.montage import Montage
from acquisition.source import InputError, Layout, Source
from atriascope.commands.report import add_report
from atriascope.console import compile_kernels, describe_outcome, show, tell, tell_input
from atriascope.signals import stop_on_signals
from dsp.morphology.fisher import Classifier
from streaming.actions import SetLimits
from streaming.alarms.model import AlarmLimits
from streaming.chain import Chain
from streaming.folder import ResultFolder
from streaming.pipeline import Pipeline
from streaming.recorder import Recorder
from streaming.snapshot import LiveRun

_AMPLE_ROOM_S = 24 * 3600.0

# Entered around the view, with a function that returns the current run.
Companion = Callable[[Callable[[], LiveRun]], AbstractContextManager[object]]


class LiveCommand:
    """Building one does all that is slow or may be refused, before any device is opened."""

    def __init__(
        self,
        *,
        out: Path | None,
        duration_s: float | None,
        terminal: bool,
        settings: Mapping[str, object],
        subject: str | None = None,
        classifier: Classifier | None = None,
        report: bool = True,
        limits: AlarmLimits | None = None,
        companion: Companion | None = None,
    ) -> None:
        settings = {**settings, "duration_s": duration_s}
        self._folder = ResultFolder(out, live=True, settings=settings) if out else None
        self._duration_s = duration_s
        self._subject, self._report = subject, report
        self._classifier = classifier
        self._limits, self._companion = limits, companion
        self._show_view = _choose_view(terminal, close_when_finished=duration_s is not None)
        compile_kernels()

    def run(
        self,
        source: Source,
        choose_montage: Callable[[Layout], Montage],
        *,
        sample_count: int | None = None,
        on_start: Callable[[Pipeline], None] = lambda pipeline: None,
    ) -> None:
        """Open the source, and show it until the duration, `sample_count` or the user ends it."""
        layout = source.open()
        with stop_on_signals() as stop:
            try:
                chain = Chain(layout, choose_montage(layout), self._classifier)
                pipeline = self._start(source, chain, sample_count)
            except BaseException:
                source.close()
                raise
            try:
                on_start(pipeline)
                tell_input(chain)
                with self._companion(lambda: pipeline) if self._companion else nullcontext():
                    self._show_view(pipeline, stop=stop)
            finally:
                pipeline.stop()
                pipeline.wait()
        if self._folder and self._report and not pipeline.snapshot().disk_problem:
            add_report(self._folder.path)
        if failure := pipeline.snapshot().failure:
            raise InputError(failure)
        place = f"{self._folder.path}: " if self._folder else ""
        show(place + describe_outcome(chain))

    def _start(self, source: Source, chain: Chain, limit: int | None) -> Pipeline:
        if self._duration_s is not None:
            wanted = round(self._duration_s * chain.layout.sample_rate_hz)
            limit = wanted if limit is None else min(limit, wanted)
        recorder = Recorder(self._folder, chain, subject=self._subject) if self._folder else None
        pipeline = Pipeline(source, chain, recorder=recorder, sample_limit=limit)
        if self._limits:
            pipeline.act(SetLimits(self._limits))
        pipeline.start()
        if recorder and limit is None and recorder.room_s < _AMPLE_ROOM_S:
            tell(f"Note: the disk has room for only {recorder.room_s / 60:.0f} minutes of signal.")
        return pipeline


def _choose_view(terminal: bool, *, close_when_finished: bool) -> Callable[..., None]:
    if not terminal:
        from monitor.display import find_display_problem

        problem = find_display_problem()
        if problem is None:
            from monitor.window.app import show_window

            return partial(show_window, close_when_finished=close_when_finished)
        tell(f"{problem}\nShowing the terminal view instead.")
    from monitor.terminal import show_terminal

    return show_terminal
