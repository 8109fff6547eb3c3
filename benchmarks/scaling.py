"""Processor time and peak memory of `analyze` and `report`, on a file and one ten times as long.

    python -m benchmarks.scaling [--minutes 30]

Each figure is of a whole process. A file of ten seconds shows what starting one costs.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.scoring import print_table

ATRIASCOPE = [sys.executable, "-m", "atriascope"]
START_S = 10
FACTOR = 10
WFDB_COUNTS_PER_UV = 2


class Cost(NamedTuple):
    cpu_s: float
    memory_mb: float


def write_inputs(folder: Path, duration_s: float) -> None:
    """Record the simulated heart, and copy the signal to a WFDB record."""
    from acquisition.readers import open_recording
    from benchmarks.endurance import SAMPLE_RATE_HZ, record

    record(folder / "own", duration_s / 3600)
    recording, end = open_recording(folder / "own"), 0
    with (folder / "copy.dat").open("wb") as file:
        for block in recording.blocks():
            np.full((block.start - end, 3), -(2**15), "<i2").tofile(file)  # marks lost samples
            np.rint(block.samples * WFDB_COUNTS_PER_UV).astype("<i2").tofile(file)
            end = block.end
    signal = f"copy.dat 16 {1000 * WFDB_COUNTS_PER_UV}/mV 16 0 0 0 0"
    lines = [f"copy 3 {SAMPLE_RATE_HZ} {end}", *(f"{signal} v{lead}" for lead in "xyz"), ""]
    (folder / "copy.hea").write_text("\n".join(lines), encoding="utf-8")


def measure(*arguments: object) -> Cost:
    command = [*ATRIASCOPE, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * bytes_per_unit / 1e6)


def measure_all(duration_s: float) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # A child's peak memory starts from its parent's, so this process must stay small.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_inputs, folder, duration_s).result()
        flags = "--no-report", "--out", folder / "results"
        return {
            "`analyze`, WFDB": measure("analyze", folder / "copy.hea", *flags),
            "`analyze`, recording folder": measure("analyze", folder / "own", *flags),
            "`report`": measure("report", folder / "own"),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=30, choices=range(1, 1000), metavar="N")
    short_s = 60 * parser.parse_args().minutes
    if sys.platform == "win32":
        sys.exit("This benchmark needs Linux or macOS.")
    starts, shorts, longs = map(measure_all, (START_S, short_s, FACTOR * short_s))
    rows = []
    for name, start in starts.items():
        short, long = shorts[name], longs[name]
        times = " / ".join(f"{cost.cpu_s:.1f}" for cost in (start, short, long))
        memories = " / ".join(f"{cost.memory_mb:.0f}" for cost in (start, short, long))
        ratios = long.cpu_s / short.cpu_s, long.memory_mb / short.memory_mb
        rows.append((name, times, f"{ratios[0]:.1f}", memories, f"{ratios[1]:.2f}"))
    print(f"Files of {START_S} s / {short_s // 60} min / {FACTOR * short_s // 60} min")
    print_table(("Command", "Time, s", "Long to short", "Peak memory, MB", "Long to short"), rows)


if __name__ == "__main__":
    main()
