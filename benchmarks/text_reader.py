"""Times the text reader beside pandas.read_csv, which only parses and holds the whole file."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from acquisition.readers.options import ReadOptions
from acquisition.readers.text import open_text

ROWS = 500_000


def main() -> None:
    leads_mv = np.random.default_rng(0).normal(size=(ROWS, 3))
    table = np.column_stack([np.arange(ROWS) / 1000, leads_mv])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ecg.csv"
        np.savetxt(path, table, "%.4f", ",", header="time,I,II,III", comments="")
        began_s = time.process_time()
        count = sum(len(block.samples) for block in open_text(path, ReadOptions()).blocks())
        ours_s = time.process_time() - began_s
        pd.read_csv(path)
        peer_s = time.process_time() - began_s - ours_s
    print(f"{count} rows in {ours_s:.2f} s: {ours_s / peer_s:.1f} times as long as pandas.read_csv")


if __name__ == "__main__":
    main()
