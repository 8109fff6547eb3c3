"""Normal, premature, ventricular, paced or unknown."""

import statistics
from collections import deque
from dataclasses import dataclass

from dsp.beats.shapes import QrsShape, ShapeBank, similarity
from dsp.beats.window import BeatWindow
from dsp.results import BeatClass

PREMATURE = 0.16  # this much earlier than the beats before it
LIKE_THE_USUAL = 0.8
WIDER_MS = 20.0
SPIKE_BEFORE_QRS_MS = 50.0
SPIKE_INTO_QRS_MS = 40.0


@dataclass(slots=True)
class Complex:
    """A beat with its QRS measured. Its class is settled later, when more beats may be known."""

    window: BeatWindow
    shape: QrsShape
    onset_ms: float  # from the mark
    prematurity: float
    has_spike: bool


class BeatClassifier:
    def __init__(self, lead_count: int) -> None:
        self._bank = ShapeBank(lead_count)
        self._intervals_ms: deque[float] = deque(maxlen=8)

    def measure(self, window: BeatWindow) -> Complex:
        shape, onset_ms = self._bank.assign(window)
        prematurity = self._find_prematurity(window.detection.rr_ms)
        has_spike = any(
            -SPIKE_BEFORE_QRS_MS < spike_ms - onset_ms < SPIKE_INTO_QRS_MS
            for spike_ms in window.spikes_ms
        )
        share = 1 / min(shape.count, 16)
        shape.prematurity += share * (prematurity - shape.prematurity)
        shape.paced_share += share * (has_spike - shape.paced_share)
        return Complex(window, shape, onset_ms, prematurity, has_spike)

    @property
    def usual_shape(self) -> QrsShape:
        """The commonest shape, unless another common one is narrower and less premature."""
        shapes = self._bank.shapes
        common = [shape for shape in shapes if shape.popularity >= 0.2 * shapes[0].popularity]
        return min(
            common,
            key=lambda shape: (
                shape.width_ms / 30
                + 8 * max(0.0, shape.prematurity)
                - 1.5 * shape.popularity / shapes[0].popularity
            ),
        )

    def classify(self, beat: Complex) -> BeatClass:
        shape, usual = beat.shape, self.usual_shape
        if shape.paced_share > (0.25 if beat.has_spike else 0.6):
            return BeatClass.PACED
        premature = beat.prematurity > PREMATURE
        likeness = 1.0
        if shape is not usual:
            _, likeness = similarity(shape.wave, usual.wave, self._bank.weights)
        wider = shape.width_ms > usual.width_ms + WIDER_MS
        early = beat.prematurity > 0.5 * PREMATURE
        if likeness > LIKE_THE_USUAL and not (wider and premature):
            return BeatClass.PREMATURE if premature else BeatClass.NORMAL
        if usual.paced_share > 0.6 and shape.width_ms < 120:  # the patient's own beat
            return BeatClass.NORMAL
        if early or (wider and likeness < 0.6) or (shape.count > 2 and likeness < 0.4):
            return BeatClass.VENTRICULAR
        return BeatClass.UNKNOWN

    def _find_prematurity(self, rr_ms: float | None) -> float:
        intervals = self._intervals_ms
        if rr_ms is None:
            return 0.0
        prematurity = 0.0
        if intervals:
            expected_ms = statistics.median(intervals)
            # A beat that follows the last one's lead is a rising rate, unless it is very early.
            prematurity = max(
                1 - rr_ms / min(expected_ms, intervals[-1]), 0.9 - rr_ms / expected_ms
            )
        intervals.append(rr_ms)
        return max(-0.5, prematurity)
