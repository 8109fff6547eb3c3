"""How well P measurements repeat on the PTB records: python -m benchmarks.repeatability"""

import math

import numpy as np

from benchmarks.records import Record, analyse, records
from benchmarks.scoring import print_table
from dsp.pwave.frame import BEFORE_QRS_MS, POINTS, SMOOTHING_MS, to_point
from dsp.results import PStatus
from dsp.waves.matching import nearest_in_phase_space
from dsp.waves.resample import GRID_MS, smooth

FRANK = slice(12, 15)
# Herreros's section 3.1: δ in ms, N, the leads' weights, and ms by which the reference is moved.
FIRST_SETTING = (20, 8, (1, 1, 1), 0)
OTHER_SETTINGS = {
    "δ = 40 ms, N = 4": (40, 4, (1, 1, 1), 0),
    "δ = 20 ms, N = 5, as the product": (20, 5, (1, 1, 1), 0),
    "Lead Y alone": (20, 8, (0, 1, 0), 0),
    "Reference 12 ms later": (20, 8, (1, 1, 1), 12),
}


def odd_and_even_durations_ms(record: Record, leads: slice) -> list[float]:
    """Analyse twice from scratch, each time with every other P wave made a gap."""
    signal_uv, rate_hz = record.signal_uv[:, leads], record.sample_rate_hz
    marks = np.array([beat.sample for beat in analyse(signal_uv, rate_hz)[0]])
    durations_ms = []
    for hidden in (marks[::2], marks[1::2]):
        half_uv = signal_uv.copy()
        half_uv[np.maximum(0, hidden - round(0.13 * rate_hz))] = np.nan
        clusters = analyse(half_uv, rate_hz)[1].clusters
        durations_ms.append((clusters and clusters[0].whole_run.duration_ms) or math.nan)
    return durations_ms


def onset_differences_ms(record: Record) -> dict[str, np.ndarray]:
    """Place every P onset under each setting, and compare with the first setting."""
    signal_uv, per_ms = record.signal_uv[:, FRANK], record.sample_rate_hz / 1000
    beats, state = analyse(signal_uv, record.sample_rate_hz)
    largest = state.clusters[0]
    leads = np.ascontiguousarray(signal_uv.T, np.float32)
    waves = [
        smooth(
            leads,
            first=beat.qrs_onset_sample - BEFORE_QRS_MS * per_ms,
            step=GRID_MS * per_ms,
            count=POINTS,
            sigma=SMOOTHING_MS * per_ms,
            last=beat.qrs_onset_sample,
        )
        for beat in beats
        if beat.p_status is PStatus.ACCEPTED and beat.cluster == largest.number
    ]
    model, onset = np.mean(waves, axis=0), to_point(largest.whole_run.onset_ms)

    def place(delta_ms: float, steps: int, weights: tuple, moved_ms: float) -> np.ndarray:
        reference = onset + moved_ms / GRID_MS
        search = np.array(weights, float), reference, reference, 10, delta_ms / GRID_MS, steps
        return GRID_MS * np.array([nearest_in_phase_space(wave, model, *search) for wave in waves])

    first = place(*FIRST_SETTING)
    return {name: place(*setting) - first for name, setting in OTHER_SETTINGS.items()}


def main() -> None:
    ptb = list(records("ptbdb"))
    rows = []
    for name, leads in (("All 15 leads", slice(None)), ("Frank leads", FRANK)):
        apart_ms = np.abs([np.diff(odd_and_even_durations_ms(each, leads))[0] for each in ptb])
        within = f"{(apart_ms <= 4).sum()} of {len(ptb)}"
        rows.append([name, within, f"{np.median(apart_ms):.1f}", f"{apart_ms.max():.1f}"])
    print_table(
        ["P duration, odd against even beats", "Within 4 ms", "Median, ms", "Most, ms"], rows
    )

    differences = [onset_differences_ms(record) for record in ptb]
    rows = []
    for name in OTHER_SETTINGS:
        means, spreads = np.array([(each[name].mean(), each[name].std()) for each in differences]).T
        rows.append(
            [name, *(f"{x:.2f}" for x in (np.median(means), np.median(spreads), spreads.max()))]
        )
    print_table(["P onset against δ = 20 ms, N = 8", "Mean, ms", "SD, ms", "Worst SD, ms"], rows)


if __name__ == "__main__":
    main()
