"""Plays a recording into an emulated device at the pace of a real one."""

import threading
import time
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Self

import numpy as np

from acquisition.source import Block, InputError, Marker, Recording
from hw_sim.emulator import Emulator
from hw_sim.faults.clock import DeviceClock
from hw_sim.faults.spec import Fault

_CLIENT_POLL_S = 0.1
_STOP_GRACE_S = 2.0
_MAX_CHUNK_SAMPLES = 8192


class Player:
    """Sends on its own thread. The emulator stays open until `stop`, so that a driver can drain.

    `speed` is a multiple of real time; at infinity it sends as fast as the emulator takes it.
    Of `faults`, it acts on clock drift. An empty block tells the emulator that the signal is over.
    """

    def __init__(
        self,
        recording: Recording,
        emulator: Emulator,
        *,
        speed: float = 1.0,
        wait_for_client: bool = True,
        faults: Sequence[Fault] = (),
    ) -> None:
        if not speed > 0:
            raise InputError(f"The speed is {speed:g}; give a positive one, such as 1 or 10.")
        self.finished = threading.Event()  # all is sent, or it was stopped, or it failed
        self.sent_samples = 0  # the position on the sample clock, gaps included
        self.uncarried_kinds: set[str] = set()  # of markers that the wire had no room for
        self.failure: Exception | None = None
        self._recording = recording
        self._emulator = emulator
        self._samples_per_s = recording.layout.sample_rate_hz * speed
        self._speed = speed
        self._clock = DeviceClock(recording.layout.sample_rate_hz, faults)
        self._wait_for_client = wait_for_client
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="player", daemon=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start(self) -> None:
        self._emulator.open()
        self._thread.start()

    def stop(self) -> None:
        if self._thread.ident is None or self._stopping.is_set():
            return
        self._stopping.set()
        self._thread.join(_STOP_GRACE_S)
        self._emulator.close()  # also frees a `send` that is stuck on a full wire
        self._thread.join(_STOP_GRACE_S)

    def _run(self) -> None:
        try:
            self._play()
        except Exception as error:
            if not self._stopping.is_set():
                self.failure = error
        finally:
            self.finished.set()

    def _play(self) -> None:
        chunks = self._chunks()
        first = list(islice(chunks, 1))  # opening a file must not eat into the first deadline
        while self._wait_for_client and not self._emulator.wait_for_client(_CLIENT_POLL_S):
            if self._stopping.is_set():
                return
        # A client would give up on a device that began with a long gap, so that takes no time.
        started_s = time.monotonic() - self._clock.elapsed_s(first[0].start) / self._speed
        for chunk in chain(first, chunks):
            if not self._wait_for_sample(chunk.end, started_s):
                return
            self._emulator.send(chunk)
            self.sent_samples = chunk.end
            self.uncarried_kinds |= {m.kind for m in chunk.markers if not self._emulator.carries(m)}

    def _wait_for_sample(self, sample: int, started_s: float) -> bool:
        """Wait until a device would have taken that many, or return False if stopped.

        Deadlines count from the start, so lateness never adds up.
        """
        due_s = started_s + self._clock.elapsed_s(sample) / self._speed
        return not self._stopping.wait(max(0.0, due_s - time.monotonic()))

    def _chunks(self) -> Iterator[Block]:
        size = max(1, round(min(_MAX_CHUNK_SAMPLES, self._emulator.chunk_s * self._samples_per_s)))
        markers: tuple[Marker, ...] = ()
        end = 0
        for block in self._recording.blocks():
            markers, end = markers + block.markers, block.end
            for offset in range(0, len(block.samples), size):
                start, samples = block.start + offset, block.samples[offset : offset + size]
                is_last = start + size >= block.end
                due = tuple(m for m in markers if is_last or m.sample < start + size)
                markers = tuple(m for m in markers if m not in due)
                yield Block(start, samples, due)
        end = max(end, self._recording.sample_count or 0)  # it may end in a gap
        yield Block(end, np.empty((0, len(self._recording.layout.channels))), markers)
