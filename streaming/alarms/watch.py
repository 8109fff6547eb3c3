"""Once a second of signal: which alarms have a cause."""

import statistics
from collections import Counter, deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from acquisition.montage import Montage
from acquisition.source import Layout, Marker
from dsp.kernel import Flags
from dsp.results import Beat, BeatClass, Detection, PStatus
from dsp.rhythm import Look
from streaming.alarms.board import Cause
from streaming.alarms.electrodes import Electrodes
from streaming.alarms.model import AlarmKind, AlarmLimits, Priority

SIGNAL_LOST: Cause = Priority.MEDIUM, "Signal lost"

FIBRILLATION_ODDS = -0.7
PLAIN_BEATS_ODDS = -7.0  # a lead this far from fibrillation shows that the rest is artefact
FAINTEST_FIBRILLATION_UV = 20.0  # anything fainter is called asystole
HIDES_BEATS_UV = 80.0
TACHYCARDIA_S, TACHYCARDIA_BPM = 6.0, 120.0
NOISY_QUALITY = 0.3
IRREGULAR_BEATS, IRREGULAR_CHANGE = 24, 0.08
LONG_P_BEATS = 15
_NOMINAL_QRS_UV = 800.0  # what limits in microvolts are scaled by when the unit is unknown

# Seconds for which a cause must hold before its alarm is raised, and be gone before it ends.
_DELAYS_S = {
    AlarmKind.ASYSTOLE: (1, 1),
    AlarmKind.VENTRICULAR_FIBRILLATION: (3, 6),
    AlarmKind.VENTRICULAR_TACHYCARDIA: (1, 4),
    AlarmKind.RATE_HIGH: (3, 4),
    AlarmKind.RATE_LOW: (2, 4),
    AlarmKind.IRREGULAR: (3, 10),
    AlarmKind.LONG_P: (5, 10),
    AlarmKind.SIGNAL_LOST: (2, 1),
    AlarmKind.LEADS_OFF: (2, 2),
    AlarmKind.NOISE: (3, 4),
    AlarmKind.BATTERY_LOW: (1, 1),
}


class Watch:
    def __init__(self, layout: Layout, montage: Montage) -> None:
        self.limits = AlarmLimits()
        self._montage, self._sample_rate_hz = montage, layout.sample_rate_hz
        self._electrodes = Electrodes(layout, montage)
        self._beats: deque[Beat] = deque(maxlen=48)
        self._last_beat_s: float | None = None
        self._watched_without_beat_s = 0.0
        self._battery_low = False
        self._standing: dict[AlarmKind, Cause] = {}
        self._disagreeing_s: Counter[AlarmKind] = Counter()

    def note(self, marker: Marker) -> None:
        self._electrodes.note(marker)
        if marker.kind == "battery" and marker.active is not None:
            self._battery_low = marker.active

    def add(self, detections: Sequence[Detection], beats: Sequence[Beat]) -> None:
        self._beats.extend(beats)
        if detections:
            self._last_beat_s = detections[-1].sample / self._sample_rate_hz

    def judge(
        self, now_s: float, look: Look, heart_rate_bpm: float | None, quality: Sequence[float]
    ) -> dict[AlarmKind, Cause | None]:
        causes = self._find_causes(now_s, look, heart_rate_bpm, quality)
        for kind, (raise_s, end_s) in _DELAYS_S.items():
            cause, stands = causes.get(kind), kind in self._standing
            # A second that agrees takes one back, so that a flicker does not start the wait anew.
            step = 1 if (cause is not None) != stands else -1
            self._disagreeing_s[kind] = max(0, self._disagreeing_s[kind] + step)
            if self._disagreeing_s[kind] >= (end_s if stands else raise_s):
                self._disagreeing_s[kind], stands = 0, not stands
            if not stands:
                self._standing.pop(kind, None)
            elif cause is not None:
                self._standing[kind] = cause
        return {kind: self._standing.get(kind) for kind in _DELAYS_S}

    def _find_causes(
        self, now_s: float, look: Look, heart_rate_bpm: float | None, quality: Sequence[float]
    ) -> dict[AlarmKind, Cause]:
        causes: dict[AlarmKind, Cause] = {}
        if self._battery_low:
            causes[AlarmKind.BATTERY_LOW] = Priority.LOW, "Battery low"
        last_beat_s, self._last_beat_s = self._last_beat_s, None
        if not look.present.any():
            return causes | {AlarmKind.SIGNAL_LOST: SIGNAL_LOST}
        off = self._electrodes.find_off(look, beating=last_beat_s is not None)
        if off.any():
            causes[AlarmKind.LEADS_OFF] = self._describe_off(off)
        if off.all():
            self._watched_without_beat_s = 0.0
            return causes
        # Only time with a signal counts, so a gap neither causes asystole nor hides it.
        self._watched_without_beat_s += 1
        if last_beat_s is not None:
            self._watched_without_beat_s = now_s - last_beat_s
        if emergency := self._find_emergency(now_s, look, ~off):
            return causes | emergency
        if quality and max(quality) < NOISY_QUALITY:
            causes[AlarmKind.NOISE] = Priority.LOW, "Noisy signal"
        return causes | self._check_rate(heart_rate_bpm) | self._check_atria(now_s)

    def _describe_off(self, off: Flags) -> Cause:
        if off.all():
            return Priority.MEDIUM, "Leads off: no ECG"
        names = [lead for lead, is_off in zip(self._montage.leads, off, strict=True) if is_off]
        more = f" and {len(names) - 4} more" if len(names) > 4 else ""
        return Priority.LOW, f"Lead off: {', '.join(names[:4])}{more}"

    def _find_emergency(self, now_s: float, look: Look, on: Flags) -> dict[AlarmKind, Cause]:
        usual_uv = look.usual_uv
        if not self._montage.calibrated:
            qrs = np.where(self._electrodes.qrs_uv > 0, self._electrodes.qrs_uv, look.peak_uv)
            usual_uv = usual_uv * _NOMINAL_QRS_UV / (qrs + 1e-300)
        hissing = (look.fast_share > 0.45) & (look.fullness > 0.22)
        odds = look.fibrillation_odds[on & ~hissing]
        loud = usual_uv[on & ~hissing] > FAINTEST_FIBRILLATION_UV
        agree = loud.any() and (odds[loud] > FIBRILLATION_ODDS).mean() > 0.6
        if agree and odds.min() > PLAIN_BEATS_ODDS:
            text = "Ventricular fibrillation or tachycardia"
            return {AlarmKind.VENTRICULAR_FIBRILLATION: (Priority.HIGH, text)}
        if self._watched_without_beat_s >= self.limits.asystole_s:
            if (usual_uv[on] > HIDES_BEATS_UV).all():
                return {AlarmKind.NOISE: (Priority.MEDIUM, "Noise: no beats can be seen")}
            return {AlarmKind.ASYSTOLE: (Priority.HIGH, "Asystole")}
        recent = [beat for beat in self._beats if beat.time_s > now_s - TACHYCARDIA_S]
        wide = sum(beat.beat_class is BeatClass.VENTRICULAR for beat in recent)
        if wide >= max(0.85 * len(recent), TACHYCARDIA_S * TACHYCARDIA_BPM / 60 - 1):
            return {AlarmKind.VENTRICULAR_TACHYCARDIA: (Priority.HIGH, "Ventricular tachycardia")}
        return {}

    def _check_rate(self, heart_rate_bpm: float | None) -> dict[AlarmKind, Cause]:
        low_bpm, high_bpm = self.limits.low_rate_bpm, self.limits.high_rate_bpm
        if heart_rate_bpm is not None and round(heart_rate_bpm) > high_bpm:
            return {AlarmKind.RATE_HIGH: (Priority.MEDIUM, f"Heart rate above {high_bpm:g}")}
        if heart_rate_bpm is not None and round(heart_rate_bpm) < low_bpm:
            return {AlarmKind.RATE_LOW: (Priority.MEDIUM, f"Heart rate below {low_bpm:g}")}
        return {}

    def _check_atria(self, now_s: float) -> dict[AlarmKind, Cause]:
        beats = [beat for beat in self._beats if beat.time_s > now_s - 60]
        if _is_irregular_without_p(beats[-IRREGULAR_BEATS:]):
            return {AlarmKind.IRREGULAR: (Priority.MEDIUM, "Irregular rhythm, no P wave")}
        lengths = [
            beat.p_offset_sample - beat.p_onset_sample
            for beat in beats[-2 * LONG_P_BEATS :]
            if beat.p_status is PStatus.ACCEPTED and beat.p_onset_sample and beat.p_offset_sample
        ]
        limit_ms = self.limits.long_p_ms
        longest = limit_ms * self._sample_rate_hz / 1000
        if len(lengths) >= LONG_P_BEATS and statistics.median(lengths) > longest:
            return {AlarmKind.LONG_P: (Priority.LOW, f"P wave longer than {limit_ms:g} ms")}
        return {}


def _is_irregular_without_p(beats: Sequence[Beat]) -> bool:
    with_p = sum(beat.p_onset_sample is not None for beat in beats)
    intervals_ms = [
        later.rr_ms
        for earlier, later in pairwise(beats)
        if later.rr_ms and BeatClass.VENTRICULAR not in (earlier.beat_class, later.beat_class)
    ]
    if with_p > 0.15 * len(beats) or len(intervals_ms) < IRREGULAR_BEATS // 2:
        return False
    changes = [2 * abs(b - a) / (a + b) for a, b in pairwise(intervals_ms)]
    return statistics.median(changes) > IRREGULAR_CHANGE
