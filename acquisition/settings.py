"""Checked access to a TOML file, with errors that name the file and the key."""

import tomllib
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from acquisition.decoding import decode_text
from acquisition.source import InputError

_MAX_FILE_BYTES = 1 << 20
_Parsed = TypeVar("_Parsed")


def load_toml(path: Path, noun: str, parse: Callable[[dict], _Parsed]) -> _Parsed:
    """`noun` says what kind of file it is. An `OSError` is left for the caller to explain."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
        if len(content) > _MAX_FILE_BYTES:
            raise InputError(f"the file is over 1 MB, too large for a {noun}")
        return parse(tomllib.loads(decode_text(content)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"The {noun} {path} is not TOML: {error}.") from error
    except InputError as error:
        raise InputError(f"In the {noun} {path}, {error}.") from None


class Settings:
    """One table. A key without a default is required, and `keys` are all that it may hold."""

    def __init__(self, values: object, path: str, keys: str) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{path.rstrip('.')} must be a table, not {values!r}")
        self._values = values
        self._path = path
        known = keys.split()
        for key in sorted(values.keys() - known):
            near = get_close_matches(key.lower(), known, n=1)
            hint = f" (did you mean {near[0]}?)" if near else ""
            raise self.error(key, f"is unknown{hint}; the keys here are {', '.join(known)}")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._path}{key} {problem}")

    def get(self, key: str, kinds: tuple[type, ...], wanted: str, default: Any = None) -> Any:
        value = self._values.get(key, default)
        if value is None:
            raise self.error(key, f"is missing; it must be {wanted}")
        if type(value) not in kinds:
            raise self.error(key, f"must be {wanted}, not {value!r}")
        return value

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        return self._within(key, (int,), "a whole number", low, high, default)

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        return float(self._within(key, (int, float), "a number", low, high, default))

    def boolean(self, key: str, default: bool) -> bool:
        return self.get(key, (bool,), "true or false", default)

    def hex(self, key: str, default: str | None = None) -> bytes:
        wanted = 'hexadecimal bytes such as "A5 0F"'
        text = self.get(key, (str,), wanted, default)
        try:
            return bytes.fromhex(text)
        except ValueError:
            raise self.error(key, f"must be {wanted}, not {text!r}") from None

    def texts(self, key: str) -> list[str]:
        values = self.get(key, (list,), "a list of texts", [])
        if not all(isinstance(value, str) and value for value in values):
            raise self.error(key, f"must be a list of texts, none empty, not {values!r}")
        return values

    def table(self, key: str, keys: str, default: dict | None = None) -> "Settings":
        return Settings(self.get(key, (dict,), "a table", default), f"{self._path}{key}.", keys)

    def tables(self, key: str, keys: str) -> list["Settings"]:
        items = self.get(key, (list,), "a list of tables", [])
        return [Settings(item, f"{self._path}{key}[{n}].", keys) for n, item in enumerate(items)]

    def _within(
        self, key: str, kinds: tuple[type, ...], noun: str, low: float, high: float, default: Any
    ) -> Any:
        wanted = f"{noun} from {low} to {high}"
        value = self.get(key, kinds, wanted, default)
        if not low <= value <= high:
            raise self.error(key, f"must be {wanted}, not {value!r}")
        return value
