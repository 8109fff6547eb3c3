"""Onset and end of an averaged P wave, across the leads and in each."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats, Singles
from dsp.pwave.frame import QRS_POINT, to_ms, to_point
from dsp.waves.edges import find_edge, spatial_speed
from dsp.waves.resample import GRID_MS

# Shares of the wave's brisk speed. The end's is higher, since atrial repolarisation keeps the
# PR segment moving.
ONSET_SPEED, OFFSET_SPEED = 0.28, 0.38
ONSET_INSET, OFFSET_INSET = 1 / GRID_MS, 4 / GRID_MS  # what the smoothing adds to a wave
PATIENCE, SOFTNESS = 3.0, 0.5  # see `find_edge`
_CORE_POINTS = 11
_PRIOR = np.interp(
    [to_ms(point) for point in range(QRS_POINT)], [-460, -240, -50, -20], [0.4, 1, 1, 0.2]
)


@dataclass(frozen=True, slots=True)
class Bounds:
    """Points of the frame."""

    onset: float
    offset: float
    earliest: int  # where the search began: the calmest point after the T wave

    @property
    def duration_ms(self) -> float:
        return (self.offset - self.onset) * GRID_MS


def weigh_for_delineation(wave: Singles, noise_power: Floats, start: int, stop: int) -> Floats:
    """Weigh leads alike, as a reader does, unless their noise rivals the wave."""
    power = wave[:, start:stop].var(axis=1).astype(np.float64)
    clean = np.isfinite(noise_power) & (noise_power < 4 * np.median(noise_power) + 1e-30)
    typical = power[clean].mean() if clean.any() else 0.0
    return 1 / (1.5 * power + typical + 30 * noise_power + 1e-30)


def locate(wave: Singles, weights: Floats, t_end: float) -> Bounds:
    """Find the most prominent wave between the end of the T and the QRS."""
    speed = spatial_speed(wave, weights)
    activity = np.convolve(speed, np.ones(_CORE_POINTS) / _CORE_POINTS, "same")[:QRS_POINT]
    first = int(np.clip(t_end - 20 / GRID_MS, _CORE_POINTS // 2, to_point(-120)))
    last = int(max(first + 8, min(first + 160 / GRID_MS, to_point(-210))))
    earliest = first + int(activity[first:last].argmin())
    core = earliest + int((activity * _PRIOR)[earliest:].argmax())
    return _bound(speed, core, max(0, earliest - 4), QRS_POINT - 1)


def refine(wave: Singles, weights: Floats, known: Bounds, latest: int = QRS_POINT - 1) -> Bounds:
    """Find the edges again, of a wave that is known to lie about here."""
    speed = spatial_speed(wave, weights)
    start = round(known.onset)
    core = start + int(speed[start : max(start + 1, min(latest, round(known.offset)))].argmax())
    return _bound(speed, core, known.earliest, max(latest, core + 1))


def _bound(speed: Floats, core: int, earliest: int, latest: int) -> Bounds:
    first, last = max(earliest, core - 22), min(latest, core + 22)
    near = speed[first : last + 1] + 1e-30
    brisk = np.sort(near)[-max(1, round(len(near) * 0.4)) :].mean()
    middle = first + (near**2 @ np.arange(len(near))) / (near**2).sum()
    # The further from the middle, the more it takes to count as P wave.
    away_ms = np.abs(np.arange(len(speed)) - middle) * GRID_MS
    faded = speed / (1 + np.maximum(0, away_ms - 60) / 125)
    before = speed[min(earliest, max(0, round(middle) - 24)) : max(1, round(middle) - 14)]
    calm = np.sort(before)[len(before) // 4]
    onset_threshold = min(0.7 * brisk, math.hypot(ONSET_SPEED * brisk, 1.3 * calm))
    offset_threshold = min(0.7 * brisk, math.hypot(OFFSET_SPEED * brisk, 2.2 * calm))
    onset = find_edge(faded, core, min(earliest, core - 1), onset_threshold, PATIENCE, SOFTNESS)
    # What speeds up again just before the QRS is the QRS.
    foot = max(core + 1, latest - 7)
    foot += int(speed[foot : max(foot + 1, latest - 1)].argmin())
    offset = find_edge(faded, core, foot, offset_threshold, PATIENCE, SOFTNESS)
    return Bounds(max(0.0, onset + ONSET_INSET), offset - OFFSET_INSET, earliest)


def bound_each_lead(
    wave: Singles, noise: Floats, overall: Bounds
) -> list[tuple[float, float] | None]:
    """Give each lead's onset and end, or None where its wave does not clear the noise."""
    start, stop = round(overall.onset), round(overall.offset) + 1
    margin = round(8 / GRID_MS)
    heights = np.ptp(wave[:, start:stop], axis=1)
    least = np.maximum(5 * noise, 0.12 * np.nanmax(heights))
    edges: list[tuple[float, float] | None] = []
    for lead in range(len(wave)):
        if not heights[lead] > least[lead]:
            edges.append(None)
            continue
        speed = spatial_speed(wave[lead : lead + 1], np.ones(1))
        inside = speed[start:stop]
        steep = start + np.flatnonzero(inside >= 0.5 * inside.max())
        brisk = np.sort(inside)[len(inside) // 2 :].mean()
        first, last = max(0, start - margin), min(QRS_POINT, stop + margin)
        onset = find_edge(speed, int(steep[0]), first, ONSET_SPEED * brisk, PATIENCE, SOFTNESS)
        offset = find_edge(speed, int(steep[-1]), last, OFFSET_SPEED * brisk, PATIENCE, SOFTNESS)
        edges.append((onset + ONSET_INSET, offset - OFFSET_INSET))
    return edges
