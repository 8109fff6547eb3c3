"""The parts of a frame, read from and written to many frames at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Frames = NDArray[np.uint8]  # shaped (frames, bytes)
Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Field:
    """`bits` bits, `shift` above the lowest, of the integer in `size` bytes at `offset`."""

    offset: int
    size: int
    order: str
    shift: int
    bits: int

    @cached_property
    def _byte_shifts(self) -> Integers:
        shifts = 8 * np.arange(self.size, dtype=np.int64)
        return shifts if self.order == "little" else shifts[::-1]

    def read(self, frames: Frames) -> Integers:
        words = frames[:, self.offset : self.offset + self.size] @ (1 << self._byte_shifts)
        return (words >> self.shift) & ((1 << self.bits) - 1)

    def write(self, frames: Frames, values: Integers) -> None:
        """Set the field, which must still be zero, to the low bits of `values`."""
        words = (values & ((1 << self.bits) - 1)) << self.shift
        parts = (words[:, None] >> self._byte_shifts).astype(np.uint8)
        frames[:, self.offset : self.offset + self.size] |= parts


@dataclass(frozen=True)
class SyncByte:
    """The bits of one byte that are the same in every frame."""

    offset: int
    value: int
    mask: int


@dataclass(frozen=True)
class Crc:
    """A CRC over the bytes from `first` up to its own field, with the catalogues' parameters."""

    field: Field
    first: int
    polynomial: int
    initial: int
    reflected: bool
    final_xor: int

    def compute(self, frames: Frames) -> Integers:
        covered = frames[:, self.first : self.field.offset]
        of_zeros, table = self._tables
        return np.bitwise_xor.reduce(table[np.arange(len(table)), covered], axis=1) ^ of_zeros

    @cached_property
    def _tables(self) -> tuple[int, Integers]:
        """A CRC is that of zeros, XOR one term for each byte, so frames need no loop."""
        length = self.field.offset - self.first
        table = np.zeros((length, 256), dtype=np.int64)
        values = np.arange(256)
        term, of_zeros = self.polynomial, self.initial
        for position in reversed(range(length)):
            for bit in reversed(range(8)) if self.reflected else range(8):
                table[position, (values >> bit) & 1 == 1] ^= self._as_sent(term)
                term, of_zeros = self._advance(term), self._advance(of_zeros)
        return self._as_sent(of_zeros) ^ self.final_xor, table

    def _advance(self, register: int) -> int:
        width = self.field.bits
        feedback = self.polynomial if register >> (width - 1) else 0
        return ((register << 1) & ((1 << width) - 1)) ^ feedback

    def _as_sent(self, register: int) -> int:
        return int(f"{register:0{self.field.bits}b}"[::-1], 2) if self.reflected else register
