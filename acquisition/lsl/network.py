"""Load liblsl, and choose how far its discovery reaches."""

import os
from pathlib import Path
from typing import Any

from acquisition.source import InputError

LOOPBACK_CONFIG = Path(__file__).with_name("loopback.cfg")


def confine_to_loopback() -> None:
    """Keep LSL discovery on this computer, for this process and its children.

    liblsl reads its configuration once, so this must come before the first use of LSL.
    """
    if not LOOPBACK_CONFIG.is_file():  # liblsl would fall back to multicasting
        raise InputError(f"{LOOPBACK_CONFIG} is missing. Install Atriascope again.")
    os.environ["LSLAPICFG"] = str(LOOPBACK_CONFIG)


def load_pylsl() -> Any:
    """Import pylsl, which loads the native liblsl and so is left until it is needed."""
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"The LabStreamingLayer library could not be loaded ({cause}). Install liblsl from "
            "https://github.com/sccn/liblsl/releases and set PYLSL_LIB to the library file."
        ) from error
    return pylsl
