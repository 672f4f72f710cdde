"""Pictures of the far fields."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from geometry.arrays import Real
from mis_em.exchange.overlay import Overlay, is_one_cut
from mis_em.fields.pattern import to_direction
from mis_em.fields.polarisation import axial_ratio_db
from mis_em.fields.units import decibels
from mis_em.models.registry import FULL_WAVE, MODELS
from mis_em.report.table import pose_title
from mis_em.report.tables import co_polar_label
from mis_em.results.poses import surface_names
from mis_em.results.store import to_pattern

RANGE_DB = 30
LINES = {name: model.line for name, model in MODELS.items()}
AXIAL_RATIO = "axial ratio"
CIRCULAR_LINES: dict[str, dict[str, Any]] = {
    "LHCP": {"color": "#9467bd", "linestyle": "-.", "linewidth": 1.0},
    "RHCP": {"color": "#e68a00", "linestyle": "-.", "linewidth": 1.0},
    AXIAL_RATIO: {"color": "#000000", "linestyle": ":", "linewidth": 1.0},
}


def cut_phi_deg(here: xr.Dataset) -> int:
    """The plane through the first model's beam, at one offset."""
    first = here.isel(model=0)
    return int(round(first.beam_phi_deg.item()) % 180) if first.beam_theta_deg > 1 else 0


def cut_db(one: xr.Dataset, theta_deg: Real, phi_deg: float) -> Real:
    return decibels(np.abs(to_pattern(one).co_polar_at(*to_direction(theta_deg, phi_deg))) ** 2)


def circular_cuts_db(here: xr.Dataset, theta_deg: Real, phi_deg: float) -> dict[str, Real]:
    """The last model's, where they apply. A hand that is co-polar is drawn already."""
    if "axial_ratio_db" not in here:
        return {}
    left, right = to_pattern(here.isel(model=-1)).circular_at(*to_direction(theta_deg, phi_deg))
    cuts = decibels(left**2), decibels(right**2), axial_ratio_db(left, right)
    named = zip(CIRCULAR_LINES, cuts, strict=True)
    return {name: cut for name, cut in named if name != co_polar_label(here)}


def gain_label(point: xr.Dataset) -> str:
    co = name if (name := co_polar_label(point)) in CIRCULAR_LINES else "co-polar"
    return f"{co} realised gain ({'dB, 2D' if point.attrs['mode'] == 'strip' else 'dBi'})"


def panels(count: int, width: float, height: float, columns: int = 3) -> tuple[Figure, list[Any]]:
    columns = 2 if count == 4 and columns == 3 else min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(6, width * columns), height * rows + 0.5), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def patterns(point: xr.Dataset) -> Figure:
    """Every model's cut through the first model's beam, on one absolute scale."""
    figure, axes = panels(point.sizes["offset"], 4.2, 3)
    theta, strip = np.linspace(-90, 90, 1441), point.attrs["mode"] == "strip"
    top = float(point.gain_dbi.max()) + 2
    for ax, offset in zip(axes, point.offset.values, strict=True):
        here = point.sel(offset=offset)
        phi = cut_phi_deg(here)
        for model in here.model.values:
            ax.plot(theta, cut_db(here.sel(model=model), theta, phi), label=model, **LINES[model])
        for name, cut in circular_cuts_db(here, theta, phi).items():
            if name == AXIAL_RATIO:
                cut = cut + (foot := top - RANGE_DB)
                scale = partial(np.add, -foot), partial(np.add, foot)
                ax.secondary_yaxis("right", functions=scale).set_ylabel(f"{name} (dB)")
            ax.plot(theta, cut, label=f"{here.model.values[-1]} {name}", **CIRCULAR_LINES[name])
        if strip and "user" in here.dims:
            served = here.user_theta_deg.values[here.planned_offset.values == offset]
            ax.plot(served, np.full(len(served), top - 1), "kv", label="planned user")
        ax.set(xlim=(-90, 90), ylim=(top - RANGE_DB, top), xticks=range(-90, 91, 30))
        ax.set(xlabel="θ (°)" if strip else f"θ (°) at φ = {phi}°", title=title(here))
        ax.grid(alpha=0.3)
    figure.supylabel(gain_label(point))
    lines, labels = axes[0].get_legend_handles_labels()
    figure.legend(lines, labels, loc="outside upper center", ncols=5 if len(lines) <= 5 else 3)
    return figure


def uv_maps(point: xr.Dataset) -> Figure:
    models = point.sizes["model"]
    figure, axes = panels(point.sizes["offset"] * models, 3.4, 2.9, columns=models)
    u, v = np.meshgrid(*[np.linspace(-1, 1, 241)] * 2)
    top = float(point.gain_dbi.max())
    for ax, (offset, model) in zip(axes, np.ndindex(point.sizes["offset"], models), strict=True):
        one = point.isel(offset=offset, model=model)
        gain = decibels(np.abs(to_pattern(one).co_polar_at(u, v)) ** 2)
        image = ax.imshow(
            np.where(np.hypot(u, v) <= 1, gain, np.nan),
            extent=(-1, 1, -1, 1),
            origin="lower",
            vmin=top - RANGE_DB,
            vmax=top,
        )
        if "user" in one.dims:
            served = one.isel(user=one.planned_offset.values == one.offset.item())
            where = to_direction(served.user_theta_deg.values, served.user_phi_deg.values)
            ax.plot(*where, "r+", markersize=10)
        ax.set(xlabel="u", ylabel="v", xticks=(-1, 0, 1), yticks=(-1, 0, 1))
        ax.set_title(f"{one.model.item()}, {title(one)}", fontsize=9)
    label = "co-polar realised gain (dBi)" + ("; + planned user" if "user" in point.dims else "")
    figure.colorbar(image, ax=axes, label=label, shrink=0.6, aspect=40)
    return figure


def near_field(point: xr.Dataset) -> Figure:
    strip = point.attrs["mode"] == "strip"
    figure, axes = panels(point.sizes["offset"], *((4.2, 2.4) if strip else (3.6, 3)))
    level = point.near_field.copy(data=decibels(np.abs(point.near_field.values) ** 2)).astype(float)
    top = float(level.max())
    for ax, offset in zip(axes, point.offset.values, strict=True):
        here = level.sel(offset=offset)
        if strip:
            ax.plot(point.near_x, here.isel(near_y=point.sizes["near_y"] // 2), **FULL_WAVE.line)
            ax.set(ylim=(top - RANGE_DB, top + 1), ylabel="dB")
        else:
            image = ax.pcolormesh(point.near_x, point.near_y, here.T, vmin=top - RANGE_DB, vmax=top)
            ax.set(ylabel="y (mm)", aspect="equal")
        ax.set(xlabel="x (mm)", title=title(point.sel(offset=offset)))
    if not strip:
        figure.colorbar(image, ax=axes, label="dB", shrink=0.6)
    last = len(surface_names(point))
    figure.suptitle(f"Co-polar field just beyond MS {last}, against an evenly lit MS 1")
    return figure


def overlaid(point: xr.Dataset, both: Overlay, name: str) -> Figure:
    """At the file's own samples: the cut through its peak, and maps if it has more than that."""
    fields = both.models | {f"file: {''.join(filter(str.isprintable, name))}": both.outside}
    levels = {label: decibels(np.abs(field) ** 2) for label, field in fields.items()}
    top = max(level.max() for level in levels.values())
    scales = {"relative": "level against each peak (dB)", "directivity": "directivity (dBi)"}
    scale = scales.get(both.scale, gain_label(point))
    phi, theta, order = _cut_through_peak(both)
    heights = {"cut": 4.2 * (len(order) > 2), "maps": 3 * (not is_one_cut(both.u, both.v))}
    heights = {part: height for part, height in heights.items() if height}
    width = max(8, 2.5 * len(levels) * ("maps" in heights))
    figure = Figure(figsize=(width, sum(heights.values()) + 0.5), layout="constrained")
    rows = figure.subfigures(len(heights), squeeze=False, height_ratios=list(heights.values()))
    figure.suptitle(title(point))
    if "cut" in heights:
        ax = rows[0, 0].subplots()
        for label, level in levels.items():
            style = LINES.get(label, {"color": "k", "marker": ".", "markersize": 3})
            ax.plot(theta[order], level[order], label=label, **style)
        ax.set(xlabel=f"θ (°) at φ = {phi:g}°", ylabel=scale, ylim=(top - RANGE_DB - 10, top + 2))
        ax.grid(alpha=0.3)
        for text in ax.legend().get_texts():
            text.set_parse_math(False)
    if "maps" in heights:
        axes, size = rows[-1, 0].subplots(1, len(levels)), np.clip(3e4 / len(both.u), 2, 30)
        for ax, (label, level) in zip(axes, levels.items(), strict=True):
            dots = ax.scatter(both.u, both.v, size, level, vmin=top - RANGE_DB, vmax=top, lw=0)
            ax.set(xlim=(-1, 1), ylim=(-1, 1), xticks=(-1, 0, 1), yticks=(-1, 0, 1), aspect=1)
            ax.set(xlabel="u", ylabel="v")
            ax.set_title(label[:34], fontsize=9, parse_math=False)
        rows[-1, 0].colorbar(dots, ax=axes, label=scale, shrink=0.8)
    return figure


def _cut_through_peak(both: Overlay) -> tuple[float, Real, list[int]]:
    """Its phi, every sample's theta along it, and the samples that lie in it, in order."""
    radius, peak = np.hypot(both.u, both.v), np.abs(both.outside).argmax()
    along = (
        peak if radius[peak] > 0.02 else np.argmax(np.abs(both.u) / (radius + 1e-9) + radius / 9)
    )
    phi = np.degrees(np.arctan2(both.v[along], both.u[along])).round(3) % 180
    sine, cosine = np.sin(np.radians(phi)), np.cos(np.radians(phi))
    theta = np.degrees(np.arcsin(np.clip(both.u * cosine + both.v * sine, -1, 1)))
    inside = np.abs(both.v * cosine - both.u * sine) <= 0.004 * radius + 1e-9
    return phi, theta, [i for i in theta.argsort() if inside[i]]


def title(part: xr.Dataset) -> str:
    return pose_title(part) + ("" if part.converged.all() else " (not converged)")
