"""Results as pictures, at the design frequency."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from mis_em.patterns.pattern import Pattern, to_direction
from mis_em.patterns.sky import Sky, to_ludwig
from mis_em.patterns.units import decibels
from mis_em.report.tables import shift_label

_MOST_PANELS = 12
_RANGE_DB = 30
_LINES: dict[str, dict[str, Any]] = {
    "ideal": {"color": "0.45", "linestyle": "--", "linewidth": 1.1},
    "cells": {"color": "tab:blue", "linewidth": 1.1},
    "meep": {"color": "tab:red", "linewidth": 1.8},
}


def save_plots(results: xr.Dataset, folder: str | Path) -> list[Path]:
    at = results.sel(frequency=results.attrs["design_frequency_ghz"])
    count = min(at.sizes["offset"], _MOST_PANELS)
    at = at.isel(offset=np.linspace(0, at.sizes["offset"] - 1, count).round().astype(int))
    figures = {"patterns": patterns(at), "phases": phases(at), "copper": copper(at)}
    Path(folder).mkdir(parents=True, exist_ok=True)
    if at.attrs["mode"] == "3d":
        figures["uv-maps"] = uv_maps(at)
    else:
        Path(folder, "uv-maps.png").unlink(missing_ok=True)  # An earlier run's would mislead.
    paths = [Path(folder, f"{name}.png") for name in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        figure.savefig(path, dpi=110)
    return paths


def to_pattern(one: xr.Dataset) -> Pattern:
    """From the results of one model, offset and frequency."""
    sky = Sky(one.theta.values, one.phi.values)
    fields = to_ludwig(one.e_theta.values, one.e_phi.values, np.radians(sky.phi_deg))
    axis = "xy".index(one.attrs["co_polarisation"])
    return Pattern(sky, fields[axis], fields[1 - axis])


def panels(count: int, width: float, height: float, columns: int = 3) -> tuple[Figure, list[Any]]:
    columns = 2 if count == 4 and columns == 3 else min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(6, width * columns), height * rows + 0.5), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def patterns(at: xr.Dataset) -> Figure:
    """Every model's cut through the first model's beam, on one absolute scale."""
    figure, axes = panels(at.sizes["offset"], 4.2, 3)
    theta, strip = np.linspace(-90, 90, 1441), at.attrs["mode"] == "strip"
    top = float(at.gain_dbi.max()) + 2
    for ax, offset in zip(axes, at.offset.values, strict=True):
        here = at.sel(offset=offset)
        first = here.isel(model=0)
        phi = round(first.beam_phi_deg.item()) % 180 if first.beam_theta_deg > 1 else 0
        for model in here.model.values:
            cut = to_pattern(here.sel(model=model)).co_polar_at(*to_direction(theta, phi))
            ax.plot(theta, decibels(np.abs(cut) ** 2), label=model, **_LINES[model])
        if strip and "user" in here.dims:
            served = here.user_theta_deg.values[here.planned_offset.values == offset]
            ax.plot(served, np.full(len(served), top - 1), "kv", label="planned user")
        ax.set(xlim=(-90, 90), ylim=(top - _RANGE_DB, top), xticks=range(-90, 91, 30))
        ax.set(xlabel="θ (°)" if strip else f"θ (°) at φ = {phi}°", title=_title(here))
        ax.grid(alpha=0.3)
    figure.supylabel("co-polar realised gain " + ("(dB, 2D)" if strip else "(dBi)"))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def uv_maps(at: xr.Dataset) -> Figure:
    models = at.sizes["model"]
    figure, axes = panels(at.sizes["offset"] * models, 3.4, 2.9, columns=models)
    u, v = np.meshgrid(*[np.linspace(-1, 1, 241)] * 2)
    top = float(at.gain_dbi.max())
    for ax, (offset, model) in zip(axes, np.ndindex(at.sizes["offset"], models), strict=True):
        one = at.isel(offset=offset, model=model)
        gain = decibels(np.abs(to_pattern(one).co_polar_at(u, v)) ** 2)
        image = ax.imshow(
            np.where(np.hypot(u, v) <= 1, gain, np.nan),
            extent=(-1, 1, -1, 1),
            origin="lower",
            vmin=top - _RANGE_DB,
            vmax=top,
        )
        if "user" in one.dims:
            served = one.isel(user=one.planned_offset.values == one.offset.item())
            where = to_direction(served.user_theta_deg.values, served.user_phi_deg.values)
            ax.plot(*where, "r+", markersize=10)
        ax.set(xlabel="u", ylabel="v", xticks=(-1, 0, 1), yticks=(-1, 0, 1))
        ax.set_title(f"{one.model.item()}, {_title(one)}", fontsize=9)
    label = "co-polar realised gain (dBi)" + ("; + planned user" if "user" in at.dims else "")
    figure.colorbar(image, ax=axes, label=label, shrink=0.6, aspect=40)
    return figure


def phases(at: xr.Dataset) -> Figure:
    figure, axes = panels(4, 5, 2 if at.attrs["mode"] == "strip" else 3.8, columns=2)
    for row, name in enumerate(("ms1", "ms2")):
        error = at[f"{name}_phase_error_deg"].values
        limit = max(15, np.abs(error).max())
        for ax, values, title, colours, low, high in (
            (axes[2 * row], at[f"{name}_phase_deg"].values, "designed phase", "twilight", 0, 360),
            (axes[2 * row + 1], error, "cells' phase error", "RdBu_r", -limit, limit),
        ):
            aspect = "auto" if len(values) == 1 else "equal"
            image = ax.imshow(values, colours, vmin=low, vmax=high, origin="lower", aspect=aspect)
            ax.set(title=f"MS {row + 1}: {title} (°)", xlabel="column (x)", ylabel="row (y)")
            ax.locator_params(integer=True, min_n_ticks=1)
            figure.colorbar(image, ax=ax)
    return figure


def copper(at: xr.Dataset) -> Figure:
    layers = [
        (f"MS {name[-1]}, layer {number}", pixels, at[f"{name}_copper"].attrs["pixel_mm"])
        for name in ("ms1", "ms2")
        for number, pixels in enumerate(at[f"{name}_copper"].values, start=1)
    ]
    strip = at.attrs["mode"] == "strip"
    figure, axes = panels(len(layers), *((12, 1.1, 1) if strip else (4.6, 4.4, 3)))
    widest = max(pixels.shape[1] * size for _, pixels, size in layers) / 2
    for ax, (title, pixels, size) in zip(axes, layers, strict=True):
        y, x = np.array(pixels.shape) * size / 2
        colours = ListedColormap(["#f3efe2", "#b5651d"])
        ax.imshow(pixels, colours, vmin=0, vmax=1, origin="lower", extent=(-x, x, -y, y))
        ax.set_title(title, fontsize=10)
        ax.set_xlim(-widest, widest)
    figure.supxlabel("x and y (mm), seen from the side that the wave leaves by", fontsize=10)
    return figure


def _title(part: xr.Dataset) -> str:
    return f"shift {shift_label(part)} mm" + ("" if part.converged.all() else " (not converged)")
