"""A cluster's figures under the names that people know them by, for the window and the report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

DASH = "–"


@dataclass(frozen=True)
class Row:
    name: str
    text: str  # the value with its unit, or a dash
    reason: str = ""  # why there is a dash


@dataclass(frozen=True)
class Section:
    title: str
    rows: tuple[Row, ...]


# Each row: its name, its place in a cluster's entry of `summary.json`, and how it is written.
_SECTIONS = {
    "Averaged P wave": (
        ("Beats averaged", "averaged", "{}"),
        ("Duration", "duration_ms", "{:.0f} ms"),
        ("Dispersion", "dispersion_ms", "{:.0f} ms"),
        ("Residual noise", "noise_uv", "{:.1f} µV"),
        ("Lund type", "lund_type", "{}"),
        ("Interatrial block criteria", "interatrial_block", "{}"),
        ("Trained classifier", "classifier.label", "{}"),
    ),
    "Signal-averaged figures": (
        ("Filtered duration", "signal_averaged.filtered_duration_ms", "{:.0f} ms"),
        ("RMS, last 20 ms", "signal_averaged.rms20_uv", "{:.1f} µV"),
        ("RMS, last 30 ms", "signal_averaged.rms30_uv", "{:.1f} µV"),
        ("RMS, last 40 ms", "signal_averaged.rms40_uv", "{:.1f} µV"),
        ("Frontal axis", "signal_averaged.axis_deg", "{:.0f}°"),
        ("Area in II", "signal_averaged.area_uv_ms", "{:.0f} µV·ms"),
        ("Spatial area", "signal_averaged.spatial_area_uv_ms", "{:.0f} µV·ms"),
        ("Terminal force in V1", "signal_averaged.terminal_force_v1_uv_ms", "{:.0f} µV·ms"),
    ),
    "Indices (Herreros)": (
        ("PR", "indices.pr_ms", "{:.0f} ms"),
        ("PR, SD over beats", "indices.pr_sd_ms", "{:.1f} ms"),
        ("Width", "indices.width_ms", "{:.0f} ms"),
        ("Width, SD over beats", "indices.width_sd_ms", "{:.1f} ms"),
        ("X peak at", "indices.x_peak_ms", "{:.0f} ms"),
        ("Y peak at", "indices.y_peak_ms", "{:.0f} ms"),
        ("Z crosses zero at", "indices.z_zero_crossing_ms", "{:.0f} ms"),
        ("Z minimum", "indices.z_minimum_uv", "{:.0f} µV"),
        ("Z maximum", "indices.z_maximum_uv", "{:.0f} µV"),
        ("Spatial magnitude, peak", "indices.magnitude_peak_uv", "{:.0f} µV"),
    ),
    "Gaussian model (Censi)": (
        ("Order", "gaussian.order", "{:.1f}"),
        ("Least σ", "gaussian.sigma_min_ms", "{:.1f} ms"),
        ("Greatest σ", "gaussian.sigma_max_ms", "{:.1f} ms"),
        ("Extrema", "gaussian.extrema", "{:.1f}"),
        ("Zero crossings", "gaussian.zero_crossings", "{:.1f}"),
    ),
    "Eigenvalues (Castells)": (
        ("Complexity", "eigen.complexity", "{:.3f}"),
        ("Residuum", "eigen.residuum", "{:.3f}"),
        ("Regularity", "eigen.regularity", "{:.3f}"),
        ("Regularity by correlation", "eigen.regularity_by_correlation", "{:.3f}"),
    ),
    "State-space model (Carlson)": (
        ("Order", "state_space.order", "{}"),
        ("Fit, R²", "state_space.fit_r2", "{:.4f}"),
    ),
}


def list_figures(cluster: Mapping[str, Any]) -> list[Section]:
    """`cluster` is an entry of `clusters.each` in `summary.json`."""
    sections = [
        Section(title, tuple(_read(cluster, *row) for row in rows))
        for title, rows in _SECTIONS.items()
    ]
    if cluster.get("xyz_derived"):
        derived = Row("X, Y, Z", "derived (Kors)")
        sections[0] = Section(sections[0].title, (*sections[0].rows, derived))
    return sections


def _read(cluster: Mapping[str, Any], name: str, place: str, form: str) -> Row:
    block_name, _, key = place.rpartition(".")
    block = (cluster.get(block_name) or {}) if block_name else cluster
    if block.get(key) is not None:
        return Row(name, form.format(block[key]))
    # Where a whole method is missing, only its first figures carry the reason.
    shared = [text for field, text in block.items() if block_name and field.endswith("_reason")]
    reason = block.get(f"{key}_reason") or cluster.get(f"{block_name}_reason")
    return Row(name, DASH, reason or (shared[-1] if shared else "not in this recording's results"))
