"""The faults on offer, and the text that asks for one: NAME[@START[+LENGTH]][:KEY=VALUE,...]."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from acquisition.source import InputError

DEFAULT_EVERY_S = 20.0
_LONGEST_S = 1e9
_SHORTEST_EVERY_S = 0.01
_SYNTAX = re.compile(r"([^@:]*)(?:@([^+:]*)(?:\+([^:]*))?)?(?::(.*))?", re.DOTALL)


class FaultKind(StrEnum):
    DROPOUT = "dropout"
    BURST = "burst"
    STALL = "stall"
    DISCONNECT = "disconnect"
    CORRUPT_BYTES = "corrupt-bytes"
    LOST_BYTES = "lost-bytes"
    CLOCK_DRIFT = "clock-drift"
    CLOCK_STEP = "clock-step"
    LEAD_OFF = "lead-off"
    SATURATION = "saturation"
    MAINS = "mains"
    MOTION = "motion"
    BATTERY = "battery"
    CMS = "cms"
    TRIGGER = "trigger"


class _Size(NamedTuple):
    key: str
    default: float
    lowest: float
    highest: float


class _Defaults(NamedTuple):
    length_s: float  # 0 for an instant, infinite for a state that lasts
    sizes: tuple[_Size, ...] = ()
    has_channel: bool = False


_BYTE_SHARE = _Size("share", 0.002, 0, 1)
_DEFAULTS = {
    FaultKind.DROPOUT: _Defaults(0.5),
    FaultKind.BURST: _Defaults(5, (_Size("lump", 0.5, 0.001, 60),)),
    FaultKind.STALL: _Defaults(3),
    FaultKind.DISCONNECT: _Defaults(3),
    FaultKind.CORRUPT_BYTES: _Defaults(1, (_BYTE_SHARE,)),
    FaultKind.LOST_BYTES: _Defaults(1, (_BYTE_SHARE,)),
    FaultKind.CLOCK_DRIFT: _Defaults(math.inf, (_Size("ppm", 100, -10_000, 10_000),)),
    FaultKind.CLOCK_STEP: _Defaults(0, (_Size("by", 1, -_LONGEST_S, _LONGEST_S),)),
    FaultKind.LEAD_OFF: _Defaults(3, has_channel=True),
    FaultKind.SATURATION: _Defaults(1, has_channel=True),
    FaultKind.MAINS: _Defaults(
        math.inf, (_Size("uv", 200, 0, 1e6), _Size("hz", 50, 1, 1000)), has_channel=True
    ),
    FaultKind.MOTION: _Defaults(2, (_Size("uv", 1500, 0, 1e6),), has_channel=True),
    FaultKind.BATTERY: _Defaults(math.inf),
    FaultKind.CMS: _Defaults(2),
    FaultKind.TRIGGER: _Defaults(0.01, (_Size("code", 1, 1, 65535),)),
}


@dataclass(frozen=True)
class Fault:
    """Times are seconds of signal. With no `start_s` it strikes at random, once in `every_s`."""

    kind: FaultKind
    start_s: float | None
    length_s: float
    every_s: float | None
    sizes: dict[str, float]
    channel: str | None
    seed: tuple[int, int]


def parse_faults(texts: list[str], seed: int = 0) -> list[Fault]:
    faults = []
    for position, text in enumerate(texts):
        try:
            faults.append(_parse(text.strip(), (seed, position)))
        except InputError as error:
            raise InputError(f"In the fault {text!r}, {error}.") from None
    return faults


def _parse(text: str, seed: tuple[int, int]) -> Fault:
    match = _SYNTAX.fullmatch(text)
    name = match[1].lower().replace("_", "-") if match else ""
    if not match or name not in _DEFAULTS:
        raise InputError(f"the name is not one of {', '.join(FaultKind)}")
    kind = FaultKind(name)
    defaults = _DEFAULTS[kind]
    given = _read_settings(match[4], defaults)
    start_s = None if match[2] is None else _number("the start", match[2], 0, _LONGEST_S)
    length_s = _read_length(given.get("length", match[3]), defaults)
    every_s = None
    if "every" in given:
        every_s = _number("every", given["every"], _SHORTEST_EVERY_S, _LONGEST_S)
        if every_s <= length_s:
            raise InputError("every must be more than the length; give a shorter one with length=")
    elif start_s is None and length_s == math.inf:
        start_s = 0.0
    elif start_s is None:
        every_s = max(DEFAULT_EVERY_S, 2 * length_s)
    sizes = {
        key: _number(key, given[key], lowest, highest) if key in given else default
        for key, default, lowest, highest in defaults.sizes
    }
    if sizes.get("code", 0) % 1:
        raise InputError("code must be a whole number")
    return Fault(kind, start_s, length_s, every_s, sizes, given.get("channel"), seed)


def _read_settings(text: str | None, defaults: _Defaults) -> dict[str, str]:
    keys = ["every", "length", *(size.key for size in defaults.sizes)]
    keys += ["channel"] if defaults.has_channel else []
    given = {}
    for setting in text.split(",") if text else []:
        key, _, value = map(str.strip, setting.partition("="))
        if key not in keys or not value:
            raise InputError(f"{setting!r} is not KEY=VALUE with a key out of {', '.join(keys)}")
        given[key] = value
    return given


def _read_length(text: str | None, defaults: _Defaults) -> float:
    if text is None:
        return defaults.length_s
    if not defaults.length_s:
        raise InputError("a step takes no time; give its size with by=SECONDS")
    return _number("the length", text, 0.0001, _LONGEST_S)


def _number(name: str, text: str, lowest: float, highest: float) -> float:
    try:
        if lowest <= (value := float(text)) <= highest:
            return value
    except ValueError:
        pass
    raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}, not {text!r}")
