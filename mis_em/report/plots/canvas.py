"""What all plots share: their axes, their choice of results, and their colours."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from mis_em.errors import InputError
from mis_em.models.registry import MODELS
from mis_em.report import words
from mis_em.report.tables.table import pose_name
from mis_em.results.poses import surface_names
from mis_em.results.store import is_strip, nominal

RANGE_DB = 30
MOST_OFFSETS = 12
LEGEND: dict[str, Any] = {"fontsize": 8, "framealpha": 0.85, "borderpad": 0.3, "columnspacing": 1}


def line_style(model: str) -> dict[str, Any]:
    """Return the keywords with which matplotlib draws and labels a model's curve."""
    return {**MODELS[model].line, "label": words.model(model)}


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def with_uv_axes(ax: Axes) -> None:
    """Axes of u and v, with rings of theta."""
    for theta in (30, 60, 90):
        ax.add_patch(Circle((0, 0), radius := np.sin(np.radians(theta)), fill=False, color="0.8"))
        ax.text(0, -radius, f"{theta}°", color="0.5", ha="center", va="bottom", size=8)
    ax.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), xticks=(-1, 0, 1), yticks=(-1, 0, 1), aspect=1)
    ax.set(xlabel="u", ylabel="v")


def chosen(results: xr.Dataset, offset: int | None = None, model: str | None = None) -> xr.Dataset:
    """The study's own point, at one offset and in one model if they are given."""
    point = nominal(results)
    for name, value in (("offset", offset), ("model", model)):
        if name not in point.coords:
            raise InputError("give the results that `run` or `open_results` returns")
        if name not in point.dims:
            point = point.expand_dims(name)
        if value is not None and value not in (known := point[name].values.tolist()):
            listed = f"{known[0]} to {known[-1]}" if name == "offset" else ", ".join(known)
            raise InputError(f"{name} = {value!r}: choose from {listed}")
        point = point if value is None else point.sel({name: value})
    return point


def in_one_model(results: xr.Dataset, model: str | None, offset: int | None = None) -> xr.Dataset:
    """By default the most faithful."""
    return chosen(results, offset, model or np.atleast_1d(results.model)[-1].item())


def needed(results: xr.Dataset, name: str, what: str) -> xr.DataArray:
    if name not in results:
        raise InputError(f"these results have no {what}")
    return results[name]


def surface_name(results: xr.Dataset, surface: int) -> str:
    if f"ms{surface}" not in (names := surface_names(results)):
        raise InputError(f"surface = {surface!r}: choose from 1 to {len(names)}")
    return f"ms{surface}"


def some_offsets(point: xr.Dataset, most: int = MOST_OFFSETS) -> list[int]:
    """Evenly spread."""
    every = point.offset.values
    places = np.linspace(0, len(every) - 1, min(len(every), most)).round().astype(int)
    return [int(offset) for offset in every[places]]


def offset_colours(point: xr.Dataset) -> dict[int, Any]:
    offsets = some_offsets(point)
    shades = colormaps["turbo"](np.linspace(0.08, 0.92, len(offsets))) * [0.9, 0.9, 0.9, 1]
    return dict(zip(offsets, shades, strict=True))


def title(one: xr.Dataset) -> str:
    """Of one offset."""
    return words.sentence(pose_name(one)) + ("" if one.converged.all() else ", not converged")


def gain_label(point: xr.Dataset) -> str:
    name = point.attrs["co_polarisation"]
    unit = "dB, 2D" if is_strip(point) else "dBi"
    return f"{name.upper() + ' ' if name.endswith('hcp') else ''}realised gain ({unit})"
