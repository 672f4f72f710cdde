"""Plots of the far fields."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from geometry.arrays import Real
from mis_em.errors import InputError
from mis_em.fields.pattern import to_direction
from mis_em.fields.units import decibels
from mis_em.report import words
from mis_em.report.plots.canvas import (
    LEGEND,
    RANGE_DB,
    axes,
    chosen,
    gain_label,
    in_one_model,
    offset_colours,
    title,
    with_uv_axes,
)
from mis_em.report.plots.cuts import (
    AXIAL_RATIO,
    THETA_DEG,
    cut_db,
    cut_phi_deg,
    traces,
    users_in_the_cut,
)
from mis_em.results.store import is_strip, to_pattern

_IN_PLANE = 0.02  # of a direction cosine
_USER: dict[str, Any] = {
    "marker": "v",
    "edgecolors": "k",
    "linewidths": 0.6,
    "s": 45,
    "zorder": 4,
    "label": "user",
}


def plot_beams(results: xr.Dataset, ax: Axes | None = None, *, model: str | None = None) -> Axes:
    """All beams together, each with its offset, and the users in their offsets' colours.

    Beams that leave the xz plane are drawn as their half-power contours.
    """
    point, drawn = in_one_model(results, model), axes(ax)
    if not in_one_plane(point):
        _contours(drawn, point)
        drawn.set_title(f"All beams in {words.model(point.model.item())}, 3 dB below their peaks")
        return drawn
    top, colours = float(point.gain_dbi.max()) + 3, offset_colours(point)
    for offset, colour in colours.items():
        cut = cut_db(point.sel(offset=offset), THETA_DEG, 0)
        drawn.plot(THETA_DEG, cut, color=colour, linewidth=1.2)
        drawn.text(
            THETA_DEG[cut.argmax()],
            cut.max() + 0.9,
            str(offset),
            color=colour,
            ha="center",
            weight="bold",
        )
    if "user" in point.dims:
        gains = point.get("user_gain_dbi", xr.full_like(point.user_theta_deg, top - 1))
        theta = users_in_the_cut(point, 0)[0]
        drawn.scatter(theta, gains.clip(min=top - RANGE_DB), c=_of_users(point), **_USER)
        drawn.legend(loc="lower center", **LEGEND)
    _as_a_cut(drawn, point, top, 0)
    drawn.set_title(f"All beams in {words.model(point.model.item())}, by offset")
    return drawn


def plot_pattern(results: xr.Dataset, ax: Axes | None = None, *, offset: int = 0) -> Axes:
    """One offset's cut through its aim in every model, with the cross-polar trace."""
    here, drawn = chosen(results, offset), axes(ax)
    top, phi = float(chosen(results).gain_dbi.max()) + 6, cut_phi_deg(here)
    for levels, style in traces(here):
        foot = (top - RANGE_DB - 5) * (style["label"] == AXIAL_RATIO)
        drawn.plot(THETA_DEG, levels + foot, **style)
        if style["label"] == AXIAL_RATIO:
            scale = partial(np.add, -foot), partial(np.add, foot)
            drawn.secondary_yaxis("right", functions=scale).set_ylabel(f"{AXIAL_RATIO} (dB)")
    if "user" in here.dims:
        theta, away = users_in_the_cut(here, phi)
        for served in theta[(here.planned_offset.values == offset) & (away < _IN_PLANE)]:
            drawn.axvline(served, color="k", linewidth=0.6)
    _as_a_cut(drawn, here, top, phi)
    drawn.set(title=title(here), ylim=(top - RANGE_DB - 5, top))
    drawn.legend(loc="upper center", ncols=3, **LEGEND)
    return drawn


def plot_polar(results: xr.Dataset, ax: Axes | None = None, *, model: str | None = None) -> Axes:
    """All beams over the forward half plane, each in the cut through its aim. Any axes will do."""
    point, drawn = in_one_model(results, model), axes(ax)
    top, is_polar = 5 * np.ceil(float(point.gain_dbi.max()) / 5), drawn.name == "polar"

    def at(theta_deg: Any, level_db: Any) -> tuple[Any, Any]:
        angle, radius = np.radians(theta_deg), np.maximum(np.add(level_db, RANGE_DB - top), 0)
        flat = radius * np.sin(angle), radius * np.cos(angle)
        return (np.pi / 2 - angle + 0 * radius, radius + 0 * angle) if is_polar else flat

    for level in np.arange(top, top - RANGE_DB, -10):
        drawn.plot(*at(THETA_DEG, level), color="0.8", linewidth=0.6)
        drawn.annotate(
            f"{level + 0:g}",
            at(90, level),
            (0, -11),
            textcoords="offset points",
            ha="center",
            size=8,
        )
    for theta in range(-90, 91, 30):
        drawn.plot(*at(theta, [top - RANGE_DB, top]), color="0.8", linewidth=0.6)
        drawn.text(*at(theta, top + 3), f"{theta}°", ha="center", va="center", size=8)
    for offset, colour in offset_colours(point).items():
        one = point.sel(offset=offset)
        cut = cut_db(one, THETA_DEG, cut_phi_deg(one))
        drawn.plot(*at(THETA_DEG, cut), color=colour, linewidth=1.2, label=offset)
    reach = RANGE_DB + 6
    limits = {"xlim": (-reach, reach), "ylim": (-14, reach), "aspect": 1}
    drawn.set(**{"ylim": (0, reach)} if is_polar else limits)
    drawn.set_axis_off()
    drawn.set_title(f"{words.sentence(gain_label(point))} in {words.model(point.model.item())}")
    drawn.legend(
        loc="lower center", ncols=6, title="offset", title_fontsize=8, frameon=False, **LEGEND
    )
    return drawn


def plot_sky(
    results: xr.Dataset, ax: Axes | None = None, *, offset: int = 0, model: str | None = None
) -> Axes:
    """One offset's gain over the direction cosines u and v. It needs a 3D run."""
    if is_strip(results):
        raise InputError("a strip radiates in the xz plane alone: use plot_pattern")
    one, drawn, top = (
        in_one_model(results, model, offset),
        axes(ax),
        float(chosen(results).gain_dbi.max()),
    )
    image = drawn.imshow(
        _over_the_sky(one)[2], extent=(-1, 1, -1, 1), origin="lower", vmin=top - RANGE_DB, vmax=top
    )
    if "user" in one.dims:
        served = one.isel(user=one.planned_offset.values == offset)
        drawn.scatter(
            *to_direction(served.user_theta_deg.values, served.user_phi_deg.values), c="w", **_USER
        )
    drawn.set(xlabel="u", ylabel="v", xticks=(-1, 0, 1), yticks=(-1, 0, 1), title=title(one))
    label = f"{gain_label(one)} in {words.model(one.model.item())}"
    drawn.figure.colorbar(image, ax=drawn, label=label)
    return drawn


def in_one_plane(point: xr.Dataset) -> bool:
    """Whether every aim and every user lies in the xz plane."""
    theta, phi = (
        point.get(f"aim_{n}_deg", point[f"beam_{n}_deg"]).values for n in ("theta", "phi")
    )
    across = [*np.ravel(to_direction(theta, phi)[1]), *users_in_the_cut(point, 0)[1]]
    return bool(np.abs(across).max() < _IN_PLANE)


def _as_a_cut(ax: Any, point: xr.Dataset, top: float, phi_deg: float) -> None:
    ax.set(xlim=(-90, 90), ylim=(top - RANGE_DB, top), xticks=range(-90, 91, 30))
    plane = f" at φ = {phi_deg}°" * (not is_strip(point))
    ax.set(xlabel=f"θ (°){plane}", ylabel=gain_label(point))
    ax.grid(alpha=0.3)


def _of_users(point: xr.Dataset) -> list[Any]:
    colours = offset_colours(point)
    return [colours.get(offset, (1, 1, 1, 1)) for offset in point.planned_offset.values.tolist()]


def _over_the_sky(one: xr.Dataset) -> tuple[Real, Real, Real]:
    u, v = np.meshgrid(*[np.linspace(-1, 1, 241)] * 2)
    gain = decibels(np.abs(to_pattern(one).co_polar_at(u, v)) ** 2)
    return u, v, np.where(np.hypot(u, v) <= 1, gain, np.nan)


def _contours(ax: Any, point: xr.Dataset) -> None:
    with_uv_axes(ax)
    for offset, colour in offset_colours(point).items():
        one = point.sel(offset=offset)
        ax.contour(*_over_the_sky(one), [one.gain_dbi.item() - 3], colors=[colour], linestyles="-")
        beam = to_direction(one.beam_theta_deg.item(), one.beam_phi_deg.item())
        ax.annotate(offset, beam, (4, 4), textcoords="offset points", color=colour, weight="bold")
    if "user" in point.dims:
        users = to_direction(point.user_theta_deg.values, point.user_phi_deg.values)
        ax.scatter(*users, c=_of_users(point), **_USER)
        ax.legend(loc="lower right", **LEGEND)
