"""The published weights that turn electrodes into leads, and leads into X, Y, Z.

Each matrix has a row for each output. Axes: +X left, +Y feet, +Z back.
"""

import numpy as np

XYZ_LEADS = ("X", "Y", "Z")
CHEST_LEADS = ("V1", "V2", "V3", "V4", "V5", "V6")
INDEPENDENT_LEADS = ("I", "II", *CHEST_LEADS)
TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", *CHEST_LEADS)
FRANK_ELECTRODES = ("I", "E", "C", "A", "M", "F", "H")
LIMB_ELECTRODES = ("RA", "LA", "LL")
STANDARD_ELECTRODES = (*LIMB_ELECTRODES, *CHEST_LEADS)

# FRANK_ELECTRODES to XYZ_LEADS. Rows sum to zero, so any common reference cancels.
FRANK_NETWORK = np.array(
    [
        [-0.781, 0.0, 0.171, 0.610, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, 0.345, 0.655, -1.0],
        [-0.264, -0.374, -0.231, 0.133, 0.736, 0.0, 0.0],
    ]
)

# STANDARD_ELECTRODES to TWELVE_LEADS: Einthoven, Goldberger, then the chest against Wilson.
_LIMB_LEADS = np.array(
    [[-1, 1, 0], [-1, 0, 1], [0, -1, 1], [1, -0.5, -0.5], [-0.5, 1, -0.5], [-0.5, -0.5, 1]]
)
TWELVE_FROM_ELECTRODES = np.block(
    [[_LIMB_LEADS, np.zeros((6, 6))], [np.full((6, 3), -1 / 3), np.eye(6)]]
)
INDEPENDENT_FROM_ELECTRODES = TWELVE_FROM_ELECTRODES[
    [TWELVE_LEADS.index(lead) for lead in INDEPENDENT_LEADS]
]

# INDEPENDENT_LEADS to XYZ_LEADS.
KORS = np.array(
    [
        [0.38, -0.07, -0.13, 0.05, -0.01, 0.14, 0.06, 0.54],
        [-0.07, 0.93, 0.06, -0.02, -0.05, 0.06, -0.17, 0.13],
        [0.11, -0.23, -0.43, -0.06, -0.14, -0.20, -0.11, 0.31],
    ]
)
INVERSE_DOWER = np.array(
    [
        [0.156, -0.010, -0.172, -0.074, 0.122, 0.231, 0.239, 0.194],
        [-0.227, 0.887, 0.057, -0.019, -0.106, -0.022, 0.041, 0.048],
        [0.022, 0.102, -0.229, -0.310, -0.246, -0.063, 0.055, 0.108],
    ]
)

# XYZ_LEADS to INDEPENDENT_LEADS.
FORWARD_DOWER = np.array(
    [
        [0.632, 0.235, -0.515, 0.044, 0.882, 1.213, 1.125, 0.831],
        [-0.235, 1.066, 0.157, 0.164, 0.098, 0.127, 0.127, 0.076],
        [0.059, -0.132, -0.917, -1.387, -1.277, -0.601, -0.086, 0.230],
    ]
).T
