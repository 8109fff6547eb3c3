"""Error counts on real patients. Lower a bound when the method improves."""

import pytest

from benchmarks import beat_classes, beats, p_waves, repeatability
from benchmarks.records import records
from dsp.results import BeatClass

pytestmark = pytest.mark.usefixtures("data")


def record(database, name):
    return next(records(database, name))


@pytest.mark.parametrize(
    ("database", "name", "all_leads", "first_lead"),
    [
        ("mitdb", "101", 2, 2),
        ("mitdb", "104", 4, 4),
        ("mitdb", "108", 18, 14),
        ("mitdb", "203", 10, 26),
        ("mitdb", "207", 4, 6),
        ("nstdb", "118e06", 6, 345),
    ],
)
def test_beat_errors(database, name, all_leads, first_lead):
    for detector, most in (("all leads", all_leads), ("first lead", first_lead)):
        counts = beats.score(record(database, name), beats.OURS[f"Atriascope, {detector}"])
        assert counts.missed + counts.extra <= most


def test_ventricular_beats_are_classed_and_never_averaged():
    counts = beat_classes.tally(record("mitdb", "119"))
    assert counts["Ventricular", BeatClass.VENTRICULAR] == 444
    assert counts["Ventricular", "averaged"] == 0
    assert counts["Normal or bundle branch block", "averaged"] >= 1480


def test_p_wave_errors_on_ludb():
    scores = (p_waves.score_ludb(each, p_waves.atriascope) for each in records("ludb", "1?"))
    counts, errors_ms = p_waves.total(scores)
    assert counts.hits >= 35
    assert counts.missed + counts.extra == 0
    assert (errors_ms.std(axis=0) < (10.2, 12.7)).all()


@pytest.mark.parametrize("name", ["35", "51", "101", "103", "109", "129"])
def test_flutter_and_fibrillation_on_ludb_have_no_p_waves(name):
    assert len(p_waves.atriascope(record("ludb", name))) == 0


def test_p_waves_stop_and_resume_with_paroxysmal_fibrillation():
    outside, inside = p_waves.accepted_by_rhythm(record("cpsc2021", "data_101_6"))
    assert outside[0] >= 0.8 * outside[1]
    assert inside[0] <= 2


def test_odd_and_even_beats_give_the_same_duration():
    odd_ms, even_ms = repeatability.odd_and_even_durations_ms(
        record("ptbdb", "s0010_re"), slice(None)
    )
    assert odd_ms == pytest.approx(even_ms, abs=2)
