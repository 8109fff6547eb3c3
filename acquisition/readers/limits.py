"""Limits on files, well above real use. A file past one is refused before anything is allocated."""

from pathlib import Path

from acquisition.source import InputError

MAX_CHANNELS = 4096
MAX_SAMPLE_RATE_HZ = 1_000_000
MAX_HEADER_BYTES = 4_000_000
MAX_LINE_BYTES = 1_000_000
MAX_RECORD_BYTES = 256_000_000  # one data record of an EDF or BDF file
MAX_GAP_S = 366 * 86_400

BLOCK_VALUES = 1 << 19  # samples times channels in a block


def check_channel_count(path: Path, count: int) -> None:
    if not 0 < count <= MAX_CHANNELS:
        raise InputError(
            f"{path} has {count} channels; from 1 to {MAX_CHANNELS} can be read. "
            "Export the ECG channels to a new file."
        )


def check_sample_rate(path: Path, sample_rate_hz: float) -> None:
    if not 0 < sample_rate_hz <= MAX_SAMPLE_RATE_HZ:
        raise InputError(
            f"{path} has a sample rate of {sample_rate_hz:g} Hz; rates above 0 and up to "
            f"{MAX_SAMPLE_RATE_HZ} Hz can be read. If it is wrong, give --sample-rate."
        )
