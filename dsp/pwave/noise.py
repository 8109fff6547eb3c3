"""How far each lead's single P waves scatter, as a rule and on this beat."""

import numpy as np

from dsp.kernel import Floats
from dsp.pwave.segment import Segment

SCATTER_FLOOR = 0.04**2  # of the largest lead's P power: no lead is trusted beyond this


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
        rate = 0.08 * segment.attached
        self.usual += rate * (np.minimum(residual + self._floor, 4 * self.usual) - self.usual)
        roughness = segment.roughness**2 + self._floor
        self._roughness += rate * (np.minimum(roughness, 4 * self._roughness) - self._roughness)
        self._calmest = np.minimum(1.01 * self._calmest, self.usual)
