"""How far each lead's single P waves scatter, as a rule and on this beat."""

import numpy as np

from dsp.kernel import Flags, Floats, kernel
from dsp.pwave.segment import Segment

SCATTER_FLOOR = 0.04**2  # of the largest lead's P power: no lead is trusted beyond this


@kernel
def _track(
    usual: Floats,
    usual_roughness: Floats,
    calmest: Floats,
    floor: float,
    residual: Floats,
    roughness: Floats,
    attached: Flags,
) -> None:
    """Running means that one bad beat cannot raise far."""
    for lead in range(len(usual)):
        rate, rough = 0.08 * attached[lead], usual_roughness[lead]
        usual[lead] += rate * (min(residual[lead] + floor, 4 * usual[lead]) - usual[lead])
        usual_roughness[lead] += rate * (min(roughness[lead] ** 2 + floor, 4 * rough) - rough)
        calmest[lead] = min(1.01 * calmest[lead], usual[lead])


class LeadNoise:
    """All figures are powers, of the smoothed copies."""

    def __init__(self, noise_power: Floats, roughness: Floats, p_power: float) -> None:
        self._floor = SCATTER_FLOOR * p_power + 1e-30
        known = np.isfinite(noise_power)
        self.usual = np.where(known, noise_power, noise_power[known].max()) + self._floor
        self._calmest = self.usual.copy()
        self._roughness = roughness**2 + self._floor

    def expect(self, segment: Segment) -> Floats:
        """Raise the usual scatter by this beat's fast noise, which no change of P shape causes."""
        rougher = np.maximum(1, segment.roughness**2 / (2 * self._roughness))
        return np.where(segment.attached, self.usual * rougher, np.inf)

    def shares(self, expected: Floats) -> Floats:
        """Each lead's weight in an average: 1, unless it is much noisier than it has been."""
        return np.minimum(1, 3 * self._calmest / expected)

    def update(self, segment: Segment, residual: Floats) -> None:
        powers = self.usual, self._roughness, self._calmest
        _track(*powers, self._floor, residual, segment.roughness, segment.attached)
