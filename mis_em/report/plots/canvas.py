"""Give all plots their axes, their choice of results, their legends and their colours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from mis_em.errors import InputError
from mis_em.models.registry import MODELS
from mis_em.report import words
from mis_em.report.tables.table import pose_name
from mis_em.results.models import model_names
from mis_em.results.offsets import surface_names
from mis_em.results.store import is_strip, nominal

RANGE_DB = 30
MOST_OFFSETS = 12
_LEGEND: dict[str, Any] = {"fontsize": 8, "framealpha": 0.85, "borderpad": 0.3, "columnspacing": 1}


def line_style(model: str) -> dict[str, Any]:
    """Return the keywords with which matplotlib draws and labels a model's curve."""
    return {**MODELS[model].line, "label": words.model(model)}


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def finished(ax: Any, *, grid: bool = False, **settings: Any) -> Axes:
    """Apply matplotlib's `settings`, such as labels and limits, and return the axes."""
    ax.set(**settings)
    if grid:
        ax.grid(alpha=0.3)
    return cast("Axes", ax)


def legend(ax: Any, **style: Any) -> None:
    ax.legend(**_LEGEND | style)


def offset_legend(ax: Any, **style: Any) -> None:
    legend(ax, ncols=6, title="offset", title_fontsize=8, **style)


def label_point(ax: Any, label: object, at: Any, away: Any = (4, 4), **style: Any) -> None:
    """Write a label so many typographic points `away` from a point of the data."""
    ax.annotate(label, at, away, textcoords="offset points", **style)


def uv_axes(ax: Any, reach: float = 1) -> None:
    """Set up square axes of the direction cosines u and v."""
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=(-1, 0, 1), yticks=(-1, 0, 1))
    ax.set(xlabel="u", ylabel="v", aspect=1)


def theta_rings(ax: Axes) -> None:
    """Set up axes of u and v, with a ring at every 30° of theta."""
    for theta in (30, 60, 90):
        ax.add_patch(Circle((0, 0), radius := np.sin(np.radians(theta)), fill=False, color="0.8"))
        ax.text(0, -radius, f"{theta}°", color="0.5", ha="center", va="bottom", size=8)
    uv_axes(ax, 1.05)


def check_choice(name: str, value: object, known: Sequence[Any]) -> None:
    """Refuse an argument that is not among the `known` names, or the `known` run of numbers."""
    if value not in known:
        listed = ", ".join(known) if isinstance(known[0], str) else f"{known[0]} to {known[-1]}"
        raise InputError(f"{name} = {value!r}: choose from {listed}")


def chosen(results: xr.Dataset, offset: int | None = None, model: str | None = None) -> xr.Dataset:
    """Return the nominal results, at one offset and in one model if those are given."""
    point = nominal(results)
    for name, value in (("offset", offset), ("model", model)):
        if name not in point.coords:
            raise InputError("give the results that `run` or `open_results` returns")
        if name not in point.dims:
            point = point.expand_dims(name)
        if value is not None:
            check_choice(name, value, point[name].values.tolist())
            point = point.sel({name: value})
    return point


def in_one_model(results: xr.Dataset, model: str | None, offset: int | None = None) -> xr.Dataset:
    """Return the nominal results in one model, by default the most faithful."""
    return chosen(results, offset, model or model_names(results)[-1])


def needed(results: xr.Dataset, name: str, what: str) -> xr.DataArray:
    """Return a variable, or refuse results that lack it and say `what` they lack."""
    if name not in results:
        raise InputError(f"these results have no {what}")
    return results[name]


def surface_name(results: xr.Dataset, surface: int) -> str:
    check_choice("surface", surface, range(1, len(surface_names(results)) + 1))
    return f"ms{surface}"


def some_offsets(point: xr.Dataset, most: int = MOST_OFFSETS) -> list[int]:
    """Return at most so many offsets, evenly spread."""
    every = point.offset.values
    places = np.linspace(0, len(every) - 1, min(len(every), most)).round().astype(int)
    return [int(offset) for offset in every[places]]


def offset_colours(point: xr.Dataset) -> dict[int, Any]:
    offsets = some_offsets(point)
    shades = colormaps["turbo"](np.linspace(0.08, 0.92, len(offsets))) * [0.9, 0.9, 0.9, 1]
    return dict(zip(offsets, shades, strict=True))


def title(one: xr.Dataset) -> str:
    """Return the title of one offset's plot, which gives its pose."""
    return words.sentence(pose_name(one)) + ("" if one.converged.all() else ", not converged")


def gain_label(point: xr.Dataset) -> str:
    name = point.attrs["co_polarisation"]
    unit = "dB, 2D" if is_strip(point) else "dBi"
    return f"{name.upper() + ' ' if name.endswith('hcp') else ''}realised gain ({unit})"
