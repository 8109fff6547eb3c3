"""Real-time ECG acquisition and P-wave monitoring. Research software, not a medical device.

The names in `__all__` are the public API. Everything else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dsp.analyzer import Analyzer
    from dsp.qrs.detector import detect_beats
    from dsp.results import AnalysisState, Beat

__all__ = ["AnalysisState", "Analyzer", "Beat", "detect_beats"]

# Loaded on first use, so that the command line starts without numba.
_HOMES = {
    "AnalysisState": "dsp.results",
    "Analyzer": "dsp.analyzer",
    "Beat": "dsp.results",
    "detect_beats": "dsp.qrs.detector",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
