"""Faults at the electrodes and in the amplifier: they change the signal or its status."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from acquisition.source import Block, ChannelKind, InputError, Layout, Marker, Recording
from hw_sim.faults.schedule import Spell, schedule
from hw_sim.faults.spec import Fault, FaultKind

_ON_ONE_CHANNEL = (FaultKind.LEAD_OFF, FaultKind.SATURATION)
_ON_CHANNELS = (*_ON_ONE_CHANNEL, FaultKind.MAINS, FaultKind.MOTION)
_CONDITIONS = {
    FaultKind.LEAD_OFF: "lead_off",
    FaultKind.BATTERY: "battery",
    FaultKind.CMS: "cms",
}
_FLOATING_HZ, _FLOATING_UV = 50.0, 300.0  # what a loose wire picks up
_MOTION_BAND_HZ = (0.5, 8.0)
_MOTION_TONES = 8
_MOTION_FADE_S = 0.2


class Disturbed:
    """A `Recording` with the faults in its signal, and markers for those that a device flags.

    Saturation drives a channel to `rail_uv`, and so does a lead off with `lead_off_rails`.
    """

    def __init__(
        self,
        recording: Recording,
        faults: Sequence[Fault],
        *,
        rail_uv: float,
        lead_off_rails: bool = False,
    ) -> None:
        self.layout = recording.layout
        self.sample_count = recording.sample_count
        self._recording = recording
        self._rail_uv = rail_uv
        self._lead_off_rails = lead_off_rails
        # Nothing can be added to a channel that is off or saturated, so those come last.
        self._faults = sorted(faults, key=lambda fault: fault.kind in _ON_ONE_CHANNEL)
        self._channels = {
            fault.seed: _find_channels(fault, self.layout)
            for fault in faults
            if fault.kind in _ON_CHANNELS
        }

    def blocks(self, start: int = 0) -> Iterator[Block]:
        kinds = (*_ON_CHANNELS, *_CONDITIONS, FaultKind.TRIGGER)
        schedules = schedule(self._faults, self.layout.sample_rate_hz, *kinds)
        for block in self._recording.blocks(start):
            struck = [(each.fault, s) for each in schedules for s in each.spells(start, block.end)]
            if struck:
                block = self._disturb(block, struck, since=start)
            start = block.end
            yield block

    def _disturb(self, block: Block, struck: list[tuple[Fault, Spell]], since: int) -> Block:
        samples, markers = block.samples.copy(), list(block.markers)
        for fault, spell in struck:
            markers += [m for m in self._markers(fault, spell) if since <= m.sample < block.end]
            first, end = max(spell.start, block.start), min(spell.end, block.end)
            if fault.kind in _ON_CHANNELS and first < end:
                part = samples[first - block.start : end - block.start]
                self._strike(fault, spell, np.arange(first, end), part)
        return Block(block.start, samples, tuple(sorted(markers, key=lambda m: m.sample)))

    def _strike(self, fault: Fault, spell: Spell, indices: np.ndarray, part: np.ndarray) -> None:
        channels, sample_rate_hz = self._channels[fault.seed], self.layout.sample_rate_hz
        times_s = indices[:, None] / sample_rate_hz
        if fault.kind is FaultKind.MAINS:
            part[:, channels] += _mains_uv(fault, times_s, len(channels))
        elif fault.kind is FaultKind.MOTION:
            edge_s = np.minimum(indices - spell.start, spell.end - indices) / sample_rate_hz
            fade = np.sin(np.pi / 2 * np.minimum(1, edge_s / _MOTION_FADE_S))[:, None] ** 2
            part[:, channels] += fade * _motion_uv(fault, spell, times_s, len(channels))
        elif fault.kind is FaultKind.SATURATION or self._lead_off_rails:
            part[:, channels] = self._rail_uv
        else:
            part[:, channels] = _FLOATING_UV * np.sin(2 * np.pi * _FLOATING_HZ * times_s)

    def _markers(self, fault: Fault, spell: Spell) -> list[Marker]:
        if fault.kind is FaultKind.TRIGGER:
            return [Marker(spell.start, "trigger", f"{fault.sizes['code']:.0f}", spell.end)]
        if fault.kind not in _CONDITIONS:
            return []
        channels = self._channels.get(fault.seed)
        label = self.layout.labels[channels[0]] if channels else None
        return [
            Marker(sample, _CONDITIONS[fault.kind], "", active=active, channel=label)
            for sample, active in ((spell.start, True), (spell.end, False))
        ]


def _mains_uv(fault: Fault, times_s: np.ndarray, count: int) -> NDArray[np.float64]:
    """It differs between channels, or a montage would cancel it."""
    phases = np.random.default_rng([*fault.seed, 1]).uniform(0, 2 * np.pi, count)
    return fault.sizes["uv"] * np.sin(2 * np.pi * fault.sizes["hz"] * times_s + phases)


def _motion_uv(fault: Fault, spell: Spell, times_s: np.ndarray, count: int) -> NDArray[np.float64]:
    random = np.random.default_rng([*fault.seed, 1, spell.start])
    tones_hz = random.uniform(*_MOTION_BAND_HZ, (_MOTION_TONES, 1, count))
    phases = random.uniform(0, 2 * np.pi, tones_hz.shape)
    weights = fault.sizes["uv"] / tones_hz / (1 / tones_hz).sum(axis=0)
    return (weights * np.sin(2 * np.pi * tones_hz * times_s + phases)).sum(axis=0)


def _find_channels(fault: Fault, layout: Layout) -> list[int]:
    voltages = {
        channel.label: index
        for index, channel in enumerate(layout.channels)
        if channel.kind in (ChannelKind.ECG, ChannelKind.ELECTRODE)
    }
    wanted = fault.channel and fault.channel.casefold()
    found = [index for label, index in voltages.items() if wanted in (None, label.casefold())]
    if not found:
        raise InputError(
            f"The fault {fault.kind} has no channel {fault.channel or 'to strike'}. "
            f"The signal's leads and electrodes are: {', '.join(voltages) or 'none'}."
        )
    return found[:1] if fault.kind in _ON_ONE_CHANNEL else found
