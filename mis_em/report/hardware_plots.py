"""Pictures of what gets built."""

from __future__ import annotations

import json

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from mis_em.report.pattern_plots import panels
from mis_em.report.tables import shift_label

_LAMINATE, _COPPER = "#f3efe2", "#b5651d"


def phases(at: xr.Dataset) -> Figure:
    figure, axes = panels(4, 5, 2 if at.attrs["mode"] == "strip" else 3.8, columns=2)
    for row, name in enumerate(("ms1", "ms2")):
        error = at[f"{name}_phase_error_deg"].values
        limit = max(15, np.abs(error).max())
        for ax, values, title, colours, low, high in (
            (axes[2 * row], at[f"{name}_phase_deg"].values, "designed phase", "twilight", 0, 360),
            (axes[2 * row + 1], error, "cells' phase error", "RdBu_r", -limit, limit),
        ):
            aspect = "auto" if len(values) == 1 else "equal"
            image = ax.imshow(values, colours, vmin=low, vmax=high, origin="lower", aspect=aspect)
            ax.set(title=f"MS {row + 1}: {title} (°)", xlabel="column (x)", ylabel="row (y)")
            ax.locator_params(integer=True, min_n_ticks=1)
            figure.colorbar(image, ax=ax)
    return figure


def copper(at: xr.Dataset) -> Figure:
    layers = [
        (f"MS {name[-1]}, layer {number}", pixels, at[f"{name}_copper"].attrs["pixel_mm"])
        for name in ("ms1", "ms2")
        for number, pixels in enumerate(at[f"{name}_copper"].values, start=1)
    ]
    strip = at.attrs["mode"] == "strip"
    figure, axes = panels(len(layers), *((12, 1.1, 1) if strip else (4.6, 4.4, 3)))
    widest = max(pixels.shape[1] * size for _, pixels, size in layers) / 2
    for ax, (title, pixels, size) in zip(axes, layers, strict=True):
        y, x = np.array(pixels.shape) * size / 2
        colours = ListedColormap([_LAMINATE, _COPPER])
        ax.imshow(pixels, colours, vmin=0, vmax=1, origin="lower", extent=(-x, x, -y, y))
        ax.set_title(title, fontsize=10)
        ax.set_xlim(-widest, widest)
    figure.supxlabel("x and y (mm), seen from the side that the wave leaves by", fontsize=10)
    return figure


def stack_up(at: xr.Dataset) -> Figure:
    """A cut along x, at the last offset."""
    figure, (ax,) = panels(1, 10, 2.8)
    own, last, z = json.loads(at.attrs["nominal"]), at.isel(offset=-1), 0.0
    for name, centre in (("ms1", 0.0), ("ms2", last.shift_x_mm.item())):
        layers, _, columns = at[f"{name}_copper"].shape
        half = columns * at[f"{name}_copper"].attrs["pixel_mm"] / 2
        heights = z + own["thickness_mm"] * np.arange(layers)
        ax.add_patch(Rectangle((centre - half, z), 2 * half, heights[-1] - z, color=_LAMINATE))
        ax.hlines(heights, centre - half, centre + half, _COPPER, linestyles=(0, (3, 1)))
        ax.text(centre, z + own["thickness_mm"] / 2, f"MS {name[-1]}", ha="center", va="center")
        if name == "ms1":
            ax.hlines([0, 0], [-1.4 * half, half], [-half, 1.4 * half], "k", lw=3, label="frame")
        z = heights[-1] + own["gap_mm"]
    ax.set(xlabel="x (mm)", ylabel="z (mm); the wave goes up", ylim=(-1, z))
    ax.set_title(
        f"Shift {shift_label(last)} mm. Gap {own['gap_mm']:g} mm; laminates of "
        f"{own['thickness_mm']:g} mm, ε = {own['permittivity']:g}, tan δ = {own['loss_tangent']:g}"
    )
    ax.legend(loc="upper left")
    return figure


def library(at: xr.Dataset) -> Figure:
    figure, axes = panels(2, 4.6, 4.2)
    for ax, name in zip(axes, ("ms1", "ms2"), strict=True):
        states = at[f"{name}_library"].values
        used = np.isin(range(len(states)), at[f"{name}_state"])
        ax.add_patch(Circle((0, 0), 1, fill=False, color="0.7"))
        ax.plot(states[used].real, states[used].imag, "o", color=_COPPER, label="used")
        ax.plot(states[~used].real, states[~used].imag, "o", color="0.5", mfc="w", label="unused")
        ax.set(xlabel="real part of the transmission", ylabel="imaginary part", aspect="equal")
        ax.set_title(f"MS {name[-1]}: {at[f'{name}_state'].attrs['family']}", parse_math=False)
        ax.legend(loc="center")
    return figure
