"""The points of a sweep: filtered, thinned to what a screen can show, and kept in a ring."""

import math

import numpy as np
from numpy.typing import NDArray

from dsp.display_filter import DisplayFilter
from streaming.snapshot import LiveRun

_SETTLING_S = 2.0


class SweepTrace:
    """Each column, at most a pixel wide, keeps its lowest and highest sample in their order.

    So no peak is lost, and the cost of drawing does not grow with the sample rate. Columns are
    counted from the start of the run; column `c` lies at slot `c % slots` of the ring.
    """

    def __init__(self, run: LiveRun, *, width_px: float, px_per_s: float, erase_px: float) -> None:
        self._run = run
        self.column_samples = max(1, int(run.sample_rate_hz / px_per_s))
        self.column_px = px_per_s * self.column_samples / run.sample_rate_hz
        self.erased = math.ceil(erase_px / self.column_px)  # slots kept blank ahead of the pen
        self.slots = max(self.erased + 1, int(width_px / self.column_px))
        self.points_uv = np.full((self.slots, 2, len(run.leads)), np.nan)
        self.lost = np.zeros(self.slots, dtype=bool)
        self.end = 0  # the first column not yet drawn
        self._next_sample = 0
        self._restart(0)

    @property
    def start(self) -> int:
        """The oldest column on show."""
        return max(0, self.end - self.slots + self.erased)

    def advance(self, newest_sample: int) -> range:
        """Take in what is new, and return the columns that changed."""
        before = self.end
        settling = round(_SETTLING_S * self._run.sample_rate_hz)
        oldest_useful = newest_sample - self.slots * self.column_samples - settling
        start, chunk_uv = self._run.read_leads(max(self._next_sample, oldest_useful))
        if not len(chunk_uv):
            return range(0)
        if start != self._next_sample:
            self._restart(start)
        self._next_sample = start + len(chunk_uv)
        self._append(self._filter.push(chunk_uv))
        if self.end == before:
            return range(0)
        changed_end = self.end + self.erased
        return range(max(before, changed_end - self.slots), changed_end)

    def _restart(self, sample: int) -> None:
        """Go on from a later sample, leaving blank the columns in between."""
        lead_count = len(self._run.leads)
        column, into_column = divmod(sample, self.column_samples)
        self._blank(max(self.end, column - self.slots), column)
        self.end = column
        self._next_sample = sample
        self._filter: DisplayFilter = DisplayFilter(self._run.sample_rate_hz, lead_count)
        self._pending_uv = np.full((into_column, lead_count), np.nan)

    def _append(self, filtered_uv: NDArray[np.float64]) -> None:
        signal_uv = np.concatenate([self._pending_uv, filtered_uv])
        count = len(signal_uv) // self.column_samples
        whole_uv, self._pending_uv = np.split(signal_uv, [count * self.column_samples])
        columns_uv = whole_uv.reshape(count, self.column_samples, signal_uv.shape[1])[-self.slots :]
        self.end += count
        slots = np.arange(self.end - len(columns_uv), self.end) % self.slots
        # argmin and argmax both pick a NaN, so even one lost sample breaks the line.
        extremes = np.sort(np.stack([columns_uv.argmin(1), columns_uv.argmax(1)], axis=1), axis=1)
        self.points_uv[slots] = np.take_along_axis(columns_uv, extremes, axis=1)
        self.lost[slots] = np.isnan(self.points_uv[slots, 0]).all(axis=1)
        self._blank(self.end, self.end + self.erased)

    def _blank(self, start: int, end: int) -> None:
        slots = np.arange(start, end) % self.slots
        self.points_uv[slots] = np.nan
        self.lost[slots] = False
