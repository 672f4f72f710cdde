"""Where the beam goes as the surfaces slide or turn, and how strong it stays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from geometry.arrays import Real
from mis_em.analysis.uncertainty import intervals
from mis_em.fields.pattern import to_direction
from mis_em.report import words
from mis_em.report.plots.beams import in_one_plane
from mis_em.report.plots.canvas import (
    LEGEND,
    MOST_OFFSETS,
    axes,
    chosen,
    gain_label,
    in_one_model,
    line_style,
    with_uv_axes,
)
from mis_em.results.models import judging_model
from mis_em.results.poses import pose_variables
from mis_em.results.store import to_pattern

_STRAY_DB, _MOST_STRAYS = -20.0, 4


def plot_beam_angle(results: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Each model's beam angle against the shift, or against the offset if more than that varies."""
    point, drawn = chosen(results), axes(ax)
    along, order = _abscissa(drawn, point)
    for model in point.model.values:
        one = point.sel(model=model)
        side = np.sign(np.cos(np.radians(one.beam_phi_deg))) if in_one_plane(point) else 1
        drawn.plot(along, (side * one.beam_theta_deg)[order], marker=".", **line_style(model))
    drawn.set(ylabel="θ of the beam (°)", title="Beam angle")
    drawn.legend(**LEGEND)
    return drawn


def plot_gain(results: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Each model's peak gain in the same way, with Meep's error bars."""
    point, drawn = chosen(results), axes(ax)
    along, order = _abscissa(drawn, point)
    for model in point.model.values:
        drawn.plot(along, point.gain_dbi.sel(model=model)[order], marker=".", **line_style(model))
    if judge := judging_model(point):
        _, low, high = intervals(point, pointing=False)["gain_dbi"][:, order]
        drawn.vlines(
            along, np.maximum(low, high - 20), high, line_style(judge)["color"], linewidth=1
        )
    drawn.set(ylabel=gain_label(point), title="Gain at the beam")
    drawn.legend(**LEGEND)
    return drawn


def plot_track(results: xr.Dataset, ax: Axes | None = None, *, model: str | None = None) -> Axes:
    """The beam's path over u and v, with its aims and its stray lobes, each by its offset."""
    real, drawn = in_one_model(results, model), axes(ax)
    with_uv_axes(drawn)
    offsets = real.offset.values
    strays = np.reshape([each for i in offsets for each in _strays(real.sel(offset=i))], (-1, 4)).T
    label = f"lobes above {_STRAY_DB:g} dB"
    drawn.scatter(
        strays[0], strays[1], 200 * strays[2], facecolors="none", edgecolors="0.45", label=label
    )
    beams = to_direction(real.beam_theta_deg.values, real.beam_phi_deg.values)
    drawn.plot(*beams, color="0.3", linewidth=0.8)
    dots = drawn.scatter(*beams, 60, real.gain_dbi, zorder=3, label="beam")
    aims = to_direction(real.aim_theta_deg.values, real.aim_phi_deg.values)
    drawn.plot(*aims, "r+", zorder=4, label="aim")
    for places, owners, style in (
        (beams, offsets, {"weight": "bold"}),
        (strays[:2], strays[3], {"color": "0.45", "size": 7}),
    ):
        for u, v, owner in (
            zip(*places, owners, strict=True) if len(offsets) <= MOST_OFFSETS else ()
        ):
            drawn.annotate(f"{owner:g}", (u, v), (4, 4), textcoords="offset points", **style)
    drawn.set(title=f"The beam's track in {words.model(real.model.item())}")
    drawn.figure.colorbar(dots, ax=drawn, label=gain_label(real))
    drawn.legend(loc="upper left", **LEGEND | {"fontsize": 7})
    return drawn


def _abscissa(ax: Any, point: xr.Dataset) -> tuple[Real, Any]:
    """Its values in order, and the order of the offsets that have them."""
    varied = [each for each in pose_variables(point) if np.ptp(each.values)]
    along, label = point.offset, "offset"
    if len(varied) == 1:
        along, name = varied[0], str(varied[0].name)
        owner = f"MS {name[2]}'s " * name.startswith("ms")
        label = owner + ("turn (°)" if "turn" in name else f"shift along {name[-4]} (mm)")
    ax.set(xlabel=label)
    ax.locator_params("x", integer=label == "offset", min_n_ticks=1)
    ax.grid(alpha=0.3)
    return np.sort(along.values), along.values.argsort()


def _strays(one: xr.Dataset) -> Iterator[tuple[float, ...]]:
    """Each one's u and v, field against the beam's, and offset."""
    (peak_db, _), *lobes = to_pattern(one).lobes[: 1 + _MOST_STRAYS]
    for level_db, top in lobes:
        if level_db - peak_db > _STRAY_DB:
            yield *top, 10 ** ((level_db - peak_db) / 20), one.offset.item()
