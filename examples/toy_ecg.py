"""A made-up signal, so that the examples run with no device and no file."""

import numpy as np

SAMPLE_RATE_HZ = 500
LEADS = ("X", "Y", "Z")
_RR_S = 0.8
_WAVES = (  # centre and width in seconds, and the height in each lead in microvolts
    (0.19, 0.020, (60, 90, -30)),  # right atrium
    (0.23, 0.020, (70, 50, 40)),  # left atrium
    (0.38, 0.010, (1200, 700, -400)),  # R
    (0.41, 0.010, (-300, -150, 500)),  # S
    (0.62, 0.040, (300, 200, -150)),  # T
)


def make_ecg(start, count):
    """Return `count` samples from sample `start` on, in microvolts, shaped (samples, leads)."""
    phase_s = np.arange(start, start + count)[:, None] / SAMPLE_RATE_HZ % _RR_S
    signal_uv = np.random.default_rng(start).normal(0, 5, (count, len(LEADS)))
    for centre_s, width_s, heights_uv in _WAVES:
        signal_uv += np.exp(-0.5 * ((phase_s - centre_s) / width_s) ** 2) * heights_uv
    return signal_uv
