"""This module makes a board's fabrication drawing, on one page of A4."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Mapping
from typing import Any

import shapely
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from geometry.copper import Shape, polygons, size_mm
from geometry.fabrication.package import copper_name, ordered_copper_mm
from geometry.fabrication.parts import Part
from geometry.foil import Foil
from mis_em.exchange.boards.order import Paperwork

COPPER = "#b5651d"
ROLES = {"laminate": "#e8e0c4", "film": "#7fa6cf", "cover": "#5aa469", "spacer": "#e6e6ee"}
_LINE, _ROW = 0.021, 0.032  # A line of text and a layer take these shares of the page's height.


def fabrication_drawing(
    part: Part, foil: Foil, papers: Paperwork, specification: Mapping[str, str]
) -> bytes:
    """Return a PDF of the board's top view, its specification and its stack-up."""
    figure = Figure(figsize=(11.69, 8.27))
    figure.text(0.04, 0.94, f"Fabrication drawing of {part.title}", size=16, weight="bold")
    figure.text(0.04, 0.91, f"Design {papers.design}. All lengths are in mm.", size=10)
    figure.text(0.04, 0.885, f"Verdict: {papers.verdict}", size=10, weight="bold")
    _top_view(figure.add_axes((0.07, 0.08, 0.42, 0.74)), part)
    y = 0.86
    for name, value in specification.items():
        lines = textwrap.wrap(value.replace("+/-", "±").replace(" um", " µm"), 55)
        figure.text(0.53, y, name, size=9, weight="bold", va="top")
        figure.text(0.655, y, "\n".join(lines), size=9, va="top")
        y -= _LINE * len(lines) + 0.004
    _stack_up(figure, part, foil, y - 0.02)
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    return pdf.getvalue()


def _top_view(ax: Any, part: Part) -> None:
    panel = part.panel
    holes = shapely.MultiPoint(panel.holes_mm).buffer(panel.hole_mm / 2, quad_segs=4)
    _fill(ax, panel.outline - holes, facecolor=ROLES["laminate"], linewidth=0.6)
    for shape in (panel.copper[0], *panel.marks):
        _fill(ax, shape, facecolor=COPPER, linewidth=0)
    _fill(ax, panel.aperture, fill=False, linestyle="--", linewidth=0.6)
    width, height = size_mm(panel.outline)
    ax.set(xlim=(-0.02 * width, 1.02 * width), ylim=(-0.02 * height, 1.02 * height), aspect=1)
    left, bottom, right, top = panel.aperture.bounds
    xs, ys = sorted({0, left, right, width}), sorted({0, bottom, top, height})
    ax.set_xticks(xs, [f"{x:g}" for x in xs], rotation=90, size=8)
    ax.set_yticks(ys, [f"{y:g}" for y in ys], size=8)
    ax.set(xlabel="x", ylabel="y", title="L1 from the top. The cells lie within the dashed line.")
    ax.spines[:].set_visible(False)


def _fill(ax: Any, shape: Shape, **style: Any) -> None:
    rings = [
        Path(r.coords, closed=True) for each in polygons(shape) for r in shapely.get_rings(each)
    ]
    if rings:
        ax.add_artist(PathPatch(Path.make_compound_path(*rings), **style))


def _stack_up(figure: Figure, part: Part, foil: Foil, top: float) -> None:
    """Draw a labelled bar for each layer, downwards from the height `top` on the page."""
    rows = []
    for layer in part.stack_up.from_the_top():
        if isinstance(layer, int):
            copper = f"{1e3 * ordered_copper_mm(foil):g} µm, {copper_name(part, layer - 1)}"
            rows.append((COPPER, f"L{layer}: {copper}"))
        else:
            role = "core" if layer.role == "laminate" else layer.role
            name = layer.name or f"ε = {layer.permittivity:g}"
            rows.append((ROLES[layer.role], f"{role}: {layer.thickness_mm:.9g} mm, {name}"))
    figure.text(0.53, top, "Stack-up, from the top down", size=9, weight="bold", va="top")
    step = min(_ROW, (top - 0.07) / len(rows))
    for row, (colour, label) in enumerate(rows, start=1):
        y = top - 0.03 - row * step
        figure.add_artist(Rectangle((0.53, y), 0.11, step, facecolor=colour, edgecolor="w"))
        figure.text(0.655, y + step / 2, label, size=min(9, 500 * step), va="center")
