"""One beat after another: is there a P wave, of which shape, and may it be averaged?"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.beats.classify import Complex
from dsp.beats.cleaning import subtract_lines
from dsp.kernel import Floats
from dsp.pwave import frame
from dsp.pwave.averaging import Contribution
from dsp.pwave.clusters import Cluster, ClusterSet
from dsp.pwave.learning import Lesson, learn
from dsp.pwave.noise import LeadNoise
from dsp.pwave.segment import Segment
from dsp.pwave.template import Fit, Template
from dsp.results import PStatus
from dsp.waves.resample import GRID_MS, shift

CORRELATION_GATE = 0.9
REACH_MS = 32.0  # how far from its usual place a P wave is looked for
WIDE_REACH_MS = 160.0  # and how far when it is not there
STRAYS_KEPT = 16
LEAST_LIKENESS = 0.55  # of a wave that is still given bounds and a cluster
CONVINCING_LIKENESS = 0.72
SAME_SHAPE = 0.85
MOST_PRESENCE, MOST_ABSENCE = 5.0, 4.0


@dataclass(slots=True)
class Verdict:
    """Times are in ms from the QRS onset."""

    status: PStatus
    correlation: float | None = None
    cluster: int | None = None
    onset_ms: float | None = None
    offset_ms: float | None = None
    aligned_ms: float | None = None


class PWaveTracker:
    def __init__(self, sample_rate_hz: float, lead_count: int) -> None:
        self._sample_rate_hz = sample_rate_hz
        self.clusters = ClusterSet(sample_rate_hz, lead_count)
        self._noise: LeadNoise | None = None
        self._strays: deque[tuple[int, Segment]] = deque(maxlen=STRAYS_KEPT)
        self._beats = self._stray_count = self._suspects = 0
        self._presence = 0.0  # running evidence that the rhythm has P waves
        self._refusal = PStatus.TOO_FEW_BEATS

    @property
    def absence(self) -> PStatus | None:
        """Why the rhythm shows no P waves at present, or None if it does."""
        return None if self._presence > 0 and self.clusters.clusters else self._refusal

    def learn_first(self, segments: Sequence[Segment]) -> None:
        """Learn from the opening beats, which are then to be passed to `judge` like any other."""
        whole = [segment for segment in segments if _is_whole(segment, frame.to_point(-300))]
        half = len(whole) // 2
        for chosen in (whole, whole[:half], whole[half:], whole[::2], whole[1::2]):
            if (chosen is whole or len(chosen) >= 4) and self._learn(chosen, chosen is whole):
                break
        if self._noise is None or not self.clusters.clusters:
            return
        first, noise_power = self.clusters.clusters[0], self._noise.usual
        fits = [first.template.fit(segment.wave, noise_power, REACH_MS) for segment in whole]
        first.members.extend(fit for fit in fits if fit.likeness > LEAST_LIKENESS)
        self.clusters.split(first, noise_power, thorough=True)
        for cluster in self.clusters.clusters:
            cluster.members.clear()

    def judge(self, beat: Complex, segment: Segment, excluded: PStatus | None) -> Verdict:
        """Place the beat's P wave. Unless the beat is `excluded`, also learn from it."""
        if self._noise is None or not self.clusters.clusters or not segment.attached.any():
            if excluded is None and _is_whole(segment, frame.to_point(-300)):
                self._beats += 1
                self._keep_stray(segment)
                return Verdict(self._refusal)
            return Verdict(excluded or PStatus.GAP)

        expected = self._noise.expect(segment)
        cluster, fit = self._find_best_fit(segment, expected)
        template = cluster.template
        if not _is_whole(segment, template.start + fit.lag - 1):
            return Verdict(PStatus.GAP)
        shares = self._noise.shares(expected)
        noisy = bool(shares @ template.power < 0.3 * template.power.sum())
        if excluded is None:
            self._weigh_evidence(segment, template, fit, noisy)

        if self.absence or fit.likeness < LEAST_LIKENESS:
            status = (
                self.absence or excluded or (PStatus.NOISY if noisy else PStatus.LOW_CORRELATION)
            )
            verdict = Verdict(status, fit.correlation)
        else:
            verdict = self._place(cluster, fit, segment, expected, excluded, noisy)
            if excluded is None:
                self._learn_from(beat, cluster, fit, segment, shares, verdict)
        if (
            excluded is None
            and not noisy
            and (verdict.cluster is None or fit.likeness < CONVINCING_LIKENESS)
        ):
            self._keep_stray(segment)
        return verdict

    def _find_best_fit(self, segment: Segment, expected: Floats) -> tuple[Cluster, Fit]:
        clusters = self.clusters.clusters
        fits = [cluster.template.fit(segment.wave, expected, REACH_MS) for cluster in clusters]
        if self._presence > 0 and max(fit.likeness for fit in fits) < CONVINCING_LIKENESS:
            for index, cluster in enumerate(clusters):
                fit = cluster.template.fit(segment.wave, expected, WIDE_REACH_MS)
                if fit.likeness > SAME_SHAPE:
                    fits[index] = fit
        if len(fits) == 1:
            return clusters[0], fits[0]
        # Templates differ in where they look: one that sees only baseline must not win by that.
        plausible = max(fit.likeness for fit in fits) - 0.25
        distances = [
            (fit.residual / expected).sum() * (cluster.template.stop - cluster.template.start)
            if fit.likeness >= plausible
            else math.inf
            for cluster, fit in zip(clusters, fits, strict=True)
        ]
        best = distances.index(min(distances))
        return clusters[best], fits[best]

    def _weigh_evidence(self, segment: Segment, template: Template, fit: Fit, noisy: bool) -> None:
        """Fibrillation matches a template now and then, but not beat after beat in one place."""
        self._beats += 1
        self.clusters.tick()
        moved_ms = min(40.0, abs(fit.lag - template.usual_lag) * GRID_MS)
        evidence = 8 * (fit.likeness - CONVINCING_LIKENESS) - 0.06 * max(0.0, moved_ms - 8)
        evidence = max(-2.0, evidence) * (0.3 if noisy else 1.0)
        was_present = self._presence > 0
        self._presence = min(MOST_PRESENCE, max(-MOST_ABSENCE, self._presence + evidence))
        if was_present and self._presence <= 0:
            on_t = segment.t_end > template.bounds.onset + template.usual_lag + 5
            self._refusal = (
                PStatus.P_ON_T if on_t else PStatus.NOISY if noisy else PStatus.NO_P_WAVE
            )

    def _place(
        self,
        cluster: Cluster,
        fit: Fit,
        segment: Segment,
        expected: Floats,
        excluded: PStatus | None,
        noisy: bool,
    ) -> Verdict:
        template = cluster.template
        onset, offset = template.place_bounds(segment.wave, fit.lag, expected)
        distance = (fit.residual / expected).sum()
        status = PStatus.ACCEPTED
        if excluded is not None:
            status = excluded
        elif noisy:
            status = PStatus.NOISY
        elif fit.correlation < CORRELATION_GATE:
            status = PStatus.LOW_CORRELATION
        elif distance > max(4 * segment.attached.sum(), 0.1 * (template.power / expected).sum()):
            status = PStatus.UNUSUAL_SHAPE
        return Verdict(
            status=status,
            correlation=fit.correlation,
            cluster=cluster.number if excluded is None else None,
            onset_ms=frame.to_ms(onset),
            offset_ms=frame.to_ms(offset),
            aligned_ms=frame.to_ms(template.anchor + fit.lag),
        )

    def _learn_from(
        self,
        beat: Complex,
        cluster: Cluster,
        fit: Fit,
        segment: Segment,
        shares: Floats,
        verdict: Verdict,
    ) -> None:
        assert self._noise is not None
        template, usual = cluster.template, self._noise.usual
        self.clusters.count(cluster)
        template.usual_lag += 0.15 * (fit.lag - template.usual_lag)
        far_out = (fit.residual / usual).sum() > 1.3 * len(usual)
        self._suspects = self._suspects + 1 if far_out else 0
        if verdict.status is PStatus.ACCEPTED:
            self.clusters.average(cluster, self._contribution(beat, template, fit, shares))
        if verdict.status in (PStatus.ACCEPTED, PStatus.LOW_CORRELATION) and not (
            far_out and verdict.status is PStatus.LOW_CORRELATION
        ):
            template.update(fit, shares, usual)
        self._noise.update(segment, fit.residual)
        if verdict.status is not PStatus.NOISY:
            # A lead that is poor on this beat must not pass for a change of shape.
            poor = shares < 0.5
            fit.aligned[poor] = template.wave[poor]
            cluster.members.append(fit)
            self.clusters.review(cluster, usual, suspect=self._suspects >= 3)

    def _contribution(
        self, beat: Complex, template: Template, fit: Fit, shares: Floats
    ) -> Contribution:
        """Move the unfiltered beat onto the template, and give it the template's baseline."""
        per_ms, lag_ms = self._sample_rate_hz / 1000, fit.lag * GRID_MS
        before, length = frame.samples_in_frame(self._sample_rate_hz)
        first = beat.window.mark_index + (beat.onset_ms + lag_ms) * per_ms - before
        raw = shift(beat.window.raw, first, length)
        difference = (fit.aligned - template.wave)[:, template.start : template.stop]
        time = np.arange(difference.shape[1]) - 0.5 * (difference.shape[1] - 1)
        middle = before + frame.to_ms(0.5 * (template.start + template.stop - 1)) * per_ms
        slopes = difference @ time / (time @ time * GRID_MS * per_ms)
        subtract_lines(raw, middle, difference.sum(axis=1, dtype=np.float64) / len(time), slopes)
        return Contribution(raw, shares, lag_ms)

    def _keep_stray(self, segment: Segment) -> None:
        """Beats that fit no template may fit each other: a new shape, or the first good one."""
        self._strays.append((self._beats, segment))
        self._stray_count += 1
        while self._strays[0][0] <= self._beats - 2 * STRAYS_KEPT:
            self._strays.popleft()
        strays = [stray for _, stray in self._strays]
        in_a_row = len(strays) >= 5 and self._strays[-5][0] == self._beats - 4
        due = len(strays) < 8 or self._stray_count % 2 == 0
        if in_a_row and due and self._learn(strays[-5:], False):
            return
        if len(strays) >= 6 and self._stray_count % 4 == 0:
            self._learn(strays, True)

    def _learn(self, segments: Sequence[Segment], conclusive: bool) -> bool:
        lesson = learn(segments)
        if not isinstance(lesson, Lesson):
            if conclusive and self.absence is not None:
                self._refusal = lesson
            return False
        template = lesson.template
        if self._noise is None or not self.clusters.clusters or self._presence <= 0:
            roughness = np.median([segment.roughness for segment in segments], axis=0)
            self._noise = LeadNoise(lesson.noise_power, roughness, float(template.power.max()))
        for cluster in self.clusters.clusters:
            fit = cluster.template.fit(template.wave, self._noise.usual, WIDE_REACH_MS)
            if fit.likeness > SAME_SHAPE:  # a known shape, in noise or at another PR
                cluster.template.usual_lag = fit.lag
                break
        else:
            self.clusters.open(template)
        self._strays.clear()
        self._presence = MOST_PRESENCE
        return True


def _is_whole(segment: Segment, from_point: float) -> bool:
    return segment.whole_from <= from_point
