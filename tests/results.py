"""Read a recording folder as a stranger's program would."""

import csv
import json
import time


def read_table(folder, name):
    with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_reports(folder):
    """The events that are not alarms."""
    rows = read_table(folder, "events")
    return [row for row in rows if not row["priority"] and row["kind"] != "alarm_end"]


def read_summary(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "summary.json").read_text(encoding="utf-8"), parse_constant=refuse)


def wait_until(condition, timeout_s=180):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.01)
