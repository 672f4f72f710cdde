"""This module draws the paper's Figs. 6 to 10 from our solutions."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from geometry.arrays import Real
from mis_em.design.problem import Links, paper_problem, steering_vectors
from mis_em.fields.units import decibels
from mis_em.paper import cases
from mis_em.paper.cases import Case, Solved


def draw(figure: str, solved: Solved) -> Figure:
    if figure in cases.CASE_STUDIES:
        return _case_study(cases.CASE_STUDIES[figure], solved)
    return {"8": _heat_maps, "9": _allocations, "10": _layouts}[figure](solved)


def _case_study(case: Case, solved: Solved) -> Figure:
    """Draw Fig. 6 or 7: the beam at each position, beside that of the static surface."""
    figure, (ax,) = _panels(1, 7, 4)
    azimuths, users = np.linspace(-90, 90, 361), np.linspace(-60, 60, case.users)
    schedule = np.array(solved[case]["schedule"])
    for position, level in enumerate(_levels_db(case, solved[case], azimuths)):
        served = users[schedule == position]
        label = f"MIS pattern {position + 1}" + ("" if len(served) else " (unused)")
        (line,) = ax.plot(azimuths, level, "-" if len(served) else ":", label=label)
        ax.plot(served, np.interp(served, azimuths, level), "o", color=line.get_color())
    (static,) = _levels_db(case.static, solved[case.static], azimuths)
    ax.plot(azimuths, static, "k--", label="static surface")
    ax.plot(users, np.interp(users, azimuths, static), "kx")
    top = float(decibels(solved[case]["worst_snr"])) + 2
    ax.set(xlabel="the paper's azimuth (°); markers are users", ylabel="SNR (dB)")
    ax.set(ylim=(top - 12, top), title="MS 1 {}×{}, MS 2 one element".format(*case.ms1))
    ax.legend(fontsize=8)
    ax.grid(alpha=0.3)
    return figure


def _levels_db(case: Case, answer: dict[str, Any], azimuths: Real) -> Real:
    """Return a solution's SNR in dB as [position, azimuth], 45 degrees from the normal."""
    channels = steering_vectors(case.ms1, 0.5, [(45, 90 - azimuth) for azimuth in azimuths])
    everywhere = replace(paper_problem(*case), channels=channels, links=Links.equal(len(azimuths)))
    phi, theta = (np.exp(1j * np.radians(answer[f"ms{i}_phase_deg"])) for i in (1, 2))
    return decibels(everywhere.snr(phi, theta))


def _heat_maps(solved: Solved) -> Figure:
    """Draw Fig. 8: the gain over the static surface, for every size of MS 2."""
    figure, axes = _panels(9, 4.2, 3.7)
    for ax, (side, users) in zip(axes, cases.HEAT_MAPS, strict=True):
        snr = np.array([solved[case]["worst_snr"] for case in cases.heat_map(side, users)])
        gain = (snr / snr[-1]).reshape(side, side)
        ax.imshow(gain, "YlGnBu", origin="lower", extent=(0.5, side + 0.5) * 2, vmin=1)
        for (row, column), value in np.ndenumerate(gain):
            colour = "white" if value - 1 > 0.6 * (gain.max() - 1) else "black"
            ax.text(column + 1, row + 1, f"{value:.2f}", ha="center", va="center", size=7, c=colour)
        ax.set(title=f"M = {side}×{side}, K = {users}", xlabel="columns of MS 2")
        ax.set(ylabel="rows of MS 2", xticks=range(1, side + 1), yticks=range(1, side + 1))
    figure.suptitle("Worst-user SNR over that of the static surface")
    return figure


def _allocations(solved: Solved) -> Figure:
    """Draw Fig. 9: the worst SNR against the number of elements that MS 2 is given."""
    figure, axes = _panels(3, 4.2, 3.4)
    for ax, side in zip(axes, cases.ALLOCATION_SIDES, strict=True):
        for (colour, users), scheme in itertools.product(enumerate(cases.USER_COUNTS), (1, 2)):
            steps = cases.allocation(side, scheme, users)
            given = [math.prod(case.ms2) for case in steps]
            snr = [solved[case]["worst_snr"] for case in steps]
            style = f"C{colour}" + ("o-" if scheme == 1 else "s--")
            ax.plot(given, snr, style, markersize=4, label=f"scheme {scheme}, K = {users}")
        ax.set(title=f"M + N = {side**2}", xlabel="N, elements in MS 2", xticks=given)
        ax.set(ylabel="worst-user SNR", ylim=(0, None))
        ax.grid(alpha=0.3)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


def _layouts(solved: Solved) -> Figure:
    """Draw Fig. 10: the worst SNR of strips and squares against the number of users."""
    figure, (ax,) = _panels(1, 7, 4.2)
    for index, (ms1, ms2) in enumerate(cases.LAYOUTS):
        curve = [Case(ms1, ms2, users) for users in cases.LAYOUT_USER_COUNTS]
        snr = np.array([solved[case]["worst_snr"] for case in curve])
        label = "{}×{}, ".format(*ms1) + ("{}×{}".format(*ms2) if all(ms2) else "static")
        style = f"C{index % 3}" + ("o-" if ms1[0] == 1 else "s--")
        ax.plot(cases.LAYOUT_USER_COUNTS, decibels(snr), style, label=label)
    ax.set(xlabel="users", ylabel="worst-user SNR (dB)", xticks=cases.LAYOUT_USER_COUNTS)
    ax.legend(ncols=2, fontsize=9)
    ax.grid(alpha=0.3)
    return figure


def _panels(count: int, width: float, height: float) -> tuple[Figure, list[Any]]:
    """Make a figure of `count` axes, three to a row, each of this size in inches."""
    columns, rows = min(count, 3), math.ceil(count / 3)
    figure = Figure(figsize=(max(6, width * columns), height * rows + 0.5), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
