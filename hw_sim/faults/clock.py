"""A device's sense of time, which may drift, and that of the computer that stamps its samples."""

from collections.abc import Sequence

from hw_sim.faults.schedule import schedule
from hw_sim.faults.spec import Fault, FaultKind


class DeviceClock:
    """Each user needs its own, and must ask for samples in order."""

    def __init__(self, sample_rate_hz: float, faults: Sequence[Fault] = ()) -> None:
        self._sample_rate_hz = sample_rate_hz
        self._drifts = schedule(faults, sample_rate_hz, FaultKind.CLOCK_DRIFT)
        self._steps = schedule(faults, sample_rate_hz, FaultKind.CLOCK_STEP)

    def elapsed_s(self, sample: int) -> float:
        """The true time from the first sample to this one."""
        gained = sum(
            drift.samples_before(sample) * (1 - 1 / (1 + 1e-6 * drift.fault.sizes["ppm"]))
            for drift in self._drifts
        )
        return (sample - gained) / self._sample_rate_hz

    def stamp_s(self, sample: int) -> float:
        """The same time by the sender's clock."""
        stepped_s = sum(s.samples_before(sample + 1) * s.fault.sizes["by"] for s in self._steps)
        return self.elapsed_s(sample) + stepped_s
