"""Checked access to a TOML table, with errors that name the key."""

from typing import Any

from acquisition.source import InputError


class Settings:
    """One table. A key without a default is required, and `keys` are all that it may hold."""

    def __init__(self, values: object, path: str, keys: str) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{path.rstrip('.')} must be a table, not {values!r}")
        self._values = values
        self._path = path
        for key in values.keys() - keys.split():
            raise self.error(key, f"is unknown; the keys here are {', '.join(keys.split())}")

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
