"""Automatic gain. It moves only when the signal is well off, so the picture stays calm."""

import numpy as np
from numpy.typing import NDArray

_STEPS_MM_PER_MV = (1.25, 2.5, 5.0, 10.0, 20.0)
_PART_S = 2.0  # long enough to hold a beat
_LANE_PER_PEAK = 1.6  # leaves the top lead's R wave its tip
_USUAL_MV = 1.5
_FULLEST, _EMPTIEST = 1.1, 0.42  # of a lane; more than a factor of two apart


def measure_height_mv(points_uv: NDArray[np.float64], columns_per_s: float) -> float:
    """The room that the taller leads need: a median over time, so that no artefact sets it."""
    points_uv = points_uv[np.isfinite(points_uv).any(axis=(1, 2))]
    if not len(points_uv):
        return 0.0
    parts = np.array_split(points_uv, max(1, int(len(points_uv) / columns_per_s / _PART_S)))
    spans_uv = [_LANE_PER_PEAK * np.fmax.reduce(np.abs(part), (0, 1)) for part in parts]
    return float(np.percentile(np.median(np.nan_to_num(spans_uv), axis=0), 80)) / 1000


def fit_step(lane_mm: float, height_mv: float = _USUAL_MV) -> float:
    fitting = [step for step in _STEPS_MM_PER_MV if step * height_mv <= lane_mm]
    return max(fitting, default=_STEPS_MM_PER_MV[0])


def follow_height(gain: float, lane_mm: float, height_mv: float, *, calibrated: bool) -> float:
    """A signal with no unit can have any size, so its gain is not held to the steps."""
    if height_mv == 0 or _EMPTIEST <= gain * height_mv / lane_mm <= _FULLEST:
        return gain
    return fit_step(lane_mm, height_mv) if calibrated else 0.7 * lane_mm / height_mv
