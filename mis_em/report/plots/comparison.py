"""Draw another tool's pattern over the models' own."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from geometry.arrays import Real
from mis_em.exchange.overlay import Overlay, is_one_cut
from mis_em.fields.units import decibels
from mis_em.models.registry import MODELS
from mis_em.report import words
from mis_em.report.plots.canvas import RANGE_DB, gain_label, line_style, title, uv_axes


def overlaid(point: xr.Dataset, both: Overlay, name: str) -> Figure:
    """Draw the cut through the file's peak, and maps if it has more, at the file's own samples."""
    fields = both.models | {f"file: {words.printable(name)}": both.outside}
    levels = {label: decibels(np.abs(field) ** 2) for label, field in fields.items()}
    top = max(level.max() for level in levels.values())
    scales = {"relative": "level against each peak (dB)", "directivity": "directivity (dBi)"}
    scale = scales.get(both.scale, gain_label(point))
    phi, theta, order = _cut_through_peak(both)
    heights = {"cut": 4.2 * (len(order) > 2), "maps": 3 * (not is_one_cut(both.u, both.v))}
    heights = {part: height for part, height in heights.items() if height}
    width = max(8, 2.5 * len(levels) * ("maps" in heights))
    figure = Figure(figsize=(width, sum(heights.values()) + 0.5), layout="constrained")
    rows = figure.subfigures(len(heights), squeeze=False, height_ratios=list(heights.values()))
    figure.suptitle(title(point))
    if "cut" in heights:
        ax = rows[0, 0].subplots()
        for label, level in levels.items():
            dots = {"color": "k", "marker": ".", "markersize": 3, "label": label}
            ax.plot(theta[order], level[order], **line_style(label) if label in MODELS else dots)
        ax.set(xlabel=f"θ (°) at φ = {phi:g}°", ylabel=scale, ylim=(top - RANGE_DB - 10, top + 2))
        ax.grid(alpha=0.3)
        for text in ax.legend().get_texts():
            text.set_parse_math(False)
    if "maps" in heights:
        axes, size = rows[-1, 0].subplots(1, len(levels)), np.clip(3e4 / len(both.u), 2, 30)
        for ax, (label, level) in zip(axes, levels.items(), strict=True):
            spots = ax.scatter(both.u, both.v, size, level, vmin=top - RANGE_DB, vmax=top, lw=0)
            uv_axes(ax)
            ax.set_title(label[:34], fontsize=9, parse_math=False)
        rows[-1, 0].colorbar(spots, ax=axes, label=scale, shrink=0.8)
    return figure


def _cut_through_peak(both: Overlay) -> tuple[float, Real, list[int]]:
    """Return the cut's phi, each sample's theta along it, and the samples in it, in order."""
    radius, peak = np.hypot(both.u, both.v), np.abs(both.outside).argmax()
    if radius[peak] <= 0.02:  # A peak on the axis has no azimuth, so take the cut nearest to xz.
        peak = np.argmax(np.abs(both.u) / (radius + 1e-9) + radius / 9)
    phi = np.degrees(np.arctan2(both.v[peak], both.u[peak])).round(3) % 180
    sine, cosine = np.sin(np.radians(phi)), np.cos(np.radians(phi))
    theta = np.degrees(np.arcsin(np.clip(both.u * cosine + both.v * sine, -1, 1)))
    inside = np.abs(both.v * cosine - both.u * sine) <= 0.004 * radius + 1e-9
    return phi, theta, [i for i in theta.argsort() if inside[i]]
