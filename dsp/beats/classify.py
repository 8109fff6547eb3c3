"""Normal, premature, ventricular, paced or unknown."""

import statistics
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

from dsp.beats.shapes import QrsShape, ShapeBank, similarity
from dsp.beats.window import BeatWindow
from dsp.results import BeatClass

PREMATURE = 0.16  # this much earlier than the beats before it
LIKE_THE_USUAL = 0.8
WIDER_MS = 20.0
WIDE_MS = 120.0
BLURRED_SPIKE = 3.0
SPIKE_BEFORE_QRS_MS = 50.0
SPIKE_INTO_QRS_MS = 40.0


@dataclass(slots=True)
class Complex:
    """A beat with its QRS measured. Its class is settled later, when more beats may be known."""

    window: BeatWindow
    shape: QrsShape
    onset_ms: float  # from the mark
    prematurity: float
    irregular: float  # from 0 to 1: how like fibrillation the last intervals are
    has_spike: bool


def is_paced(shape: QrsShape, has_spike: bool) -> bool:
    """A recorder of low bandwidth blurs the spike, but the QRS still opens with a jolt."""
    if shape.count >= 3 and shape.spikiness > BLURRED_SPIKE:
        return True
    return shape.paced_share > (0.25 if has_spike and shape.width_ms > WIDE_MS else 0.7)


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
        return Complex(window, shape, onset_ms, prematurity, self._find_irregularity(), has_spike)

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
        if is_paced(shape, beat.has_spike):
            return BeatClass.PACED
        conducted = BeatClass.PREMATURE if beat.prematurity > PREMATURE else BeatClass.NORMAL
        if shape is usual or (is_paced(usual, False) and shape.width_ms < WIDE_MS):
            return conducted
        _, likeness = similarity(shape.wave, usual.wave, self._bank.weights)
        wider_ms = shape.width_ms - usual.width_ms
        early = beat.prematurity > 0.5 * PREMATURE
        if wider_ms < WIDER_MS and (likeness > LIKE_THE_USUAL or shape.streak >= 6):
            return conducted
        if shape.streak >= 30 and (beat.window.detection.rr_ms or 0) > 600:
            return conducted  # a bundle branch block has set in
        if beat.window.quality.max() < 0.5 and shape.count < 3:
            return BeatClass.UNKNOWN
        if early or likeness < 0.4 or (wider_ms > 2 * WIDER_MS and shape.width_ms > WIDE_MS):
            return BeatClass.VENTRICULAR
        return conducted if likeness > LIKE_THE_USUAL else BeatClass.UNKNOWN

    def _find_irregularity(self) -> float:
        """Take the lower middle of the changes, so that a few ectopic beats count for nothing."""
        changes = sorted(abs(b - a) / (a + b) * 2 for a, b in pairwise(self._intervals_ms))
        if len(changes) < 3:
            return 0.0
        return min(1.0, max(0.0, (changes[(len(changes) - 1) // 2] - 0.05) / 0.07))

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
