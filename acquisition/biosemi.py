"""The BioSemi ActiveTwo's converter and status word, alike on LSL and in BDF files."""

import numpy as np
from numpy.typing import ArrayLike

from acquisition.source import Marker

STREAM_NAME = "BioSemi"
STEP_UV = 0.03125
COUNT_RANGE = (-(2**23), 2**23 - 1)
SPEED_MODES = {2048: 4, 4096: 5, 8192: 6, 16384: 7}  # by sample rate in Hz

TRIGGER_BITS = 0xFFFF
CMS_BIT = 1 << 20
BATTERY_LOW_BIT = 1 << 22
MK2_BIT = 1 << 23
_SPEED_MODE_BIT_POSITIONS = (17, 18, 19, 21)


def idle_status_word(speed_mode: int) -> int:
    """Return the word of a healthy Mk2 with no trigger, signed as the amplifier sends it."""
    mode_bits = sum(
        (speed_mode >> bit & 1) << position
        for bit, position in enumerate(_SPEED_MODE_BIT_POSITIONS)
    )
    return (mode_bits | CMS_BIT) - MK2_BIT


class StatusDecoder:
    """Turns successive status words into `trigger`, `battery` and `cms` markers.

    Sources disagree on the CMS bit. Recorded files have it set while CMS is in range;
    `cms_bit_means_in_range=False` takes the opposite view.
    """

    def __init__(self, *, cms_bit_means_in_range: bool = True) -> None:
        self._healthy = CMS_BIT if cms_bit_means_in_range else 0
        self._previous = 0

    def decode(self, words: ArrayLike, start: int) -> tuple[Marker, ...]:
        """Return a marker for each change in `words`, the first of which is sample `start`."""
        states = np.nan_to_num(words, nan=self._healthy).astype(np.int64) ^ self._healthy
        states = np.concatenate(([self._previous], states))
        states &= TRIGGER_BITS | CMS_BIT | BATTERY_LOW_BIT
        self._previous = int(states[-1])
        return tuple(
            marker
            for offset in np.flatnonzero(states[1:] != states[:-1]).tolist()
            for marker in _describe(int(states[offset]), int(states[offset + 1]), start + offset)
        )


def _describe(before: int, after: int, sample: int) -> list[Marker]:
    changed = before ^ after
    markers = []
    if changed & TRIGGER_BITS and after & TRIGGER_BITS:
        markers.append(Marker(sample, "trigger", str(after & TRIGGER_BITS)))
    if changed & BATTERY_LOW_BIT:
        text = "battery low" if after & BATTERY_LOW_BIT else "battery ok"
        markers.append(Marker(sample, "battery", text, active=bool(after & BATTERY_LOW_BIT)))
    if changed & CMS_BIT:
        text = "CMS out of range" if after & CMS_BIT else "CMS in range"
        markers.append(Marker(sample, "cms", text, active=bool(after & CMS_BIT)))
    return markers
