"""A recording folder of format version 1: stored results, and a signal file spelt out here.

It uses none of the product's code, so it stays version 1 whatever the recorder comes to write.
"""

import shutil
from pathlib import Path

import numpy as np

RESULTS = Path(__file__).with_name("folder_v1")
SAMPLES, GAP, BEATS = 1510, slice(700, 733), (162, 359, 560, 765, 969, 1167, 1360)
RECORDS, RECORD_SAMPLES, ANNOTATION_SAMPLES, COUNTS_PER_UV = 13, 125, 1024, 32
WAVES = [  # P, QRS and T: the centre from the beat and σ, in samples, and µV in X, Y and Z
    (-39, 6, (70, 100, -50)),
    (0, 2.5, (1100, 800, 500)),
    (62, 11, (280, 200, -180)),
]
HEADER = [  # the width of a field, and its values
    (8, ["\xffBIOSEMI"]),
    (80, ["X X X X", "Startdate 20-DEC-2026 X X Atriascope"]),
    (8, ["20.12.26", "06.36.29", 1280]),
    (44, ["BDF+C"]),
    (8, [RECORDS, 0.5]),
    (4, [4]),
    (16, ["X", "Y", "Z", "BDF Annotations"]),
    (80, [""] * 4),
    (8, ["uV"] * 3 + [""]),
    (8, [-262144] * 3 + [-1] + [262143.5] * 3 + [1]),
    (8, [-8388608] * 4 + [8388592] * 3 + [8388607]),
    (80, [""] * 4),
    (8, [RECORD_SAMPLES] * 3 + [ANNOTATION_SAMPLES]),
    (32, [""] * 4),
]
ANNOTATIONS = {  # by record
    0: "+0.4\x14trigger: 7\x14",
    5: "+2.8\x150.132\x14BAD_gap\x14",
    12: "+6.04\x150.46\x14BAD_padding\x14",
}


def draw_counts():
    samples = np.arange(RECORDS * RECORD_SAMPLES)[:, None]
    signal_uv = np.random.default_rng(0).normal(0, 5, (len(samples), 3))
    for beat in BEATS:
        for centre, sigma, peak_uv in WAVES:
            signal_uv += np.exp(-0.5 * ((samples - beat - centre) / sigma) ** 2) * peak_uv
    signal_uv[GAP] = signal_uv[GAP.start - 1]
    signal_uv[SAMPLES:] = signal_uv[SAMPLES - 1]
    return np.rint(COUNTS_PER_UV * signal_uv).astype(int)


def write_folder(folder):
    shutil.copytree(RESULTS, folder)
    header = "".join(str(value).ljust(width) for width, values in HEADER for value in values)
    with (folder / "signal.bdf").open("wb") as file:
        file.write(header.encode("latin-1"))
        for record, counts in enumerate(np.split(draw_counts(), RECORDS)):
            for count in counts.T.ravel().tolist():
                file.write(count.to_bytes(3, "little", signed=True))
            text = f"+{record / 2:g}\x14\x14\x00{ANNOTATIONS.get(record, '')}"
            file.write(text.encode("ascii").ljust(3 * ANNOTATION_SAMPLES, b"\0"))
    return folder
