"""The QRS shapes of a recording, which give each beat its onset and tell the usual from the odd."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.beats.window import MARK_POINT, BeatWindow
from dsp.kernel import Floats, Singles, kernel
from dsp.waves.edges import find_edge, spatial_speed
from dsp.waves.matching import align, compare, nearest_in_phase_space
from dsp.waves.resample import GRID_MS, blend, shift

MOST_SHAPES = 8
SAME_SHAPE = 0.88
ONSET_SPEED = 0.025  # of the steepest part
MEMORY_BEATS = 32  # of a shape's average
POPULARITY_FADE = 0.995  # for each beat

MARK = round(180 / GRID_MS)  # a shape's points begin this far before the mark
_SPAN = MARK - round(80 / GRID_MS), MARK + round(100 / GRID_MS)
_REACH = round(32 / GRID_MS)
_Q_DELTA, _Q_STEPS = 30 / GRID_MS, 5
_EDGE = 2.0, 0.2  # patience and softness


@dataclass(eq=False)
class QrsShape:
    wave: Singles
    count: int = 0
    popularity: float = 0.0
    onset: float = 0.0
    width_ms: float = 0.0
    prematurity: float = 0.0  # running mean of how much earlier than expected its beats come
    paced_share: float = 0.0
    spikiness: float = 0.0  # sharpness of its first moments against the rest, in its best lead
    streak: int = 0  # its beats in a row, up to the latest

    def delineate(self, weights: Floats) -> None:
        speed = spatial_speed(self.wave, weights)
        core = speed[MARK - 12 : MARK + 13]
        peak = float(core.max()) + 1e-30
        steep = np.flatnonzero(core >= 0.5 * core.max()) + MARK - 12
        quiet = float(np.sort(speed[:MARK])[MARK // 4])
        threshold = min(0.3 * peak, ONSET_SPEED * peak + 1.5 * quiet)
        self.onset = find_edge(speed, int(steep[0]), MARK - 32, threshold, *_EDGE)
        end = find_edge(speed, int(steep[-1]), len(speed) - 1, threshold + 0.1 * peak, *_EDGE)
        self.width_ms = (end - self.onset) * GRID_MS
        bends, first = np.abs(np.diff(self.wave, 2), dtype=np.float64), max(3, int(self.onset))
        opening = bends[:, first - 3 : first + 7].max(axis=1)
        rest = bends[:, first + 10 : first + 28].max(axis=1)
        spikiness = min(8.0, float((opening / (rest + 0.1 * rest.max() + 1e-30)).max()))
        self.spikiness += (spikiness - self.spikiness) / min(self.count, 8)


def similarity(wave: Singles, model: Singles, weights: Floats) -> tuple[float, float]:
    """Give the lag, and a correlation that also falls when the sizes differ."""
    lag, misfit = align(wave, model, weights, *_SPAN, 0.0, _REACH)
    sums = np.empty((3, len(wave)))
    compare(wave, model, *_SPAN, sums)
    energy, _, model_energy = (sums @ weights).tolist()
    return lag, 1 - misfit / (energy + model_energy + 1e-300)


@kernel
def _weigh_leads(energies: Floats, quality: Floats, usual: Floats, weights: Floats) -> None:
    """Let small leads count nearly as much as large ones, and noisy leads hardly at all."""
    mean = 0.0
    for lead in range(len(usual)):
        energy = energies[lead]
        change = 0.1 * (min(energy, 4 * usual[lead]) - usual[lead])
        usual[lead] += change if usual[lead] > 0 else energy
        weights[lead] = max(usual[lead], 0.5 * energy)
        mean += usual[lead] / len(usual)
    for lead in range(len(usual)):
        weights[lead] = (quality[lead] + 1e-3) / (weights[lead] + 0.2 * mean + 1e-30)


class ShapeBank:
    def __init__(self, lead_count: int) -> None:
        self.shapes: list[QrsShape] = []
        self._lead_energy = np.zeros(lead_count)
        self.weights, self._all = np.ones(lead_count), np.ones(lead_count)

    def assign(self, window: BeatWindow) -> tuple[QrsShape, float]:
        """Add the beat to its shape. Return that, and the beat's QRS onset in ms from its mark."""
        wave = np.ascontiguousarray(window.smoothed[:, MARK_POINT - MARK :])
        sums = np.empty((3, len(wave)))
        compare(wave, wave, *_SPAN, sums)
        _weigh_leads(sums[0], window.quality, self._lead_energy, self.weights)
        shape, lag = self._find_shape(wave)
        for other in self.shapes:
            other.popularity *= POPULARITY_FADE
            other.streak = other.streak + 1 if other is shape else 0
        shape.count += 1
        shape.popularity += 1
        self.shapes.sort(key=lambda known: -known.popularity)

        blend(
            shape.wave, shift(wave, lag, wave.shape[1]), self._all, min(shape.count, MEMORY_BEATS)
        )
        if shape.count <= 16 or shape.count % (8 if shape.count < 64 else 16) == 0:
            shape.delineate(self.weights)
        onset = nearest_in_phase_space(
            wave, shape.wave, self.weights, shape.onset, shape.onset + lag, 1, _Q_DELTA, _Q_STEPS
        )
        return shape, (onset - MARK) * GRID_MS

    def _find_shape(self, wave: Singles) -> tuple[QrsShape, float]:
        best, best_lag, highest = None, 0.0, -math.inf
        for shape in self.shapes:
            lag, likeness = similarity(wave, shape.wave, self.weights)
            if likeness > highest:
                best, best_lag, highest = shape, lag, likeness
            if likeness > 0.5 * (1 + SAME_SHAPE):
                break
        if best is not None and highest > SAME_SHAPE:
            return best, best_lag
        del self.shapes[MOST_SHAPES - 1 :]
        self.shapes.append(QrsShape(wave.copy()))
        return self.shapes[-1], 0.0
