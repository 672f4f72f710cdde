"""Plots of what gets built."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Circle, Rectangle

from geometry.stack_up import Dielectric
from mis_em.errors import InputError
from mis_em.exchange.boards.drawing import COPPER, ROLES
from mis_em.fields.pattern import to_direction
from mis_em.report.plots.canvas import LEGEND, axes, chosen, surface_name, title
from mis_em.results.poses import shifts_of
from mis_em.results.store import is_strip, to_assembly

LAMINATE = "#f3efe2"
_MOST_PIXELS = 2048  # a side, which is more than any figure has


def plot_stack(results: xr.Dataset, ax: Axes | None = None, *, offset: int = 0) -> Axes:
    """The simulated stack from the side, with its source and its beam. z is stretched."""
    here, drawn = chosen(results, offset), axes(ax)
    assembly = to_assembly(here)
    draw_boards(drawn, here, filled=True)
    boards, height = (
        list(_boards(here)),
        assembly.entries_mm[-1] + assembly.stack_ups[-1].thickness_mm,
    )
    opening, reach = (
        boards[0][1],
        1.12 * max(abs(x) + half for x, half in boards) + assembly.border_mm,
    )
    drawn.hlines(
        [0, 0], [-1.6 * reach, opening], [-opening, 1.6 * reach], "k", lw=3, label="metal frame"
    )
    for i, ((_, half), z) in enumerate(zip(boards, assembly.entries_mm, strict=True)):
        board, rows = assembly.stack_ups[i], here.sizes[f"ms{i + 1}_y"] * _pixel_mm(here, i)
        size = f"{2 * half:.4g}" + f" × {rows:.4g}" * (not is_strip(here) and not _is_round(here))
        gap = f"\ngap {assembly.gaps[i - 1].thickness_mm:g} mm" if i else ""
        layers = f"{len(board.groups) - 1} layers in {board.thickness_mm:.3g} mm"
        label = f"MS {i + 1}, {size} mm\n{layers}{gap}"
        drawn.text(reach, z + board.thickness_mm / 2, label, size=8, va="center")
    distance_mm = here.attrs.get("feed_distance_mm")
    lit = f"feed, {distance_mm:g} mm away" if distance_mm else "plane wave"
    _arrow(drawn, (0, -0.08 * height), 0, lit, arriving=True)
    beam = here.isel(model=-1)
    sine, _ = to_direction(beam.beam_theta_deg.item(), beam.beam_phi_deg.item())
    _arrow(drawn, (boards[-1][0], 1.06 * height), float(np.arcsin(sine)), "beam", arriving=False)
    drawn.set(xlim=(-1.1 * reach, 2.15 * reach), ylim=(-0.75 * height, 1.5 * height))
    drawn.set_yticks([z for z in drawn.get_yticks() if 0 <= z <= height])
    drawn.set_xticks([x for x in drawn.get_xticks() if abs(x) <= reach])
    periodic = ", periodic along y" * (is_strip(here))
    drawn.set(xlabel=f"x (mm){periodic}", ylabel="z (mm)", title=title(here))
    shown = {e.get_label(): e for e in drawn.get_legend_handles_labels()[0] if e.get_visible()}
    drawn.legend(
        handles=list(shown.values()),
        loc="lower center",
        ncols=5,
        frameon=False,
        handlelength=1.4,
        **LEGEND,
    )
    return drawn


def draw_boards(ax: Any, here: xr.Dataset, *, filled: bool) -> None:
    """In x and z, at one offset: their layers, or else their outlines."""
    assembly = to_assembly(here)
    gaps = *assembly.gaps, Dielectric(0.0)
    for i, ((centre, half), z) in enumerate(zip(_boards(here), assembly.entries_mm, strict=True)):
        board, edge = assembly.stack_ups[i], half + assembly.border_mm
        if not filled:
            ax.add_patch(
                Rectangle(
                    (centre - edge, z), 2 * edge, board.thickness_mm, fill=False, color="#1f5fa8"
                )
            )
            continue
        filling = () if gaps[i].is_air else (gaps[i],)
        for number, group in enumerate(board.covered(board.front, board.back + filling).groups):
            if number:
                ax.hlines(
                    z, centre - half, centre + half, COPPER, linestyles=(0, (3, 1)), label="copper"
                )
            for layer in group:
                box = Rectangle((centre - edge, z), 2 * edge, layer.thickness_mm, label=layer.role)
                ax.add_patch(box).set(color=ROLES[layer.role], visible=layer.name != "air")
                z += layer.thickness_mm


def plot_copper(
    results: xr.Dataset, ax: Axes | None = None, *, surface: int = 1, layer: int = 1
) -> Axes:
    """One layer, numbered as in the Gerber files and seen from the top."""
    point, name = chosen(results), surface_name(results, surface)
    if not 1 <= layer <= (count := point.sizes[f"{name}_layer"]):
        raise InputError(f"layer = {layer!r}: choose from 1 to {count}")
    pixels, drawn = point[f"{name}_copper"].values[count - layer], axes(ax)
    y, x = np.multiply(pixels.shape, _pixel_mm(point, surface - 1) / 2)
    colours = ListedColormap([LAMINATE, COPPER])
    # Matplotlib makes several copies in floats of whatever it is given.
    shown = pixels[tuple(np.s_[:: math.ceil(side / _MOST_PIXELS)] for side in pixels.shape)]
    image = drawn.imshow(shown, colours, vmin=0, vmax=1, origin="lower", extent=(-x, x, -y, y))
    if _is_round(point):
        image.set_clip_path(Circle((0, 0), x, transform=drawn.transData))
    side = {1: ", top", count: ", bottom"}.get(layer, "")
    drawn.set(title=f"MS {surface}, L{layer}{side}", xlabel="x (mm)")
    drawn.set_ylabel("y (mm)")
    drawn.yaxis.set_visible(not is_strip(point))
    return drawn


def plot_phases(
    results: xr.Dataset, ax: Axes | None = None, *, surface: int = 1, deviation: bool = False
) -> Axes:
    """The designed phases, or the `deviation` of the cells' phases from them."""
    point, name, drawn = chosen(results), surface_name(results, surface), axes(ax)
    values = point[f"{name}_phase_error_deg" if deviation else f"{name}_phase_deg"].values
    limit = max(15, np.nanmax(np.abs(values)))
    scale = ("RdBu_r", -limit, limit) if deviation else ("twilight", 0, 360)
    style: dict[str, Any] = dict(zip(("cmap", "vmin", "vmax"), scale, strict=True))
    image = drawn.imshow(values, origin="lower", aspect="auto" if len(values) == 1 else 1, **style)
    what = "the cells' phase deviation" if deviation else "designed phase"
    drawn.set(title=f"MS {surface}: {what} (°)", xlabel="column (x)", ylabel="row (y)")
    drawn.locator_params(integer=True, min_n_ticks=1)
    drawn.figure.colorbar(image, ax=drawn)
    return drawn


def _boards(here: xr.Dataset) -> Iterator[tuple[float, float]]:
    """The centre along x, and half the width, of each one's cells."""
    centres = [0.0, *(x.item() for x, _ in shifts_of(here))]
    for i in range(len(to_assembly(here).stack_ups)):
        yield centres[i], here.sizes[f"ms{i + 1}_x"] * _pixel_mm(here, i) / 2


def _pixel_mm(point: xr.Dataset, surface: int) -> float:
    return float(point[f"ms{surface + 1}_copper"].attrs["pixel_mm"])


def _is_round(point: xr.Dataset) -> bool:
    return bool(point.attrs["shape"] == "circle")


def _arrow(ax: Any, at: tuple[float, float], angle: float, label: str, *, arriving: bool) -> None:
    """At its true angle from +z, whatever the axes' scales."""
    other = np.multiply([np.sin(angle), np.cos(angle)], -24 if arriving else 24)
    style = {
        "arrowstyle": "-|>" if arriving else "<|-",
        "color": "#d62728",
        "shrinkA": 0,
        "shrinkB": 0,
    }
    ax.annotate("", at, other, textcoords="offset points", arrowprops=style)
    beside = (other[0] * (not arriving)).clip(min=0) + 6, other[1] / 2
    ax.annotate(label, at, beside, textcoords="offset points", size=8, va="center")
