import os
import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-m", "atriascope"]
TIMEOUT_S = 240


@pytest.fixture
def start(tmp_path):
    """Start a command, with no display, in the test's own folder."""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    processes = []

    def start_command(*arguments, **variables):
        process = subprocess.Popen(
            [*COMMAND, *map(str, arguments)],
            cwd=tmp_path,
            env=environment | {"PYTHONUTF8": "1"} | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )
        processes.append(process)
        return process

    yield start_command
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def run(start):
    """Run a command to its end, and return all that it printed."""

    def run_command(*arguments, status=0, **variables):
        process = start(*arguments, **variables)
        output = "".join(process.communicate(timeout=TIMEOUT_S))
        assert process.returncode == status, output
        assert "Traceback" not in output
        return output

    return run_command
