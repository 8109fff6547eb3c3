from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

from hw_sim.scenarios import SCENARIOS
from tests.dsp.hearts import analyse, render


def share_in_the_right_cluster(result, truth):
    pairs = Counter((true.p_shape, beat.cluster) for beat, true in result.with_truth(truth))
    shapes = {shape for shape, _ in pairs}
    best = [
        max((count, cluster) for (s, cluster), count in pairs.items() if s == shape and cluster)
        for shape in shapes
    ]
    assert len({cluster for _, cluster in best}) == len(shapes)
    return sum(count for count, _ in best) / pairs.total()


@pytest.mark.parametrize("seed", range(3))
def test_the_demo_opens_a_second_cluster_within_a_minute(seed):
    signal_uv, truth = render(replace(SCENARIOS["demo"], seed=seed), 60)
    result = analyse(signal_uv)
    assert {beat.cluster for beat in result.between(0, 25)} == {1}
    assert sorted(cluster.number for cluster in result.state.clusters) == [1, 2]
    assert share_in_the_right_cluster(result, truth) > 0.9
    durations_ms = {each.number: each.whole_run.duration_ms for each in result.state.clusters}
    assert durations_ms == pytest.approx({1: 118, 2: 134}, abs=9)


def test_counts_and_the_index_of_change_follow_from_the_rows():
    result = analyse(render(SCENARIOS["demo"], 150)[0])
    numbers = [beat.cluster for beat in result.beats if beat.cluster is not None]
    changes = sum(a != b for a, b in pairwise(numbers))
    assert changes >= 4
    assert result.state.index_of_change_pct == pytest.approx(100 * changes / (len(numbers) - 1))
    assert {each.number: each.count for each in result.state.clusters} == Counter(numbers)
