"""Plot the far fields."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from geometry.arrays import Real
from mis_em.errors import InputError
from mis_em.fields.units import decibels
from mis_em.report import words
from mis_em.report.plots.canvas import (
    RANGE_DB,
    axes,
    finished,
    gain_label,
    label_point,
    legend,
    offset_colours,
    offset_legend,
    theta_rings,
    title,
    uv_axes,
)
from mis_em.report.plots.cuts import (
    AXIAL_RATIO,
    THETA_DEG,
    cut_db,
    cut_phi_deg,
    traces,
    users_in_the_cut,
)
from mis_em.report.plots.selection import chosen, in_one_model
from mis_em.results.offsets import direction_cosines
from mis_em.results.store import is_strip, to_pattern

_IN_PLANE = 0.02
"""A direction lies in a cut if its direction cosine across it is less than this."""
_USER_MARKER = {"marker": "v", "edgecolors": "k", "linewidths": 0.6, "s": 45, "zorder": 4}


def plot_beams(results: xr.Dataset, ax: Axes | None = None, *, model: str | None = None) -> Axes:
    """Plot every offset's beam, with each user in its offset's colour.

    Beams that leave the xz plane are drawn as their half-power contours over u and v.

    Args:
        results: The results of a run.
        ax: The axes to draw on. By default a new figure is made.
        model: The model to show, by default the most faithful.

    Returns:
        The axes.

    Example:
        mis_em.plot_beams(results, model="sheets")
    """
    point, ax = in_one_model(results, model), axes(ax)
    what = f"All beams in {words.model(point.model.item())}"
    if not in_one_plane(point):
        _contours(ax, point)
        return finished(ax, title=f"{what}, 3 dB below their peaks")
    top = float(point.gain_dbi.max()) + 3
    for offset, colour in offset_colours(point).items():
        cut = cut_db(point.sel(offset=offset), THETA_DEG, 0)
        ax.plot(THETA_DEG, cut, color=colour, linewidth=1.2)
        above_peak = THETA_DEG[cut.argmax()], cut.max() + 0.9
        ax.text(*above_peak, str(offset), color=colour, ha="center", weight="bold")
    if "user" in point.dims:
        gains = point.get("user_gain_dbi", xr.full_like(point.user_theta_deg, top - 1))
        _mark_users(ax, point, users_in_the_cut(point, 0)[0], gains.clip(min=top - RANGE_DB))
        legend(ax, loc="lower center")
    return _as_a_cut(ax, point, 0, title=f"{what}, by offset", ylim=(top - RANGE_DB, top))


def plot_pattern(results: xr.Dataset, ax: Axes | None = None, *, offset: int = 0) -> Axes:
    """Plot one offset's pattern cut through its aim in every model, and its cross-polar level.

    Args:
        results: The results of a run.
        ax: The axes to draw on. By default a new figure is made.
        offset: The offset to show.

    Returns:
        The axes.

    Example:
        mis_em.plot_pattern(results, offset=1)
    """
    here, ax = chosen(results, offset), axes(ax)
    top, phi = float(chosen(results).gain_dbi.max()) + 6, cut_phi_deg(here)
    bottom = top - RANGE_DB - 5
    for levels, style in traces(here):
        if style["label"] == AXIAL_RATIO:
            levels, scale = levels + bottom, (partial(np.add, -bottom), partial(np.add, bottom))
            ax.secondary_yaxis("right", functions=scale).set_ylabel(f"{AXIAL_RATIO} (dB)")
        ax.plot(THETA_DEG, levels, **style)
    if "user" in here.dims:
        theta, away = users_in_the_cut(here, phi)
        for served in theta[(here.planned_offset.values == offset) & (away < _IN_PLANE)]:
            ax.axvline(served, color="k", linewidth=0.6)
    legend(ax, loc="upper center", ncols=3)
    return _as_a_cut(ax, here, phi, title=title(here), ylim=(bottom, top))


def plot_polar(results: xr.Dataset, ax: Axes | None = None, *, model: str | None = None) -> Axes:
    """Plot every offset's beam in polar form, each in the cut through its aim.

    Args:
        results: The results of a run.
        ax: The axes to draw on, polar or not. By default a new figure is made.
        model: The model to show, by default the most faithful.

    Returns:
        The axes.

    Example:
        mis_em.plot_polar(results)
    """
    point, ax = in_one_model(results, model), axes(ax)
    top, is_polar = 5 * np.ceil(float(point.gain_dbi.max()) / 5), ax.name == "polar"

    def at(theta_deg: Any, level_db: Any) -> tuple[Any, Any]:
        angle, radius = np.radians(theta_deg), np.maximum(np.add(level_db, RANGE_DB - top), 0)
        flat = radius * np.sin(angle), radius * np.cos(angle)
        return (np.pi / 2 - angle + 0 * radius, radius + 0 * angle) if is_polar else flat

    for level in np.arange(top, top - RANGE_DB, -10):
        ax.plot(*at(THETA_DEG, level), color="0.8", linewidth=0.6)
        label_point(ax, f"{level + 0:g}", at(90, level), (0, -11), ha="center", size=8)
    for theta in range(-90, 91, 30):
        ax.plot(*at(theta, [top - RANGE_DB, top]), color="0.8", linewidth=0.6)
        ax.text(*at(theta, top + 3), f"{theta}°", ha="center", va="center", size=8)
    for offset, colour in offset_colours(point).items():
        one = point.sel(offset=offset)
        cut = cut_db(one, THETA_DEG, cut_phi_deg(one))
        ax.plot(*at(THETA_DEG, cut), color=colour, linewidth=1.2, label=offset)
    reach = RANGE_DB + 6
    limits = {"xlim": (-reach, reach), "ylim": (-14, reach), "aspect": 1}
    ax.set(**{"ylim": (0, reach)} if is_polar else limits)
    ax.set_axis_off()
    offset_legend(ax, loc="lower center", frameon=False)
    return finished(ax, title=words.sentence(_gain_in_model(point)))


def plot_sky(
    results: xr.Dataset, ax: Axes | None = None, *, offset: int = 0, model: str | None = None
) -> Axes:
    """Map one offset's gain over the forward hemisphere, against the direction cosines u and v.

    Args:
        results: The results of a run in 3D.
        ax: The axes to draw on. By default a new figure is made.
        offset: The offset to show.
        model: The model to show, by default the most faithful.

    Returns:
        The axes.

    Example:
        square = study.changed(surfaces={"ms1": [4, 4], "ms2": [4, 4]}, solver={"mode": "3d"})
        mis_em.plot_sky(mis_em.run(square, models=["ideal"]))
    """
    if is_strip(results):
        raise InputError("a strip radiates in the xz plane alone: use plot_pattern")
    one, ax = in_one_model(results, model, offset), axes(ax)
    gain, top = _uv_map(one)[2], float(chosen(results).gain_dbi.max())
    image = ax.imshow(gain, extent=(-1, 1, -1, 1), origin="lower", vmin=top - RANGE_DB, vmax=top)
    if "user" in one.dims:
        served = one.isel(user=one.planned_offset.values == offset)
        _mark_users(ax, served, *direction_cosines(served, "user"), "w")
    ax.figure.colorbar(image, ax=ax, label=_gain_in_model(one))
    uv_axes(ax)
    return finished(ax, title=title(one))


def in_one_plane(point: xr.Dataset) -> bool:
    """Say whether every aim and every user lies in the xz plane."""
    _, v = direction_cosines(point, "aim" if "aim_theta_deg" in point else "beam")
    return bool(np.abs([*np.ravel(v), *users_in_the_cut(point, 0)[1]]).max() < _IN_PLANE)


def _as_a_cut(ax: Axes, point: xr.Dataset, phi_deg: float, **settings: Any) -> Axes:
    plane = f" at φ = {phi_deg}°" * (not is_strip(point))
    ax.set(xlim=(-90, 90), xticks=range(-90, 91, 30), xlabel=f"θ (°){plane}")
    return finished(ax, grid=True, ylabel=gain_label(point), **settings)


def _gain_in_model(one: xr.Dataset) -> str:
    return f"{gain_label(one)} in {words.model(one.model.item())}"


def _mark_users(ax: Any, point: xr.Dataset, x: Any, y: Any, colour: str | None = None) -> None:
    """Mark each user, by default in the colour of the offset that serves it."""
    by_offset = offset_colours(point) if colour is None else {}
    own = [by_offset.get(offset, "w") for offset in point.planned_offset.values.tolist()]
    ax.scatter(x, y, c=colour or own, label="user", **_USER_MARKER)


def _uv_map(one: xr.Dataset) -> tuple[Real, Real, Real]:
    """Return a square grid of u and v, and the gain on it in dB, or NaN beyond the horizon."""
    u, v = np.meshgrid(*[np.linspace(-1, 1, 241)] * 2)
    gain = decibels(np.abs(to_pattern(one).co_polar_at(u, v)) ** 2)
    return u, v, np.where(np.hypot(u, v) <= 1, gain, np.nan)


def _contours(ax: Any, point: xr.Dataset) -> None:
    theta_rings(ax)
    for offset, colour in offset_colours(point).items():
        one = point.sel(offset=offset)
        ax.contour(*_uv_map(one), [one.gain_dbi.item() - 3], colors=[colour], linestyles="-")
        label_point(ax, offset, direction_cosines(one, "beam"), color=colour, weight="bold")
    if "user" in point.dims:
        _mark_users(ax, point, *direction_cosines(point, "user"))
        legend(ax, loc="lower right")
