"""How a figure is written down."""

import math
from typing import Any


def figure(name: str, value: float | None, reason: str) -> dict[str, Any]:
    """A missing figure is None, with `<name>_reason` beside it."""
    if value is None or not math.isfinite(value):
        return {name: None, f"{name}_reason": reason}
    return {name: round(float(value), 3)}
