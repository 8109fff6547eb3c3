import numpy as np
import pytest

from acquisition.biosemi import StatusDecoder, idle_status_word
from acquisition.source import Marker

IDLE = -6815744


def test_the_idle_word_of_a_mk2_at_2048_hz():
    assert idle_status_word(4) == IDLE


@pytest.mark.parametrize("split", range(8))
def test_changes_become_markers_however_the_words_are_split(split):
    words = IDLE + np.array([0, 5, 5 + (1 << 16), 0, 1 << 22, -(1 << 20), 0], dtype=float)
    decoder = StatusDecoder()
    assert decoder.decode(words[:split], 10) + decoder.decode(words[split:], 10 + split) == (
        Marker(11, "trigger", "5"),
        Marker(14, "battery", "battery low", active=True),
        Marker(15, "battery", "battery ok", active=False),
        Marker(15, "cms", "CMS out of range", active=True),
        Marker(16, "cms", "CMS in range", active=False),
    )


def test_the_cms_bit_can_be_read_the_other_way():
    markers = StatusDecoder(cms_bit_means_in_range=False).decode([IDLE], 0)
    assert markers == (Marker(0, "cms", "CMS out of range", active=True),)
