"""Plot Meep's fields among the boards, and just beyond them."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mis_em.fields.units import decibels
from mis_em.report.plots.canvas import RANGE_DB, axes, finished, line_style, title
from mis_em.report.plots.hardware import placed_boards
from mis_em.report.plots.selection import chosen, in_one_model, needed
from mis_em.results.offsets import surface_names
from mis_em.results.store import is_strip

_ARROWS_ALONG_X, _ARROWS_ALONG_Z = 20, 8
_ARROW = {"color": "k", "pivot": "middle", "scale_units": "height", "width": 0.004}


def plot_field_cut(results: xr.Dataset, ax: Axes | None = None, *, offset: int = 0) -> Axes:
    """Map Meep's field through the stack, with arrows for the flow of power. z is stretched.

    It is the mean over a strip's row, or in 3D over half a wavelength about y = 0.

    Args:
        results: The results of a run that included Meep.
        ax: The axes to draw on. By default a new figure is made.
        offset: The offset to show.

    Returns:
        The axes.

    Example:
        mis_em.plot_field_cut(results)
    """
    needed(results, "cut_level", "cut of the field: run them in Meep")
    one, ax = in_one_model(results, None, offset), axes(ax)
    level = decibels(one.cut_level.values.astype(float)).T
    image = ax.pcolormesh(one.cut_x, one.cut_z, level, cmap="YlOrRd", vmin=-12, vmax=15)
    _draw_flow(ax, one)
    limits = {"xlim": ax.get_xlim(), "ylim": (0, ax.get_ylim()[1])}
    for board in placed_boards(one):
        outline = board.slab(board.z_mm, board.stack_up.thickness_mm, fill=False, color="#1f5fa8")
        ax.add_patch(outline)
    shares = (f"{one[name].item():.0%} {name}" for name in ("transmitted", "reflected", "absorbed"))
    ax.set(**limits, xlabel=f"x (mm). {', '.join(shares)}", ylabel="z (mm)", title=title(one))
    ax.figure.colorbar(image, ax=ax, label="|E| against even lighting (dB)", pad=0.02)
    return ax


def _draw_flow(ax: Any, one: xr.Dataset) -> None:
    """Draw the Poynting vector as means over blocks, since the power eddies round the copper."""
    heights = np.linspace(0, float(one.cut_z[-1]), 2 * _ARROWS_ALONG_Z + 1)[1::2]
    flow = one[["cut_flow_x", "cut_flow_z"]].sel(cut_z=heights, method="nearest")
    flow = flow.coarsen(cut_x=max(1, one.sizes["cut_x"] // _ARROWS_ALONG_X), boundary="trim").mean()
    vectors = np.array([flow.cut_flow_x.T, flow.cut_flow_z.T])
    sizes = np.hypot(*vectors)
    vectors /= np.maximum(sizes, max(np.nanpercentile(sizes, 90), 1e-6))
    ax.quiver(flow.cut_x, heights, *vectors, scale=1.2 * _ARROWS_ALONG_Z, **_ARROW)


def plot_near_field(results: xr.Dataset, ax: Axes | None = None, *, offset: int = 0) -> Axes:
    """Plot Meep's co-polar field just beyond the last board, against an evenly lit MS 1's.

    Args:
        results: The results of a run that included Meep.
        ax: The axes to draw on. By default a new figure is made.
        offset: The offset to show.

    Returns:
        The axes.

    Example:
        mis_em.plot_near_field(results)
    """
    every = needed(results, "near_field", "near field: run them in Meep")
    here, ax = chosen(results, offset), axes(ax)
    top = float(decibels(float(abs(every).max()) ** 2))
    level = decibels(np.abs(here.near_field.values).astype(float) ** 2)
    label = f"field beyond MS {len(surface_names(here))} (dB)"
    if is_strip(here):
        middle = level[:, here.sizes["near_y"] // 2]
        ax.plot(here.near_x, middle, **line_style(here.attrs["reference_model"]))
        ax.set(ylim=(top - RANGE_DB, top + 1), ylabel=label)
    else:
        image = ax.pcolormesh(here.near_x, here.near_y, level.T, vmin=top - RANGE_DB, vmax=top)
        ax.set(ylabel="y (mm)", aspect="equal")
        ax.figure.colorbar(image, ax=ax, label=label)
    return finished(ax, xlabel="x (mm)", title=title(here))
