"""Whether the recent beats of one cluster are really two shapes.

Two groups count as two shapes when they lie far apart against their own scatter, have a valley
between them, and differ by a fair share of the P wave itself. Breathing and drift spread beats
along a line, with no valley.
"""

import math

import numpy as np

from dsp.kernel import Flags, Floats

FEWEST_BEATS = 3
LEAST_SEPARATION = 4.25  # standard deviations, for large groups
LEAST_DISTANCE = 0.22  # of the P wave's own size
MOST_IN_VALLEY = 0.1
SIZE_WEIGHT = 0.7
MERGE_SHARE = 0.75  # of the two limits above, so that a pair is not split and merged by turns


def _inner_products(features: Floats) -> Floats:
    """Of the beats' differences from their mean, whose length is the unit.

    A difference in size alone counts for less: breathing and posture bring that about.
    """
    mean = features.mean(axis=0)
    size = np.linalg.norm(mean) + 1e-300
    centred = (features - mean) / size
    along = centred @ (mean / size)
    return centred @ centred.T - (1 - SIZE_WEIGHT**2) * np.outer(along, along)


def separation(gram: Floats, group: Flags) -> tuple[float, float, float]:
    """Judge a partition, given the inner products of the beats.

    Returns the distance of the means in pooled standard deviations along the line between them,
    the share of beats in the middle third of that line, and the distance itself. No beat is
    compared with a mean that holds it, or noise alone would separate any two groups.
    """
    positions = np.empty(len(gram))
    distance_power = 0.0
    for members, others, sign in ((group, ~group, 1), (~group, group, -1)):
        count = int(members.sum())
        own, other = gram[members][:, members], gram[members][:, others]
        own_mean = (own.sum(axis=1) - own.diagonal()) / (count - 1)
        own_power = (own.sum() - own.trace()) / (count * (count - 1))
        rest = gram[others][:, others]
        rest_power = (rest.sum() - rest.trace()) / (len(rest) * (len(rest) - 1))
        positions[members] = sign * (own_mean - other.mean(axis=1) - 0.5 * (own_power - rest_power))
        distance_power = own_power + rest_power - 2 * other.mean()
    if distance_power <= 0:
        return 0.0, 1.0, 0.0
    positions /= distance_power
    deviations = positions - np.where(group, 0.5, -0.5)
    scatter = math.sqrt((deviations**2).sum() / (len(gram) - 2)) + 1e-9
    return 1 / scatter, float((np.abs(positions) < 1 / 6).mean()), math.sqrt(distance_power)


def _two_means(gram: Floats, group: Flags) -> Flags:
    for _ in range(8):
        if not 0 < group.sum() < len(group):
            break
        inside, outside = group / group.sum(), ~group / (~group).sum()
        to_inside, to_outside = gram @ inside, gram @ outside
        nearer = 2 * (to_inside - to_outside) > inside @ to_inside - outside @ to_outside
        if (nearer == group).all():
            break
        group = nearer
    return group


def are_one_shape(features: Floats, group: Flags) -> bool:
    apart, _, distance = separation(_inner_products(features), group)
    return apart < MERGE_SHARE * LEAST_SEPARATION or distance < MERGE_SHARE * LEAST_DISTANCE


def find_second_shape(features: Floats, *, thorough: bool) -> Flags | None:
    """Return which beats (rows, oldest first) make up a second shape, or None.

    The newest beats are always tried, as the start of a run; `thorough` also tries the main
    directions of scatter, which finds alternation.
    """
    gram = _inner_products(features)
    starts = [np.arange(len(gram)) >= len(gram) - FEWEST_BEATS]
    if thorough:
        starts += list(np.linalg.eigh(gram)[1][:, -3:].T > 0)
    best, highest = None, 1.0
    for start in starts:
        group = _two_means(gram, start)
        smaller = min(group.sum(), (~group).sum())
        if smaller < FEWEST_BEATS:
            continue
        apart, in_valley, distance = separation(gram, group)
        strength = apart / (LEAST_SEPARATION + 3 / smaller + 10 / len(gram))
        if strength > highest and in_valley <= MOST_IN_VALLEY and distance > LEAST_DISTANCE:
            best, highest = group, strength
    if best is None:
        return None
    return ~best if best[: len(best) // 2].mean() > 0.5 else best
