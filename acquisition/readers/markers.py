"""Hand a file's markers out among its blocks."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import attrgetter

from acquisition.source import Block, Marker

_SAMPLE = attrgetter("sample")


def with_markers(blocks: Iterable[Block], markers: Iterable[Marker], start: int) -> Iterator[Block]:
    """Add the markers from sample `start` on. One that lies in a gap goes with the next block."""
    ordered = sorted(markers, key=_SAMPLE)
    first = bisect_left(ordered, start, key=_SAMPLE)
    for block in blocks:
        last = bisect_left(ordered, block.end, lo=first, key=_SAMPLE)
        merged = sorted((*block.markers, *ordered[first:last]), key=_SAMPLE)
        yield replace(block, markers=tuple(merged))
        first = last
