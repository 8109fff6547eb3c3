"""The wording of the annotations in `signal.bdf`, for its writer and its reader."""

import re
from collections.abc import Sequence
from urllib.parse import quote, unquote

from acquisition.source import Marker

# MNE leaves whatever is annotated as BAD out of its analyses.
GAP = "BAD_gap"
PADDING = "BAD_padding"
CONTINUED = "..."

_PHASES = {"begins": True, "ends": False}
_CHANNELS_PER_NOTE = 64
_CHARACTERS_PER_NOTE = 120  # at most 480 bytes; EDFlib cuts a text at 512
_SPECIAL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]|%(?=[0-9A-Fa-f]{2})|@(?=@)")
_CHANNEL_GAP = re.compile(rf"{GAP} in channels (\d{{1,4}}(?:,\d{{1,4}})*)")


def encode_gap(channels: Sequence[int] | None) -> list[str]:
    """`channels` are indices, or None for all."""
    if channels is None:
        return [GAP]
    numbers = [str(channel + 1) for channel in channels]
    return [
        f"{GAP} in channels {','.join(numbers[at : at + _CHANNELS_PER_NOTE])}"
        for at in range(0, len(numbers), _CHANNELS_PER_NOTE)
    ]


def decode_gap_channels(text: str) -> list[int] | None:
    """Return the channels of a gap in only some of them, or None for any other annotation."""
    match = _CHANNEL_GAP.fullmatch(text)
    return [int(number) - 1 for number in match[1].split(",")] if match else None


def encode_marker(marker: Marker) -> list[str]:
    """Return `kind[;begins|;ends][;channel=LABEL]: text`, in several pieces if it is long."""
    head = [_escape_name(marker.kind)]
    head += [word for word, active in _PHASES.items() if active == marker.active]
    if marker.channel is not None:
        head.append(f"channel={_escape_name(marker.channel)}")
    whole = ";".join(head) + (f": {_escape(marker.text)}" if marker.text else ":")
    starts = range(0, len(whole), _CHARACTERS_PER_NOTE)
    pieces = ((CONTINUED if at else "") + whole[at : at + _CHARACTERS_PER_NOTE] for at in starts)
    return [re.sub(r" $", "%20", piece) for piece in pieces]  # readers trim their texts


def decode_marker(sample: int, end_sample: int | None, joined: str) -> Marker:
    head, _, text = joined.partition(":")
    kind, *extras = head.split(";")
    active = next((_PHASES[extra] for extra in extras if extra in _PHASES), None)
    labels = (extra.removeprefix("channel=") for extra in extras if extra.startswith("channel="))
    channel = next(map(unquote, labels), None)
    return Marker(
        sample, unquote(kind), unquote(text).removeprefix(" "), end_sample, active, channel
    )


def _escape_name(name: str) -> str:
    return re.sub(r"[:;.]", lambda match: f"%{ord(match[0]):02X}", _escape(name))


def _escape(text: str) -> str:
    return _SPECIAL.sub(lambda match: quote(match[0], errors="replace"), text)
