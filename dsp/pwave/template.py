"""A P-wave template, and how one beat fits it."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats, Singles
from dsp.pwave.delineation import Bounds, refine, weigh_for_delineation
from dsp.pwave.frame import POINTS, QRS_POINT
from dsp.waves.matching import align, compare, nearest_in_phase_space
from dsp.waves.resample import GRID_MS, blend, shift

MEMORY_BEATS = 60
SHORTEST_SPAN_MS = 150.0
MARGIN_MS = 20.0  # of baseline on both sides of the P, which matching includes
PHASE_DELTA_MS, PHASE_STEPS = 20.0, 5
_PHASE_REACH = round(8 / GRID_MS)


@dataclass(slots=True, eq=False)
class Fit:
    lag: float  # points by which the beat's P lies later than the template's
    aligned: Singles
    correlation: float
    likeness: float  # like the correlation, but falls when the sizes differ
    residual: Floats  # power in each lead


class Template:
    def __init__(self, wave: Singles, bounds: Bounds, count: int) -> None:
        self.wave = wave
        self.count = count
        self.usual_lag = self.settled_lag = 0.0  # over the last few beats, and over many
        self.doubts = 0  # reviews in a row at which it did not look like a P wave
        self.anchor = bounds.onset  # stays put when the bounds are found again
        self.set_bounds(bounds)

    def set_bounds(self, bounds: Bounds) -> None:
        self.bounds = bounds
        # Over a short span, anything correlates with anything.
        margin = max(MARGIN_MS, 0.5 * (SHORTEST_SPAN_MS - bounds.duration_ms)) / GRID_MS
        self.start = max(1, bounds.earliest - 2, round(bounds.onset - margin))
        self.stop = max(self.start + 8, min(QRS_POINT, round(bounds.offset + margin)) + 1)
        self._measure_power()

    def _measure_power(self) -> None:
        sums = np.empty((3, len(self.wave)))
        compare(self.wave, self.wave, self.start, self.stop, sums)
        self.power = sums[0] / (self.stop - self.start)

    def fit(self, wave: Singles, noise_power: Floats, reach_ms: float) -> Fit:
        # A lead that holds more noise than P wave says little about timing or likeness.
        weights = self.power / (noise_power * (self.power + noise_power))
        reach = round(reach_ms / GRID_MS)
        lag, _ = align(wave, self.wave, weights, self.start, self.stop, self.usual_lag, reach)
        aligned = shift(wave, lag, POINTS)
        sums = np.empty((3, len(wave)))
        compare(aligned, self.wave, self.start, self.stop, sums)
        energy, product, own_energy = (sums @ weights).tolist()
        return Fit(
            lag=lag,
            aligned=aligned,
            correlation=min(1.0, product / (math.sqrt(energy * own_energy) + 1e-300)),
            likeness=2 * product / (energy + own_energy + 1e-300),
            residual=np.maximum(0, sums[0] - 2 * sums[1] + sums[2]) / (self.stop - self.start),
        )

    def place_bounds(self, wave: Singles, lag: float, noise_power: Floats) -> tuple[float, float]:
        """Carry the template's onset and end over to one beat, by the phase-space search."""
        weights, delta = 1 / noise_power, PHASE_DELTA_MS / GRID_MS
        onset, offset = (
            nearest_in_phase_space(
                wave, self.wave, weights, point, point + lag, _PHASE_REACH, direction, PHASE_STEPS
            )
            for point, direction in ((self.bounds.onset, delta), (self.bounds.offset, -delta))
        )
        return onset, min(offset, QRS_POINT)

    def update(self, fit: Fit, lead_shares: Floats, noise_power: Floats) -> None:
        self.count += 1
        memory = min(self.count, MEMORY_BEATS)
        blend(self.wave, fit.aligned, lead_shares, memory)
        if self.bounds.set_by_user:
            self._measure_power()
        elif self.count % (8 if self.count <= MEMORY_BEATS else 16) == 0:
            weights = weigh_for_delineation(self.wave, noise_power / memory, self.start, self.stop)
            bounds = refine(self.wave, weights, self.bounds)
            self.doubts = 0 if bounds.is_plausible else self.doubts + 1
            self.set_bounds(bounds if bounds.is_plausible else self.bounds)
