"""Put a signal on the far side of a real wire, and watch it through the real driver."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from acquisition import biosemi
from acquisition.lsl.network import confine_to_loopback
from acquisition.montage import build_montage, find_frank_leads
from acquisition.serial_link.codec import full_scale_uv
from acquisition.serial_link.profile import Profile
from acquisition.source import Block, InputError, Layout, Recording
from atriascope.commands.options import Device
from atriascope.live_command import LiveCommand
from atriascope.sources import build_source
from hw_sim.devices import build_emulator
from hw_sim.emulator import Relay
from hw_sim.faults.link import FaultyLink
from hw_sim.faults.spec import Fault
from hw_sim.fitting import Formed, Padded, Ranged
from hw_sim.playback import Playback, Tap
from hw_sim.player import Player
from hw_sim.resample import Resampled
from streaming.pipeline import Pipeline

_CONNECT_S = 30.0
_POLL_S = 0.05
_MAX_OFFSET_SHARE = 0.25  # of a serial converter's range


def device_rate_hz(device: Device, profile: Profile, own_rate_hz: float) -> float:
    """The rate at which the device sends a signal whose own rate is `own_rate_hz`."""
    if device is Device.SERIAL:
        return profile.sample_rate_hz
    if device is Device.BIOSEMI and own_rate_hz not in biosemi.SPEED_MODES:
        return min(biosemi.SPEED_MODES)
    return own_rate_hz


def form_serial_leads(
    recording: Recording, profile: Profile, leads: list[str] | None, montage: str | None
) -> Recording:
    """A serial amplifier sends finished leads: those chosen, or else the Frank leads."""
    labels, room = recording.layout.labels, len(profile.labels)
    if not (leads or montage) and (frank := find_frank_leads(labels)):
        leads = [labels[index] for index in frank]
    chosen = build_montage(recording.layout, leads=leads, montage=montage)
    if len(chosen.leads) > room:
        raise InputError(
            f"The serial amplifier sends {room} leads, not {len(chosen.leads)}. Pick up to {room} "
            f"with --leads, out of {', '.join(chosen.leads)}."
        )
    return Formed(recording, chosen)


def fit_to_device(recording: Recording, device: Device, profile: Profile) -> Recording:
    """Bring a recording to the device's range and rate."""
    sample_rate_hz = device_rate_hz(device, profile, recording.layout.sample_rate_hz)
    if device is Device.SERIAL:
        ranged = Ranged(recording, _MAX_OFFSET_SHARE * full_scale_uv(profile))
        return Resampled(ranged, sample_rate_hz)
    if device is Device.BIOSEMI:
        recording = Ranged(recording)
    return Padded(Resampled(recording, sample_rate_hz))


def play_through_driver(
    command: LiveCommand,
    signal: Recording,
    device: Device,
    *,
    title: str,
    profile: Profile,
    speed: float,
    leads: list[str] | None = None,
    montage: str | None = None,
    faults: Sequence[Fault] = (),
) -> None:
    """Play a signal that fits the device, privately, and run the command on what arrives."""
    confine_to_loopback()
    layout = signal.layout
    if device is Device.SERIAL:
        profile = _name_leads(replace(profile, name=f"{title} over serial"), layout)
    name = f"{title} over LSL #{secrets.token_hex(3)}"
    emulator = build_emulator(layout, device, name=name, profile=profile, faults=faults)
    # A fault that the device cannot flag must go unflagged.
    tap = Tap(emulator, keep_markers=not faults, sends_nan=device is not Device.SERIAL)
    link = _Considerate(FaultyLink(tap, faults, layout.sample_rate_hz))

    with Player(signal, link, speed=speed, faults=faults) as player:
        driver = build_source(link.address, profile=profile, wait_s=_CONNECT_S, speed=speed)
        try:
            command.run(
                Playback(driver, tap, player, layout),
                partial(build_montage, leads=leads, montage=montage),
                sample_count=signal.sample_count,
                on_start=link.follow,
            )
        except InputError:
            # A damaged file is the cause, where the driver sees only a silent device.
            if player.failure:
                raise player.failure from None
            raise


def _name_leads(profile: Profile, sent: Layout) -> Profile:
    """A serial frame has no labels, and may have spare channels: go by what is sent."""
    return replace(profile, labels=sent.labels, channels=profile.channels[: len(sent.labels)])


class _Considerate(Relay):
    """An emulator that, unlike a device, waits for the analysis: a fast replay loses nothing."""

    _pipeline: Pipeline | None = None

    def follow(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline

    def send(self, block: Block) -> None:
        while self._pipeline and self._pipeline.is_behind and not self._pipeline.wait(_POLL_S):
            pass
        super().send(block)
