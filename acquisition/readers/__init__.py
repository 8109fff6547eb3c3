"""Opens the files that people have, each as a `Recording`."""

from pathlib import Path

from acquisition.readers.options import NO_OPTIONS, ReadOptions
from acquisition.readers.wfdb_record import WfdbRecord, find_header
from acquisition.source import InputError, Recording


def open_recording(path: str | Path, options: ReadOptions = NO_OPTIONS) -> Recording:
    """Open a WFDB record by its `.hea` file or its bare name, or raise `InputError`."""
    path = Path(path)
    try:
        if header := find_header(path):
            return WfdbRecord(header)
        if not path.exists():
            raise InputError(f"There is no file {path}. Check the name.")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from error
    what = "is a folder" if path.is_dir() else "is not in a format that can be read"
    raise InputError(f"{path} {what}. Give the .hea file of a WFDB record.")


def recording_stem(path: str | Path) -> str:
    """The name of the folder for this recording's results."""
    return Path(path).stem
