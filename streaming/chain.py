"""The one analysis chain, for live runs and files alike: blocks in, beats and events out."""

from collections import Counter

from acquisition.montage import Montage
from acquisition.source import Block, InputError, Layout, Marker
from dsp.analyzer import Analyzer
from dsp.morphology.fisher import Classifier
from dsp.results import AnalysisState, Beat, Detection, PStatus
from streaming.gaps import GapFinder
from streaming.heart_rate import HeartRate
from streaming.morphology import Morphologist
from streaming.snapshot import Event

_KEPT_BEATS = 600
_KEPT_EVENTS = 200


class Chain:
    """Montage, analyzer and the running totals. For use by one thread; it touches no file.

    `push` and `finish` return what is new. `detections`, `beats` and `events` hold the latest.
    """

    def __init__(
        self, layout: Layout, montage: Montage, classifier: Classifier | None = None
    ) -> None:
        self.classifier = classifier
        self.morphologist = Morphologist(
            montage.leads, calibrated=montage.calibrated, classifier=classifier
        )
        self.layout = layout
        self.montage = montage
        try:
            self._analyzer = Analyzer(
                layout.sample_rate_hz, list(montage.leads), calibrated=montage.calibrated
            )
        except ValueError as error:
            raise InputError(f"{layout.name} cannot be analysed: {error}") from error
        self._gaps = GapFinder(layout.sample_rate_hz)
        self.heart_rate = HeartRate(layout.sample_rate_hz)
        self.samples = 0
        self.p_statuses: Counter[PStatus] = Counter()
        self.detection_count = 0
        self.detections: tuple[Detection, ...] = ()
        self.beats: tuple[Beat, ...] = ()
        self.events: tuple[Event, ...] = ()

    @property
    def lost_samples(self) -> int:
        return self.samples - self._gaps.received

    def state(self) -> AnalysisState:
        return self._analyzer.state()

    def push(self, block: Block) -> tuple[list[Beat], list[Event]]:
        beats: list[Beat] = []
        events: list[Event] = []
        if block.start > self.samples:
            beats += self._analyzer.skip(block.start - self.samples)
        if len(block.samples):
            leads_uv = self.montage.apply(block.samples)
            beats += self._analyzer.push(leads_uv)
            events += self._gaps.push(block.start, leads_uv)
        self.samples = block.end
        events += map(self._marker_event, block.markers)
        return self._keep(beats, sorted(events, key=lambda event: event.time_s))

    def finish(self) -> tuple[list[Beat], list[Event]]:
        return self._keep(self._analyzer.finish(), self._gaps.finish(self.samples))

    def _keep(self, beats: list[Beat], events: list[Event]) -> tuple[list[Beat], list[Event]]:
        if detections := self._analyzer.take_detections():
            for detection in detections:
                self.heart_rate.add(detection)
            self.detection_count += len(detections)
            self.detections = (*self.detections, *detections)[-_KEPT_BEATS:]
        if beats:
            events = events + [_shape_event(beat) for beat in beats if beat.changed_from]
            self.p_statuses.update(beat.p_status for beat in beats)
            self.beats = (*self.beats, *beats)[-_KEPT_BEATS:]
        if events:
            self.events = (*self.events, *events)[-_KEPT_EVENTS:]
        return beats, events

    def _marker_event(self, marker: Marker) -> Event:
        sample_rate_hz = self.layout.sample_rate_hz
        end_s = None if marker.end_sample is None else marker.end_sample / sample_rate_hz
        return Event(marker.sample / sample_rate_hz, marker.kind, marker.text, end_s)


def _shape_event(beat: Beat) -> Event:
    text = f"P shape changed from cluster {beat.changed_from} to {beat.cluster}"
    return Event(beat.time_s, "shape_change", text)
