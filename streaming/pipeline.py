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
from streaming import actions, seams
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

_Entry = tuple[str, str, int | None]  # kind, text, and the sample unless that is the next one


class Pipeline:
    """Runs a chain on a source that is already open, and closes the source at the end.

    It is the `LiveRun` that the views show. No error escapes its threads: the first one shows
    in `Snapshot.failure`, and ends the run unless there is still a signal to record.

    A run that comes `after` another takes over its source between two samples, with its alarms
    and conditions. `sample_limit` is on the source's clock, which goes on counting.
    """

    def __init__(
        self,
        source: Source,
        chain: Chain,
        *,
        recorder: Recorder | None = None,
        sample_limit: int | None = None,
        after: "Pipeline | None" = None,
    ) -> None:
        self._source = source
        self._chain = chain
        self.recorded_chain = chain  # as it stood at the end of the recording
        self._recorder = recorder  # until its files are complete
        self._results = recorder.results if recorder else None  # until the recording's end
        self._quantiser = recorder.quantiser if recorder else None
        self._saver: threading.Thread | None = None
        self._ends_recording = False
        self._sample_limit = sample_limit
        channels = len(chain.layout.channels)
        wanted = max(round(_RING_S * self.sample_rate_hz), _RING_MIN_SAMPLES)
        self.ring = Ring(min(wanted, _RING_MAX_BYTES // (8 * channels)), channels)
        self._stopping = threading.Event()
        self._finished = threading.Event()
        self._failure: str | None = None
        self._analysis_failed = False
        self._own_events: deque[Event] = deque(maxlen=_KEPT_EVENTS)
        self._before = after
        self._origin: int = after.source_samples if after else 0
        self._is_succeeded = False
        self._fate = threading.Lock()  # the source is either closed or handed on
        self._conditions: seams.Conditions = after._conditions if after else seams.Conditions()
        self._from_user: deque[_Entry] = after._from_user if after else deque()
        self._lookouts: seams.Lookouts = seams.Lookouts(
            chain, after._list_chains() if after else ()
        )
        self._carried: set[AlarmKind] = set()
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
    def source_samples(self) -> int:
        return self._origin + self.ring.end

    @property
    def is_behind(self) -> bool:
        """Whether a good part of the ring still waits for a reader that is at work."""
        positions = [] if self._analysis_failed else [self._chain.samples]
        recorder = None if self._ends_recording else self._recorder
        if recorder and not (recorder.disk_problem or recorder.failure):
            positions.append(recorder.samples)
        return any(self.ring.end - position > self.ring.capacity // 4 for position in positions)

    def start(self) -> None:
        """If this raises, the run before goes on untouched."""
        if self._recorder:
            left = self._sample_limit and self._sample_limit - self._origin
            duration_s = left and left / self.sample_rate_hz
            self._recorder.start(self.ring, self._figures.with_morphology(Morphology()), duration_s)
        if self._before:
            self._succeed(self._before)
        self._morphology.start()
        self._driver.start()
        self._analysis.start()
        threading.Thread(target=self._supervise, name="supervisor", daemon=True).start()

    def stop(self, failure: str | None = None) -> None:
        """Ask the run to end. All that has arrived is still analysed and written."""
        self._failure = self._failure or failure
        self._stopping.set()

    def stop_recording(self) -> None:
        """Complete the folder, as if the run ended here. The run goes on."""
        self._ends_recording = True
        if self._analysis_failed:
            self.stop()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Tell whether the run has finished, with its source closed and its files complete."""
        return self._finished.wait(timeout_s)

    def snapshot(self) -> Snapshot:
        # First, so that a finished snapshot is the last one.
        finished = self._finished.is_set() and not self._is_succeeded
        recorder = self._recorder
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
            disk_problem=recorder.disk_problem if recorder else None,
            alarms=() if finished else self._lookouts.alarms,
            alarm_limits=self._chain.alarm_limits,
            audio_paused_s=min(board.audio_paused_s for board in self._lookouts.boards),
            morphology=self._morphology.latest,
            cluster_figures=self._morphology.cluster_figures,
            link=link,
            heart_rate_bpm=latest.heart_rate_bpm if is_current else None,
            finished=finished,
            failure=self._failure or (recorder.failure if recorder else None),
        )

    def read_leads(self, start: int) -> tuple[int, NDArray[np.float64]]:
        start, samples = self.ring.read_since(start)
        return start, self._chain.montage.apply(samples)

    def act(self, action: Action) -> None:
        self._from_user.append((actions.KIND, str(action), None))

    def add_note(self, text: str, sample: int | None = None) -> None:
        self._from_user.append(("note", text, sample))

    def acknowledge_alarms(self) -> None:
        rows = [row for board in self._lookouts.boards for row in board.acknowledge(self._now_s)]
        self._log(list(dict.fromkeys(rows)))

    def pause_alarm_audio(self, duration_s: float) -> None:
        rows = [board.pause_audio(duration_s, self._now_s) for board in self._lookouts.boards]
        self._log(rows[0])

    @property
    def _now_s(self) -> float:
        return self.ring.end / self.sample_rate_hz

    def _list_chains(self) -> list[Chain]:
        return [] if self._analysis_failed else [self._chain, *self._lookouts.earlier]

    def _succeed(self, before: "Pipeline") -> None:
        with before._fate:
            before._is_succeeded = not before._stopping.is_set()
        if not before._is_succeeded:  # it has just ended, and closes the source
            self._sample_limit = 0
        if paused_s := before.snapshot().audio_paused_s:
            self._log(self._chain.alarms.pause_audio(round(paused_s), 0.0))

    def _run_driver(self) -> None:
        self._guard("Acquisition", self._acquire)
        self._release_quantiser()
        with self._fate:
            self._stopping.set()
        self.ring.close()
        if not self._is_succeeded:
            self._guard("Closing the device", self._source.close)

    def _release_quantiser(self) -> None:
        quantiser, self._quantiser = self._quantiser, None
        for block in quantiser.release() if quantiser else ():
            self.ring.write(block)

    def _run_analysis(self) -> None:
        try:
            self._analyse()
        except Exception as error:
            failure = f"Analysis failed: {describe_failure(error)}"
            self._analysis_failed = True
            if self._recorder and not self._ends_recording:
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
                self._log_carried_alarms()
        if self._is_succeeded:  # the next run shows this chain's alarms, and watches for itself
            self._set_alarm(AlarmKind.ANALYSIS, None)
        figures = self._morphology.finish(self._figures)
        self._failure = self._failure or self._morphology.failure
        if self._saver:
            self._saver.join()
        elif self._recorder:
            self._recorder.finish(figures, self._failure, self._watch_disk)
        self._finished.set()

    def _watch_disk(self) -> None:
        recorder = self._recorder
        problem = recorder.disk_problem if recorder else None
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

    def _log_carried_alarms(self) -> None:
        alarms = self._lookouts.extra_alarms
        new = (alarm for alarm in alarms if alarm.kind not in self._carried)
        self._log([Event(self._now_s, "alarm_carried", a.text, priority=a.priority) for a in new])
        self._carried = {alarm.kind for alarm in alarms}

    def _set_alarm(self, kind: AlarmKind, cause: Cause | None) -> None:
        self._log(self._chain.alarms.set(kind, cause, self._now_s))

    def _log(self, events: list[Event]) -> None:
        self._own_events.extend(events)
        if events and (results := self._results):
            results.add([], events)

    def _guard(self, part: str, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            self.stop(f"{part} failed: {describe_failure(error)}")

    def _acquire(self) -> None:
        if before := self._before:
            before._driver.join()
            self._origin = before.source_samples
            self._write(self._block_of(0, self._conditions.restate()))
        limit = None if self._sample_limit is None else max(0, self._sample_limit - self._origin)
        is_last, end = False, 0
        while not (is_last or self._is_succeeded) and end != limit:
            # One more read after the stop collects what had already arrived.
            is_last = self._stopping.is_set()
            block = self._source.read(0.0 if is_last else _READ_TIMEOUT_S)
            ends_recording = self._ends_recording  # first, so that a last note is still recorded
            if self._from_user:
                self._write(self._block_of(end, self._take_users_markers(end)))
            if block is not None:
                block = seams.cut(seams.count_from(block, self._origin), limit)
                end = block.end
                self._write(block)
            if ends_recording and self._quantiser:
                self._release_quantiser()
                last = Marker(end, seams.RECORDING_END, "Recording stopped")
                self._write(self._block_of(end, (last,)))

    def _write(self, block: Block) -> None:
        self._conditions.note(block.markers)
        for ready in self._quantiser.push(block) if self._quantiser else [block]:
            self.ring.write(ready)

    def _block_of(self, start: int, markers: tuple[Marker, ...]) -> Block:
        return Block(start, np.empty((0, len(self._chain.layout.channels))), markers)

    def _take_users_markers(self, end: int) -> tuple[Marker, ...]:
        entries = [self._from_user.popleft() for _ in range(len(self._from_user))]
        return tuple(
            Marker(end if at is None else min(at, end), kind, text) for kind, text, at in entries
        )

    def _analyse(self) -> None:
        cursor = Cursor(self.ring)
        missed = (0, 0)
        while block := cursor.read():
            if self._before:
                self._before._analysis.join()  # its chain is this thread's from here on
                self._lookouts = seams.Lookouts(self._chain, self._before._list_chains())
                self._before = None
            before, missed = missed, (cursor.missed_samples, cursor.missed_markers)
            if missed != before:
                block = self._mark_overrun(block, missed[0] - before[0], missed[1] - before[1])
            recorded, rest = seams.split_at_recording_end(block)
            self._hand_on(*self._chain.push(recorded))
            if rest:
                self._end_recording()
                self._hand_on(*self._chain.push(rest))
            self._lookouts.push(block)
        if not self._is_succeeded:
            self._hand_on(*self._chain.finish())

    def _end_recording(self) -> None:
        if not (self._recorder and self._results):
            return
        self.recorded_chain = seams.fork(self._chain)
        self._results.add(*self.recorded_chain.finish())
        arguments = self._recorder, Figures.of(self.recorded_chain)
        self._results = None
        self._saver = threading.Thread(target=self._save, args=arguments, name="saver", daemon=True)
        self._saver.start()

    def _save(self, recorder: Recorder, figures: Figures) -> None:
        worker = MorphologyWorker(self.recorded_chain.morphologist, recorder.refresh)
        worker.start()
        recorder.finish(worker.finish(figures), worker.failure, self._watch_disk)
        self._recorder = None
        self._watch_disk()

    def _mark_overrun(self, block: Block, samples: int, markers: int) -> Block:
        text = f"The analysis fell behind, and missed {samples} samples and {markers} markers"
        overrun = Marker(self._chain.samples, "overrun", text, block.start)
        return replace(block, markers=(overrun, *block.markers))

    def _hand_on(self, beats: list[Beat], events: list[Event]) -> None:
        self._publish()
        if self._results:
            self._results.add(beats, events)
        if self._morphology.wants_figures:
            self._figures = Figures.of(self._chain)
            self._morphology.offer(self._figures)

    def _store_figures(self, figures: Figures) -> None:
        if recorder := self._recorder:
            recorder.refresh(figures)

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
