"""Notices when a channel reaches the end of its converter's range."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from acquisition.source import Block, ChannelKind, Layout, Marker

CLEAR_S = 2.0  # a spell is over after this long in range, so clipped R waves make just one
_RAIL_SHARE = 0.9999  # of full scale: the top count lies one step below it


class SaturationWatch:
    """Gives a `saturation` marker where a spell begins, and one where it ends, `CLEAR_S` later.

    `full_scales` has each channel's range either side of zero, or None where that is unknown.
    An unused socket may rest on a rail, so an electrode counts only once it has been in range
    for `CLEAR_S`.
    """

    def __init__(self, layout: Layout, full_scales: Sequence[float | None]) -> None:
        self._channels = layout.channels
        self._clear_samples = max(1, round(CLEAR_S * layout.sample_rate_hz))
        voltages = (ChannelKind.ECG, ChannelKind.ELECTRODE)
        self._limits = np.array(
            [
                min(_RAIL_SHARE * scale, scale - 1.5 * (channel.step or 0))
                if scale and channel.kind in voltages
                else np.nan
                for channel, scale in zip(layout.channels, full_scales, strict=True)
            ]
        )
        self._spells: dict[int, tuple[int, bool]] = {}  # by channel: its end so far, and if told

    def check(self, block: Block) -> tuple[Marker, ...]:
        railed = np.abs(block.samples) >= self._limits
        if not self._spells and not railed.any():
            return ()
        markers = []
        for channel in sorted({*self._spells, *np.flatnonzero(railed.any(axis=0)).tolist()}):
            markers += self._follow(channel, block.start + np.flatnonzero(railed[:, channel]))
            markers += self._end_spell(channel, block.end)
        return tuple(sorted(markers, key=lambda marker: marker.sample))

    def _follow(self, channel: int, railed: NDArray[np.intp]) -> list[Marker]:
        markers = []
        breaks = np.flatnonzero(np.diff(railed) > self._clear_samples) + 1
        for run in np.split(railed, breaks) if len(railed) else []:
            first = int(run[0])
            markers += self._end_spell(channel, first)
            if channel in self._spells:
                told = self._spells[channel][1]
            else:
                is_lead = self._channels[channel].kind is ChannelKind.ECG
                told = is_lead or first >= self._clear_samples
                markers += [self._marker(channel, first, active=True)] if told else []
            self._spells[channel] = (int(run[-1]) + 1, told)
        return markers

    def _end_spell(self, channel: int, now: int) -> list[Marker]:
        if channel not in self._spells or now - self._spells[channel][0] < self._clear_samples:
            return []
        end, told = self._spells.pop(channel)
        return [self._marker(channel, end, active=False)] if told else []

    def _marker(self, channel: int, sample: int, *, active: bool) -> Marker:
        label = self._channels[channel].label
        text = f"{label} saturated" if active else f"{label} in range"
        return Marker(sample, "saturation", text, active=active, channel=label)
