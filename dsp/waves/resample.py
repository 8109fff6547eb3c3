"""Reading a wave between its samples."""

import math

import numpy as np

from dsp.kernel import Floats, Singles, kernel

GRID_MS = 4.0  # smoothed copies have this step, whatever the sample rate
_SINC_LOBES = 4


@kernel
def _smooth(
    wave: Singles, first: float, step: float, sigma: float, last: int, taps: Singles, out: Singles
) -> None:
    reach, decay = len(taps) // 2 - 1, math.exp(-1 / sigma**2)
    for point in range(out.shape[1]):
        centre = min(max(first + point * step, 0.0), last)
        start, stop = max(0, round(centre) - reach), min(last, round(centre) + reach) + 1
        weight = math.exp(-0.5 * ((start - centre) / sigma) ** 2)
        ratio, total = math.exp((centre - start - 0.5) / sigma**2), 0.0
        for tap in range(stop - start):
            taps[tap] = weight
            total += weight
            weight, ratio = weight * ratio, ratio * decay
        # Four leads at a time share the loop's overhead; a lead too many is only read again.
        scale, final = np.float32(1 / total), len(wave) - 1
        for lead in range(0, len(wave), 4):
            second, third, fourth = min(lead + 1, final), min(lead + 2, final), min(lead + 3, final)
            a, b = wave[lead, start:stop], wave[second, start:stop]
            c, d = wave[third, start:stop], wave[fourth, start:stop]
            p = q = r = s = np.float32(0)
            for tap in range(len(a)):
                p, q = p + taps[tap] * a[tap], q + taps[tap] * b[tap]
                r, s = r + taps[tap] * c[tap], s + taps[tap] * d[tap]
            out[lead, point], out[second, point] = p * scale, q * scale
            out[third, point], out[fourth, point] = r * scale, s * scale


def smooth(
    wave: Singles, *, first: float, step: float, count: int, sigma: float, last: int | None = None
) -> Singles:
    """Read `count` Gaussian means. All in samples; nothing after `last` is let in."""
    sigma = max(sigma, 0.6)  # any narrower, and the result would ripple between samples
    last = wave.shape[1] - 1 if last is None else min(max(last, 0), wave.shape[1] - 1)
    out = np.empty((len(wave), count), np.float32)
    taps = np.empty(2 * math.ceil(3.2 * sigma) + 3, np.float32)
    _smooth(wave, float(first), float(step), float(sigma), last, taps, out)
    return out


@kernel
def _shift(wave: Singles, first: float, taps: Singles, out: Singles) -> None:
    whole = math.floor(first)
    total = 0.0
    for tap in range(len(taps)):
        angle = math.pi * (tap - _SINC_LOBES + 1 - (first - whole)) + 1e-9
        taps[tap] = math.sin(angle) * math.sin(angle / _SINC_LOBES) * _SINC_LOBES / angle**2
        total += taps[tap]
    for tap in range(len(taps)):
        taps[tap] /= total
    origin, length, count = whole - _SINC_LOBES + 1, wave.shape[1], out.shape[1]
    start = min(count, max(0, -origin))
    stop = max(start, min(count, length - origin - len(taps) + 1))
    for lead in range(len(wave)):
        inside, values = out[lead, start:stop], wave[lead, origin + start :]
        for index in range(len(inside)):
            value = np.float32(0)
            for tap in range(2 * _SINC_LOBES):
                value += taps[tap] * values[index + tap]
            inside[index] = value
        for index in range(start):
            out[lead, index] = wave[lead, min(length - 1, max(0, whole + index))]
        for index in range(stop, count):
            out[lead, index] = wave[lead, min(length - 1, max(0, whole + index))]


def shift(wave: Singles, first: float, count: int) -> Singles:
    """Read `count` samples from a fractional position, by a windowed sinc that filters nothing."""
    out = np.empty((len(wave), count), np.float32)
    _shift(wave, float(first), np.empty(2 * _SINC_LOBES, np.float32), out)
    return out


@kernel
def blend(mean: Singles, wave: Singles, shares: Floats, memory: int) -> None:
    """Move a running mean toward a wave, each lead by its share."""
    for lead in range(len(mean)):
        values, new, rate = mean[lead], wave[lead], np.float32(shares[lead] / memory)
        for index in range(len(values)):
            values[index] += rate * (new[index] - values[index])
