"""Write and read a design's file, which holds its phases and the polygons of its copper."""

from __future__ import annotations

import functools
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray

from geometry.arrays import Real
from geometry.copper import Shape
from mis_em.cells.drawing import to_shape
from mis_em.cells.family import OF_TABLES, CellFamily
from mis_em.design.phases import Phases
from mis_em.errors import InputError
from mis_em.findings.finding import from_records, to_records
from mis_em.migrations.designs import migrate_design
from mis_em.models.scene import Scene
from mis_em.provenance import provenance
from mis_em.results.store import nominal
from mis_em.text import read_text
from solver_bridge.mesh.pixels import rasterise

FORMAT, FORMAT_VERSION = "mis-em design", 5
FILE_NAME = "design.json"
IN_RESULTS = "design_file"
"""Results carry the design's file in this attribute."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A layout holds the cells of one surface, as a design stores them."""

    fingerprint: str
    """The family's fingerprint tells whether another has the same copper or tables."""
    states: NDArray[np.int_]
    """Each cell has this state, as [row, column], or -1 where a round board has no cell."""
    common_phase_deg: float
    family: CellFamily | None
    """The family holds the polygons. With none, the design is for the one its study names."""
    lit_in_y: bool | None
    origin: str
    """This names the built-in family or the cell file."""
    staircase_mm: float | None
    """The cells were drawn on pixels of this size, if on any."""

    @property
    def is_of_tables(self) -> bool:
        return self.fingerprint.startswith(OF_TABLES)


@dataclass(frozen=True, eq=False)
class StoredDesign:
    phases: Phases
    layouts: tuple[Layout, ...]
    pinned_poses: Real
    """The boards have holes for these poses, as [pose, surface, x or y or angle]."""
    designed_for: Mapping[str, Any]
    """The design was made for this study."""
    stored_with: Mapping[str, Any] = field(default_factory=dict)
    """It was last saved with this study, whose hardware and poses may be others."""

    @classmethod
    def of(cls, phases: Phases, scene: Scene, designed_for: Mapping[str, Any]) -> StoredDesign:
        layouts = tuple(
            Layout(
                fingerprint=each.family.fingerprint,
                states=each.states,
                common_phase_deg=each.common_phase_deg,
                family=each.family if each.family.is_drawn else None,
                lit_in_y=each.lit_in_y,
                origin=each.family.origin,
                staircase_mm=each.family.pixel_mm,
            )
            for each in scene.surfaces
        )
        pinned = np.reshape([each.pinned_poses for each in scene.surfaces], (len(layouts), -1, 3))
        return cls(phases, layouts, pinned.swapaxes(0, 1), designed_for)

    @property
    def id(self) -> str:
        """Every file that is for this design carries this hash of its cells and phases."""
        parts = [
            (each.fingerprint, each.states.tolist(), bool(each.lit_in_y), (wanted + 0j).tolist())
            for each, wanted in zip(self.layouts, self.phases.wanted, strict=True)
        ]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]

    def made(self, results: xr.Dataset) -> bool:
        """Say whether the results are for this design. Any with no id go by states and phases."""
        if "design" in results.attrs:
            return bool(results.attrs["design"] == self.id)
        point = nominal(results)
        for i, (layout, wanted) in enumerate(zip(self.layouts, self.phases.wanted, strict=True), 1):
            if not np.array_equal(point[f"ms{i}_state"], layout.states):
                return False
            phasors = np.exp(1j * np.radians(point[f"ms{i}_phase_deg"].values))
            if not np.allclose(phasors, wanted / np.abs(wanted)):
                return False
        return True


def belongs_in(results: xr.Dataset, folder: Path) -> bool:
    """Say whether the folder holds no design, or the one that made these results."""
    try:
        return not (folder / FILE_NAME).exists() or load_design(folder / FILE_NAME).made(results)
    except InputError:  # `open_results` withholds the verdict for that.
        return True


def to_text(design: StoredDesign, study: Mapping[str, Any]) -> str:
    """Return the design's file as JSON. The `study` is only for the record."""
    stored = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "design": design.id,
        **provenance(),
        "study": study,
        "designed_for": design.designed_for,
        "pinned_poses": design.pinned_poses.tolist(),
        "served_from": design.phases.served_from,
        "history": design.phases.history,
        "findings": to_records(design.phases.findings),
        "refined": design.phases.is_refined,
        "surfaces": [
            {
                "wanted_re": wanted.real.tolist(),
                "wanted_im": wanted.imag.tolist(),
                "fingerprint": layout.fingerprint,
                "states": layout.states.tolist(),
                "common_phase_deg": layout.common_phase_deg,
                "lit_in_y": layout.lit_in_y,
                "origin": layout.origin,
                "staircase_mm": layout.staircase_mm,
                "family": layout.family and _record(layout.family),
            }
            for layout, wanted in zip(design.layouts, design.phases.wanted, strict=True)
        ],
    }
    return json.dumps(stored)


def load_design(path: Path) -> StoredDesign:
    text = read_text(path)
    try:
        stored = json.loads(text)
        if stored["format"] != FORMAT:
            raise KeyError("format")
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer mis-em. Upgrade this one.")
        stored = migrate_design(stored)
        wanted, layouts = zip(*map(_read_surface, stored["surfaces"]), strict=True)
        findings = tuple(from_records(stored["findings"]))
        lists = tuple(stored["served_from"]), tuple(stored["history"]), findings
        phases = Phases(wanted, *lists, is_refined=bool(stored["refined"]))
        pinned = np.array(stored["pinned_poses"], float).reshape(-1, len(layouts), 3)
        return StoredDesign(phases, layouts, pinned, stored["designed_for"], stored["study"])
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, ArithmeticError, shapely.errors.ShapelyError):
        raise InputError(f"{path} is damaged, or is not a design from mis-em") from None


def _record(family: CellFamily) -> dict[str, Any]:
    """Return a family as plain data, with each distinct shape once, as well-known text."""
    shapes = list(dict.fromkeys(shape for state in family.shapes for shape in state))
    layers = ([shapes.index(shape) for shape in state] for state in family.shapes)
    named = {name: getattr(family, name) for name in ("name", "origin", "period_mm", "pixel_mm")}
    return named | {
        "synthesised": family.is_synthesised,
        "polygons": shapely.to_wkt(shapes).tolist(),
        "states": list(zip(family.states, layers, strict=True)),
    }


def _read_surface(stored: dict[str, Any]) -> tuple[Any, Layout]:
    wanted = np.array(stored["wanted_re"], float) + 1j * np.array(stored["wanted_im"], float)
    if not np.isfinite(wanted).all():
        raise ValueError("a phase is missing")
    family = _read_family(stored["family"]) if stored["family"] else None
    if family and family.fingerprint != stored["fingerprint"]:
        raise ValueError("the copper was edited")
    states, common_deg = np.array(stored["states"], int), float(stored["common_phase_deg"])
    rest = family, stored["lit_in_y"], stored["origin"], stored["staircase_mm"]
    return wanted, Layout(str(stored["fingerprint"]), states, common_deg, *rest)


def _read_family(stored: dict[str, Any]) -> CellFamily:
    polygons = shapely.from_wkt(stored["polygons"])
    states = [(str(name), tuple(polygons[layers])) for name, layers in stored["states"]]
    names, shapes = zip(*states, strict=True)
    period_mm = float(stored["period_mm"])
    pixel_mm = stored["pixel_mm"] and float(stored["pixel_mm"])
    family = CellFamily(str(stored["name"]), period_mm, pixel_mm, names, shapes, stored["origin"])
    family = replace(family, is_synthesised=bool(stored.get("synthesised")))
    if pixel_mm and any(_leaves_staircase(each, pixel_mm, period_mm) for each in sum(shapes, ())):
        raise ValueError("the copper leaves its staircase")
    return family


@functools.lru_cache(1024)  # One command reads a design several times.
def _leaves_staircase(shape: Shape, pixel_mm: float, period_mm: float) -> bool:
    picture = rasterise(shape, pixel_mm, round(period_mm / pixel_mm))
    return bool((shape ^ to_shape(picture, pixel_mm)).area > 1e-9)
