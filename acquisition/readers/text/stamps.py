"""Reads clock times and dates as seconds."""

import math
import re
from contextlib import suppress
from datetime import date

_DAY_S = 86_400
_STAMP = re.compile(
    r"(?P<before>[^:]{0,32}?)(?<!\d)(?P<minute>(?:\d{1,4}:)?\d{1,4}):"
    r"(?P<second>\d\d?(?:[.,:]\d+)?)(?P<after>(?:[ Zz+\]APap'-][^;|\t]{0,32})?)"
)
_DATE = r"(\d{1,4}[-/. ]+\w{1,9}[-/., ]+\d{1,4}|[a-z][a-z,. ]+\d\d?,? \d{4}|\d{8})"
_BEFORE = re.compile(rf"\[?({_DATE}[T_, ]+)?", re.I)
_AFTER = re.compile(rf"( ?[a-z][a-z.]{{0,4}})?( ?[+-]\d\d:?(\d\d)?)?( {_DATE})?\]?", re.I)
_ZONE = re.compile(r"\s*(?:[ap]m\s*)?(?:utc|gmt)?([+-])(\d\d):?(\d\d)?", re.I)


def is_stamp(cell: str) -> bool:
    match = _STAMP.fullmatch(cell)
    return bool(match and _BEFORE.fullmatch(match["before"]) and _AFTER.fullmatch(match["after"]))


class StampReader:
    """Reads one column's stamps in order, as seconds from the first one's minute."""

    def __init__(self) -> None:
        self._minute: tuple[str, ...] = ()
        self._minute_s = 0.0
        self._origin_s: float | None = None
        self._date: list[int] = []
        self._clock_s = 0
        self._carried_s = 0

    def read(self, cell: str) -> float:
        """NaN if the cell holds no time."""
        match = _STAMP.fullmatch(cell.strip())
        if not match:
            return math.nan
        before, minute, second, after = match.groups()
        if (before, minute, after) != self._minute:
            self._minute = (before, minute, after)
            start_s = self._start_of_minute_s(before, minute, after)
            self._origin_s = start_s if self._origin_s is None else self._origin_s
            self._minute_s = start_s - self._origin_s
        seconds = float(second.replace(",", ".").replace(":", "."))
        if self._date and ":" not in minute and second.isdigit():
            return math.nan  # a date with hours and minutes is too coarse to be of use
        return self._minute_s + seconds

    def _start_of_minute_s(self, before: str, minute: str, after: str) -> int:
        hours_text, _, minutes_text = minute.rpartition(":")
        hours = int(hours_text or 0)
        if half := re.match(r"\s*([ap])\.?m", after, re.I):
            hours = hours % 12 + 12 * (half[1] in "pP")
        clock_s = 3600 * hours + 60 * int(minutes_text)
        zone = _ZONE.match(after)
        day = [int(n) for n in re.findall(r"\d+", before + ("" if zone else after))]
        period_s = _DAY_S if hours_text else 3600
        if day != self._date and self._date:
            self._carried_s += _DAY_S * _days_between(self._date, day)
        elif not day and self._clock_s - clock_s > 0.9 * period_s:
            self._carried_s += period_s
        self._date, self._clock_s = day, clock_s
        zone_s = int(zone[1] + "60") * (60 * int(zone[2]) + int(zone[3] or 0)) if zone else 0
        return self._carried_s + clock_s - zone_s


def _days_between(earlier: list[int], later: list[int]) -> int:
    """Only the difference matters, so 01/02 is read in the order that makes it smallest."""
    differences = []
    for order in ((0, 1, 2), (2, 1, 0), (2, 0, 1)):
        with suppress(ValueError, IndexError, OverflowError):
            first, second = (date(*(day[n] for n in order)) for day in (earlier, later))
            differences.append((second - first).days)
    return min(differences, key=abs, default=1)
