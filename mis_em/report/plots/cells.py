"""Plots of the cells that a run used."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from mis_em.exchange.boards.drawing import COPPER
from mis_em.fields.units import decibels
from mis_em.report.plots.canvas import LEGEND, axes, chosen, needed, surface_name

_FLOOR_DB = -12


def plot_cell_states(results: xr.Dataset, ax: Axes | None = None, *, surface: int = 1) -> Axes:
    """Each state's transmission at the design frequency, in the complex plane."""
    point, name, drawn = chosen(results), surface_name(results, surface), axes(ax)
    states = point[f"{name}_library"].values
    used = np.isin(range(len(states)), point[f"{name}_state"])
    drawn.add_patch(Circle((0, 0), 1, fill=False, color="0.7"))
    drawn.plot(states[used].real, states[used].imag, "o", color=COPPER, label="used")
    drawn.plot(states[~used].real, states[~used].imag, "o", color="0.5", mfc="w", label="unused")
    drawn.set(xlabel="real part of the transmission", ylabel="imaginary part", aspect="equal")
    family = "".join(filter(str.isprintable, point[f"{name}_state"].attrs["family"]))
    drawn.set_title(f"MS {surface}: {family[:40]}", parse_math=False)
    drawn.legend(loc="center", **LEGEND)
    return drawn


def plot_cell_response(
    results: xr.Dataset, ax: Axes | None = None, *, surface: int = 1, phase: bool = False
) -> Axes:
    """The transmission of the states in use over frequency: its level, or its `phase`."""
    point, name, drawn = chosen(results), surface_name(results, surface), axes(ax)
    response = needed(point, f"{name}_library_response", "cells' response: run them again")
    used = np.isin(range(len(response)), point[f"{name}_state"])
    band, found = response[f"{name}_library_frequency"].values, response.values[used].T
    centre = np.abs(band - point.attrs["design_frequency_ghz"]).argmin()
    degrees = np.unwrap(np.angle(found, deg=True), period=360, axis=0)
    degrees += np.angle(found[centre], deg=True) - degrees[centre]
    levels = decibels(np.abs(found) ** 2)
    drawn.set_prop_cycle(
        color=colormaps["hsv"](degrees[centre] / 360 + 0.5) * [0.85, 0.85, 0.85, 1]
    )
    drawn.plot(band, degrees if phase else levels, linewidth=0.9, marker="." * (len(band) == 1))
    drawn.axvline(point.attrs["design_frequency_ghz"], color="k", linewidth=0.6)
    if not phase:
        drawn.set_ylim(max(_FLOOR_DB, min(-1, 1.1 * levels.min())), max(0, levels.max()) + 0.1)
    drawn.set(xlabel="frequency (GHz)", title=f"MS {surface}'s cells in use, by state")
    drawn.set(ylabel="transmission phase (°)" if phase else "transmission (dB)")
    drawn.grid(alpha=0.3)
    return drawn
