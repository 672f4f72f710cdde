"""Where the beam goes as the surfaces turn, and the stray lobes that go with it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mis_em.fields.pattern import to_angles
from mis_em.report.pattern_plots import LINES, gain_label
from mis_em.report.table import pose_header, pose_label
from mis_em.results.store import to_pattern

_STRAY_DB, _MOST_STRAYS, _MOST_LABELS = -20.0, 4, 12


def track(point: xr.Dataset) -> Figure:
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    _on_the_sky(figure.add_subplot(1, 2, 1, polar=True), point.isel(model=-1))
    _levels(figure.add_subplot(1, 2, 2), point)
    return figure


def _on_the_sky(ax: Any, real: xr.Dataset) -> None:
    """A stray lobe's area goes as its field against the beam's."""
    offsets, beams = real.offset.values, (np.radians(real.beam_phi_deg), real.beam_theta_deg)
    strays = np.reshape([each for i in offsets for each in _strays(real.sel(offset=i))], (-1, 4)).T
    label = f"stray lobes above {_STRAY_DB:g} dB"
    ax.scatter(*strays[:2], 200 * strays[2], facecolors="none", edgecolors="0.45", label=label)
    ax.plot(*beams, color="0.3", linewidth=0.8)
    dots = ax.scatter(*beams, 90, real.gain_dbi, zorder=3, label="beam")
    ax.plot(np.radians(real.aim_phi_deg), real.aim_theta_deg, "r+", zorder=4, label="aim")
    for places, owners, style in (
        (beams, offsets, {"weight": "bold"}),
        (strays[:2], strays[3], {"color": "0.45", "size": 7}),
    ):
        for phi, theta, owner in zip(*places, owners, strict=True):
            if len(offsets) <= _MOST_LABELS:
                ax.annotate(f"{owner:g}", (phi, theta), (5, 5), textcoords="offset points", **style)
    ax.set_ylim(0, 90)
    ax.set_rgrids(range(15, 90, 15), ["", "30°", "", "60°", ""], angle=292, color="0.45")
    ax.set_title(f"The beam in {real.model.item()}: θ outwards, and φ round")
    ax.grid(alpha=0.4)
    ax.figure.colorbar(dots, ax=ax, label=gain_label(real), shrink=0.7)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=3, fontsize=8)


def _strays(one: xr.Dataset) -> Iterator[tuple[float, ...]]:
    """Each one's phi in radians, theta, field against the beam's, and offset."""
    (peak_db, _), *lobes = to_pattern(one).lobes[: 1 + _MOST_STRAYS]
    for level_db, top in lobes:
        if level_db - peak_db > _STRAY_DB:
            theta, phi = to_angles(top, False)
            yield np.radians(phi), theta, 10 ** ((level_db - peak_db) / 20), one.offset.item()


def _levels(ax: Any, point: xr.Dataset) -> None:
    offsets = point.offset.values
    for name in point.model.values:
        one, line = point.sel(model=name), LINES[name]
        ax.plot(offsets, one.gain_dbi, marker="o", markersize=4, label=name, **line)
        ax.plot(offsets, one.gain_dbi + one.side_lobe_db, "o", color=line["color"], mfc="none")
    ax.set(xlabel="offset", ylabel=gain_label(point), title="The beam, and the next lobe (hollow)")
    if len(offsets) <= _MOST_LABELS:
        ticks = [f"{offset}: {pose_label(point.sel(offset=offset))}" for offset in offsets]
        ax.set_xticks(offsets, ticks, rotation=30, ha="right")
        ax.set_xlabel(f"offset: {pose_header(point, ' ')}")
    ax.grid(alpha=0.3)
    ax.legend()
