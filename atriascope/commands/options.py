"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_PROFILE = "frank"


class Device(StrEnum):
    BIOSEMI = "biosemi"
    SERIAL = "serial"
    LSL = "lsl"  # a plain ECG stream, at any rate


def _check_positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < 1e9:
        raise typer.BadParameter(f"{value:g} is not a number above zero and below 1e9.")
    return value


def _check_unit(unit: str | None) -> str | None:
    if unit is None:
        return None
    from acquisition.channels import microvolts_per  # brings numpy, which --help does without

    if microvolts_per(unit) is None:
        raise typer.BadParameter(f"{unit!r} is not a voltage. Give V, mV, uV or nV.")
    return unit


def split_leads(leads: str | None) -> list[str] | None:
    if leads is None:
        return None
    labels = [label.strip() for label in leads.split(",")]
    if not all(labels):
        raise typer.BadParameter("give channel labels, such as ii,v1.", param_hint="--leads")
    return labels


Leads = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="Channels to use, by label. Default: every ECG channel."),
]
Montage = Annotated[
    str | None,
    typer.Option(
        metavar="KIND:LABELS",
        help="Form leads: frank:I,E,C,A,M,F,H, 12lead, kors, dower, bipolar, average or wilson.",
    ),
]
SampleRate = Annotated[
    float | None,
    typer.Option(
        "--sample-rate",
        metavar="HZ",
        callback=_check_positive,
        help="The file's rate, if missing or wrong.",
    ),
]
Unit = Annotated[
    str | None,
    typer.Option(
        metavar="V|mV|uV", callback=_check_unit, help="The file's unit, if missing or wrong."
    ),
]
Stream = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The stream of an XDF file, by name or number."),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the results to this new folder.")
]
Duration = Annotated[
    float | None,
    typer.Option(metavar="S", callback=_check_positive, help="End after S seconds of signal."),
]
Speed = Annotated[
    float, typer.Option(metavar="X", callback=_check_positive, help="Play at X times real time.")
]
Wait = Annotated[
    float,
    typer.Option(metavar="S", callback=_check_positive, help="How long to look for LSL streams."),
]
Terminal = Annotated[
    bool, typer.Option("--terminal", help="Show the terminal view, not the window.")
]
Profile = Annotated[
    str,
    typer.Option(metavar="NAME|FILE", help="The serial frame layout: built in, or a TOML file."),
]


Model = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Classify each P shape with this model, made by `train`."),
]
Report = Annotated[bool, typer.Option("--report/--no-report", help="End with report.pdf.")]
