"""Mains hum, taken out beat by beat."""

import numpy as np

from dsp.kernel import Singles

MAINS_HZ = (50.0, 60.0)
OVER_THE_OTHER = 6.0  # in power
_SHORTER_FITS_S = (0.36, 0.22)  # for when the last QRS, or a gap, is near


class MainsCanceller:
    """Fits the hum to the stretch before each QRS, and subtracts it from the whole beat.

    Unlike a notch filter, this neither rings after the QRS nor touches the P wave's own spectrum.
    A frequency counts as mains in a lead while it is much stronger there than the other one.
    """

    def __init__(self, sample_rate_hz: float, lead_count: int, length: int, stop: int) -> None:
        self._stop = stop
        starts = [0, *(stop - round(span_s * sample_rate_hz) for span_s in _SHORTER_FITS_S)]
        self._fits = [_SineFit(sample_rate_hz, length, start, stop) for start in starts]
        self._power = np.zeros((lead_count, len(MAINS_HZ)), np.float32)
        self._detuning = np.zeros(2)  # running numerator and denominator of the offset in rad/s

    def cancel(self, raw: Singles, clear_from: float) -> None:
        """Subtract in place. Before `clear_from` lies the last QRS, or a gap."""
        fit = next((fit for fit in self._fits if fit.start >= clear_from), self._fits[-1])
        stretch = raw[:, fit.start : self._stop]
        phasors = (stretch @ fit.fundamentals).view(np.complex64)
        power = np.abs(phasors) ** 2
        # Capped, so that one artefact is soon forgotten.
        self._power = 0.8 * np.minimum(self._power, 100 * power.max(axis=1, keepdims=True)) + power
        is_mains = self._power > OVER_THE_OTHER * self._power[:, ::-1]
        for index in np.flatnonzero(is_mains.any(axis=0)):
            details = (stretch @ fit.details[index]).view(np.complex64)
            fundamental, turning = phasors[:, index] * is_mains[:, index], details[:, 0]
            # The grid is never quite on frequency, so the phase turns through the beat.
            self._detuning *= 0.9
            self._detuning += np.vdot(fundamental, turning).imag, power[:, index].sum()
            details *= is_mains[:, index, None]
            details[:, 0] = 1j * self._detuning[0] / (self._detuning[1] + 1e-30) * fundamental
            amplitudes = np.column_stack([fundamental, details]).view(np.float32)
            raw -= amplitudes @ fit.sines[index]


class _SineFit:
    """Least-squares weights for each mains frequency, its turning phase and its harmonics."""

    def __init__(self, sample_rate_hz: float, length: int, start: int, stop: int) -> None:
        self.start = start
        time_s = (np.arange(length) - 0.5 * (start + stop - 1)) / sample_rate_hz
        taper = np.sqrt(np.hanning(stop - start + 2)[1:-1])
        trends = np.vander(time_s[start:stop], 4).T
        self.sines: list[Singles] = []
        self.details: list[Singles] = []
        fundamentals = []
        for mains_hz in MAINS_HZ:
            turns = np.exp(-2j * np.pi * mains_hz * time_s)
            harmonics = [turns**n for n in (2, 3) if n * mains_hz < 0.47 * sample_rate_hz]
            waves = np.array([turns, time_s * turns, *harmonics])
            sines = np.stack([waves.real, waves.imag], axis=1).reshape(-1, length)
            basis = np.vstack([sines[:, start:stop], trends]) * taper
            weights = np.linalg.solve(basis @ basis.T, basis * taper)[: len(sines)].T
            self.sines.append(sines.astype(np.float32))
            self.details.append(np.ascontiguousarray(weights[:, 2:], np.float32))
            fundamentals.append(weights[:, :2])
        self.fundamentals = np.hstack(fundamentals).astype(np.float32)
