"""The stretch before one QRS, where a P wave may lie."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.beats import window as windows
from dsp.beats.classify import Complex, is_paced
from dsp.beats.cleaning import subtract_lines
from dsp.kernel import Flags, Floats, Singles
from dsp.pwave.frame import BEFORE_QRS_MS, POINTS, SMOOTHING_MS, to_point
from dsp.waves.resample import GRID_MS, smooth

QT_AT_60_MS = 400.0
LONGEST_PACED_PR_MS = 250.0
LONGEST_BASELINE_MS = 2500.0
_FURTHER_SMOOTHING = math.sqrt(SMOOTHING_MS**2 - windows.SMOOTHING_MS**2) / GRID_MS


@dataclass(slots=True)
class Segment:
    wave: Singles  # smoothed, in the frame; level from the QRS onset on
    t_end: float  # the point where the last beat's T wave should be over
    whole_from: float  # the first point after any gap
    irregular: float  # from 0 to 1: how like fibrillation the last intervals are
    roughness: Floats
    attached: Flags
    qrs_height: Floats

    def is_on_t(self, onset: float) -> bool:
        return self.t_end > onset + 20 / GRID_MS


class SegmentMaker:
    """Draws the baseline from the last PR segment to this one, and takes it out.

    A line through the two ends of the P would be wrong: atrial repolarisation displaces its end.
    """

    def __init__(self) -> None:
        self._last_levels: Floats | None = None
        self._last_rr_ms: float | None = None
        self._last_qrs_ms = 0.0
        self._usual_height: Floats | None = None

    def make(self, beat: Complex, sample_rate_hz: float) -> Segment:
        window, rr_ms = beat.window, beat.window.detection.rr_ms
        onset = windows.MARK_POINT + beat.onset_ms / GRID_MS
        knot = round(onset) - 3
        levels = window.smoothed[:, knot - 2 : knot + 3].sum(axis=1, dtype=np.float64) / 5
        slopes_per_ms = np.zeros_like(levels)
        if self._last_levels is not None and rr_ms is not None and rr_ms < LONGEST_BASELINE_MS:
            slopes_per_ms = (levels + window.levels - self._last_levels) / rr_ms
            slopes_per_ms[~np.isfinite(slopes_per_ms)] = 0
        self._last_levels = np.where(window.attached, levels + window.levels, np.nan)

        per_ms = sample_rate_hz / 1000
        raw_knot = window.mark_index + (knot - windows.MARK_POINT) * GRID_MS * per_ms
        subtract_lines(window.raw, raw_knot, levels, slopes_per_ms / per_ms)
        subtract_lines(window.smoothed, float(knot), levels, slopes_per_ms * GRID_MS)
        wave = smooth(
            window.smoothed,
            first=onset - BEFORE_QRS_MS / GRID_MS,
            step=1,
            count=POINTS,
            sigma=_FURTHER_SMOOTHING,
            last=math.floor(onset),
        )
        t_end = self._find_t_end(rr_ms, beat.shape.width_ms)
        if is_paced(beat.shape, beat.has_spike):
            t_end = max(t_end, to_point(-LONGEST_PACED_PR_MS))
        qrs_height = np.ptp(window.smoothed[:, knot:], axis=1).astype(np.float64)
        return Segment(
            wave=wave,
            t_end=t_end,
            whole_from=to_point(window.whole_from_ms - beat.onset_ms),
            irregular=beat.irregular,
            roughness=window.roughness,
            attached=window.attached & ~self._find_faded_leads(qrs_height, window.quality),
            qrs_height=qrs_height,
        )

    def _find_faded_leads(self, qrs_height: Floats, quality: Floats) -> Flags:
        """A lead that has come off may be neither flat nor noisy, but it has lost its QRS."""
        if self._usual_height is None:
            self._usual_height = qrs_height + 1e-30
        share = qrs_height / self._usual_height
        faded = share < 0.1 * min(1.0, share.max())
        self._usual_height += (0.1 * quality * (quality > 0.5)) * (qrs_height - self._usual_height)
        return faded

    def _find_t_end(self, rr_ms: float | None, qrs_ms: float) -> float:
        last_qrs_ms, self._last_qrs_ms = self._last_qrs_ms, qrs_ms
        last_rr_ms, self._last_rr_ms = self._last_rr_ms, rr_ms
        if rr_ms is None:
            return to_point(-350)
        cycle_ms = min(1200.0, 0.5 * (rr_ms + (last_rr_ms or rr_ms)))
        qt_ms = QT_AT_60_MS * math.sqrt(cycle_ms / 1000) + 0.7 * max(0.0, last_qrs_ms - 110)
        return max(0.0, to_point(qt_ms - rr_ms))
