"""Pictures of what gets built."""

from __future__ import annotations

import json

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from geometry.stack_up import Dielectric
from mis_em.report.pattern_plots import panels
from mis_em.report.table import pose_title
from mis_em.results.poses import shifts_of, surface_names
from mis_em.results.store import to_assembly

LAMINATE, COPPER = "#f3efe2", "#b5651d"
_ROLES = {"laminate": "#e8e0c4", "film": "#7fa6cf", "cover": "#5aa469", "spacer": "#e6e6ee"}


def phases(point: xr.Dataset) -> Figure:
    names, height = surface_names(point), 2 if point.attrs["mode"] == "strip" else 3.8
    figure, axes = panels(2 * len(names), 5, height, columns=2)
    for row, name in enumerate(names):
        error = point[f"{name}_phase_error_deg"].values
        limit = max(15, np.nanmax(np.abs(error)))
        for ax, values, title, colours, low, high in (
            (
                axes[2 * row],
                point[f"{name}_phase_deg"].values,
                "designed phase",
                "twilight",
                0,
                360,
            ),
            (axes[2 * row + 1], error, "cells' phase error", "RdBu_r", -limit, limit),
        ):
            aspect = "auto" if len(values) == 1 else "equal"
            image = ax.imshow(values, colours, vmin=low, vmax=high, origin="lower", aspect=aspect)
            ax.set(title=f"MS {row + 1}: {title} (°)", xlabel="column (x)", ylabel="row (y)")
            ax.locator_params(integer=True, min_n_ticks=1)
            figure.colorbar(image, ax=ax)
    return figure


def copper(point: xr.Dataset) -> Figure:
    layers = [
        (f"MS {name[-1]}, layer {number}", pixels, point[f"{name}_copper"].attrs["pixel_mm"])
        for name in surface_names(point)
        for number, pixels in enumerate(point[f"{name}_copper"].values, start=1)
    ]
    strip = point.attrs["mode"] == "strip"
    figure, axes = panels(len(layers), *((12, 1.1, 1) if strip else (4.6, 4.4, 3)))
    widest = max(pixels.shape[1] * size for _, pixels, size in layers) / 2
    for ax, (title, pixels, size) in zip(axes, layers, strict=True):
        y, x = np.array(pixels.shape) * size / 2
        colours = ListedColormap([LAMINATE, COPPER])
        ax.imshow(pixels, colours, vmin=0, vmax=1, origin="lower", extent=(-x, x, -y, y))
        ax.set_title(title, fontsize=10)
        ax.set_xlim(-widest, widest)
        if json.loads(point.attrs["study"])["surfaces"].get("shape") == "circle":
            ax.images[0].set_clip_path(Circle((0, 0), x, transform=ax.transData))
    figure.supxlabel("x and y (mm), seen from the side that the wave leaves by", fontsize=10)
    return figure


def stack_up(point: xr.Dataset) -> Figure:
    """A cut along x, at the last offset."""
    figure, (ax,) = panels(1, 10, 2.8)
    assembly, last = to_assembly(point), point.isel(offset=-1)
    gaps, entries = (*assembly.gaps, Dielectric(0.0)), assembly.entries_mm
    for i, centre in enumerate([0.0, *(x.item() for x, _ in shifts_of(last))][: len(entries)]):
        pixels, stack_up, z = point[f"ms{i + 1}_copper"], assembly.stack_ups[i], entries[i]
        half = pixels.shape[-1] * pixels.attrs["pixel_mm"] / 2
        edge = half + assembly.border_mm
        filling = () if gaps[i].is_air else (gaps[i],)
        for number, group in enumerate(
            stack_up.covered(stack_up.front, stack_up.back + filling).groups
        ):
            if number:
                ax.hlines(
                    z, centre - half, centre + half, COPPER, linestyles=(0, (3, 1)), label="copper"
                )
            for layer in group:
                box = Rectangle((centre - edge, z), 2 * edge, layer.thickness_mm, label=layer.role)
                ax.add_patch(box).set(color=_ROLES[layer.role], visible=layer.name != "air")
                z += layer.thickness_mm
        middle = entries[i] + stack_up.thickness_mm / 2
        ax.annotate(
            f"MS {i + 1}", (centre + edge, middle), (4, 0), textcoords="offset points", va="center"
        )
        if not i:
            ax.hlines([0, 0], [-1.4 * edge, half], [-half, 1.4 * edge], "k", lw=3, label="frame")
    ax.margins(y=0.1)
    ax.set(xlabel="x (mm)", ylabel="z (mm); the wave goes up")
    apart = "".join(f", gap {gap.thickness_mm:g} mm" for gap in assembly.gaps)
    ax.set_title(pose_title(last).capitalize() + apart)
    shown = {
        each.get_label(): each for each in ax.get_legend_handles_labels()[0] if each.get_visible()
    }
    figure.legend(handles=list(shown.values()), loc="outside right upper")
    return figure


def library(point: xr.Dataset) -> Figure:
    figure, axes = panels(len(names := surface_names(point)), 4.6, 4.2)
    for ax, name in zip(axes, names, strict=True):
        states = point[f"{name}_library"].values
        used = np.isin(range(len(states)), point[f"{name}_state"])
        ax.add_patch(Circle((0, 0), 1, fill=False, color="0.7"))
        ax.plot(states[used].real, states[used].imag, "o", color=COPPER, label="used")
        ax.plot(states[~used].real, states[~used].imag, "o", color="0.5", mfc="w", label="unused")
        ax.set(xlabel="real part of the transmission", ylabel="imaginary part", aspect="equal")
        ax.set_title(f"MS {name[-1]}: {point[f'{name}_state'].attrs['family']}", parse_math=False)
        ax.legend(loc="center")
    return figure
