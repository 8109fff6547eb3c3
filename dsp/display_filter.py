"""Baseline, mains and muscle filtering for the eye. The analysis never sees its output."""

import math

import numpy as np
from numpy.typing import NDArray

from dsp.kernel import kernel_in_order

HIGH_PASS_HZ = 0.3
LOW_PASS_HZ = 40.0
MONITOR_BAND_HZ = (HIGH_PASS_HZ, LOW_PASS_HZ)
MAINS_HZ = (50.0, 60.0)
_NOTCH_WIDTH_HZ = 4.0

_Section = tuple[float, float, float, float, float]  # b0, b1, b2, a1, a2


class DisplayFilter:
    """A causal filter that starts each lead from its own level, and again after every gap.

    An electrode offset of tens of mV therefore causes no opening swing. NaN stays NaN.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        lead_count: int,
        *,
        band_hz: tuple[float, float] | None = MONITOR_BAND_HZ,
        mains_hz: tuple[float, ...] = MAINS_HZ,
    ) -> None:
        self._sections = np.array(_design(sample_rate_hz, band_hz, mains_hz)).reshape(-1, 5)
        self._level_uv = np.full(lead_count, np.nan)
        self._memory = np.zeros((lead_count, len(self._sections), 2))

    def push(self, chunk_uv: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the filtered copy of a chunk shaped (samples, leads)."""
        if chunk_uv.shape[1:] != self._level_uv.shape:
            raise ValueError(f"expected {len(self._level_uv)} leads, got shape {chunk_uv.shape}")
        filtered_uv = np.array(chunk_uv, dtype=np.float64, order="C")
        _filter_in_place(filtered_uv, self._sections, self._level_uv, self._memory)
        return filtered_uv


def _design(
    sample_rate_hz: float, band_hz: tuple[float, float] | None, notches_hz: tuple[float, ...]
) -> list[_Section]:
    """Design the sections by the bilinear transform; scipy.signal takes a second to import."""

    def warp(frequency_hz: float) -> float:
        return math.tan(math.pi * frequency_hz / sample_rate_hz)

    nyquist_hz = sample_rate_hz / 2
    sections = [_high_pass(warp(band_hz[0]))] if band_hz else []
    if band_hz and nyquist_hz > band_hz[1]:
        sections.append(_low_pass(warp(band_hz[1])))
    for mains_hz in notches_hz:
        if mains_hz < nyquist_hz:
            sections.append(_notch(math.tau * mains_hz / sample_rate_hz, warp(_NOTCH_WIDTH_HZ)))
    return sections


def _high_pass(corner: float) -> _Section:
    gain = 1 / (1 + corner)
    return gain, -gain, 0.0, (corner - 1) * gain, 0.0


def _low_pass(corner: float) -> _Section:
    square, damping = corner**2, math.sqrt(2) * corner
    a0 = 1 + damping + square
    gain = square / a0
    return gain, 2 * gain, gain, 2 * (square - 1) / a0, (1 - damping + square) / a0


def _notch(centre_rad: float, width: float) -> _Section:
    gain = 1 / (1 + width)
    middle = -2 * gain * math.cos(centre_rad)
    return gain, middle, gain, middle, 2 * gain - 1


@kernel_in_order
def _filter_in_place(
    signal_uv: NDArray[np.float64],
    sections: NDArray[np.float64],
    level_uv: NDArray[np.float64],
    memory: NDArray[np.float64],
) -> None:
    for sample in range(signal_uv.shape[0]):
        for lead in range(signal_uv.shape[1]):
            value = signal_uv[sample, lead]
            if not math.isfinite(value):
                signal_uv[sample, lead] = level_uv[lead] = math.nan
                continue
            if math.isnan(level_uv[lead]):
                level_uv[lead] = value
                memory[lead] = 0.0
            value -= level_uv[lead]
            for k in range(len(sections)):
                out = sections[k, 0] * value + memory[lead, k, 0]
                memory[lead, k, 0] = (
                    sections[k, 1] * value - sections[k, 3] * out + memory[lead, k, 1]
                )
                memory[lead, k, 1] = sections[k, 2] * value - sections[k, 4] * out
                value = out
            signal_uv[sample, lead] = value
