"""Check the text of a WFDB header. The library skips what it cannot parse, and reads on wrongly."""

import codecs
import re
from pathlib import Path

from acquisition.readers import limits

_RECORD_LINE = re.compile(r"\S+\s+\d+(\s+(\d+\.?\d*|\.\d+)(/\S+)?(\s+\d+(\s.*)?)?)?", re.ASCII)
_SIGNAL_LINE = re.compile(
    r"\S+\s+\d\S*(\s+-?[\d.]+(e[+-]?\d+)?(\(-?\d+\))?(/(?P<unit>\S*))?"
    r"(\s+-?\d+(?!\S)){0,5}(\s+(?P<label>[^\t]*).*)?)?",
    re.ASCII,
)


def read_labels_and_units(path: Path) -> list[tuple[str, str]]:
    """Give each signal's label and unit as written: the library turns µV into V.

    Raise `ValueError` for a header that the library would misread.
    """
    lines = _read_lines(path)
    if not lines:
        raise ValueError("its header is empty")
    (number, record_line), *signal_lines = lines
    _match(_RECORD_LINE, number, record_line)
    if "/" in record_line.split()[0]:  # it lists segments, not signals
        return []
    limits.check_channel_count(path, len(signal_lines) or 1)
    found = [_match(_SIGNAL_LINE, number, line) for number, line in signal_lines]
    return [(match["label"] or "", match["unit"] or "mV") for match in found]


def _read_lines(path: Path) -> list[tuple[int, str]]:
    if path.stat().st_size > limits.MAX_HEADER_BYTES:
        raise ValueError(f"its header is larger than {limits.MAX_HEADER_BYTES} bytes")
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data[:2]:
        raise ValueError("its header is in UTF-16 or binary, and must be in ASCII or UTF-8")
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    lines = (line.strip(" \t\x1a") for line in re.split(r"\r\n?|\n", text))
    return [(n, line) for n, line in enumerate(lines, 1) if line and not line.startswith("#")]


def _match(pattern: re.Pattern[str], number: int, line: str) -> re.Match[str]:
    match = pattern.fullmatch(line)
    if match is None:
        raise ValueError(
            f"line {number} of its header, {line[:60]!r}, needs plain numbers with a decimal "
            "point, between spaces"
        )
    return match
