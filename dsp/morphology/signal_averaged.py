"""The usual figures of a signal-averaged P wave."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from dsp.kernel import Floats
from dsp.morphology.signal_averaged_filtered import filter_p_wave
from dsp.morphology.wave import NotMeasurable, PWave

_CLEAR_OF_NOISE = 3.0
_NO_XYZ = "needs X, Y and Z, or the 12 standard leads"

# How each limb lead sees a vector that points left and toward the feet (Einthoven, Goldberger).
_SIN_60 = math.sqrt(3) / 2
_LIMB_LEADS = {
    "i": (1.0, 0.0),
    "ii": (0.5, _SIN_60),
    "iii": (-0.5, _SIN_60),
    "avr": (-0.75, -_SIN_60 / 2),
    "avl": (0.75, -_SIN_60 / 2),
    "avf": (0.0, _SIN_60),
}


@dataclass(frozen=True)
class SignalAveraged:
    """Each figure that is None has an entry in `reasons`."""

    filtered_duration_ms: float | None
    filtered_noise_uv: float | None
    rms20_uv: float | None
    rms30_uv: float | None
    rms40_uv: float | None
    axis_deg: float | None  # frontal: 0 is left, 90 toward the feet
    azimuth_deg: float | None  # horizontal: 0 is left, 90 toward the back
    elevation_deg: float | None  # out of the horizontal plane, toward the feet
    area_uv_ms: float | None  # of lead II, both phases counted as positive
    spatial_area_uv_ms: float | None  # under the magnitude of X, Y, Z
    terminal_force_v1_uv_ms: float | None  # depth times duration: positive, or 0 without a dip
    lead_areas_uv_ms: Mapping[str, float]
    reasons: Mapping[str, str]

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {}
        for name in (field.name for field in fields(self) if field.name != "reasons"):
            figures[name] = getattr(self, name)
            if name in self.reasons:
                figures[f"{name}_reason"] = self.reasons[name]
        return figures | {"lead_areas_uv_ms": dict(self.lead_areas_uv_ms)}


def signal_averaged(wave: PWave, xyz: PWave | None) -> SignalAveraged:
    """Measure what the leads allow. `wave` holds all leads, and `xyz` X, Y, Z in that order."""
    values: dict[str, float | None] = {}
    reasons: dict[str, str] = {}

    def attempt(names: str, measure: Callable[[], Sequence[float]]) -> None:
        try:
            values.update(zip(names.split(), map(float, measure()), strict=True))
        except NotMeasurable as missing:
            values.update(dict.fromkeys(names.split()))
            reasons.update(dict.fromkeys(names.split(), str(missing)))

    areas = _integrate(wave, np.abs(wave.signal_uv))
    attempt(
        "filtered_duration_ms filtered_noise_uv rms20_uv rms30_uv rms40_uv",
        lambda: _filtered_figures(_require(xyz)),
    )
    attempt("axis_deg", lambda: [_frontal_axis_deg(wave, xyz)])
    attempt("azimuth_deg elevation_deg", lambda: _spatial_axis_deg(_require(xyz)))
    attempt("area_uv_ms", lambda: [areas[_column(wave, "II")]])
    attempt("spatial_area_uv_ms", lambda: [_spatial_area_uv_ms(_require(xyz))])
    attempt("terminal_force_v1_uv_ms", lambda: [_terminal_force_uv_ms(wave)])
    lead_areas = dict(zip(wave.leads, areas.tolist(), strict=True))
    return SignalAveraged(**values, lead_areas_uv_ms=lead_areas, reasons=reasons)


def _require(xyz: PWave | None) -> PWave:
    if xyz is None:
        raise NotMeasurable(_NO_XYZ)
    return xyz


def _column(wave: PWave, lead: str) -> int:
    labels = [label.casefold() for label in wave.leads]
    if lead.casefold() not in labels:
        raise NotMeasurable(f"needs lead {lead}")
    return labels.index(lead.casefold())


def _integrate(wave: PWave, values_uv: Floats) -> Floats:
    return values_uv[wave.span()].sum(axis=0) * 1000 / wave.sample_rate_hz


def _filtered_figures(xyz: PWave) -> list[float]:
    filtered = filter_p_wave(xyz)
    late_uv = [filtered.late_rms_uv(last_ms) for last_ms in (20, 30, 40)]
    return [filtered.offset_ms - filtered.onset_ms, filtered.noise_uv, *late_uv]


def _mean_vector_uv(wave: PWave, columns: list[int]) -> Floats:
    mean_uv = wave.signal_uv[wave.span(), columns].mean(axis=0)
    if np.linalg.norm(mean_uv) <= np.linalg.norm(wave.noise_uv[columns]):
        raise NotMeasurable("the net deflection is within the noise, so it has no direction")
    return mean_uv


def _frontal_axis_deg(wave: PWave, xyz: PWave | None) -> float:
    limbs = {
        column: _LIMB_LEADS[lead.casefold()]
        for column, lead in enumerate(wave.leads)
        if lead.casefold() in _LIMB_LEADS
    }
    if len(set(limbs.values())) >= 2:
        views = np.array(list(limbs.values()))
        left, down = np.linalg.lstsq(views, _mean_vector_uv(wave, list(limbs)), rcond=None)[0]
    elif xyz is not None:
        left, down = _mean_vector_uv(xyz, [0, 1])
    else:
        raise NotMeasurable("needs two limb leads, or X and Y")
    return math.degrees(math.atan2(down, left))


def _spatial_axis_deg(xyz: PWave) -> list[float]:
    left, down, back = _mean_vector_uv(xyz, [0, 1, 2])
    return np.degrees([math.atan2(back, left), math.atan2(down, math.hypot(left, back))]).tolist()


def _spatial_area_uv_ms(xyz: PWave) -> float:
    return float(_integrate(xyz, np.linalg.norm(xyz.signal_uv, axis=1)))


def _terminal_force_uv_ms(wave: PWave) -> float:
    """Morris's index: the depth of the negative phase that closes the wave, times its length."""
    column = _column(wave, "V1")
    v1_uv, least_uv = wave.signal_uv[wave.span(), column], _CLEAR_OF_NOISE * wave.noise_uv[column]
    if np.abs(v1_uv).max() <= least_uv:
        raise NotMeasurable("the P wave in V1 does not clear the noise")
    middle = len(v1_uv) // 2
    trough = middle + int(v1_uv[middle:].argmin())
    depth_uv = -v1_uv[trough]
    if depth_uv <= max(least_uv, v1_uv[trough:].max()):
        return 0.0
    above = np.flatnonzero(v1_uv >= 0)
    start = above[above < trough].max(initial=-1) + 1
    stop = above[above > trough].min(initial=len(v1_uv))
    return float(depth_uv * (stop - start) * 1000 / wave.sample_rate_hz)
