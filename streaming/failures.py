"""Words for an error that stopped part of a run."""

import traceback
from pathlib import Path

from acquisition.source import InputError


def describe_failure(error: Exception) -> str:
    """An `InputError` explains itself. Any other gets its type and place, for a bug report."""
    if isinstance(error, InputError):
        return str(error)
    places = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(places[-1].filename).name}, line {places[-1].lineno})" if places else ""
    return f"{type(error).__name__}: {error}{place}"
