"""What the player needs of an emulated device."""

from typing import Protocol

from acquisition.source import Block


class Emulator(Protocol):
    """The device's end of a real wire. It is built from the `Layout` of the signal to send."""

    @property
    def address(self) -> str:
        """The SOURCE that a driver connects to, once open."""

    @property
    def chunk_s(self) -> float:
        """How often the real device sends what it has gathered."""

    def open(self) -> None: ...

    def wait_for_client(self, timeout_s: float) -> bool:
        """Tell whether a driver is listening, so that a replay can start with its first sample."""

    def send(self, block: Block) -> None:
        """Send at once. A jump in `block.start` shows on the wire as that many lost samples."""

    def close(self) -> None: ...
