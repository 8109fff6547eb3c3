"""A live run: one thread fills the ring, others analyse and record it, and one watches them."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from acquisition.source import Block, LinkState, Marker, Source
from dsp.results import Beat
from streaming import actions
from streaming.actions import Action
from streaming.alarms.board import Cause
from streaming.alarms.model import AlarmKind, Priority
from streaming.alarms.watch import SIGNAL_LOST
from streaming.chain import Chain
from streaming.events import Event
from streaming.failures import describe_failure
from streaming.folder import Figures
from streaming.morphology import Morphology
from streaming.morphology_worker import MorphologyWorker
from streaming.recorder import Recorder
from streaming.ring import Cursor, Ring
from streaming.snapshot import Snapshot

_RING_S = 60.0
_RING_MIN_SAMPLES = 2**16
_RING_MAX_BYTES = 256 * 2**20
_READ_TIMEOUT_S = 0.1  # how soon the driver's thread notices a stop; samples never wait for it
_STALE_AFTER_S = 2.0  # by the wall clock, with nothing analysed
_WATCH_S = 0.1
_STALLED_AFTER_S = 4.0
_KEPT_EVENTS = 20


class Pipeline:
    """Runs a chain on a source that is already open, and closes the source at the end.

    It is the `LiveRun` that the views show. No error escapes its threads: the first one shows
    in `Snapshot.failure`, and ends the run unless there is still a signal to record.
    """

    def __init__(
        self,
        source: Source,
        chain: Chain,
        *,
        recorder: Recorder | None = None,
        sample_limit: int | None = None,
    ) -> None:
        self._source = source
        self._chain = chain
        self._recorder = recorder
        self._sample_limit = sample_limit
        channels = len(chain.layout.channels)
        wanted = max(round(_RING_S * self.sample_rate_hz), _RING_MIN_SAMPLES)
        self.ring = Ring(min(wanted, _RING_MAX_BYTES // (8 * channels)), channels)
        self._stopping = threading.Event()
        self._finished = threading.Event()
        self._failure: str | None = None
        self._analysis_failed = False
        self._own_events: deque[Event] = deque(maxlen=_KEPT_EVENTS)
        self._from_user: deque[tuple[str, str]] = deque()  # kind and text
        self._caught_up_s = time.monotonic()
        self._figures = Figures.of(chain)
        self._morphology = MorphologyWorker(chain.morphologist, self._store_figures)
        self._driver = threading.Thread(target=self._run_driver, name="driver", daemon=True)
        self._analysis = threading.Thread(target=self._run_analysis, name="analysis", daemon=True)
        self._publish()

    @property
    def source_name(self) -> str:
        return self._chain.layout.name

    @property
    def sample_rate_hz(self) -> float:
        return self._chain.layout.sample_rate_hz

    @property
    def leads(self) -> tuple[str, ...]:
        return tuple(self._chain.montage.leads)

    @property
    def is_behind(self) -> bool:
        """Whether a good part of the ring still waits for a reader that is at work."""
        positions = [] if self._analysis_failed else [self._chain.samples]
        if (recorder := self._recorder) and not (recorder.disk_problem or recorder.failure):
            positions.append(recorder.samples)
        return any(self.ring.end - position > self.ring.capacity // 4 for position in positions)

    def start(self) -> None:
        if self._recorder:
            duration_s = self._sample_limit and self._sample_limit / self.sample_rate_hz
            self._recorder.start(self.ring, self._figures.with_morphology(Morphology()), duration_s)
        self._morphology.start()
        self._driver.start()
        self._analysis.start()
        threading.Thread(target=self._supervise, name="supervisor", daemon=True).start()

    def stop(self, failure: str | None = None) -> None:
        """Ask the run to end. All that has arrived is still analysed and written."""
        self._failure = self._failure or failure
        self._stopping.set()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Tell whether the run has finished, with its source closed and its files complete."""
        return self._finished.wait(timeout_s)

    def snapshot(self) -> Snapshot:
        finished = self._finished.is_set()  # first, so that a finished snapshot is the last one
        published_s, latest = self._published
        link = self._source.status
        is_current = (
            link.state is LinkState.STREAMING
            and not (finished or self._analysis_failed)
            and time.monotonic() - published_s < _STALE_AFTER_S
        )
        events = sorted((*latest.events, *self._own_events.copy()), key=lambda event: event.time_s)
        return replace(
            latest,
            samples=self.ring.end if self._analysis_failed else latest.samples,
            events=tuple(events) if self._own_events else latest.events,
            disk_problem=self._recorder.disk_problem if self._recorder else None,
            alarms=() if finished else self._chain.alarms.alarms,
            alarm_limits=self._chain.alarm_limits,
            audio_paused_s=self._chain.alarms.audio_paused_s,
            morphology=self._morphology.latest,
            cluster_figures=self._morphology.cluster_figures,
            link=link,
            heart_rate_bpm=latest.heart_rate_bpm if is_current else None,
            finished=finished,
            failure=self._failure or (self._recorder.failure if self._recorder else None),
        )

    def read_leads(self, start: int) -> tuple[int, NDArray[np.float64]]:
        start, samples = self.ring.read_since(start)
        return start, self._chain.montage.apply(samples)

    def act(self, action: Action) -> None:
        self._from_user.append((actions.KIND, str(action)))

    def add_note(self, text: str) -> None:
        self._from_user.append(("note", text))

    def acknowledge_alarms(self) -> None:
        self._log(self._chain.alarms.acknowledge(self._now_s))

    def pause_alarm_audio(self, duration_s: float) -> None:
        self._log(self._chain.alarms.pause_audio(duration_s, self._now_s))

    @property
    def _now_s(self) -> float:
        return self.ring.end / self.sample_rate_hz

    def _run_driver(self) -> None:
        self._guard("Acquisition", self._acquire)
        if self._recorder:
            for block in self._recorder.quantiser.release():
                self.ring.write(block)
        self.ring.close()
        self._guard("Closing the device", self._source.close)

    def _run_analysis(self) -> None:
        try:
            self._analyse()
        except Exception as error:
            failure = f"Analysis failed: {describe_failure(error)}"
            self._analysis_failed = True
            if self._recorder:
                self._failure = self._failure or f"{failure}. The signal is still recorded."
                self._set_alarm(AlarmKind.ANALYSIS, (Priority.HIGH, failure))
            else:
                self.stop(failure)
        with contextlib.suppress(Exception):  # a broken analysis leaves its earlier figures
            self._figures = Figures.of(self._chain)

    def _supervise(self) -> None:
        for thread in (self._driver, self._analysis):
            while thread.is_alive():
                thread.join(_WATCH_S)
                self._watch_disk()
                self._watch_link()
                self._watch_analysis()
        figures = self._morphology.finish(self._figures)
        self._failure = self._failure or self._morphology.failure
        if self._recorder:
            self._recorder.finish(figures, self._failure, self._watch_disk)
        self._finished.set()

    def _watch_disk(self) -> None:
        problem = self._recorder.disk_problem if self._recorder else None
        self._set_alarm(AlarmKind.DISK, (Priority.HIGH, problem) if problem else None)

    def _watch_link(self) -> None:
        """With no samples the chain cannot raise this alarm. It ends it once they are back."""
        is_down = self._source.status.state in (LinkState.SILENT, LinkState.RECONNECTING)
        if is_down and not self._stopping.is_set() and self._chain.samples >= self.ring.end:
            self._set_alarm(AlarmKind.SIGNAL_LOST, SIGNAL_LOST)

    def _watch_analysis(self) -> None:
        if self._analysis_failed:
            return
        now_s = time.monotonic()
        if self._chain.samples >= self.ring.end:
            self._caught_up_s = now_s
        is_stalled = now_s - max(self._caught_up_s, self._published[0]) > _STALLED_AFTER_S
        cause = Priority.HIGH, "The analysis has stalled: no beats, and no alarms for them"
        self._set_alarm(AlarmKind.ANALYSIS, cause if is_stalled else None)

    def _set_alarm(self, kind: AlarmKind, cause: Cause | None) -> None:
        self._log(self._chain.alarms.set(kind, cause, self._now_s))

    def _log(self, events: list[Event]) -> None:
        self._own_events.extend(events)
        if self._recorder and events:
            self._recorder.results.add([], events)

    def _guard(self, part: str, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            self.stop(f"{part} failed: {describe_failure(error)}")

    def _acquire(self) -> None:
        is_last, end = False, 0
        while not is_last and end != self._sample_limit:
            # One more read after the stop collects what had already arrived.
            is_last = self._stopping.is_set()
            block = self._source.read(0.0 if is_last else _READ_TIMEOUT_S)
            if self._from_user:
                block = self._add_users_markers(block or self._empty_block(end), end)
            if block is not None:
                block = _cut(block, self._sample_limit)
                end = block.end
                for ready in self._recorder.quantiser.push(block) if self._recorder else [block]:
                    self.ring.write(ready)

    def _empty_block(self, start: int) -> Block:
        return Block(start, np.empty((0, len(self._chain.layout.channels))))

    def _add_users_markers(self, block: Block, sample: int) -> Block:
        count = len(self._from_user)
        markers = (Marker(sample, *self._from_user.popleft()) for _ in range(count))
        return replace(block, markers=(*markers, *block.markers))

    def _analyse(self) -> None:
        cursor = Cursor(self.ring)
        missed = (0, 0)
        while block := cursor.read():
            before, missed = missed, (cursor.missed_samples, cursor.missed_markers)
            if missed != before:
                block = self._mark_overrun(block, missed[0] - before[0], missed[1] - before[1])
            self._hand_on(*self._chain.push(block))
        self._hand_on(*self._chain.finish())

    def _mark_overrun(self, block: Block, samples: int, markers: int) -> Block:
        text = f"The analysis fell behind, and missed {samples} samples and {markers} markers"
        overrun = Marker(self._chain.samples, "overrun", text, block.start)
        return replace(block, markers=(overrun, *block.markers))

    def _hand_on(self, beats: list[Beat], events: list[Event]) -> None:
        self._publish()
        if self._recorder:
            self._recorder.results.add(beats, events)
        if self._morphology.wants_figures:
            self._figures = Figures.of(self._chain)
            self._morphology.offer(self._figures)

    def _store_figures(self, figures: Figures) -> None:
        if self._recorder and self._recorder.results.wants_figures:
            self._recorder.refresh(figures)

    def _publish(self) -> None:
        """Swap in a new immutable snapshot, so that views need no lock."""
        chain = self._chain
        snapshot = Snapshot(
            link=self._source.status,
            samples=chain.samples,
            lost_samples=chain.lost_samples,
            beat_count=chain.detection_count,
            heart_rate_bpm=chain.heart_rate.current_bpm(chain.samples),
            detections=chain.detections,
            beats=chain.beats,
            events=chain.events,
            analysis=chain.state(),
            calibrated=chain.montage.calibrated,
        )
        self._published = (time.monotonic(), snapshot)


def _cut(block: Block, limit: int | None) -> Block:
    """Drop whatever lies at or after sample `limit`."""
    if limit is None or block.end <= limit:
        return block
    start = min(block.start, limit)
    markers = tuple(marker for marker in block.markers if marker.sample < limit)
    return Block(start, block.samples[: limit - start], markers)
