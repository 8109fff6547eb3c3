"""What the user knows about a file that the file does not say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    sample_rate_hz: float | None = None
    unit: str | None = None  # a voltage, such as "mV"
    leads: tuple[str, ...] | None = None
    stream: str | None = None  # of an XDF file: a stream's name or number


NO_OPTIONS = ReadOptions()
