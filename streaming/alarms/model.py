"""What an alarm is, and the limits that a user can set."""

from dataclasses import dataclass, fields
from enum import StrEnum

from acquisition.source import InputError

AUDIO_PAUSE_S = 120.0


class Priority(StrEnum):
    HIGH = "high"
    MEDIUM = "medium"
    LOW = "low"

    @property
    def rank(self) -> int:
        """0 for the most urgent."""
        return list(Priority).index(self)


class AlarmKind(StrEnum):
    ASYSTOLE = "asystole"
    VENTRICULAR_FIBRILLATION = "ventricular_fibrillation"
    VENTRICULAR_TACHYCARDIA = "ventricular_tachycardia"
    RATE_HIGH = "rate_high"
    RATE_LOW = "rate_low"
    IRREGULAR = "irregular_no_p_wave"
    LONG_P = "long_p"
    SHAPE_CHANGE = "shape_change"
    # The rest are technical.
    SIGNAL_LOST = "signal_lost"
    LEADS_OFF = "leads_off"
    NOISE = "noise"
    BATTERY_LOW = "battery_low"
    DISK = "disk"
    ANALYSIS = "analysis"

    @property
    def is_technical(self) -> bool:
        kinds = list(AlarmKind)
        return kinds.index(self) >= kinds.index(AlarmKind.SIGNAL_LOST)


@dataclass(frozen=True)
class Alarm:
    kind: AlarmKind
    priority: Priority
    text: str
    since_s: float  # in signal time
    acknowledged: bool = False  # still shown, but silent
    ended: bool = False  # a high alarm stays on show after its cause, until it is acknowledged


LIMIT_RANGES = {
    "low_rate_bpm": (20.0, 150.0),
    "high_rate_bpm": (50.0, 300.0),
    "asystole_s": (3.0, 8.0),  # so that the alarm comes within 10 s
    "long_p_ms": (100.0, 250.0),
}


@dataclass(frozen=True)
class AlarmLimits:
    low_rate_bpm: float = 45.0
    high_rate_bpm: float = 130.0
    asystole_s: float = 6.0
    long_p_ms: float = 140.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value, (lowest, highest) = getattr(self, field.name), LIMIT_RANGES[field.name]
            if type(value) not in (int, float) or not lowest <= value <= highest:
                raise InputError(
                    f"The alarm limit {field.name} is {value!r}. "
                    f"Give a number from {lowest:g} to {highest:g}."
                )
        if self.low_rate_bpm >= self.high_rate_bpm:
            raise InputError("The alarm limit low_rate_bpm must be below high_rate_bpm.")
