"""Plot the cells that a run used."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from geometry.arrays import Complex, Real
from mis_em.exchange.boards.drawing import COPPER
from mis_em.fields.units import decibels
from mis_em.report import words
from mis_em.report.plots.canvas import axes, finished, legend
from mis_em.report.plots.selection import chosen, needed, surface_name

_FLOOR_DB = -12


def plot_cell_states(results: xr.Dataset, ax: Axes | None = None, *, surface: int = 1) -> Axes:
    """Plot each state's transmission at the design frequency, in the complex plane.

    Args:
        results: The results of a run.
        ax: The axes to draw on. By default a new figure is made.
        surface: The surface's number, from 1.

    Returns:
        The axes.

    Example:
        mis_em.plot_cell_states(results, surface=2)
    """
    point, name, ax = chosen(results), surface_name(results, surface), axes(ax)
    states, layout = point[f"{name}_library"].values, point[f"{name}_state"]
    used = np.isin(range(len(states)), layout)
    ax.add_patch(Circle((0, 0), 1, fill=False, color="0.7"))
    ax.plot(states[used].real, states[used].imag, "o", color=COPPER, label="used")
    ax.plot(states[~used].real, states[~used].imag, "o", color="0.5", mfc="w", label="unused")
    ax.set_title(f"MS {surface}: {words.printable(layout.attrs['family'])[:40]}", parse_math=False)
    legend(ax, loc="center")
    return finished(ax, xlabel="real part of the transmission", ylabel="imaginary part", aspect=1)


def plot_cell_response(
    results: xr.Dataset, ax: Axes | None = None, *, surface: int = 1, phase: bool = False
) -> Axes:
    """Plot the transmission of the states in use over frequency.

    Args:
        results: The results of a run.
        ax: The axes to draw on. By default a new figure is made.
        surface: The surface's number, from 1.
        phase: Whether to plot the phase in degrees, and not the level in dB.

    Returns:
        The axes.

    Example:
        mis_em.plot_cell_response(results, phase=True)
    """
    point, name, ax = chosen(results), surface_name(results, surface), axes(ax)
    response = needed(point, f"{name}_library_response", "cells' response: run them again")
    used = np.isin(range(len(response)), point[f"{name}_state"])
    band, found = response[f"{name}_library_frequency"].values, response.values[used].T
    design_ghz = point.attrs["design_frequency_ghz"]
    draw_response(ax, band, found, found[np.abs(band - design_ghz).argmin()], phase=phase)
    ax.axvline(design_ghz, color="k", linewidth=0.6)
    ax.set(xlabel="frequency (GHz)", title=f"MS {surface}'s cells in use, by state")
    return finished(ax, ylabel="transmission phase (°)" if phase else "transmission (dB)")


def draw_response(ax: Any, x: Real, found: Complex, states: Complex, *, phase: bool) -> None:
    """Draw the level or the phase of the transmissions `found[x, state]`.

    Each phase is unwrapped from where the transmissions are nearest to the designed `states`.
    """
    degrees = np.unwrap(np.angle(found, deg=True), period=360, axis=0)
    nearest = np.abs(found - states).sum(axis=1).argmin()
    degrees -= 360 * np.round((degrees[nearest] - np.angle(states, deg=True)) / 360)
    levels = decibels(np.abs(found) ** 2)
    ax.set_prop_cycle(color=phase_colours(states))
    ax.plot(x, degrees if phase else levels, linewidth=0.9, marker="." * (len(x) == 1))
    ax.grid(alpha=0.3)
    if not phase:
        ax.set_ylim(max(_FLOOR_DB, min(-1, 1.1 * levels.min())), max(0, levels.max()) + 0.1)


def phase_colours(states: Complex) -> Real:
    hues = colormaps["hsv"](np.angle(states) / (2 * np.pi) + 0.5)
    return np.asarray(hues * [0.85, 0.85, 0.85, 1])
