import pytest

from acquisition.channels import classify_channel, classify_channels, microvolts_per, unique_labels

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


@pytest.mark.parametrize(
    ("labels", "expect_ecg", "ecg"),
    [
        ("D3 V5", True, "D3 V5"),
        ("A1 D3 EX1", True, ""),
        ("I E C A M F H", True, ""),
        ("Fpz-Cz C3-A2 M1 noise1", True, "noise1"),
        ("Chin LOC EKG ch4", False, "EKG"),
        ("ch1 ch2 Status", False, "ch1 ch2"),
    ],
)
def test_doubtful_labels_are_settled_by_their_company(labels, expect_ecg, ecg):
    kinds = classify_channels([(x, "", "uV") for x in labels.split()], expect_ecg=expect_ecg)
    assert [
        x for x, kind in zip(labels.split(), kinds, strict=True) if kind == "ecg"
    ] == ecg.split()
