"""Load liblsl, and choose how far its discovery reaches."""

import os
import re
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from acquisition.source import InputError

LOOPBACK_CONFIG = Path(__file__).with_name("loopback.cfg")
_WIDE_PORT_RANGE = "\n[ports]\nPortRange = 256\n"
_widening = threading.Event()


def confine_to_loopback() -> None:
    """Keep LSL discovery on this computer, for this process and its children.

    liblsl reads its configuration once, so this must come before the first use of LSL.
    """
    if not LOOPBACK_CONFIG.is_file():  # liblsl would fall back to multicasting
        raise InputError(f"{LOOPBACK_CONFIG} is missing. Install Atriascope again.")
    os.environ["LSLAPICFG"] = str(LOOPBACK_CONFIG)


def widen_port_range() -> None:
    """Make room for more than 32 streams on a computer, unless the user has set PortRange.

    A stream past the range gets a random port, where only multicast finds it. This too must come
    before the first use of LSL.
    """
    _widening.set()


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
    if _widening.is_set():
        _widening.clear()
        config = _read_config()
        # With no file liblsl multicasts, and needs no range.
        if config and not re.search(r"^\s*PortRange\s*=", config, re.MULTILINE):
            with suppress(NotImplementedError):  # an old liblsl
                pylsl.set_config_content(config + _WIDE_PORT_RANGE)
    return pylsl


def _read_config() -> str:
    """Return the text of the file that liblsl would use; empty if there is none, or in doubt."""
    usual = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
    try:
        for path in (Path(name).expanduser() for name in (os.environ.get("LSLAPICFG", ""), *usual)):
            if path.is_file():
                return path.read_text(encoding="utf-8")
    except (OSError, UnicodeError, RuntimeError):
        pass
    return ""
