"""Meep's fields among the boards, and just beyond them."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mis_em.fields.units import decibels
from mis_em.report.plots.canvas import (
    RANGE_DB,
    axes,
    chosen,
    in_one_model,
    line_style,
    needed,
    title,
)
from mis_em.report.plots.hardware import draw_boards
from mis_em.results.poses import surface_names
from mis_em.results.store import is_strip

_ARROWS = 20, 8  # along x and z
_CUT_DB = -12, 15


def plot_field_cut(results: xr.Dataset, ax: Axes | None = None, *, offset: int = 0) -> Axes:
    """Meep's field through the stack, with arrows for the flow of power. z is stretched.

    It is the mean over a strip's row, or in 3D over half a wavelength about y = 0.
    """
    needed(results, "cut_level", "cut of the field: run them in Meep")
    one, drawn = in_one_model(results, None, offset), axes(ax)
    level = decibels(one.cut_level.values.astype(float)).T
    low, high = _CUT_DB
    image = drawn.pcolormesh(one.cut_x, one.cut_z, level, cmap="YlOrRd", vmin=low, vmax=high)
    # Means over blocks, as the power eddies round the copper.
    heights = np.linspace(0, float(one.cut_z[-1]), 2 * _ARROWS[1] + 1)[1::2]
    flow = one[["cut_flow_x", "cut_flow_z"]].sel(cut_z=heights, method="nearest")
    flow = flow.coarsen(cut_x=max(1, one.sizes["cut_x"] // _ARROWS[0]), boundary="trim").mean()
    along, up = flow.cut_flow_x.values.T, flow.cut_flow_z.values.T
    longest = max(np.nanpercentile(np.hypot(along, up), 90), 1e-6)
    lengths = np.maximum(np.hypot(along, up), longest)
    scale = 1.2 * _ARROWS[1]
    drawn.quiver(
        flow.cut_x,
        heights,
        along / lengths,
        up / lengths,
        color="k",
        pivot="middle",
        scale=scale,
        scale_units="height",
        width=0.004,
    )
    limits = {"xlim": drawn.get_xlim(), "ylim": (0, drawn.get_ylim()[1])}
    draw_boards(drawn, one, filled=False)
    shares = (f"{one[name].item():.0%} {name}" for name in ("transmitted", "reflected", "absorbed"))
    drawn.set(**limits, xlabel=f"x (mm). {', '.join(shares)}", ylabel="z (mm)", title=title(one))
    drawn.figure.colorbar(image, ax=drawn, label="|E| against even lighting (dB)", pad=0.02)
    return drawn


def plot_near_field(results: xr.Dataset, ax: Axes | None = None, *, offset: int = 0) -> Axes:
    """Meep's co-polar field just beyond the last board, against that of an evenly lit MS 1."""
    every = needed(results, "near_field", "near field: run them in Meep")
    here, drawn, top = (
        chosen(results, offset),
        axes(ax),
        float(decibels(float(abs(every).max()) ** 2)),
    )
    level = decibels(np.abs(here.near_field.values).astype(float) ** 2)
    label = f"field beyond MS {len(surface_names(here))} (dB)"
    if is_strip(here):
        drawn.plot(
            here.near_x,
            level[:, here.sizes["near_y"] // 2],
            **line_style(here.attrs["reference_model"]),
        )
        drawn.set(ylim=(top - RANGE_DB, top + 1), ylabel=label)
    else:
        image = drawn.pcolormesh(here.near_x, here.near_y, level.T, vmin=top - RANGE_DB, vmax=top)
        drawn.set(ylabel="y (mm)", aspect="equal")
        drawn.figure.colorbar(image, ax=drawn, label=label)
    drawn.set(xlabel="x (mm)", title=title(here))
    return drawn
