from pathlib import Path

import pytest

from acquisition.decoding import NotTextError, decode_text, open_decoded
from acquisition.serial_link import profile

TEXT = "time,ECG (µV)\n0,1\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252", "cp850", "mac-roman"])
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, ending):
    path = tmp_path / "a.txt"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    with open_decoded(path) as file:
        assert file.read() == decode_text(path.read_bytes()) == TEXT


@pytest.mark.parametrize("encoding", ["cp1253", "shift-jis", "gbk", "big5", "euc-kr"])
def test_the_micro_of_a_unit_survives_other_code_pages(encoding):
    assert decode_text("(\N{GREEK SMALL LETTER MU}V)".encode(encoding)) == "(µV)"


@pytest.mark.parametrize("content", [bytes(range(256)) * 4, bytes(100)])
def test_binary_data_is_refused(content):
    with pytest.raises(NotTextError):
        decode_text(content)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_serial_profile_may_be_saved_by_notepad(tmp_path, encoding):
    text = (Path(profile.__file__).parent / "profiles" / "frank.toml").read_text("utf-8")
    path = tmp_path / "frank.toml"
    path.write_bytes(f"# µV\n{text}".replace("\n", "\r\n").encode(encoding, "replace"))
    assert profile.load_profile(path) == profile.load_profile("frank")
