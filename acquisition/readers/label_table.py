"""Reads a table of recordings, labels and optional subjects, as people save it."""

import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from acquisition.decoding import NotTextError, decode_text
from acquisition.readers.text.cells import declared_separator, is_comment, split_cells
from acquisition.source import InputError

_MAX_BYTES = 16 << 20
_LINES_BEFORE_HEADER = 50
_SEPARATORS = (",", ";", "\t", "|", " ")
_COLUMNS = {
    "recording": re.compile(r"(recording|record|file|path|folder)s?(name|path)?"),
    "label": re.compile(r"labels?|class|(lund)?type|group"),
    "subject": re.compile(r"(subject|patient|participant)s?(id)?"),
}
_NO_VALUE = re.compile(r"|-|\?|n/?a|nan|null|#n/a|#[a-z/0]+[!?]", re.I)
_QUOTED_CELL = re.compile(r'(?<![^,;\t|\n])"(?:[^"]|"")*+"(?![^,;\t|\n])')
_FORM = "It needs a header line such as recording,label,subject; subject is optional."


@dataclass(frozen=True)
class LabelledRecording:
    line: int
    path: Path | None  # None where the cell is empty, as for the others
    label: str | None
    subject: str | None


def read_label_table(path: Path) -> list[LabelledRecording]:
    """Paths count from the table's folder. Labels that differ only in case are one label."""
    lines = _read_lines(path)
    start, separator, columns = _find_header(path, lines)
    header = split_cells(lines[start], separator)
    spellings: dict[str, str] = {}
    rows = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = split_cells(line, separator)
        if is_comment(line) or cells == header:
            continue
        if any(cells[len(header) :]):
            raise InputError(
                f"Line {number} of {path} has more cells than the header. "
                f"Put quotes around a name that holds {separator!r}."
            )
        name, label, subject = (_cell(cells, columns.get(column)) for column in _COLUMNS)
        if name or label:
            label = label and _tidy(label)
            rows.append(
                LabelledRecording(
                    number,
                    _locate(path.parent, name) if name else None,
                    label and spellings.setdefault(label.casefold(), label),
                    subject and _tidy(subject).casefold(),
                )
            )
    return rows


def _read_lines(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise InputError(f"{path} is over {_MAX_BYTES >> 20} MB: not a table of labels.")
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), decode_text(content))
        return text.split("\n")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from error
    except NotTextError as error:
        raise InputError(f"{path} is not a table: {error}. Save it as CSV.") from error


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, dict[str, int]]:
    declared = declared_separator(lines)
    # NumPy writes its header as a comment, so comments are tried too, but last.
    opening = sorted(enumerate(lines[:_LINES_BEFORE_HEADER]), key=lambda it: is_comment(it[1]))
    for start, line in opening:
        for separator in (declared,) if declared else _SEPARATORS:
            names = [re.sub(r"[\W_]", "", cell.casefold()) for cell in split_cells(line, separator)]
            found = {
                column: [at for at, name in enumerate(names) if pattern.fullmatch(name)]
                for column, pattern in _COLUMNS.items()
            }
            is_prose = separator == " " and len(names) > sum(map(len, found.values()))
            if found["recording"] and found["label"] and not is_prose:
                columns = {
                    c: _only(path, c, places, names) for c, places in found.items() if places
                }
                return start, separator, columns
    raise InputError(f"{path} names no recording and label columns. {_FORM}")


def _only(path: Path, column: str, places: list[int], names: list[str]) -> int:
    chosen = [at for at in places if names[at] == column] or places
    if len(chosen) > 1:
        rivals = " and ".join(names[at] for at in chosen)
        raise InputError(f"In {path}, {rivals} could each be the {column}. Name just one {column}.")
    return chosen[0]


def _cell(cells: list[str], at: int | None) -> str | None:
    cell = cells[at] if at is not None and at < len(cells) else ""
    return None if _NO_VALUE.fullmatch(cell) else cell


def _tidy(cell: str) -> str:
    """One spelling for spaces and accents, and 2 for a spreadsheet's 2.0."""
    text = " ".join(unicodedata.normalize("NFKC", cell).split())
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def _locate(folder: Path, name: str) -> Path:
    """A table written on Windows or macOS works elsewhere too."""
    portable = name.replace("\\", "/")
    spellings = name, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD"))
    paths = [folder / spelling for spelling in spellings]
    return next(filter(os.path.exists, paths), paths[1])
