"""The colours of all views, for a dark background."""

BACKGROUND = "#0b0f14"
PANEL = "#121820"
GRID = "#212b37"
TEXT = "#e3e9f0"
MUTED = "#93a1b1"
ECG = "#7ddfa3"
WARNING = "#ffd75e"
GAP = "#3a3420"
FROZEN = "#9ecbff"
SELECTED = "#2a5580"
DISABLED = "#5b6775"
ALARMS = {"high": "#e01b24", "medium": "#ffd000", "low": "#22d3ee"}  # by priority

# Okabe and Ito's set, which stays distinct under the common kinds of colour blindness.
_CLUSTERS = ("#56b4e9", "#e69f00", "#cc79a7", "#009e73", "#f0e442", "#d55e00", "#0072b2")


def cluster_colour(number: int | None) -> str:
    """The colour follows the number, so it stays when clusters change rank. None is grey."""
    return MUTED if number is None else _CLUSTERS[(number - 1) % len(_CLUSTERS)]
