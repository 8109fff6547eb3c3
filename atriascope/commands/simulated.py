"""The commands that need no hardware: `demo`, `simulate` and `replay`."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from atriascope.commands import options
from atriascope.commands.options import Device
from atriascope.console import show, tell
from atriascope.signals import stop_on_signals

if TYPE_CHECKING:
    from acquisition.serial_link.profile import Profile
    from acquisition.source import Recording

DeviceOption = Annotated[Device, typer.Option(help="The device to simulate, and so the driver.")]
Scenario = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="Such as sinus, ectopic or fibrillation. An unknown name lists all."
    ),
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same signal.")]
Electrodes = Annotated[
    str | None,
    typer.Option(
        metavar="SET",
        help="xyz or twelve (leads); frank, ten or map32 (raw electrodes). "
        "Default: frank on the BioSemi, else xyz.",
    ),
]
_HEART_SAMPLE_RATE_HZ = 1000.0  # where the device has no rate of its own
_POLL_S = 0.1
_LINGER_S = 1.0  # for the client to read the last samples before the wire goes


def demo(
    device: DeviceOption = Device.BIOSEMI,
    scenario: Scenario = "demo",
    electrodes: Electrodes = None,
    seed: Seed = 0,
    speed: options.Speed = 1.0,
    duration: options.Duration = None,
    out: options.Out = None,
    terminal: options.Terminal = False,
) -> None:
    """Watch a simulated heart through a real driver."""
    from acquisition.serial_link.profile import load_profile
    from atriascope.live_command import LiveCommand
    from atriascope.simulation import play_through_driver

    profile = load_profile()
    heart, montage = _build_heart(device, profile, scenario, electrodes, seed)
    settings = {"device": device, "scenario": scenario, "electrodes": electrodes, "seed": seed}
    command = LiveCommand(
        out=out, duration_s=duration, terminal=terminal, settings=settings | {"speed": speed}
    )
    play_through_driver(
        command, heart, device, title="Simulation", profile=profile, speed=speed, montage=montage
    )


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The recording to play.")],
    device: DeviceOption = Device.LSL,
    speed: options.Speed = 1.0,
    leads: options.Leads = None,
    montage: options.Montage = None,
    duration: options.Duration = None,
    out: options.Out = None,
    terminal: options.Terminal = False,
) -> None:
    """Play a recording through a simulated device and a real driver."""
    from acquisition.readers import open_recording, recording_stem
    from acquisition.serial_link.profile import load_profile
    from atriascope.live_command import LiveCommand
    from atriascope.simulation import play_through_driver

    picked = options.split_leads(leads)
    if montage and device is Device.SERIAL:
        message = "the serial amplifier sends finished leads. Use --leads, or --device lsl."
        raise typer.BadParameter(message, param_hint="--montage")
    recording = open_recording(file)
    for note in recording.layout.notes:
        tell(f"Note: {note}")
    settings = {"file": file.name, "device": device, "leads": picked, "montage": montage}
    command = LiveCommand(
        out=out, duration_s=duration, terminal=terminal, settings=settings | {"speed": speed}
    )
    play_through_driver(
        command,
        recording,
        device,
        title=f"Replay of {recording_stem(file)}",
        profile=load_profile(),
        speed=speed,
        leads=picked,
        montage=montage,
    )


def simulate(
    device: Annotated[Device, typer.Argument(help="The device to be.")],
    scenario: Scenario = "demo",
    electrodes: Electrodes = None,
    seed: Seed = 0,
    file: Annotated[
        Path | None,
        typer.Option("--from", metavar="FILE", help="Play this recording once a client connects."),
    ] = None,
    leads: options.Leads = None,
    speed: options.Speed = 1.0,
    duration: options.Duration = None,
    name: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The LSL stream's name. Default: the device's own."),
    ] = None,
    profile: options.Profile = options.DEFAULT_PROFILE,
) -> None:
    """Be a device, and print the SOURCE to connect to."""
    from acquisition.biosemi import STREAM_NAME
    from acquisition.readers import open_recording
    from acquisition.serial_link.profile import load_profile
    from atriascope.simulation import build_emulator, fit_to_device
    from hw_sim.player import Player

    picked, frames = options.split_leads(leads), load_profile(profile)
    if file and duration:
        raise typer.BadParameter("a file plays to its end.", param_hint="--duration")
    if file:
        signal, montage = open_recording(file), None
    else:
        signal, montage = _build_heart(device, frames, scenario, electrodes, seed, duration)
    signal = fit_to_device(signal, device, profile=frames, leads=picked)
    name = name or (STREAM_NAME if device is Device.BIOSEMI else "Atriascope")
    emulator = build_emulator(signal.layout, device, name=name, profile=frames)
    player = Player(signal, emulator, speed=speed, wait_for_client=file is not None)
    with stop_on_signals() as stop, player:
        show(emulator.address)
        flags = f" --montage {montage}" if montage and not picked else ""
        flags += f' --profile "{profile}"' if profile != options.DEFAULT_PROFILE else ""
        tell(f'Watch it with: atriascope monitor "{emulator.address}"{flags}\nCtrl-C stops.')
        while not (player.finished.wait(_POLL_S) or stop.is_set()):
            pass
        stop.wait(_LINGER_S)
    if player.failure:
        raise player.failure


def _build_heart(
    device: Device,
    profile: "Profile",
    scenario: str,
    electrodes: str | None,
    seed: int,
    duration_s: float | None = None,
) -> tuple["Recording", str | None]:
    """Return the synthetic heart, and the `--montage` that forms its leads."""
    from atriascope.simulation import device_rate_hz
    from hw_sim.heart import SyntheticHeart
    from hw_sim.scenarios import SCENARIOS
    from hw_sim.torso import MONTAGES

    electrodes = electrodes or ("frank" if device is Device.BIOSEMI else "xyz")
    _check_choice("--scenario", scenario, SCENARIOS)
    _check_choice("--electrodes", electrodes, ["xyz"] if device is Device.SERIAL else MONTAGES)
    heart = SyntheticHeart(
        replace(SCENARIOS[scenario], seed=seed),
        sample_rate_hz=device_rate_hz(device, profile, _HEART_SAMPLE_RATE_HZ),
        electrodes=electrodes,
        duration_s=duration_s,
    )
    return heart, MONTAGES[electrodes]


def _check_choice(flag: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise typer.BadParameter(f"{value!r} is not one of {', '.join(choices)}.", param_hint=flag)
