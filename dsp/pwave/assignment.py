"""Which cluster a beat's P wave belongs to, and how well it fits there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.kernel import Floats
from dsp.pwave.clusters import Cluster
from dsp.pwave.frame import QRS_POINT
from dsp.pwave.noise import LeadNoise
from dsp.pwave.presence import CONVINCING_LIKENESS
from dsp.pwave.segment import Segment
from dsp.pwave.template import Fit
from dsp.waves.matching import compare

REACH_MS = 32.0  # how far from its usual place a P wave is looked for
WIDE_REACH_MS = 160.0  # and how far when it is not there, as in a Wenckebach block
SAME_SHAPE = 0.85


@dataclass(slots=True)
class Match:
    cluster: Cluster
    fit: Fit
    noise_power: Floats  # expected of this beat, in each lead
    shares: Floats  # each lead's weight in an average
    is_noisy: bool
    is_far_out: bool  # further from the template than most beats
    is_unusual: bool  # further than noise or breathing can explain


def assign(
    segment: Segment, clusters: Sequence[Cluster], noise: LeadNoise, *, search_widely: bool
) -> Match:
    noise_power = noise.expect(segment)
    fits = [cluster.template.fit(segment.wave, noise_power, REACH_MS) for cluster in clusters]
    if search_widely and max(fit.likeness for fit in fits) < CONVINCING_LIKENESS:
        for index, cluster in enumerate(clusters):
            fit = cluster.template.fit(segment.wave, noise_power, WIDE_REACH_MS)
            onset = cluster.template.bounds.onset + fit.lag
            if fit.likeness > SAME_SHAPE and not segment.is_on_t(onset):
                fits[index] = fit
    best = _find_nearest(clusters, fits, noise_power) if len(fits) > 1 else 0
    fit, power, shares = fits[best], clusters[best].template.power, noise.shares(noise_power)
    weights, lead_count = 1 / noise_power, int(segment.attached.sum())
    distance = float(fit.residual @ weights)
    return Match(
        cluster=clusters[best],
        fit=fit,
        noise_power=noise_power,
        shares=shares,
        is_noisy=bool(shares @ power < 0.3 * power.sum()),
        is_far_out=distance > 1.3 * lead_count,
        is_unusual=distance > max(4 * lead_count, 0.1 * float(power @ weights)),
    )


def _find_nearest(clusters: Sequence[Cluster], fits: Sequence[Fit], noise_power: Floats) -> int:
    """Compare over one stretch of the beat, or a template that sees only baseline would win."""
    templates = [cluster.template for cluster in clusters]
    start = min(template.start + fit.lag for template, fit in zip(templates, fits, strict=True))
    stop = max(template.stop + fit.lag for template, fit in zip(templates, fits, strict=True))
    sums, distances = np.empty((3, len(noise_power))), []
    for template, fit in zip(templates, fits, strict=True):
        first = max(0, round(start - fit.lag))
        last = min(first + round(stop - start), QRS_POINT + 8)
        compare(fit.aligned, template.wave, first, last, sums)
        energy, product, own_energy = (sums @ (1 / noise_power)).tolist()
        distances.append((energy - 2 * product + own_energy) / (last - first))
    return distances.index(min(distances))
