"""Plot where the beam goes as the surfaces slide or turn, and how strong it stays."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from geometry.arrays import Real
from mis_em.analysis.uncertainty import intervals
from mis_em.report import words
from mis_em.report.plots.beams import in_one_plane
from mis_em.report.plots.canvas import (
    axes,
    finished,
    gain_label,
    label_point,
    legend,
    line_style,
    theta_rings,
)
from mis_em.report.plots.selection import MOST_OFFSETS, chosen, in_one_model
from mis_em.results.models import judging_model
from mis_em.results.offsets import direction_cosines, pose_variables
from mis_em.results.store import to_pattern

_SIDE_LOBE_DB, _MOST_SIDE_LOBES = -20.0, 4


def plot_beam_angle(results: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot each model's beam angle against the pose, or the offset if several parts of it vary.

    Args:
        results: The results of a run.
        ax: The axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        mis_em.plot_beam_angle(results)
    """
    point, ax = chosen(results), axes(ax)
    side = np.sign(np.cos(np.radians(point.beam_phi_deg))) if in_one_plane(point) else 1
    _against_the_pose(ax, point, side * point.beam_theta_deg)
    return finished(ax, ylabel="θ of the beam (°)", title="Beam angle")


def plot_gain(results: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Plot each model's peak gain against the pose, with Meep's error bars.

    Args:
        results: The results of a run.
        ax: The axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Example:
        mis_em.plot_gain(results)
    """
    point, ax = chosen(results), axes(ax)
    poses = _against_the_pose(ax, point, point.gain_dbi)
    if judge := judging_model(point):
        _, low, high = intervals(point)["gain_dbi"]
        ax.vlines(poses, np.maximum(low, high - 20), high, line_style(judge)["color"], linewidth=1)
    return finished(ax, ylabel=gain_label(point), title="Gain at the beam")


def plot_track(results: xr.Dataset, ax: Axes | None = None, *, model: str | None = None) -> Axes:
    """Plot the beam's path over u and v, with each offset's aim and strongest side lobes.

    Args:
        results: The results of a run.
        ax: The axes to draw on. By default a new figure is made.
        model: The model to show, by default the most faithful.

    Returns:
        The axes.

    Example:
        mis_em.plot_track(results)
    """
    real, ax = in_one_model(results, model), axes(ax)
    theta_rings(ax)
    lobes, beams = list(_side_lobes(real)), direction_cosines(real, "beam")
    u, v, fields, _ = np.reshape(lobes, (-1, 4)).T
    label = f"lobes above {_SIDE_LOBE_DB:g} dB"
    ax.scatter(u, v, 200 * fields, facecolors="none", edgecolors="0.45", label=label)
    ax.plot(*beams, color="0.3", linewidth=0.8)
    dots = ax.scatter(*beams, 60, real.gain_dbi, zorder=3, label="beam")
    ax.plot(*direction_cosines(real, "aim"), "r+", zorder=4, label="aim")
    if real.sizes["offset"] <= MOST_OFFSETS:
        for *place, offset in zip(*beams, real.offset.values, strict=True):
            label_point(ax, offset, place, weight="bold")
        for *place, _, offset in lobes:
            label_point(ax, offset, place, color="0.45", size=7)
    ax.figure.colorbar(dots, ax=ax, label=gain_label(real))
    legend(ax, loc="upper left", fontsize=7)
    return finished(ax, title=f"The beam's track in {words.model(real.model.item())}")


def _against_the_pose(ax: Axes, point: xr.Dataset, figure: xr.DataArray) -> Real:
    """Draw each model's figure against what the offsets vary, and return each offset's abscissa."""
    varied = [each for each in pose_variables(point) if np.ptp(each.values)]
    along, label = point.offset.values, "offset"
    if len(varied) == 1:
        along, name = varied[0].values, str(varied[0].name)
        owner = f"MS {name[2]}'s " * name.startswith("ms")
        label = owner + ("turn (°)" if "turn" in name else f"shift along {name[-4]} (mm)")
    order = along.argsort()
    for model in point.model.values:
        ax.plot(along[order], figure.sel(model=model)[order], marker=".", **line_style(model))
    ax.locator_params("x", integer=label == "offset", min_n_ticks=1)
    legend(ax)
    finished(ax, grid=True, xlabel=label)
    return np.asarray(along)


def _side_lobes(real: xr.Dataset) -> Iterator[tuple[float, ...]]:
    """Yield each strong side lobe's u and v, its field over the beam's, and its offset."""
    for offset in real.offset.values:
        (peak_db, _), *lobes = to_pattern(real.sel(offset=offset)).lobes[: 1 + _MOST_SIDE_LOBES]
        for level_db, top in lobes:
            if level_db - peak_db > _SIDE_LOBE_DB:
                yield *top, 10 ** ((level_db - peak_db) / 20), offset
