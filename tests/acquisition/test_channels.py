import pytest

from acquisition.channels import classify_channel, microvolts_per, unique_labels

DESCRIPTIONS = {
    "ecg": [("MLII",), ("vx", "", "mV"), ("ECG2", "AUX"), ("V1", "EEG"), ("ch1",), ("A1", "ECG")],
    "electrode": [("A1",), ("EX3", "EXG"), ("EXG1",), ("Fp1",), ("I", "Electrode"), ("ch1", "EEG")],
    "trigger": [("Trig1", "", "microvolts"), ("Status",), ("STI 014", "ECG"), ("x", "Markers")],
    "other": [("AccX", "ECG"), ("X", "Accelerometer"), ("nSeq",), ("AUX1", "AUX"), ("Z", "", "g")],
}


@pytest.mark.parametrize(
    ("kind", "description"), [(kind, one) for kind, all_ in DESCRIPTIONS.items() for one in all_]
)
def test_channels_are_classified(kind, description):
    assert classify_channel(*description) == kind


def test_voltage_units():
    units = ["V", "Volts", "mV", "[mv]", "uV", "µV", "microvolts", "nV", "", "g", "adu", "mV/s"]
    expected = [1e6, 1e6, 1e3, 1e3, 1, 1, 1, 1e-3, None, None, None, None]
    assert [microvolts_per(unit) for unit in units] == expected


def test_new_labels_never_take_a_given_one():
    assert unique_labels(["", "a", "a", "a_2", "ch1"]) == ["ch1_2", "a", "a_3", "a_2", "ch1"]
