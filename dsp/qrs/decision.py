"""Which peaks become beats, and when.

A peak with good odds is pending for a moment, in case a better one follows; the more doubtful it
is, the longer. The best refused peak is kept in reserve for a beat that turns out to be missing.
With no beat for a while, the levels are taken afresh from the last seconds, which are read again.
"""

import math

from dsp.kernel import Floats, Integers, Record, Records, inner_kernel, kernel
from dsp.qrs.evidence import find_peak, learn_shape, measure, score, track_agreement, vote_at
from dsp.qrs.leads import (
    SEARCH_S,
    find_clear_peak,
    rate_leads,
    reset_levels,
    track_levels,
    track_noise,
    weigh_leads,
)
from dsp.qrs.state import FRESH, LAST, NEVER, PENDING, RESERVE

REFRACTORY_S = 0.19
SURE_ODDS = 3.0
SURE_WAIT_S, DOUBTFUL_WAIT_S = 0.09, 0.27  # after the envelope's peak
OVERDUE = 1.6  # usual intervals
RESERVE_ODDS = -2.0
TICK = 8  # samples between updates of noise and weights; a power of two


@inner_kernel
def _is_better(fresh: Record, pending: Record) -> bool:
    """Odds level off at the usual height; between two rivals, more height still counts."""
    return fresh.score + 3.0 * math.log(fresh.height / pending.height) > pending.score


@inner_kernel
def _is_worth_measuring(tracker: Record, candidates: Records, peak: int, height: float) -> bool:
    """Most peaks are T waves or ripples, which not even a perfect shape would make a beat."""
    fresh, pending = candidates[FRESH], candidates[PENDING]
    is_ripple = peak - pending.peak < 0.06 * tracker.rate_hz and height < pending.height
    if is_ripple or height < 1.2 * tracker.noise:
        return False
    fresh.height, fresh.centre = height, peak - tracker.envelope_delay
    fresh.shape, fresh.correlation = candidates[LAST].shape, 1.0
    fresh.sharpness_hz = tracker.sharpness_hz
    doubt = 2.6 * (tracker.shape_uses[fresh.shape] < 4)  # another shape may be better known
    return score(tracker, fresh, candidates[LAST]) + doubt > RESERVE_ODDS or height > 0.5


@inner_kernel
def _consider(tracker: Record, candidates: Records) -> None:
    fresh, pending, reserve = candidates[FRESH], candidates[PENDING], candidates[RESERVE]
    before = pending if pending.peak != NEVER else candidates[LAST]
    apart_s = (fresh.centre - before.centre) / tracker.rate_hz
    if 0.15 < apart_s < min(0.3, 0.45 * tracker.rr_s) and fresh.height > 0.9 * before.height:
        tracker.contested += 0.06  # a P wave may be passing for the QRS
    if fresh.centre - candidates[LAST].centre < REFRACTORY_S * tracker.rate_hz:
        return
    fresh.score = score(tracker, fresh, candidates[LAST])
    if fresh.score > 0 and (pending.peak == NEVER or _is_better(fresh, pending)):
        candidates[PENDING] = fresh
        is_sure = fresh.score > SURE_ODDS and tracker.contested < 0.1
        wait_s = SURE_WAIT_S if is_sure else DOUBTFUL_WAIT_S
        tracker.due = fresh.peak + int(wait_s * tracker.rate_hz)
    elif pending.peak == NEVER and (reserve.peak == NEVER or fresh.score > reserve.score):
        candidates[RESERVE] = fresh


@inner_kernel
def _track_rhythm(tracker: Record, beat: Record, last: Record, after_gap: bool) -> None:
    if last.peak == NEVER:
        tracker.sharpness_hz = beat.sharpness_hz
        return
    tracker.sharpness_hz += 0.1 * (beat.sharpness_hz - tracker.sharpness_hz)
    tracker.contested = 0.9 * min(tracker.contested, 0.5)
    tracker.clutter += 0.15 * (tracker.tallest_refused - tracker.clutter)
    if not after_gap:
        rr_s = min((beat.centre - last.centre) / tracker.rate_hz, 1.5 * tracker.rr_s, 2.5)
        tracker.irregularity += 0.1 * (abs(rr_s / tracker.rr_s - 1) - tracker.irregularity)
        tracker.rr_s += 0.2 * (rr_s - tracker.rr_s)


@inner_kernel
def _is_new_lock(tracker: Record, peak: Record, silence_s: float) -> bool:
    """Tell a QRS that has shrunk from the P waves that go on when the ventricles stand still."""
    if peak.height > 0.25 or (tracker.trust < 0.5 and silence_s > 4):
        return True
    return peak.sharpness_hz > 0.9 * tracker.sharpness_hz and peak.height > 0.02 * tracker.trust


@inner_kernel
def _search(
    tracker: Record,
    leads: Records,
    candidates: Records,
    band: Floats,
    envelope: Floats,
    shapes: Floats,
    segment: Floats,
    now: int,
) -> int:
    """Look for beats of another size in the last seconds; return where to go on from."""
    rate_hz, last = tracker.rate_hz, candidates[LAST]
    start = max(0, now - int(SEARCH_S * rate_hz), last.peak + int(0.5 * rate_hz))
    tracker.next_search = now + int(0.25 * rate_hz)
    peak = find_clear_peak(tracker, band, envelope, start, now)
    if peak == NEVER or now - peak < 0.25 * rate_hz:  # it may be the P of a beat still to come
        return now
    if last.peak != NEVER:
        measure(tracker, leads, band, shapes, segment, peak, candidates[FRESH])
        candidates[FRESH].height = vote_at(leads, envelope, peak)
        if not _is_new_lock(tracker, candidates[FRESH], (now - last.peak) / rate_hz):
            return now
    reset_levels(leads, envelope, start, now)
    weigh_leads(tracker, leads, envelope, peak)
    measure(tracker, leads, band, shapes, segment, peak, candidates[FRESH])
    tracker.sharpness_hz = candidates[FRESH].sharpness_hz
    tracker.clutter, tracker.tallest_refused, tracker.contested = 0.2, 0.0, 0.13
    tracker.rr_s, tracker.irregularity = max(0.8, tracker.rr_s), 0.2
    tracker.next_search = now + int(rate_hz)
    candidates[RESERVE].peak = NEVER
    return start


@kernel
def decide(
    trackers: Records,
    leads: Records,
    candidates: Records,
    band: Floats,
    envelope: Floats,
    last_gap: Integers,
    shapes: Floats,
    segment: Floats,
    end: int,
    found: Records,
    qualities: Floats,
) -> int:
    """Read the rings up to `end`, write the beats decided to `found`, and return their number."""
    tracker = trackers[0]
    fresh, pending = candidates[FRESH], candidates[PENDING]
    reserve, last = candidates[RESERVE], candidates[LAST]
    rate_hz, mask = tracker.rate_hz, len(last_gap) - 1
    lag = max(1, segment.shape[1] // 2 - tracker.envelope_delay)  # until a peak's segment is whole
    count, now, previous, rising = 0, tracker.cursor, tracker.vote, tracker.rising
    while now < end:
        until = min(
            end - 1, (now + TICK - 1) & -TICK, end if pending.peak == NEVER else tracker.due
        )
        at, height, previous, rising = find_peak(
            leads, envelope, now - lag + 1, max(now, until) - lag + 1, previous, rising
        )
        now = at + lag - 1
        if height > 0 and now - lag - last.peak > 0.15 * rate_hz:
            if _is_worth_measuring(tracker, candidates, now - lag, height):
                measure(tracker, leads, band, shapes, segment, now - lag, fresh)
                _consider(tracker, candidates)
            if pending.peak == NEVER:
                tracker.tallest_refused = max(tracker.tallest_refused, height)

        if now & (TICK - 1) == 0:
            track_noise(tracker, leads, candidates, envelope, now)
            weigh_leads(tracker, leads, envelope, now)
            previous = vote_at(leads, envelope, now - lag + 1)  # under the new weights
            if pending.peak == NEVER:
                since_s = (now - last.peak) / rate_hz
                if reserve.peak != NEVER and since_s > OVERDUE * tracker.rr_s:
                    if reserve.score > RESERVE_ODDS and now - reserve.peak < SEARCH_S * rate_hz:
                        candidates[PENDING] = reserve
                        tracker.due = now
                    reserve.peak = NEVER
                elif since_s > SEARCH_S + 0.2 and now >= tracker.next_search:
                    tracker.newest = max(tracker.newest, now)
                    now = _search(tracker, leads, candidates, band, envelope, shapes, segment, now)
                    previous, rising = vote_at(leads, envelope, now - lag + 1), False

        if pending.peak != NEVER and now >= tracker.due:
            after_gap = (
                last.peak == NEVER
                or last_gap[pending.shape_centre & mask] > last.centre - 0.05 * rate_hz
            )
            found[count].centre, found[count].after_gap = pending.centre, after_gap
            found[count].decided = max(tracker.newest, now)
            rate_leads(leads, qualities[count])
            count += 1
            track_levels(tracker, leads, envelope, pending.peak)
            track_agreement(leads, band, shapes, pending)
            learn_shape(tracker, band, shapes, pending)
            _track_rhythm(tracker, pending, last, after_gap)
            candidates[LAST] = pending
            pending.peak = reserve.peak = NEVER
            tracker.tallest_refused = 0.0
        now += 1
    tracker.cursor, tracker.vote, tracker.rising = now, previous, rising
    return count
