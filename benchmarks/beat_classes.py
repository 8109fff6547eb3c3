"""Beat classes against the MIT-BIH labels: python -m benchmarks.beat_classes"""

from collections import Counter

import numpy as np

from benchmarks.records import Record, analyse, records
from benchmarks.scoring import match, print_table
from dsp.results import BeatClass, PStatus

LABELS = {
    "Normal or bundle branch block": "NLRBej",
    "Supraventricular ectopic": "AaJSn",
    "Ventricular": "VrE",
    "Fusion": "Ff",
    "Paced": "/",
}


def tally(record: Record) -> Counter[tuple[str, str]]:
    """Count each label's beats by the class given, and those that were averaged."""
    beats, _ = analyse(record.signal_uv, record.sample_rate_hz)
    samples, symbols = record.beats()
    found = np.array([beat.sample for beat in beats])
    in_reference, in_found = match(samples, found, record.sample_rate_hz)
    counts: Counter[tuple[str, str]] = Counter()
    for symbol, index in zip(symbols[in_reference], np.flatnonzero(in_found), strict=True):
        for label in (label for label, members in LABELS.items() if symbol in members):
            counts[label, beats[index].beat_class] += 1
            counts[label, "averaged"] += beats[index].p_status is PStatus.ACCEPTED
    return counts


def main() -> None:
    counts = sum(map(tally, records("mitdb")), Counter())
    rows = []
    for label in LABELS:
        given = [counts[label, beat_class] for beat_class in BeatClass]
        rows.append(
            [label, *given, f"{100 * counts[label, 'averaged'] / max(1, sum(given)):.1f} %"]
        )
    print_table(["Label", *BeatClass, "Averaged"], rows)


if __name__ == "__main__":
    main()
