"""How the user wants the sweep. One of these outlives the runs that a window shows."""

from dataclasses import dataclass

from dsp.display_filter import MAINS_HZ, MONITOR_BAND_HZ

SPEEDS_MM_PER_S = (12.5, 25.0, 50.0)
GAINS_MM_PER_MV = (2.5, 5.0, 10.0, 20.0, 40.0)
BANDS_HZ = {
    "Monitor 0.3–40 Hz": MONITOR_BAND_HZ,
    "Diagnostic 0.05–150 Hz": (0.05, 150.0),
    "Filter off": None,
}
NOTCHES_HZ = {"50+60 Hz": MAINS_HZ, "50 Hz": (50.0,), "60 Hz": (60.0,), "off": ()}


@dataclass
class SweepSettings:
    speed_mm_per_s: float = 25.0
    gain_mm_per_mv: float | None = None  # None: automatic
    band_hz: tuple[float, float] | None = MONITOR_BAND_HZ
    mains_hz: tuple[float, ...] = MAINS_HZ
    hidden_leads: frozenset[str] = frozenset()

    def choose_leads(self, leads: tuple[str, ...]) -> list[int]:
        """The places of the leads to show; all, rather than none."""
        shown = [index for index, lead in enumerate(leads) if lead not in self.hidden_leads]
        return shown or list(range(len(leads)))
