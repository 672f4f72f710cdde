"""Give all plots their axes, their labels, their legends and their colours."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from mis_em.models.registry import MODELS
from mis_em.report import words
from mis_em.report.plots.selection import some_offsets
from mis_em.report.tables.table import pose_name
from mis_em.results.store import is_strip

RANGE_DB = 30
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
