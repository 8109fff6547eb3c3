"""An amplifier on a serial line, speaking any profile."""

import math
import re
import threading
import time
from collections.abc import Callable

import numpy as np

from acquisition.serial_link.codec import encode_frames
from acquisition.serial_link.fields import Integers
from acquisition.serial_link.profile import Profile, load_profile
from acquisition.source import Block, InputError, Layout, Marker
from hw_sim.serial_wire import Wire, create_wire

PATIENCE_S = 5.0  # how long `send` waits for a client that has stopped reading
_POLL_S = 0.02


class SerialDevice:
    """Sends a signal that is already at the profile's rate, its channels in the frame's order.

    All outgoing bytes pass through `tamper`, which may be replaced at any time. `close` and
    `open` unplug the device and plug it in again, and may be called from another thread.
    """

    chunk_s = 0.004  # about what a USB adapter gathers before it delivers

    def __init__(
        self,
        layout: Layout,
        *,
        profile: Profile | None = None,
        wire: Wire | None = None,
        tamper: Callable[[bytes], bytes] = bytes,
    ) -> None:
        self._profile = profile or load_profile()
        _check_fit(layout, self._profile)
        self.tamper = tamper
        self._lead_off = _LeadOffBits(layout, self._profile)
        self._wire = wire or create_wire()
        self._lock = threading.Lock()
        self._is_open = self._started = self._jammed = False
        self._heard = b""

    @property
    def address(self) -> str:
        return f"serial:{self._wire.port}"

    def open(self) -> None:
        with self._lock:
            if self._is_open:
                return
            try:
                self._wire.open()
            except OSError as error:
                raise InputError(f"Cannot create the simulated serial port: {error}.") from error
            self._is_open, self._jammed, self._heard = True, False, b""
            self._started = not self._profile.start_commands

    def wait_for_client(self, timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while True:
            with self._lock:
                if self._is_started():
                    return True
            if time.monotonic() >= deadline_s:
                return False
            time.sleep(self.chunk_s)

    def send(self, block: Block) -> None:
        samples_uv = np.zeros((len(block.samples), len(self._profile.labels)))
        samples_uv[:, : block.samples.shape[1]] = block.samples
        indices = np.arange(block.start, block.end)
        lead_off = self._lead_off.advance(block)
        kept = ~np.isnan(samples_uv).any(axis=1)
        frames = encode_frames(self._profile, indices[kept], samples_uv[kept], lead_off[kept])
        with self._lock:
            if self._is_started():
                self._write(memoryview(self.tamper(frames.tobytes())))

    def close(self) -> None:
        with self._lock:
            if self._is_started() and not self._jammed:
                self._wire.drain()
            if self._is_open:
                self._is_open = False
                self._wire.close()

    def _is_started(self) -> bool:
        """Obey the client: the last of its start commands starts, the first stop command stops."""
        if not self._is_open:
            return False
        start = b"".join(self._profile.start_commands[-1:])
        stop = b"".join(self._profile.stop_commands[:1])
        while data := self._wire.read(0):
            heard = self._heard + data
            start_at, stop_at = (heard.rfind(word) if word else -1 for word in (start, stop))
            if start_at != stop_at:
                self._started = start_at > stop_at or not start
            self._heard = heard[-max(1, len(start), len(stop)) :]
        return self._started

    def _write(self, data: memoryview) -> None:
        """Wait for a slow client, but not again for one that has stopped: its buffer overflows."""
        progress_s = time.monotonic()
        while data:
            if written := self._wire.write(data, 0 if self._jammed else _POLL_S):
                data, progress_s, self._jammed = data[written:], time.monotonic(), False
            elif self._jammed or time.monotonic() - progress_s > PATIENCE_S:
                self._jammed = True
                return
            elif not self._is_started():
                return


class _LeadOffBits:
    """Follows `lead_off` markers: "X off" until its end or "X on". Naming no lead means all."""

    def __init__(self, layout: Layout, profile: Profile) -> None:
        self._names = [*enumerate(layout.labels), *enumerate(profile.labels)]
        self._bits = 0
        self._changes: list[tuple[int, bool, int]] = []  # (sample, off, bits)

    def advance(self, block: Block) -> Integers:
        for marker in block.markers:
            if marker.kind == "lead_off":
                self._schedule(marker)
        bits = np.full(len(block.samples), self._bits, dtype=np.int64)
        while self._changes and self._changes[0][0] < block.end:
            sample, off, leads = self._changes.pop(0)
            self._bits = self._bits | leads if off else self._bits & ~leads
            bits[max(0, sample - block.start) :] = self._bits
        return bits

    def _schedule(self, marker: Marker) -> None:
        named = {
            channel
            for channel, name in self._names
            if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", marker.text)
        }
        leads = sum(1 << channel for channel in named if channel < 32) if named else -1
        self._changes.append((marker.sample, marker.text.split()[-1:] != ["on"], leads))
        if marker.end_sample is not None:
            self._changes.append((marker.end_sample, False, leads))
        self._changes.sort(key=lambda change: change[0])


def _check_fit(layout: Layout, profile: Profile) -> None:
    if not math.isclose(layout.sample_rate_hz, profile.sample_rate_hz):
        raise InputError(
            f"{profile.name} sends at {profile.sample_rate_hz:g} Hz, but the signal is at "
            f"{layout.sample_rate_hz:g} Hz. Resample it first."
        )
    if len(layout.channels) > len(profile.labels):
        raise InputError(
            f"{profile.name} has {len(profile.labels)} channels, but the signal has "
            f"{len(layout.channels)}. Pick fewer with --leads, or use another device."
        )
