import numpy as np
import pytest

from acquisition import lead_transforms as transforms
from acquisition.montage import build_montage, find_frank_leads
from acquisition.source import Channel, ChannelKind, InputError, Layout

SOCKETS = [*(f"A{n}" for n in range(1, 33)), *(f"EX{n}" for n in range(1, 9))]
BIOSEMI = Layout(
    "BioSemi",
    2048,
    (Channel("Trig1", ChannelKind.TRIGGER), *(Channel(s, ChannelKind.ELECTRODE) for s in SOCKETS)),
    referenced=False,
)
RAW_UV = np.random.default_rng(0).normal(0, 20_000, (200, 41))
ALL_KINDS = [
    "frank:EX1..EX7",
    "12lead:A1..A9",
    "kors:A1..A9",
    "dower:A1..A9",
    "bipolar:A1-A2,EX1-A2",
    "average",
    "average:A1..A32",
    "wilson:EX1,EX2,EX3:A1..A32",
]


def ecg(*labels, unit="uV"):
    return Layout("file", 500, tuple(Channel(label, unit=unit) for label in labels))


def formed(montage, **options):
    built = build_montage(BIOSEMI, montage=montage, **options)
    return dict(zip(built.leads, built.apply(RAW_UV).T, strict=True))


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-8)


def test_frank_network():
    i, e, c, a, m, f, h = RAW_UV[:, 33:40].T
    leads = formed("Frank: ex1, ex2, ex3..ex7")
    assert_close(leads["X"], 0.610 * a + 0.171 * c - 0.781 * i)
    assert_close(leads["Y"], 0.655 * f + 0.345 * m - h)
    assert_close(leads["Z"], 0.133 * a + 0.736 * m - 0.264 * i - 0.374 * e - 0.231 * c)


def test_twelve_leads():
    ra, la, ll, *chest = RAW_UV[:, 1:10].T
    leads = formed("12lead:A1..A9")
    assert_close([leads["I"], leads["II"], leads["III"]], [la - ra, ll - ra, ll - la])
    assert_close(leads["aVF"], ll - (ra + la) / 2)
    assert_close(leads["aVR"] + leads["aVL"] + leads["aVF"], 0)
    assert_close([leads[f"V{n}"] for n in range(1, 7)], chest - (ra + la + ll) / 3)


@pytest.mark.parametrize("name", ["kors", "dower"])
def test_derived_xyz_is_the_same_from_leads_and_from_electrodes(name):
    twelve = formed("12lead:A1..A9")
    labels = sorted(twelve)
    montage = build_montage(ecg(*map(str.lower, labels)), montage=name)
    from_leads = montage.apply(np.column_stack([twelve[label] for label in labels]))
    assert_close(from_leads.T, list(formed(f"{name}:A1..A9").values()))
    assert "derived" in montage.description


def test_the_dower_matrices_are_inverses():
    product = transforms.INVERSE_DOWER @ transforms.FORWARD_DOWER
    np.testing.assert_allclose(product, np.eye(3), atol=0.003)


def test_bipolar_average_and_wilson():
    assert_close(formed("bipolar:A2-A1")["A2-A1"], RAW_UV[:, 2] - RAW_UV[:, 1])
    assert_close(formed("average:A1..A4")["A3"], RAW_UV[:, 3] - RAW_UV[:, 1:5].mean(axis=1))
    wilson = formed("wilson:A1..A3")
    assert list(wilson) == SOCKETS[3:]
    assert_close(wilson["A9"], RAW_UV[:, 9] - RAW_UV[:, 1:4].mean(axis=1))


@pytest.mark.parametrize("text", ALL_KINDS)
def test_the_common_mode_cancels(text):
    montage = build_montage(BIOSEMI, montage=text)
    assert_close(montage.apply(RAW_UV + RAW_UV[:, :1]), montage.apply(RAW_UV))


@pytest.mark.parametrize("text", ALL_KINDS)
@pytest.mark.parametrize("size", [1, 7, 64])
def test_chunking_and_unused_channels_change_no_bit(text, size):
    montage = build_montage(BIOSEMI, montage=text)
    spoilt = np.full_like(RAW_UV, np.nan, order="F")
    spoilt[:, montage.inputs] = RAW_UV[:, montage.inputs]
    chunks = [montage.apply(spoilt[at : at + size]) for at in range(0, 200 + size, size)]
    assert all(chunk.flags.c_contiguous for chunk in chunks)
    np.testing.assert_array_equal(np.vstack(chunks), montage.apply(RAW_UV))


def test_a_bad_electrode_spoils_only_its_own_leads():
    samples = RAW_UV.copy()
    samples[:, 39] = np.inf  # H, which only Y uses
    leads = build_montage(BIOSEMI, montage="frank:EX1..EX7").apply(samples)
    assert np.isfinite(leads).all(axis=0).tolist() == [True, False, True]


def test_the_default_prefers_ecg_channels():
    kinds = (ChannelKind.TRIGGER, ChannelKind.ELECTRODE, ChannelKind.ECG, ChannelKind.OTHER)
    montage = build_montage(Layout("mixed", 500, tuple(Channel(k.value, k) for k in kinds)))
    assert (montage.leads, montage.inputs) == (("ecg",), (2,))


def test_unreferenced_electrodes_default_to_their_average():
    montage = build_montage(BIOSEMI)
    assert montage.description == "A1..A32, EX1..EX8 against their average"
    assert_close(montage.apply(RAW_UV).sum(axis=1), 0)
    assert "--montage" in montage.advice
    assert build_montage(BIOSEMI, montage="average").advice is None


def test_the_identity_makes_no_copy():
    samples = np.zeros((5, 2))
    assert build_montage(ecg("I", "II")).apply(samples) is samples


def test_leads_pick_channels_or_leads_of_the_montage():
    picked = build_montage(BIOSEMI, leads=["a32..ex1", "A3..1"])
    np.testing.assert_array_equal(picked.apply(RAW_UV), RAW_UV[:, [32, 33, 3, 2, 1]])
    assert "unreferenced" in picked.description
    for text, lead in (("12lead:A1..A9", "V1"), ("average", "A5")):
        assert_close(list(formed(text, leads=[lead]).values()), [formed(text)[lead]])


def test_awkward_labels():
    assert build_montage(ecg("ECG", "ECG")).leads == ("ECG", "ECG_2")
    assert build_montage(ecg("a-1", "b-1"), montage="bipolar:a-1-b-1").inputs == (0, 1)
    assert build_montage(ecg("c08", "c10", "c09"), leads=["c08..c10"]).terms.tolist() == [[0, 2, 1]]


def test_an_unknown_unit_makes_it_uncalibrated():
    assert build_montage(ecg("I")).calibrated
    assert not build_montage(ecg("I", unit="")).calibrated


@pytest.mark.parametrize(
    ("layout", "options", "message"),
    [
        (BIOSEMI, {"leads": ["V1"]}, r"'V1'. Choose from: Trig1, A1\.\.A32, EX1\.\.EX8"),
        (BIOSEMI, {"leads": ["A1..A999999"]}, "'A33'"),
        (BIOSEMI, {"leads": ["trig1"]}, "Trig1 is not an ECG"),
        (BIOSEMI, {"leads": ["A1", "a1"]}, "twice"),
        (BIOSEMI, {"montage": "mason"}, "frank, 12lead"),
        (BIOSEMI, {"montage": "frank"}, "frank:I,E,C,A,M,F,H"),
        (BIOSEMI, {"montage": "frank:A1..A6"}, "takes 7 channels, but 6"),
        (BIOSEMI, {"montage": "kors"}, "I, II and V1 to V6"),
        (BIOSEMI, {"montage": "bipolar:A1"}, "not a pair"),
        (BIOSEMI, {"montage": "bipolar:A1-B1"}, "'B1'"),
        (BIOSEMI, {"montage": "average:A1"}, "two or more"),
        (BIOSEMI, {"montage": "frank:A1..A7", "leads": ["A1"]}, "X, Y, Z"),
        (ecg("Ab", "aB"), {"leads": ["ab"]}, "More than one"),
        (ecg(*(f"L{n}" for n in range(257))), {"leads": ["L0..L256"]}, "at most 256"),
        (Layout("pulse", 100, (Channel("SpO2", ChannelKind.OTHER),)), {}, "no ECG.*SpO2"),
    ],
)
def test_errors_name_the_cause_and_the_choices(layout, options, message):
    with pytest.raises(InputError, match=message):
        build_montage(layout, **options)


def test_frank_leads_are_found_by_either_name():
    assert find_frank_leads(["Z", "x", "Y"]) == (1, 2, 0)
    assert find_frank_leads(["i", "vx", "vy", "vz"]) == (1, 2, 3)
    assert find_frank_leads(["X", "Y", "V1"]) is None


def test_with_no_flags_too_many_electrodes_give_the_first_256_and_say_so():
    channels = tuple(Channel(f"E{n}", ChannelKind.ELECTRODE) for n in range(264))
    montage = build_montage(Layout("Wide", 2048, channels, referenced=False))
    assert montage.inputs == montage.reference == tuple(range(256))
    assert "first 256 of 264 electrodes" in montage.description
