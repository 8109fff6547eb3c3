"""The recording folder: result files that are valid at every moment of a run."""

import json
import time
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from acquisition.source import InputError
from dsp.results import Beat
from streaming import tables
from streaming.chain import Chain
from streaming.snapshot import Event
from streaming.summary import RunStatus, summarise

_FILES = ("beats.csv", "events.csv", "averages.csv", "summary.json")
_REFRESH_S = 2.0
_REFRESH_SHARE = 0.02  # of the time, at most: the averages of many fast leads are large


class ResultFolder:
    """Writes what a chain finds. Nothing touches the disk before `create`.

    Only an earlier analysis of a file, which can be repeated, is ever replaced, and only by
    another. After `create`, a disk error does not raise: it shows in `failure`, so that
    monitoring goes on.
    """

    def __init__(self, path: Path, *, live: bool, settings: Mapping[str, object]) -> None:
        self.path = path
        self._live = live
        self._settings = dict(settings)
        self._started = ""
        self._next_refresh_s = 0.0
        self._append_failure: str | None = None
        self._refresh_failure: str | None = None
        try:
            self._check_free()
        except OSError as error:
            raise InputError(self._describe(error)) from error

    @property
    def failure(self) -> str | None:
        return self._append_failure or self._refresh_failure

    def create(self, chain: Chain) -> None:
        self._started = datetime.now().astimezone().isoformat(timespec="seconds")
        mode = "x" if self._live else "w"
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._write("beats.csv", mode, tables.format_rows([tables.BEAT_COLUMNS]))
            self._write("events.csv", mode, tables.format_rows([tables.EVENT_COLUMNS]))
            self._replace_figures(chain, RunStatus.RUNNING, None)
        except OSError as error:
            raise InputError(self._describe(error)) from error
        self._next_refresh_s = time.monotonic() + _REFRESH_S

    def add(self, chain: Chain, beats: list[Beat], events: list[Event]) -> None:
        """Append the new rows, and bring the figures up to date if that is due."""
        # After a torn row nothing more is appended: a table must not have a hidden hole.
        if self._append_failure is None:
            try:
                if beats:
                    self._write("beats.csv", "a", tables.format_beats(beats))
                if events:
                    self._write("events.csv", "a", tables.format_events(events))
            except OSError as error:
                self._append_failure = self._describe(error)
        if (began_s := time.monotonic()) >= self._next_refresh_s:
            self.refresh(chain, RunStatus.RUNNING)
            spent_s = time.monotonic() - began_s
            self._next_refresh_s = began_s + max(_REFRESH_S, spent_s / _REFRESH_SHARE)

    def refresh(self, chain: Chain, status: RunStatus, failure: str | None = None) -> None:
        failure = failure or self._append_failure
        try:
            self._replace_figures(chain, RunStatus.FAILED if failure else status, failure)
            self._refresh_failure = None
        except OSError as error:
            self._refresh_failure = self._describe(error)

    def _check_free(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give --out a folder.")
        in_use = any((self.path / name).exists() for name in _FILES)
        if in_use and (self._live or not self._holds_analysis()):
            raise InputError(
                f"{self.path} already holds a recording, which is never overwritten. "
                "Give --out another folder."
            )

    def _holds_analysis(self) -> bool:
        try:
            summary = json.loads((self.path / "summary.json").read_text(encoding="utf-8"))
        except (FileNotFoundError, ValueError):
            return False
        return isinstance(summary, dict) and summary.get("live") is False

    def _replace_figures(self, chain: Chain, status: RunStatus, failure: str | None) -> None:
        summary = summarise(chain) | {
            "live": self._live,
            "started": self._started,
            "status": status,
            "failure": failure,
            "settings": self._settings,
        }
        self._replace("summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
        montage = chain.montage
        self._replace(
            "averages.csv",
            tables.format_averages(
                chain.state().clusters, montage.leads, calibrated=montage.calibrated
            ),
        )

    def _replace(self, name: str, text: str) -> None:
        draft = f".{name}.new"
        self._write(draft, "w", text)
        (self.path / draft).replace(self.path / name)

    def _write(self, name: str, mode: str, text: str) -> None:
        with (self.path / name).open(mode, encoding="utf-8", errors="replace", newline="") as file:
            file.write(text)

    def _describe(self, error: OSError) -> str:
        return (
            f"Cannot write to {self.path}: {error.strerror or error}. "
            "Check the folder's permissions and the free space."
        )
