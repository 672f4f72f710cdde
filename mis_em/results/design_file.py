"""The file of a design: its phases, and the polygons of its copper."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from mis_em.cells.drawing import to_shape
from mis_em.cells.family import CellFamily
from mis_em.cells.surface import Surface
from mis_em.design.phases import Phases
from mis_em.errors import InputError
from mis_em.provenance import provenance
from mis_em.text import read_text, write_text

FORMAT, FORMAT_VERSION = "mis-em design", 3
FILE_NAME = "design.json"


@dataclass(frozen=True, eq=False)
class Layout:
    """`states[row, column]` of one surface's cells.

    Version 1 has neither the `family` nor `lit_in_y`. It holds for the family that its study
    names, if that still has this `fingerprint`.
    """

    fingerprint: str
    states: NDArray[np.int_]
    common_phase_deg: float
    family: CellFamily | None
    lit_in_y: bool | None


@dataclass(frozen=True, eq=False)
class StoredDesign:
    phases: Phases
    layouts: tuple[Layout, ...]


def save_design(
    phases: Phases, surfaces: Sequence[Surface], study: Mapping[str, Any], path: Path
) -> None:
    """The `study` is only for the record."""
    stored = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **provenance(),
        "study": study,
        "served_from": phases.served_from,
        "history": phases.history,
        "surfaces": [
            {
                "wanted_re": surface.wanted.real.tolist(),
                "wanted_im": surface.wanted.imag.tolist(),
                "fingerprint": surface.family.fingerprint,
                "states": surface.states.tolist(),
                "common_phase_deg": surface.common_phase_deg,
                "lit_in_y": surface.lit_in_y,
                "family": _record(surface.family) if surface.family.is_drawn else None,
            }
            for surface in surfaces
        ],
    }
    write_text(path, json.dumps(stored))


def load_design(path: Path) -> StoredDesign:
    text = read_text(path)
    try:
        stored = json.loads(text)
        if stored["format"] != FORMAT:
            raise KeyError("format")
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer mis-em. Upgrade this one.")
        wanted, layouts = zip(*map(_read_surface, stored["surfaces"]), strict=True)
        phases = Phases(wanted, tuple(stored["served_from"]), tuple(stored["history"]))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, ArithmeticError, shapely.errors.ShapelyError):
        raise InputError(f"{path} is damaged, or is not a design from mis-em") from None
    return StoredDesign(phases, layouts)


def _record(family: CellFamily) -> dict[str, Any]:
    """Each distinct shape once, as well-known text."""
    shapes = list(dict.fromkeys(shape for state in family.shapes for shape in state))
    layers = ([shapes.index(shape) for shape in state] for state in family.shapes)
    named = {name: getattr(family, name) for name in ("name", "origin", "period_mm", "pixel_mm")}
    return named | {
        "polygons": shapely.to_wkt(shapes).tolist(),
        "states": list(zip(family.states, layers, strict=True)),
    }


def _read_surface(stored: dict[str, Any]) -> tuple[Any, Layout]:
    wanted = np.array(stored["wanted_re"], float) + 1j * np.array(stored["wanted_im"], float)
    if not np.isfinite(wanted).all():
        raise ValueError("a phase is missing")
    family = _read_family(stored["family"]) if stored.get("family") else None
    if family and family.fingerprint != stored["fingerprint"]:
        raise ValueError("the copper was edited")
    states, common_deg = np.array(stored["states"], int), float(stored["common_phase_deg"])
    return wanted, Layout(stored["fingerprint"], states, common_deg, family, stored.get("lit_in_y"))


def _read_family(stored: dict[str, Any]) -> CellFamily:
    polygons = shapely.from_wkt(stored["polygons"])
    names, shapes = zip(
        *((str(n), tuple(polygons[each])) for n, each in stored["states"]), strict=True
    )
    period_mm, pixel_mm = (
        float(stored["period_mm"]),
        stored["pixel_mm"] and float(stored["pixel_mm"]),
    )
    family = CellFamily(str(stored["name"]), period_mm, pixel_mm, names, shapes, stored["origin"])
    if pixel_mm is None:
        return family
    pixels = family.pixels.reshape(-1, *family.pixels.shape[2:])
    for shape, picture in dict(zip(sum(shapes, ()), pixels, strict=True)).items():
        if (shape ^ to_shape(picture, pixel_mm)).area > 1e-9:
            raise ValueError("the copper leaves its staircase")
    return family
