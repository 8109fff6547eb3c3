"""Finds the frames that can be trusted in a stream of bytes."""

import numpy as np
from numpy.typing import NDArray

from acquisition.serial_link.fields import Frames, Integers
from acquisition.serial_link.profile import Profile

_STRONG_CRC_BITS = 16
_REACH = 2  # how many frames to either side may vouch for one
_NO_FRAME = -1


class FrameFinder:
    """Sync bits and a CRC can both pass by chance, so a frame also needs its neighbours' word.

    The proof that no byte is missing from a frame is the next one, in its place and with the
    next count. So the newest frame waits for its successor, or for `flush`. Only a strong CRC
    can save the frame before a gap: without one it may be spliced from two.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._size = profile.frame_size
        self._strong = profile.crc is not None and profile.crc.field.bits >= _STRONG_CRC_BITS
        self._buffer = b""
        self._undecided = 0  # bytes before this are kept only as neighbours

    def feed(self, data: bytes) -> Frames:
        self._buffer += data
        return self._take(at_rest=False)

    def flush(self) -> Frames:
        """The line is quiet: release the newest frame if the stream ends exactly with it."""
        return self._take(at_rest=True)

    def _take(self, *, at_rest: bool) -> Frames:
        size, length = self._size, len(self._buffer)
        starts, frames = self._find_candidates()
        trusted = self._judge(starts, self._profile.counter.read(frames), at_rest)
        chosen = self._drop_overlaps(starts, np.flatnonzero(trusted & (starts >= self._undecided)))
        taken_to = int(starts[chosen[-1]]) + size if len(chosen) else 0
        undecided = max(self._undecided, taken_to, length - (_REACH + 1) * size + 1)
        cut = max(0, undecided - _REACH * size)
        self._buffer, self._undecided = self._buffer[cut:], undecided - cut
        return frames[chosen]

    def _find_candidates(self) -> tuple[Integers, Frames]:
        data = np.frombuffer(self._buffer, dtype=np.uint8)
        places = max(0, len(data) - self._size + 1)
        matches = np.ones(places, dtype=bool)
        for byte in self._profile.sync:
            matches &= data[byte.offset : byte.offset + places] & byte.mask == byte.value
        starts = np.flatnonzero(matches)
        frames = data[starts[:, None] + np.arange(self._size)]
        if crc := self._profile.crc:
            intact = crc.compute(frames) == crc.field.read(frames)
            return starts[intact], frames[intact]
        return starts, frames

    def _judge(self, starts: Integers, counts: Integers, at_rest: bool) -> NDArray[np.bool_]:
        size, period = self._size, self._profile.counter_period
        margin = _REACH * size
        count_at = np.full(len(self._buffer) + 2 * margin, _NO_FRAME)
        count_at[starts + margin] = counts
        distances = np.array([[-2], [-1], [1], [2]])
        neighbours = count_at[starts + margin + distances * size]
        _, follows, followed, followed_twice = neighbours == (counts + distances) % period
        is_last = (starts + size == len(self._buffer)) & at_rest
        if not self._strong:
            return followed & (follows | followed_twice) | follows & is_last
        before = np.where(neighbours[1] == _NO_FRAME, neighbours[0], neighbours[1])
        after = np.where(neighbours[2] == _NO_FRAME, neighbours[3], neighbours[2])
        between = (counts - before - 1) % period + (after - counts - 1) % period < period - 1
        in_order = (after != _NO_FRAME) & (follows | between)
        return followed | followed_twice | (before != _NO_FRAME) & (in_order | is_last)

    def _drop_overlaps(self, starts: Integers, chosen: Integers) -> Integers:
        """Keep the earlier of two frames that share bytes: it carries on the run before it."""
        if (np.diff(starts[chosen]) >= self._size).all():
            return chosen
        kept = [chosen[0]]
        for index in chosen[1:]:
            if starts[index] - starts[kept[-1]] >= self._size:
                kept.append(index)
        return np.array(kept)
