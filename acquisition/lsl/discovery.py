"""Find LSL streams."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from acquisition.lsl.network import load_pylsl
from acquisition.source import InputError

# liblsl asks its known peers half a second into a search; a shorter one misses streams.
SEARCH_S = 0.7
_POLL_S = 0.01


@dataclass(frozen=True, order=True)
class StreamSummary:
    name: str
    type: str
    channel_count: int
    sample_rate_hz: float  # 0 for an irregular stream
    host: str

    def __str__(self) -> str:
        rate = f"{self.sample_rate_hz:g} Hz" if self.sample_rate_hz else "irregular"
        return f"{self.name!r} on {self.host} ({self.type}, {self.channel_count} channels, {rate})"


def list_streams(wait_s: float = 1.0) -> list[StreamSummary]:
    """Return every stream that answers within `wait_s`, sorted by name."""
    return sorted(map(_summarise, search(wait_s)))


def search(wait_s: float = SEARCH_S) -> list[Any]:
    """Return pylsl's `StreamInfo` for every visible stream."""
    return load_pylsl().resolve_streams(max(wait_s, SEARCH_S))


def find_stream(name: str, wait_s: float) -> Any:
    """Return the `StreamInfo` of the one stream called `name`, waiting about `wait_s` for it."""
    deadline = time.monotonic() + wait_s
    while True:
        visible = search()
        if (stream := pick_stream(name, visible)) is not None:
            return stream
        if time.monotonic() >= deadline:
            raise _explain_absence(name, wait_s, visible)


def find_private_stream(name: str, wait_s: float) -> Any:
    """As `find_stream`, for a name that can have no twin: the first answer ends the search."""
    resolver, deadline = load_pylsl().ContinuousResolver(), time.monotonic() + wait_s
    while time.monotonic() < deadline:
        if (stream := pick_stream(name, resolver.results())) is not None:
            return stream
        time.sleep(_POLL_S)
    raise _explain_absence(name, wait_s, resolver.results())


def pick_stream(name: str, visible: list[Any]) -> Any | None:
    """Return the stream called `name`, if any. Two could be two subjects, so they are refused."""
    matches = [stream for stream in visible if stream.name() == name]
    if len(matches) > 1:
        raise InputError(
            f"{len(matches)} LSL streams have the same name: {_describe(matches)}. Stop or rename "
            "all but one, or give each set-up its own SessionID in lsl_api.cfg."
        )
    return matches[0] if matches else None


def _explain_absence(name: str, wait_s: float, visible: list[Any]) -> InputError:
    return InputError(
        f"No LSL stream named {name!r} appeared within {wait_s:g} s. "
        f"Visible: {_describe(visible) or 'none'}. Check that the sender is running and "
        "linked, that no firewall blocks UDP 16571 or TCP and UDP 16572-16604, and, "
        "across subnets, that lsl_api.cfg lists the sender under KnownPeers."
    )


def _summarise(stream: Any) -> StreamSummary:
    return StreamSummary(
        stream.name(),
        stream.type(),
        stream.channel_count(),
        stream.nominal_srate(),
        stream.hostname(),
    )


def _describe(streams: Iterable[Any]) -> str:
    return "; ".join(map(str, sorted(map(_summarise, streams))))
