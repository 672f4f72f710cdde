"""Cut a far field along one plane through the z axis, in dB."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from geometry.arrays import Real
from mis_em.fields.pattern import to_direction
from mis_em.fields.polarisation import axial_ratio_db
from mis_em.fields.units import decibels
from mis_em.report import words
from mis_em.report.plots.canvas import line_style
from mis_em.results.store import to_pattern

THETA_DEG = np.linspace(-90, 90, 721)
AXIAL_RATIO = "axial ratio"
Trace = tuple[Real, dict[str, Any]]
"""A trace is its levels in dB, and the keywords with which it is drawn."""


def cut_phi_deg(here: xr.Dataset) -> int:
    """Return the azimuth of the plane through one offset's aim."""
    of = "aim" if "aim_theta_deg" in here else "beam"
    theta, phi = (here[f"{of}_{angle}_deg"].values.flat[0] for angle in ("theta", "phi"))
    return int(round(phi) % 180) if theta > 1 else 0


def cut_db(one: xr.Dataset, theta_deg: Real, phi_deg: float, *, cross: bool = False) -> Real:
    """Return one pattern's co-polar gain along a cut, or with `cross` its cross-polar gain."""
    pattern = to_pattern(one)
    pattern = replace(pattern, co=pattern.cross) if cross else pattern
    return decibels(np.abs(pattern.co_polar_at(*to_direction(theta_deg, phi_deg))) ** 2)


def traces(here: xr.Dataset, theta_deg: Real = THETA_DEG) -> list[Trace]:
    """Return each model's co-polar cut at one offset, and the last one's other polarisations."""
    phi, last = cut_phi_deg(here), here.isel(model=-1)
    found = [(cut_db(here.sel(model=m), theta_deg, phi), line_style(m)) for m in here.model.values]

    def add(levels: Real, label: str, colour: str, dashes: str = ":") -> None:
        style = {"color": colour, "linestyle": dashes, "linewidth": 1.0, "label": label}
        found.append((levels, style))

    label = f"{words.model(last.model.item())}, cross-polar"
    add(cut_db(last, theta_deg, phi, cross=True), label, "#9467bd", "-.")
    if "axial_ratio_db" in here:
        left, right = to_pattern(last).circular_at(*to_direction(theta_deg, phi))
        if here.attrs["co_polarisation"] not in ("lhcp", "rhcp"):
            add(decibels(left**2), "LHCP", "#9467bd")
            add(decibels(right**2), "RHCP", "#e68a00")
        add(axial_ratio_db(left, right), AXIAL_RATIO, "#000000")
    return found


def users_in_the_cut(point: xr.Dataset, phi_deg: float) -> tuple[Real, Real]:
    """Return each user's signed theta along a cut, and its direction cosine across it."""
    if "user" not in point.dims:
        return np.zeros(0), np.zeros(0)
    along, across = to_direction(point.user_theta_deg.values, point.user_phi_deg.values - phi_deg)
    return np.degrees(np.arcsin(along)), np.abs(across)
