"""Put a signal on the far side of a real wire, and watch it through the real driver."""

import secrets
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from acquisition import biosemi
from acquisition.lsl.network import confine_to_loopback
from acquisition.montage import Montage, build_montage, find_frank_leads
from acquisition.serial_link.profile import Profile
from acquisition.source import Block, InputError, Layout, Recording
from atriascope.commands.options import Device
from atriascope.live_command import LiveCommand
from atriascope.sources import build_source
from hw_sim.emulator import Emulator
from hw_sim.lsl_outlet import BioSemiOutlet, LslOutlet
from hw_sim.player import Player
from hw_sim.resample import Picked, Resampled
from hw_sim.serial_device import SerialDevice
from streaming.failures import describe_failure
from streaming.pipeline import Pipeline

_CONNECT_S = 30.0
_DRAIN_S = 3.0  # with nothing new for this long after the last sample was sent, no more will come
_POLL_S = 0.05


def device_rate_hz(device: Device, profile: Profile, own_rate_hz: float) -> float:
    """The rate at which the device sends a signal whose own rate is `own_rate_hz`."""
    if device is Device.SERIAL:
        return profile.sample_rate_hz
    if device is Device.BIOSEMI and own_rate_hz not in biosemi.SPEED_MODES:
        return min(biosemi.SPEED_MODES)
    return own_rate_hz


def fit_to_device(
    recording: Recording, device: Device, *, profile: Profile, leads: list[str] | None = None
) -> Recording:
    """Pick the channels that the device sends, and resample them to its rate."""
    layout = recording.layout
    if device is Device.SERIAL:
        recording = Picked(recording, _serial_channels(layout, leads, len(profile.labels)))
    elif leads:
        recording = Picked(recording, _find_channels(layout, leads))
    return Resampled(recording, device_rate_hz(device, profile, layout.sample_rate_hz))


def build_emulator(layout: Layout, device: Device, *, name: str, profile: Profile) -> Emulator:
    if device is Device.SERIAL:
        return SerialDevice(layout, profile=profile)
    return (BioSemiOutlet if device is Device.BIOSEMI else LslOutlet)(layout, name=name)


def play_through_driver(
    command: LiveCommand,
    recording: Recording,
    device: Device,
    *,
    title: str,
    profile: Profile,
    speed: float,
    leads: list[str] | None = None,
    montage: str | None = None,
) -> None:
    """Play the recording as the device, privately, and run the command on what arrives."""
    confine_to_loopback()
    choose_montage: Callable[[Layout], Montage]
    if device is Device.SERIAL:
        recording = fit_to_device(recording, device, profile=profile, leads=leads)
        profile = replace(profile, name=f"{title} over serial")
        choose_montage = partial(_montage_of_sent_leads, recording.layout)
    else:
        recording = fit_to_device(recording, device, profile=profile)
        choose_montage = partial(build_montage, leads=leads, montage=montage)
    name = f"{title} over LSL #{secrets.token_hex(3)}"
    emulator = _Considerate(build_emulator(recording.layout, device, name=name, profile=profile))

    with Player(recording, emulator, speed=speed) as player:

        def on_start(pipeline: Pipeline) -> None:
            emulator.pipeline = pipeline
            threading.Thread(target=_end_with_player, args=(pipeline, player), daemon=True).start()

        source = build_source(emulator.address, profile=profile, wait_s=_CONNECT_S, speed=speed)
        try:
            command.run(
                source, choose_montage, sample_count=recording.sample_count, on_start=on_start
            )
        except InputError:
            # A damaged file is the cause, where the driver sees only a silent device.
            if player.failure:
                raise player.failure from None
            raise


def _find_channels(layout: Layout, leads: list[str] | None) -> list[int]:
    return build_montage(layout, leads=leads).terms[0].tolist()


def _serial_channels(layout: Layout, leads: list[str] | None, room: int) -> list[int]:
    frank = None if leads else find_frank_leads(layout.labels)
    channels = list(frank) if frank else _find_channels(layout, leads)
    if len(channels) > room:
        raise InputError(
            f"The serial amplifier sends {room} leads, not {len(channels)}. Pick up to {room} "
            f"with --leads, out of {', '.join(layout.labels[index] for index in channels)}."
        )
    return channels


def _montage_of_sent_leads(sent: Layout, received: Layout) -> Montage:
    """A serial frame has no labels or units, and spare channels: go by what was sent."""
    calibrated = all(channel.unit == "uV" for channel in sent.channels)
    used = build_montage(received, leads=received.labels[: len(sent.channels)])
    description = ", ".join(sent.labels)
    return replace(used, leads=sent.labels, description=description, calibrated=calibrated)


def _end_with_player(pipeline: Pipeline, player: Player) -> None:
    """The pipeline ends by itself on the last sample. This ends it if that never arrives."""
    player.finished.wait()
    received = None
    while received != pipeline.ring.end:
        received = pipeline.ring.end
        if pipeline.wait(_DRAIN_S):
            return
    pipeline.stop(describe_failure(player.failure) if player.failure else None)


class _Considerate:
    """An emulator that, unlike a device, waits for the analysis: a fast replay loses nothing."""

    def __init__(self, emulator: Emulator) -> None:
        self.pipeline: Pipeline | None = None
        self._emulator = emulator
        self.chunk_s = emulator.chunk_s

    @property
    def address(self) -> str:
        return self._emulator.address

    def open(self) -> None:
        self._emulator.open()

    def wait_for_client(self, timeout_s: float) -> bool:
        return self._emulator.wait_for_client(timeout_s)

    def send(self, block: Block) -> None:
        while self.pipeline and self.pipeline.is_behind and not self.pipeline.wait(_POLL_S):
            pass
        self._emulator.send(block)

    def close(self) -> None:
        self._emulator.close()
