"""The last seconds of the unfiltered signal."""

import math

import numpy as np

from dsp.kernel import Floats, Singles, kernel_in_order


@kernel_in_order
def _store(values: Floats, ring: Singles) -> None:
    for index in range(len(values)):
        ring[index] = values[index]


@kernel_in_order
def _cut(ring: Singles, start: int, out: Singles) -> None:
    count = out.shape[1]
    first = start % len(ring)
    before_wrap = min(count, len(ring) - first)
    for lead in range(len(out)):
        early, late = ring[first : first + before_wrap, lead], ring[: count - before_wrap, lead]
        row, rest = out[lead], out[lead, before_wrap:]
        for index in range(len(early)):
            row[index] = early[index]
        for index in range(len(late)):
            rest[index] = late[index]


@kernel_in_order
def _average(ring: Singles, start: int, factor: int, out: Singles) -> None:
    share = np.float32(1 / factor)
    for index in range(len(out) * factor):
        row, total = ring[(start + index) % len(ring)], out[index // factor]
        for lead in range(len(row)):
            total[lead] += share * row[lead]


class History:
    def __init__(self, sample_rate_hz: float, lead_count: int, *, length_s: float) -> None:
        size = math.ceil(length_s * sample_rate_hz)
        self._ring = np.full((size, lead_count), np.nan, np.float32)
        self.count = 0

    def push(self, chunk_uv: Floats) -> None:
        values, ring = chunk_uv.reshape(-1), self._ring.reshape(-1)
        first = self.count % len(self._ring) * chunk_uv.shape[1]
        before_wrap = len(ring) - first
        _store(values[:before_wrap], ring[first:])
        if len(values) > before_wrap:
            _store(values[before_wrap:], ring)
        self.count += len(chunk_uv)

    def mean(self, start: int, count: int, factor: int) -> Singles:
        """Return `count` means of `factor` samples each, shaped (samples, leads)."""
        out = np.zeros((count, self._ring.shape[1]), np.float32)
        _average(self._ring, start, factor, out)
        out[max(0, (self.count - start) // factor) :] = np.nan
        return out

    def cut(self, start: int, count: int) -> Singles:
        """Return a stretch shaped (leads, samples), NaN before the first and after the newest."""
        out = np.empty((self._ring.shape[1], count), np.float32)
        _cut(self._ring, start, out)
        out[:, max(0, self.count - start) :] = np.nan
        return out
