"""The time frame of P-wave work: a grid that has the QRS onset at a fixed point."""

import math

import numpy as np

from dsp.kernel import Singles
from dsp.waves.resample import GRID_MS

BEFORE_QRS_MS = 500.0
AFTER_QRS_MS = 60.0
QRS_POINT = round(BEFORE_QRS_MS / GRID_MS)
POINTS = QRS_POINT + round(AFTER_QRS_MS / GRID_MS) + 1
SMOOTHING_MS = 6.5  # σ of the copies that are matched and delineated: -3 dB at 20 Hz


def to_ms(point: float) -> float:
    return (point - QRS_POINT) * GRID_MS


def to_point(time_ms: float) -> float:
    return QRS_POINT + time_ms / GRID_MS


def samples_in_frame(sample_rate_hz: float) -> tuple[int, int]:
    """The frame at the signal's own rate: its samples before the QRS onset, and in all."""
    before = math.ceil(BEFORE_QRS_MS * sample_rate_hz / 1000)
    return before, before + math.ceil(AFTER_QRS_MS * sample_rate_hz / 1000) + 1


def detrend(waves: Singles) -> Singles:
    """Take the best straight line out of the last axis."""
    time = np.linspace(-1, 1, waves.shape[-1], dtype=np.float32)
    lines = np.stack([np.ones_like(time) / math.sqrt(len(time)), time / math.sqrt(time @ time)])
    rows = waves.reshape(-1, len(time))  # one product, not one for each wave
    return waves - (rows @ lines.T @ lines).reshape(waves.shape)
