"""Finding and bounding P waves, beside NeuroKit2: python -m benchmarks.p_waves [--no-peers]"""

import argparse
import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from benchmarks.records import Record, analyse, records
from benchmarks.scoring import TOLERANCE_S, Counts, match, mean_and_sd, print_table
from dsp.results import PStatus

LEADS_THAT_MUST_AGREE = 7

Delineator = Callable[[Record], np.ndarray]  # rows of onset, middle and end, in samples


def atriascope(record: Record) -> np.ndarray:
    beats, _ = analyse(record.signal_uv, record.sample_rate_hz)
    edges = [(beat.p_onset_sample, beat.p_offset_sample) for beat in beats]
    rows = [(onset, (onset + end) / 2, end) for onset, end in edges if onset is not None and end]
    return np.array(rows, float).reshape(-1, 3)


def neurokit(record: Record, method: str) -> np.ndarray:
    import neurokit2

    rate_hz = record.sample_rate_hz
    lead = record.leads.index("ii") if "ii" in record.leads else 0
    with warnings.catch_warnings(action="ignore"):
        clean = neurokit2.ecg_clean(record.signal_uv[:, lead] / 1000, sampling_rate=rate_hz)
        peaks = neurokit2.ecg_peaks(clean, sampling_rate=rate_hz)[1]["ECG_R_Peaks"]
        try:
            waves = neurokit2.ecg_delineate(clean, peaks, sampling_rate=rate_hz, method=method)[1]
        except (ValueError, IndexError) as error:
            print(f"NeuroKit2 ({method}) fails on {record.name}, so finds no waves there: {error}")
            return np.empty((0, 3))
    rows = np.array([waves[f"ECG_P_{part}"] for part in ("Onsets", "Peaks", "Offsets")], float).T
    return rows[np.isfinite(rows[:, 1])]


def consensus(record: Record, symbol: str) -> np.ndarray:
    """The median of each wave's marks over the leads, where enough leads mark it."""
    marks = np.vstack([record.waves(lead, symbol) for lead in record.leads])
    marks = marks[marks[:, 1].argsort()]
    breaks = np.flatnonzero(np.diff(marks[:, 1]) > TOLERANCE_S * record.sample_rate_hz) + 1
    groups = [group for group in np.split(marks, breaks) if len(group) >= LEADS_THAT_MUST_AGREE]
    with warnings.catch_warnings(action="ignore"):  # a boundary that no lead marks stays NaN
        return np.array([np.nanmedian(group, axis=0) for group in groups]).reshape(-1, 3)


def compare(reference: np.ndarray, found: np.ndarray, rate_hz: float) -> tuple[Counts, np.ndarray]:
    """Return the counts, and the onset and end errors in ms of the waves that match."""
    in_reference, in_found = match(reference[:, 1], found[:, 1], rate_hz)
    errors_ms = (found[in_found] - reference[in_reference])[:, [0, 2]] * 1000 / rate_hz
    return Counts.of(in_reference, in_found), errors_ms


def score_ludb(record: Record, delineate: Delineator) -> tuple[Counts, np.ndarray]:
    first, last = consensus(record, "N")[[0, -1], 1]
    reference, found = (
        waves[(waves[:, 1] > first) & (waves[:, 1] < last)]
        for waves in (consensus(record, "p"), delineate(record))
    )
    return compare(reference, found, record.sample_rate_hz)


def score_qtdb(record: Record, delineate: Delineator) -> tuple[Counts, np.ndarray]:
    return compare(record.waves("q1c", "p"), delineate(record), record.sample_rate_hz)


def score_mitdb(record: Record, delineate: Delineator) -> tuple[Counts, np.ndarray]:
    peaks = record.marks("pwave")[0]
    return compare(np.tile(peaks[:, None], 3), delineate(record), record.sample_rate_hz)


def total(scores: Iterable[tuple[Counts, np.ndarray]]) -> tuple[Counts, np.ndarray]:
    counts, errors_ms = zip(*scores, strict=True)
    return sum(counts, Counts()), np.vstack(errors_ms)


def accepted_by_rhythm(record: Record) -> np.ndarray:
    """Rows: outside and in fibrillation. Columns: beats accepted, and all beats."""
    fibrillating = np.zeros(len(record.signal_uv), int)
    samples, _, notes = record.marks()
    for sample, note in zip(samples, notes, strict=True):
        if note.startswith("("):
            fibrillating[sample:] = note.startswith("(AF")
    counts = np.zeros((2, 2), int)
    for beat in analyse(record.signal_uv, record.sample_rate_hz)[0]:
        counts[fibrillating[beat.sample]] += beat.p_status is PStatus.ACCEPTED, 1
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peers", action="store_true")
    tools: dict[str, Delineator] = {"Atriascope": atriascope}
    if not parser.parse_args().no_peers:
        tools["NeuroKit2, wavelet"] = partial(neurokit, method="dwt")
        tools["NeuroKit2, prominence"] = partial(neurokit, method="prominence")

    rows = []
    for name, tool in tools.items():
        counts, errors_ms = total(score_ludb(record, tool) for record in records("ludb"))
        rows.append([f"`ludb`, {name}", counts, *map(mean_and_sd, errors_ms.T)])
    for name, tool in tools.items():
        # Only some beats are marked, so an extra wave is no error.
        counts, errors_ms = total(score_qtdb(record, tool) for record in records("qtdb"))
        found = f"{100 * counts.hits / (counts.hits + counts.missed):.2f} / – / –"
        rows.append([f"`qtdb`, {name}", found, *map(mean_and_sd, errors_ms.T)])
    for name, tool in tools.items():
        marked = (record for record in records("mitdb") if record.has_marks("pwave"))
        counts, _ = total(score_mitdb(record, tool) for record in marked)
        rows.append([f"`mitdb` P peaks, {name}", counts, "–", "–"])
    print_table(["", "Se / PPV / F1, %", "Onset error, ms", "End error, ms"], rows)

    by_rhythm = sum(map(accepted_by_rhythm, records("cpsc2021")))
    print_table(
        ["`cpsc2021`", "Beats", "P accepted, %"],
        (
            [rhythm, beats, f"{100 * accepted / beats:.1f}"]
            for rhythm, (accepted, beats) in zip(
                ("Outside fibrillation", "In it"), by_rhythm, strict=True
            )
        ),
    )


if __name__ == "__main__":
    main()
