"""From the command to its first trace, each time in a new process.

    xvfb-run -s "-screen 0 1920x1080x24" python -m benchmarks.start_up [--warm-only]

The first start has an empty cache of kernels. Warm figures are medians.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from typing import Any

ROUNDS = 5
POLL_S = 0.01
SWEEP_MODULE = "monitor.window.sweep.panel"
TRACE, LATE = "first trace", "late kernels"


def count_kernels() -> int:
    modules = [module for name, module in sys.modules.copy().items() if name.startswith("dsp.")]
    dispatcher = sys.modules["numba.core.dispatcher"].Dispatcher
    found = {each for m in modules for each in vars(m).values() if isinstance(each, dispatcher)}
    return sum(len(kernel.signatures) for kernel in found)


def run_watched(arguments: list[str]) -> None:
    """Be the command, and tell when the sweep first shows samples. It imports nothing early."""
    from atriascope.cli import main as run_command

    kernels: list[int] = []

    def watch_sweep() -> None:
        while not (panel := getattr(sys.modules.get(SWEEP_MODULE), "SweepPanel", None)):
            time.sleep(POLL_S)
        paint = panel.paintEvent

        def paint_and_tell(sweep: Any, event: Any) -> None:
            paint(sweep, event)
            if not kernels and sweep.picture and sweep._history.end:
                print(TRACE, time.perf_counter(), time.process_time(), sep="\t", flush=True)
                kernels.append(count_kernels())

        panel.paintEvent = paint_and_tell

    threading.Thread(target=watch_sweep, daemon=True).start()
    sys.argv[1:] = arguments
    try:
        run_command()
    finally:
        print(LATE, count_kernels() - kernels[0], sep="\t")


def start(*arguments: str, cache: str | None = None) -> tuple[float, float, int, bool]:
    """Return the time and processor time to the first trace, the late kernels, and if it told."""
    began_s = time.perf_counter()  # one clock for all processes
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.start_up", "--watch", "demo", *arguments],
        env=os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {}),
        capture_output=True,
        encoding="utf-8",
    )
    if done.returncode:
        sys.exit(done.stderr)
    told = {name: rest for name, *rest in (line.split("\t") for line in done.stdout.splitlines())}
    trace_s, processor_s = map(float, told[TRACE])
    return trace_s - began_s, processor_s, int(told[LATE][0]), "Compiling" in done.stderr


def describe(title: str, starts: list[tuple[float, float, int, bool]]) -> list[object]:
    wall_s, processor_s, late, told = zip(*starts, strict=True)
    medians = (f"{statistics.median(times_s):.2f}" for times_s in (wall_s, processor_s))
    return [title, *medians, max(late), "yes" if any(told) else "no"]


def time_help() -> float:
    began_s = time.perf_counter()
    subprocess.run([sys.executable, "-m", "atriascope", "--help"], capture_output=True, check=True)
    return time.perf_counter() - began_s


def main() -> None:
    from benchmarks.scoring import print_table
    from monitor.display import find_display_problem

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--warm-only", action="store_true", help="use the usual cache")
    options = parser.parse_args()
    if problem := find_display_problem():
        sys.exit(problem)
    with tempfile.TemporaryDirectory() as folder:
        cache = None if options.warm_only else folder
        # Long enough for two shapes and their morphology to call for every kernel.
        first = start("--speed", "10", "--duration", "80", cache=cache)
        rows = [describe("`demo`, first compile", [first])] if cache else []
        for device in ("biosemi", "serial"):
            flags = "--device", device, "--duration", "1.5"
            starts = [start(*flags, cache=cache) for _ in range(ROUNDS)]
            rows.append(describe(f"`demo --device {device}`, warm", starts))
    help_s = statistics.median(time_help() for _ in range(ROUNDS))
    header = ["Start", "Time, s", "Processor, s", "Kernels loaded later", "Says it compiles"]
    print_table(header, [*rows, ["`--help`", f"{help_s:.2f}", "", "", ""]])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--watch"]:
        run_watched(sys.argv[2:])
    else:
        main()
