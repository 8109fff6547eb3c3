"""The streaming QRS detector."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.inputs import as_samples, check_limits
from dsp.kernel import Floats, Integers
from dsp.qrs import state
from dsp.qrs.decision import decide
from dsp.qrs.front_end import FrontEnd
from dsp.qrs.leads import SEARCH_S

SMALLEST_ENVELOPE_UV = 3.0  # about that of a QRS of 20 µV

MARK = np.dtype([("sample", "i8"), ("decided_sample", "i8"), ("after_gap", "?")])
_NO_MARKS = np.empty(0, MARK)


class QrsDetector:
    """Finds beats as samples come. `push` and `finish` return `MARK`s and lead qualities."""

    def __init__(self, sample_rate_hz: float, lead_count: int, *, calibrated: bool = True) -> None:
        check_limits(sample_rate_hz, lead_count)
        self._front = front = FrontEnd(sample_rate_hz, lead_count)
        self._flush = np.full((front.factor, lead_count), np.nan)
        floor = SMALLEST_ENVELOPE_UV if calibrated else 1e-12
        self._tracker = state.new_tracker(front.rate_hz, front.envelope_delay, floor)
        self._tracker["next_search"] = SEARCH_S * front.rate_hz
        self._leads = np.zeros(lead_count, state.LEAD)
        self._candidates = np.zeros(4, state.CANDIDATE)
        self._candidates["peak"] = self._candidates["centre"] = state.NEVER
        width = 2 * round(state.SHAPE_HALF_S * front.rate_hz) + 1
        self._shapes = np.zeros((state.SHAPE_COUNT, lead_count, width))
        self._segment = np.zeros((lead_count, width + 2 * self._tracker["shape_slack"][0]))
        self._found = np.zeros(len(front.last_gap) // 16, state.FOUND)
        self._qualities = np.zeros((len(self._found), lead_count))
        self._samples = 0

    def push(self, chunk_uv: Floats) -> tuple[np.ndarray, Floats]:
        self._samples += len(chunk_uv)
        return self._detect(chunk_uv)

    def finish(self) -> tuple[np.ndarray, Floats]:
        """Decide what is still open, as if a gap began here."""
        silence = np.tile(self._flush, (round(0.6 * self._front.rate_hz), 1))
        self._tracker["next_search"] = np.minimum(
            self._tracker["next_search"], self._front.count + 0.3 * self._front.rate_hz
        )
        marks, qualities = self._detect(silence)
        marks["decided_sample"] = np.minimum(marks["decided_sample"], self._samples - 1)
        inside = marks["sample"] < self._samples
        return marks[inside], qualities[inside]

    def _detect(self, chunk_uv: Floats) -> tuple[np.ndarray, Floats]:
        front, parts, qualities = self._front, [], []
        for start in range(0, len(chunk_uv), front.longest_chunk):
            front.push(chunk_uv[start : start + front.longest_chunk])
            count = decide(
                self._tracker,
                self._leads,
                self._candidates,
                front.band,
                front.envelope,
                front.last_gap,
                self._shapes,
                self._segment,
                front.count,
                self._found,
                self._qualities,
            )
            if count:
                parts.append(self._found[:count].tobytes())
                qualities.append(self._qualities[:count].copy())
        if not parts:
            return _NO_MARKS, self._qualities[:0]
        found = np.frombuffer(b"".join(parts), state.FOUND)
        marks = np.empty(len(found), MARK)
        marks["sample"] = np.maximum(0, np.rint(front.to_input_sample(found["centre"])))
        marks["decided_sample"] = (found["decided"] + 1) * front.factor - 1
        marks["after_gap"] = found["after_gap"]
        return marks, np.concatenate(qualities)


def detect_beats(signal_uv: ArrayLike, sample_rate_hz: float) -> Integers:
    """Find the QRS complexes of a whole signal, with the detector that runs live.

    Parameters
    ----------
    signal_uv : array of shape (samples,) or (samples, leads)
        Microvolts. NaN and infinity count as gaps.
    sample_rate_hz : float
        From 128 to 16384.

    Returns
    -------
    ndarray
        The sample index of each beat, at the centre of its QRS.
    """
    samples = as_samples(signal_uv)
    detector = QrsDetector(sample_rate_hz, samples.shape[1])
    (marks, _), (last_marks, _) = detector.push(samples), detector.finish()
    return np.concatenate([marks["sample"], last_marks["sample"]])
