"""How a channel's values become the 24-bit counts of `signal.bdf`: value = count * step."""

import math

import numpy as np
from numpy.typing import NDArray

from acquisition.source import Channel

LOWEST_COUNT, HIGHEST_COUNT = -(2**23), 2**23 - 1

_USUAL_STEP = 1 / 32  # in microvolts this spans 262 mV either way, room for any electrode offset
_OFFSET_HEADROOM = 4
_SWING_HEADROOM = 1024
_SMALLEST_RANGE = 1.0  # an ECG in volts, with its offset, still fits
_LARGEST_RANGE = 1e30


def needs_survey(channel: Channel) -> bool:
    """Whether only the signal itself can tell how large the channel's values are."""
    return channel.step is None and channel.unit != "uV"


def choose_step(channel: Channel, opening: NDArray[np.float64]) -> float:
    """Return the device's own step if there is one, or else a power of two with room to spare."""
    values = opening[np.abs(opening) < _LARGEST_RANGE]
    peak = max(values.max(initial=0.0), -values.min(initial=0.0) - (channel.step or 0.0))
    if channel.step:
        return channel.step * _step_for(peak / channel.step - 0.5, at_least=1.0)
    if channel.unit == "uV" or peak == 0:
        return _step_for(_OFFSET_HEADROOM * peak, at_least=_USUAL_STEP)
    if (values == np.rint(values)).all():
        return _step_for(peak, at_least=1.0)
    wanted = max(_OFFSET_HEADROOM * peak, _SWING_HEADROOM * np.ptp(values), _SMALLEST_RANGE)
    return _step_for(wanted, at_least=0.0)


def recover_step(channel: Channel, header_gain: float) -> float:
    """Return the exact step, which a header's eight characters can only come close to."""
    base = channel.step or 1.0
    return base * 2.0 ** round(math.log2(header_gain / base))


def _step_for(peak: float, *, at_least: float) -> float:
    if peak <= at_least * HIGHEST_COUNT:
        return at_least
    return 2.0 ** math.ceil(math.log2(peak / HIGHEST_COUNT))
