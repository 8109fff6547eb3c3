"""Duration and late voltages of the P wave in the 40-250 Hz band."""

from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats
from dsp.morphology.filters import filter_forward
from dsp.morphology.wave import NotMeasurable, PWave

BAND_HZ = (40.0, 250.0)
LOWEST_RATE_HZ = 500.0
_ORDER = 4
_SEARCH_MS = 30.0  # how far outside the unfiltered bounds the filtered ones may lie
_QUIET_MS = 40.0
_SUSTAINED_MS = 5.0
_LONGEST_LULL_MS = 5.0  # outside the unfiltered bounds, what follows a longer one is noise
_QRS_GUARD_MS = 6.0  # the QRS stirs a little before its mark
_SLOPE_MS = 10.0
_LEVEL_OVER_NOISE = 2.0
_LEVEL_OF_PEAK = 0.1
_LEAST_PEAK_OVER_LEVEL = 1.5


@dataclass(frozen=True)
class FilteredP:
    time_ms: Floats
    magnitude_uv: Floats
    noise_uv: float
    onset_ms: float
    offset_ms: float

    def late_rms_uv(self, last_ms: float) -> float:
        inside = (self.time_ms > self.offset_ms - last_ms) & (self.time_ms <= self.offset_ms)
        return _rms(self.magnitude_uv[inside])


def filter_p_wave(xyz: PWave) -> FilteredP:
    """Filter from both sides toward the middle of the P wave, so that all ringing falls inside."""
    if round(xyz.sample_rate_hz) < LOWEST_RATE_HZ:
        raise NotMeasurable(f"the 40-250 Hz band needs a rate of {LOWEST_RATE_HZ:.0f} Hz or more")
    time_ms, magnitude_uv = _magnitude(xyz)
    earliest_ms = xyz.onset_ms - _SEARCH_MS
    quiet = (time_ms >= earliest_ms - _QUIET_MS) & (time_ms < earliest_ms)
    if quiet.sum() < _QUIET_MS * xyz.sample_rate_hz / 2000:
        raise NotMeasurable("there is no stretch before the P wave to measure the noise in")
    noise_uv = _rms(magnitude_uv[quiet])
    width = round(_SUSTAINED_MS * xyz.sample_rate_hz / 1000) | 1
    envelope_uv = np.convolve(magnitude_uv, np.ones(width) / width, mode="same")
    peak_uv = envelope_uv[xyz.span()].max()
    level_uv = max(_LEVEL_OVER_NOISE * noise_uv, _LEVEL_OF_PEAK * peak_uv)
    if peak_uv <= _LEAST_PEAK_OVER_LEVEL * level_uv:
        raise NotMeasurable("the filtered P wave does not clear the noise; more beats are needed")
    span = xyz.span(_SEARCH_MS, _SEARCH_MS)
    above_ms = time_ms[span][envelope_uv[span] > level_uv]
    bursts = np.split(above_ms, np.flatnonzero(np.diff(above_ms) > _LONGEST_LULL_MS) + 1)
    own = [burst for burst in bursts if burst[-1] >= xyz.onset_ms and burst[0] <= xyz.offset_ms]
    return FilteredP(time_ms, magnitude_uv, noise_uv, float(own[0][0]), float(own[-1][-1]))


def _magnitude(xyz: PWave) -> tuple[Floats, Floats]:
    stop = np.searchsorted(xyz.time_ms, max(-_QRS_GUARD_MS, min(xyz.offset_ms, 0)))
    time_ms, signal_uv = xyz.time_ms[:stop], xyz.signal_uv[:stop]
    forward_uv = _filter_from_rest(signal_uv, xyz.sample_rate_hz)
    backward_uv = _filter_from_rest(signal_uv[::-1], xyz.sample_rate_hz)[::-1]
    early = time_ms[:, None] < (xyz.onset_ms + xyz.offset_ms) / 2
    return time_ms, np.linalg.norm(np.where(early, forward_uv, backward_uv), axis=1)


def _filter_from_rest(signal_uv: Floats, sample_rate_hz: float) -> Floats:
    """Take out the opening slope first: the filter would ring at the corner where it begins."""
    steps, count = np.arange(len(signal_uv)), round(_SLOPE_MS * sample_rate_hz / 1000)
    slope, level_uv = np.polyfit(steps[:count], signal_uv[:count], 1)
    level_uv = signal_uv - level_uv - np.outer(steps, slope)
    at_rest_uv = np.pad(level_uv, ((1, 0), (0, 0)))
    return filter_forward(at_rest_uv, sample_rate_hz, BAND_HZ, _ORDER)[1:]


def _rms(values_uv: Floats) -> float:
    return float(np.sqrt(np.mean(values_uv**2)))
