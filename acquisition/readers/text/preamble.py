"""What the lines above a table say about its rate, unit and columns."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from acquisition.channels import microvolts_per
from acquisition.readers.text.cells import parse_number
from acquisition.source import InputError

_RATE = re.compile(
    r"(?:\b(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|fs|srate|sfreq|sampled at|abtastrate)"
    r"|^\W{0,4}rate)(?:_hz)?[\s\"',;|:=(\[]{0,9}(?P<prefix>k?)(?:hz)?[\s\"',;|:=)\]]{0,9}"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e\+?\d+)?)\s?(?P<kilo>khz)?",
    re.I,
)
_UNIT = re.compile(r"\bunits?[\s\"',;|:=]{1,9}(\w+)", re.I)
_LABELS = re.compile(r"#\s*Labels:=(.*)")


@dataclass(frozen=True)
class Preamble:
    sample_rate_hz: float | None = None
    unit: str = ""
    labels: tuple[str, ...] = ()
    sensors: tuple[str, ...] = ()  # for each label, where the file tells


def states_rate(line: str) -> bool:
    return _RATE.search(line) is not None


def read_preamble(lines: Sequence[str]) -> Preamble:
    if any("OpenSignals" in line for line in lines[:3]):
        for number, line in enumerate(lines, start=1):
            if line.lstrip("# ").startswith("{"):
                return _read_opensignals(line.lstrip("# "), number)
    rates = (_rate_hz(match) for match in map(_RATE.search, lines) if match)
    units = (match[1] for match in map(_UNIT.search, lines) if match and microvolts_per(match[1]))
    labels = next((match[1].strip() for match in map(_LABELS.match, lines) if match), "")
    names = tuple(labels.split("\t" if "\t" in labels else None))
    return Preamble(next(rates, None), next(units, ""), names)


def _rate_hz(match: re.Match[str]) -> float | None:
    if match["prefix"] or match["kilo"]:
        return 1000 * float(match["number"].replace(",", "."))
    # No ECG is sampled at 1.000 Hz, so that is a thousand.
    return parse_number(match["number"], ".," if len(match["number"]) < 7 else "")


def _read_opensignals(text: str, line_number: int) -> Preamble:
    labels: list[str] = []
    sensors: list[str] = []
    try:
        described = json.JSONDecoder().raw_decode(text)[0].values()
        devices = sorted(described, key=lambda device: device.get("position", 0))
        for device in devices:
            columns = [str(column) for column in device["column"]]
            attached = [str(sensor) for sensor in device["sensor"]]
            labels += columns
            sensors += ["digital"] * (len(columns) - len(attached)) + attached
        return Preamble(float(devices[0]["sampling rate"]), "", tuple(labels), tuple(sensors))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"the OpenSignals header on line {line_number} is damaged. Export the file again, "
            "or delete the header and give --sample-rate"
        ) from error
