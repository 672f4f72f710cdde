"""A far field along one plane, in dB."""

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
_HANDS = {"LHCP": "#9467bd", "RHCP": "#e68a00"}
Trace = tuple[Real, dict[str, Any]]
"""Its levels, and how it is drawn."""


def cut_phi_deg(here: xr.Dataset) -> int:
    """The plane through the aim, at one offset."""
    first = here.isel(model=0) if "model" in here.dims else here
    theta, phi = (
        first.get(f"aim_{name}_deg", first[f"beam_{name}_deg"]).item() for name in ("theta", "phi")
    )
    return int(round(phi) % 180) if theta > 1 else 0


def cut_db(one: xr.Dataset, theta_deg: Real, phi_deg: float, *, cross: bool = False) -> Real:
    pattern = to_pattern(one)
    pattern = replace(pattern, co=pattern.cross) if cross else pattern
    return decibels(np.abs(pattern.co_polar_at(*to_direction(theta_deg, phi_deg))) ** 2)


def traces(here: xr.Dataset, theta_deg: Real = THETA_DEG) -> list[Trace]:
    """Each model's co-polar cut at one offset, and what else the last one radiates."""
    phi, last = cut_phi_deg(here), here.isel(model=-1)
    found = [(cut_db(here.sel(model=m), theta_deg, phi), line_style(m)) for m in here.model.values]
    name, co_polar = words.model(last.model.item()), here.attrs["co_polarisation"].upper()
    style = {"color": "#9467bd", "linestyle": "-.", "linewidth": 1.0}
    found.append(
        (cut_db(last, theta_deg, phi, cross=True), style | {"label": f"{name}, cross-polar"})
    )
    if "axial_ratio_db" not in here:
        return found
    hands = to_pattern(last).circular_at(*to_direction(theta_deg, phi))
    if co_polar not in _HANDS:
        found += [
            (
                decibels(field**2),
                {"color": colour, "linestyle": ":", "linewidth": 1.0, "label": hand},
            )
            for field, (hand, colour) in zip(hands, _HANDS.items(), strict=True)
        ]
    dotted = {"color": "#000000", "linestyle": ":", "linewidth": 1.0, "label": AXIAL_RATIO}
    return [*found, (axial_ratio_db(*hands), dotted)]


def users_in_the_cut(point: xr.Dataset, phi_deg: float) -> tuple[Real, Real]:
    """Each user's theta along it, and how far its direction cosines lie from it."""
    if "user" not in point.dims:
        return np.zeros(0), np.zeros(0)
    along, across = to_direction(point.user_theta_deg.values, point.user_phi_deg.values - phi_deg)
    return np.degrees(np.arcsin(along)), np.abs(across)
