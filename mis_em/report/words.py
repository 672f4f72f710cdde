"""What people call the things that studies and results have keys for."""

from __future__ import annotations

import re

import xarray as xr

from mis_em.models.registry import MODELS
from mis_em.results.requirements import (
    CROSS_POLAR,
    GAIN,
    POINTING,
    SIDE_LOBE,
    SNR,
    VARIATION,
    YIELD,
)
from mis_em.results.store import is_strip

REQUIREMENTS = {
    SNR: ("worst SNR", "dB"),
    GAIN: ("worst gain", "dBi"),
    POINTING: ("mispointing", "°"),
    SIDE_LOBE: ("side-lobe level", "dB"),
    CROSS_POLAR: ("cross-polar level", "dB"),
    VARIATION: ("gain variation", "dB"),
    YIELD: ("yield", "%"),
}
_QUANTITIES = {
    "frequency": ("frequency", "GHz"),
    "gap_mm": ("gap", "mm"),
    "thickness_mm": ("laminate thickness", "mm"),
    "permittivity": ("permittivity", ""),
    "loss_tangent": ("loss tangent", ""),
    "misalignment_x_mm": ("misalignment along x", "mm"),
    "misalignment_y_mm": ("misalignment along y", "mm"),
    "etch_mm": ("etch", "mm"),
}
_TERMS = {
    "element pattern": "scan loss",
    "phase steps": "phase quantisation",
    "cell loss and polarisation": "insertion loss",
}


def requirement(name: str, results: xr.Dataset) -> tuple[str, str]:
    """Its figure and unit. A strip's gain is two-dimensional, and so not in dBi."""
    figure, unit = REQUIREMENTS[name]
    return figure, "dB" if unit == "dBi" and is_strip(results) else unit


def quantity(name: str) -> tuple[str, str]:
    """Of a sweep or a tolerance, with its unit."""
    own = re.fullmatch(r"ms(\d)_(.*)", name)
    words, unit = _QUANTITIES[own[2] if own else name]
    return f"MS {own[1]}'s {words}" if own else words, unit


def term(name: str) -> str:
    return _TERMS.get(name, name)


def model(name: str) -> str:
    return MODELS[name].title or str(name)


def polarisation(name: str) -> str:
    return name.upper() if name.endswith("hcp") else name


def label(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def with_unit(number: str, unit: str) -> str:
    return f"{number}{unit}" if unit in ("", "°", "%") else f"{number} {unit}"


def sentence(words: str) -> str:
    return words[:1].upper() + words[1:]
