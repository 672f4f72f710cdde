"""Measure how far our patterns are from one that a chamber or another solver gave."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from geometry.arrays import Complex, Real
from mis_em.errors import InputError
from mis_em.exchange.coverage import check_plane, left_out, other_polarisation, shared_samples
from mis_em.fields.compare import RIVAL_LOBE_DB, angle_deg, correlation
from mis_em.fields.pattern import to_direction
from mis_em.fields.polarisation import is_along_an_axis
from mis_em.fields.units import decibels
from mis_em.formats.patterns.outside import JITTER_DEG, OutsidePattern, Scale
from mis_em.formats.patterns.reader import NOTICEABLE_DETUNING
from mis_em.results.store import is_strip, to_co_polar, to_pattern


@dataclass(frozen=True, eq=False)
class Overlay:
    """An overlay holds a file's co-polar field and each model's, in the same directions.

    Attributes:
        u: Each direction's sin θ cos φ.
        v: Each direction's sin θ sin φ.
        outside: The file's co-polar field in each direction.
        models: Each model's co-polar field in each direction, on the file's scale.
        figures: Each model's `level_difference_db`, `pointing_error_deg`, `correlation` and
            `magnitude_correlation`. One that the file cannot give is None.
        scale: What the square of a field's size is: "gain", "directivity" or "relative".
        notes: Warnings about the file and the comparison.
        columns: The file's column that took each role.
        rows: How many rows of numbers the file has.
        rows_used: How many of those rows were compared.
        frequency_ghz: The frequency that the file states, if any.
    """

    u: Real
    v: Real
    outside: Complex
    models: dict[str, Complex]
    figures: dict[str, dict[str, float | None]]
    scale: Scale
    notes: list[str]
    columns: dict[str, str] = field(default_factory=dict)
    rows: int = 0
    rows_used: int = 0
    frequency_ghz: float | None = None


def overlay(point: xr.Dataset, outside: OutsidePattern) -> Overlay:
    """Compare each model at one offset and frequency with a file, in the file's directions."""
    notes, strip = outside.note.splitlines(), is_strip(point)
    theirs, ours = outside.frequency_ghz, point.frequency.item()
    if theirs and abs(theirs / ours - 1) > NOTICEABLE_DETUNING:
        notes.append(f"The file is for {theirs:g} GHz, and the results are for {ours:g} GHz.")
    if strip and outside.scale != "relative":
        notes.append("A strip's gain is two-dimensional. For a finite antenna's dBi, normalise.")
    if not point.converged.all():
        notes.append("The run did not converge at this offset.")
    co_polar = to_co_polar(point)
    if len(outside.fields) == 2 and not (outside.has_phase or is_along_an_axis(co_polar)):
        outside = replace(outside, fields=np.linalg.norm(outside.fields, axis=0)[None] + 0j)
        notes.append("The file's two parts have no phase, so their total is taken as co-polar.")
    check_plane(outside, co_polar)
    shared = shared_samples(outside, strip)
    whole, outside = outside, outside.taking(shared)
    unlike = other_polarisation(outside, co_polar)
    notes = (unlike or left_out(whole, shared, co_polar)) + notes
    u, v = to_direction(outside.theta_deg, outside.phi_deg)
    co, weights = outside.co_polar(co_polar), _weights(outside)
    if not np.abs(co).max() > 1e-12 * np.abs(outside.fields).max():
        cause = ": all of its power is in the other polarisation" * bool(unlike)
        raise InputError(f"the pattern has no co-polar field in front of the surface{cause}")
    if outside.scale == "relative":
        co = co / np.abs(co).max()
    models, figures = {}, {}
    for model in map(str, point.model.values):
        one = point.sel(model=model)
        ours_co = to_pattern(one).co_polar_at(u, v)
        unit = {"relative": np.abs(ours_co).max(), "directivity": one.transmitted.item() ** 0.5}
        models[model] = ours_co = ours_co / unit.get(outside.scale, 1)
        beam = int(np.abs(ours_co).argmax())
        level = decibels(np.abs(co[beam]) ** 2) - decibels(np.abs(ours_co[beam]) ** 2)
        figures[model] = {
            "level_difference_db": None if outside.scale == "relative" else float(level),
            "pointing_error_deg": _pointing_error_deg(u, v, np.abs(co), beam),
            "correlation": correlation(ours_co, co, weights) if outside.has_phase else None,
            "magnitude_correlation": correlation(np.abs(ours_co) + 0j, np.abs(co) + 0j, weights),
        }
    source = outside.source
    used = len(u) if source.lines is None else np.unique(source.lines).size
    read = source.columns, source.rows, used, theirs
    return Overlay(u, v, co, models, figures, outside.scale, notes, *read)


def is_one_cut(u: Real, v: Real) -> bool:
    """Tell whether the directions lie in one plane through broadside, but for jitter."""
    far = np.hypot(u, v).argmax()
    across = np.abs(u * v[far] - v * u[far]) / np.hypot(u[far], v[far])
    return bool((across <= np.hypot(u, v) * np.radians(2 * JITTER_DEG) + 1e-9).all())


def _weights(outside: OutsidePattern) -> Real:
    """Weigh each sample by the angle along a single cut, or the solid angle, that it stands for."""
    u, v = to_direction(outside.theta_deg, outside.phi_deg)
    if not is_one_cut(u, v):
        return np.hypot(u, v) if outside.solid_angle is None else outside.solid_angle
    far = np.hypot(u, v).argmax()
    angles = np.arcsin(np.clip((u * u[far] + v * v[far]) / np.hypot(u, v)[far], -1, 1))
    weights = np.empty(len(angles))
    weights[angles.argsort()] = np.gradient(np.sort(angles))
    return weights


def _pointing_error_deg(u: Real, v: Real, size: Real, beam: int) -> float:
    """Return the angle from sample `beam` to the top of the nearest lobe that rivals the peak."""
    rivals = np.flatnonzero(size >= size.max() * 10 ** (-RIVAL_LOBE_DB / 20))
    here = rivals[np.hypot(u[rivals] - u[beam], v[rivals] - v[beam]).argmin()]
    while True:
        near = np.argsort(np.hypot(u - u[here], v - v[here]))[: max(3, int(len(u) ** 0.5) // 2)]
        if size[near].max() <= size[here]:
            return angle_deg((u[beam], v[beam]), (u[here], v[here]))
        here = near[size[near].argmax()]
