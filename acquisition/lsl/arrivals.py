"""This computer's own evidence of a loss: the samples after it stay late."""

import statistics
from collections import deque

import numpy as np
from numpy.typing import NDArray

MIN_NOISE_S = 0.01
_SLOT_S = 0.25
_SLOTS = 40
_MIN_SLOTS = 3


class Arrivals:
    """A sample's delay is its arrival time less its time on the sample clock."""

    def __init__(self, sample_rate_hz: float, speed: float) -> None:
        self._samples_per_s = sample_rate_hz * speed
        self._speed = speed
        self._least_delays_s: deque[float] = deque(maxlen=_SLOTS)
        self._slot_end_s = -np.inf

    def note(self, end: int, arrival_s: float) -> None:
        delay_s = arrival_s - end / self._samples_per_s
        if arrival_s >= self._slot_end_s:
            self._slot_end_s = arrival_s + _SLOT_S
            self._least_delays_s.append(delay_s)
        else:
            self._least_delays_s[-1] = min(self._least_delays_s[-1], delay_s)

    def confirm_loss_s(
        self, claimed_s: float, start: int, arrivals_s: NDArray[np.float64]
    ) -> float:
        """Return how much of the loss that the stamps claim before sample `start` was real.

        The rest was a step of the sender's clock. Stamps are finer than arrival times, so they
        stand unless the samples came clearly too early for them, from a sender that keeps pace.
        """
        delays_s = self._least_delays_s
        if len(delays_s) < _MIN_SLOTS:
            return claimed_s
        usual_s = min(delays_s)
        spread_s = statistics.median(delays_s) - usual_s
        ends = start + 1 + np.arange(len(arrivals_s))
        late_s = float((arrivals_s - ends / self._samples_per_s).min()) - usual_s
        noise_s = MIN_NOISE_S + 3 * spread_s
        keeps_pace = spread_s < 2 * MIN_NOISE_S and late_s > -noise_s
        if not keeps_pace or claimed_s / self._speed - late_s <= noise_s:
            return claimed_s
        return late_s * self._speed if late_s > noise_s else 0.0
