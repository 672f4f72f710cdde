"""A study against the design that it has stored: its cells, and the keys that made it."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geometry.cell_array import NO_CELL
from mis_em.cells.built_in import FIXED
from mis_em.cells.family import CellFamily
from mis_em.cells.synthesis.recipe import LAYERS
from mis_em.design.optimise import METHODS
from mis_em.errors import InputError
from mis_em.findings import on_cells, on_keys
from mis_em.findings.finding import Finding
from mis_em.formats.phase_tables import read_phase_tables
from mis_em.results.design_file import Layout, StoredDesign
from mis_em.study.cell_file import read_family
from mis_em.study.schema import FromFiles, Moire, Optimised, Risley, Study
from mis_em.study.section import validate
from mis_em.study.surfaces import cells_per_element

_OF_THE_PHASES = (
    *("method", "seed", "effort", "bits", "cell_states"),
    *("steer_deg", "at_shift_mm", "tilt_deg"),
)
MOVES = "move", "step", "overhang"


def designed_with(stored: StoredDesign) -> Optimised | Moire | Risley | FromFiles | None:
    try:
        return validate(Study, {"design": stored.designed_for["design"]}).design
    except InputError:
        return None


def accepted_keys(study: Study, stored: StoredDesign | None) -> frozenset[str]:
    """Return the paths of the keys and tables that are as the design was stored with them."""

    def alike(now: Any, was: Any, path: str) -> Iterator[str]:
        for name, value in now.items() if isinstance(now, dict) and isinstance(was, dict) else ():
            yield from [path + name] * (value == was.get(name))
            yield from alike(value, was.get(name), f"{path}{name}.")

    return frozenset(alike(study.model_dump(mode="json"), stored.stored_with, "") if stored else ())


def check_sizes(
    study: Study, families: Sequence[CellFamily], stored: StoredDesign, path: Path
) -> None:
    """Refuse a design whose boards have other elements, cells or outlines than the study's."""
    for i, (name, size) in enumerate(study.surfaces.sizes.items()):
        cells = tuple(np.multiply(size, cells_per_element(study, families[i])))
        if (stored.phases.wanted[i].shape, stored.layouts[i].states.shape) != (size, cells):
            raise InputError(f"{path} was made for another surfaces.{name} or pitch_mm")
    if (shape := stored.stored_with["surfaces"].get("shape", "rectangle")) != study.surfaces.shape:
        raise InputError(f'{path} was made for surfaces.shape = "{shape}"')


def as_designed(study: Study, stored: StoredDesign, path: Path) -> Study:
    """With the keys that really made the stored phases. One that asks for others is refused."""
    asked, made = study.design, designed_with(stored)
    if made is None:
        return study
    names = _OF_THE_PHASES if type(asked) is type(made) else ("method",)
    others = {n: v for n, v in made if n in names and v != getattr(asked, n)}
    faults = [name for name in others if name in asked.model_fields_set]
    if not faults and isinstance(asked, FromFiles) and not _gives(asked, study, stored):
        faults = [
            n for n, v in made if n not in ("stored", "users") and _differ(v, getattr(asked, n))
        ]
    if faults:
        theirs = made.model_dump(mode="json")
        made_with = ", ".join(f"design.{n} = {json.dumps(theirs[n])}" for n in faults)
        raise InputError(
            f"the phases and cells are those of {path.name}, which was made with "
            f"{made_with.replace('null', 'none')}, and other values cannot change them. "
            + on_keys.DESIGN_ANEW
        )
    return study.model_copy(update={"design": asked.model_copy(update=others)})


def _differ(first: object, second: object) -> bool:
    """Files go by their names, since their folder may have moved."""
    if isinstance(first, Path) and isinstance(second, Path):
        return first.name != second.name
    return first != second


def mismatches(study: Study, stored: StoredDesign, path: Path) -> list[Finding]:
    """Where the study asks of the stored copper what it was not made for."""
    made, asked, findings = (
        _purpose(stored.designed_for),
        _purpose(study.model_dump(mode="json")),
        [],
    )
    others = {key: value for key, value in made.items() if asked.get(key, value) != value}
    if others:
        findings.append(on_keys.made_for_another(path.name, keys=others))
    if isinstance(study.design, FromFiles) and not _gives(study.design, study, stored):
        keys = [f"design.{name}_file" for name in study.surfaces.sizes]
        findings.append(on_keys.tables_changed(path.name, keys=keys))
    if left_out := _left_out(study, stored.stored_with.get("sweep", {})):
        findings.append(on_keys.refined_poses_left_out(path.name, sweep=left_out))
    return findings


def _purpose(study: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that a design is made for, but that can be changed under its copper."""
    design, source = study["design"], dict(study["source"])
    for name in ("polarisation", "pattern_options"):  # Neither changes the lens.
        source.pop(name, None)
    if source.get("pattern_file"):  # A run's folder keeps it under another name.
        source["pattern_file"] = "a file"
    keys = {"frequency_ghz": study["frequency_ghz"]}
    keys |= {f"source.{name}": value for name, value in source.items()}
    if design["method"] in METHODS:
        moves = (name for name in design if name.endswith(MOVES))
        keys |= {f"design.{name}": design[name] for name in ("users", *moves)}
        keys["sweep.turns_deg"] = study["sweep"].get("turns_deg")
    return keys


def _left_out(study: Study, sweep: Mapping[str, Any]) -> dict[str, Any]:
    """A refined design holds for the poses and the schedule that were chosen with it."""
    lacking = {
        name: value for name, value in sweep.items() if value and not getattr(study.sweep, name)
    }
    names = ["shifts_mm", "turns_deg"] * ("aims_deg" in lacking) + ["aims_deg", "schedule"]
    return {name: lacking[name] for name in names if name in lacking}


def _gives(files: FromFiles, study: Study, stored: StoredDesign) -> bool:
    """Files that cannot be read are not needed."""
    with contextlib.suppress(InputError):
        tables, _ = read_phase_tables(files.files(study.surfaces.sizes), files.unit, files.states)
        return all(map(np.allclose, tables, stored.phases.wanted))
    return True


def stored_families(
    names: Mapping[str, str], stored: StoredDesign, path: Path | None
) -> tuple[dict[str, CellFamily], list[Finding]]:
    if len(stored.layouts) != len(names):
        raise InputError(f"{path} was made for another number of surfaces")
    found = {
        surface: _stored_family(
            name, layout, f"{path} was made for another surfaces.{surface}_cell"
        )
        for (surface, name), layout in zip(names.items(), stored.layouts, strict=True)
    }
    findings = [finding for _, each in found.values() for finding in each]
    return {surface: family for surface, (family, _) in found.items()}, findings


def _named_family(name: str, pixel_mm: float | None = None) -> CellFamily:
    return FIXED[name]() if name in FIXED else read_family(Path(name), pixel_mm)


def _begins_with(kept: CellFamily, family: CellFamily) -> bool:
    """A refinement adds states after the file's own."""
    count = len(family.states)
    first = replace(kept, states=kept.states[:count], shapes=kept.shapes[:count])
    return len(kept.states) > count and first.copper_fingerprint == family.copper_fingerprint


def _stored_family(name: str, layout: Layout, mismatch: str) -> tuple[CellFamily, list[Finding]]:
    """The family with the design's copper, and a finding if the one of that `name` has changed."""
    kept = layout.family if layout.family and layout.family.origin == Path(name).name else None
    if (
        kept
        and kept.is_synthesised
        and np.isin(layout.states, range(NO_CELL, len(kept.states))).all()
    ):
        return kept, []
    if name in LAYERS and name not in FIXED:
        raise InputError(mismatch)
    try:
        family = _named_family(name)
    except InputError:
        if kept is None:
            raise
        return kept, [on_cells.file_unreadable(kept.origin)]
    if kept and family.continuum and _begins_with(kept, family):
        return replace(kept, continuum=family.continuum), []
    if family.copper_fingerprint != layout.fingerprint and not layout.is_of_tables:
        with contextlib.suppress(InputError):
            family = _named_family(name, layout.staircase_mm)
    findings = []
    if kept and family.copper_fingerprint != layout.fingerprint:
        family = kept
        findings = [on_cells.file_changed(kept.origin)]
    known = np.isin(layout.states, range(NO_CELL, len(family.states))).all()
    # Whether tables are the same shows once the phases are mapped on them.
    fits = layout.is_of_tables and not family.is_drawn
    if not known or not (fits or family.copper_fingerprint == layout.fingerprint):
        raise InputError(mismatch)
    return family, findings
