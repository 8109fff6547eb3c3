"""The commands for real devices: `devices`, `monitor` and `record`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from atriascope.commands import options
from atriascope.console import show

_WAIT_S = 10.0


def _check_address(address: str) -> str:
    kind, _, name = address.partition(":")
    if address != "biosemi" and not (kind in ("lsl", "serial") and name):
        raise typer.BadParameter(
            f"{address!r} is not biosemi, lsl:NAME or serial:PORT. "
            "`atriascope devices` lists what is there; `atriascope replay` plays a file."
        )
    return address


Address = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        callback=_check_address,
        help="biosemi, lsl:NAME or serial:PORT (or a pyserial URL).",
    ),
]
Unit = Annotated[
    str | None,
    typer.Option(metavar="V|mV|uV", help="The unit of an LSL stream that states none."),
]
Subject = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Store this name or code in the recording. Default: none."),
]


def _without_place(address: str) -> str:
    """Drop folders and hosts, which may name a person, from a setting that is stored."""
    scheme, is_url, _ = address.partition("://")
    return scheme if is_url else Path(address).name


def devices(wait: options.Wait = 1.0) -> None:
    """List LSL streams and serial ports."""
    from acquisition.biosemi import STREAM_NAME
    from acquisition.lsl.discovery import list_streams
    from acquisition.serial_link.ports import list_ports

    # Ports first: they are still listed if the LSL library cannot be loaded.
    ports = [f"  serial:{port.device}  {port.description}".rstrip() for port in list_ports()]
    show("\n".join(["Serial ports:", *(ports or ["  none"])]))
    streams = [
        f"  {'biosemi' if stream.name == STREAM_NAME else f'lsl:{stream.name}'}  {stream}"
        for stream in list_streams(wait)
    ]
    show("\n".join(["LSL streams:", *(streams or ["  none"])]))


def monitor(
    source: Address,
    out: options.Out = None,
    duration: options.Duration = None,
    leads: options.Leads = None,
    montage: options.Montage = None,
    profile: options.Profile = options.DEFAULT_PROFILE,
    unit: Unit = None,
    wait: options.Wait = _WAIT_S,
    subject: Subject = None,
    terminal: options.Terminal = False,
    model: options.Model = None,
    report: options.Report = True,
) -> None:
    """Watch a device in the live window."""
    from acquisition.montage import build_montage
    from acquisition.serial_link.profile import load_profile
    from atriascope.live_command import LiveCommand
    from atriascope.sources import build_source
    from streaming.model_file import choose_model

    picked = options.split_leads(leads)
    device = build_source(source, profile=load_profile(profile), unit=unit, wait_s=wait)
    settings = {"source": source, "leads": picked, "montage": montage}
    if source.startswith("serial:"):
        port = _without_place(source.removeprefix("serial:"))
        settings |= {"source": f"serial:{port}", "profile": _without_place(profile)}
    else:
        settings |= {"unit": unit}
    command = LiveCommand(
        out=out,
        duration_s=duration,
        terminal=terminal,
        settings=settings,
        subject=subject,
        classifier=choose_model(model),
        report=report,
    )
    command.run(device, partial(build_montage, leads=picked, montage=montage))


def record(
    source: Address,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Record into this new folder.")],
    duration: options.Duration = None,
    leads: options.Leads = None,
    montage: options.Montage = None,
    profile: options.Profile = options.DEFAULT_PROFILE,
    unit: Unit = None,
    wait: options.Wait = _WAIT_S,
    subject: Subject = None,
    model: options.Model = None,
    report: options.Report = True,
) -> None:
    """Record a device's signal and results in a folder, with the terminal view."""
    monitor(
        source,
        out,
        duration,
        leads,
        montage,
        profile,
        unit,
        wait,
        subject,
        terminal=True,
        model=model,
        report=report,
    )
