"""A report's pictures. Each is a set of small panels, which a page can lay out at any width."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mis_em.analysis.sweeps import swept_quantities
from mis_em.progress import Reporter, counting
from mis_em.report.plots import analysis, beams, cells, hardware, near_fields, steering
from mis_em.report.plots.canvas import some_offsets
from mis_em.results.poses import surface_names, turns_of
from mis_em.results.store import is_strip, nominal

NAMES = (
    *("stack-up", "beams", "patterns", "uv-maps", "steering", "track", "band", "budget"),
    *("field-cut", "near-field", "tolerances", "cells", "library", "phases", "copper"),
    "convergence",
)
_WIDTH, _DPI, _FEW = 5.0, 120, 6  # The first is in inches.
_STYLE: Any = {"font.size": 9.5, "axes.titlesize": 10}


@dataclass(frozen=True)
class Panel:
    """Its height and its left margin are in inches. Fixed margins halve the time to draw it."""

    draw: Callable[..., Any]
    height: float = 3.3
    left: float = 0.75


def pictures(results: xr.Dataset, offset: int, report: Reporter) -> dict[str, list[Image.Image]]:
    """By name. The stack is drawn at this `offset`, and a few offsets always include it."""
    wanted, drawn = list(_panels(results, offset)), dict[str, list[Image.Image]]()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # of a user's name for a cell
        for name, panel in counting(wanted, "Drawing the report", report):
            drawn.setdefault(name, []).append(_rendered(panel, results))
    return drawn


def to_png(panels: list[Image.Image]) -> bytes:
    """Side by side, in rows."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    width, height = np.max([each.size for each in panels], axis=0).tolist()
    sheet = Image.new("RGB", (columns * width, math.ceil(len(panels) / columns) * height), "white")
    for place, panel in enumerate(panels):
        sheet.paste(panel, (place % columns * width, place // columns * height))
    sheet.save(png := io.BytesIO(), "png", compress_level=3)
    return png.getvalue()


def _rendered(panel: Panel, results: xr.Dataset) -> Image.Image:
    canvas = FigureCanvasAgg(figure := Figure((_WIDTH, panel.height), _DPI))
    right = 0.6 if "axial_ratio_db" in results else 0.25
    edges = panel.left / _WIDTH, 0.5 / panel.height, 1 - right / _WIDTH, 1 - 0.3 / panel.height
    figure.subplots_adjust(*edges)
    panel.draw(results, figure.add_subplot())
    canvas.draw()  # type: ignore[no-untyped-call]
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]


def _panels(results: xr.Dataset, worst: int) -> Iterator[tuple[str, Panel]]:
    point = nominal(results)
    strip, offsets = is_strip(point), some_offsets(point)
    few = sorted({worst, *some_offsets(point, _FEW - 1)}) if len(offsets) > _FEW else offsets
    surfaces = range(1, len(surface_names(point)) + 1)

    def each(
        name: str, draw: Callable[..., Any], key: str, values: Any, **sizes: float
    ) -> Iterator[tuple[str, Panel]]:
        return ((name, Panel(partial(draw, **{key: value}), **sizes)) for value in values)

    yield "stack-up", Panel(partial(hardware.plot_stack, offset=worst))
    yield from (("beams", Panel(draw)) for draw in (beams.plot_beams, beams.plot_polar))
    yield from each("patterns", beams.plot_pattern, "offset", offsets)
    for offset in () if strip else few:
        models = dict.fromkeys(point.model.values[[0, -1]].tolist())
        yield from each("uv-maps", partial(beams.plot_sky, offset=offset), "model", models)
    if len(offsets) > 1:
        yield from (("steering", Panel(f)) for f in (steering.plot_beam_angle, steering.plot_gain))
        yield from [("track", Panel(steering.plot_track))] * bool(turns_of(point))
    yield from [("band", Panel(analysis.plot_band))] * ("scan_gain_dbi" in point)
    if "term" in point.dims:
        yield "budget", Panel(analysis.plot_budget, left=1.5)
    yield from each("field-cut", near_fields.plot_field_cut, "offset", few * ("cut_level" in point))
    yield from each(
        "near-field",
        near_fields.plot_near_field,
        "offset",
        few * ("near_field" in point),
        height=2.2 if strip else 3.3,
    )
    if "trial" in point.dims:
        varied = [n for n in point.quantity.values if np.ptp(point.trial_assembly.loc[:, n].values)]
        yield from each(
            "tolerances", analysis.plot_tolerances, "against", [None, *varied], height=2.6
        )
    for surface in surfaces:
        response, phases = (
            partial(f, surface=surface) for f in (cells.plot_cell_response, hardware.plot_phases)
        )
        has_band = f"ms{surface}_library_response" in point
        yield from each("cells", response, "phase", [False, True] * has_band, height=2.8)
        yield "library", Panel(partial(cells.plot_cell_states, surface=surface))
        yield from each("phases", phases, "deviation", (False, True), height=1.5 if strip else 3.3)
        layers = range(1, point.sizes[f"ms{surface}_layer"] + 1)
        copper = partial(hardware.plot_copper, surface=surface)
        yield from each("copper", copper, "layer", layers, height=1.2 if strip else 4.2)
    yield from [("convergence", Panel(analysis.plot_convergence))] * ("history_error_db" in point)
    for name in swept_quantities(results):
        yield f"sweep-{name}", Panel(partial(analysis.plot_sweep, along=name))
