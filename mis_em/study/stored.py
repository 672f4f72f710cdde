"""This module holds a study against the design that it names: its cells, and its keys."""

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

_OF_AN_OPTIMISER = "seed", "effort", "bits", "cell_states"
_OF_THE_PHASES = "method", *_OF_AN_OPTIMISER, "steer_deg", "at_shift_mm", "tilt_deg"
MOVES = "move", "step", "overhang"


def designed_with(stored: StoredDesign) -> Optimised | Moire | Risley | FromFiles | None:
    """Return the [design] table that made the stored phases, if it is still a valid one."""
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
    """Fill in the keys that made the stored phases, and refuse a study that asks for others."""
    asked, made = study.design, designed_with(stored)
    if made is None:
        return study
    names = _OF_THE_PHASES if type(asked) is type(made) else ("method",)
    others = {n: v for n, v in made if n in names and v != getattr(asked, n)}
    faults = [name for name in others if name in asked.model_fields_set]
    if not faults and _has_other_tables(study, stored):
        files = ((n, v) for n, v in made if n not in ("stored", "users"))
        faults = [n for n, v in files if _name(v) != _name(getattr(asked, n))]
    if faults:
        theirs = made.model_dump(mode="json")
        made_with = ", ".join(f"design.{n} = {json.dumps(theirs[n])}" for n in faults)
        raise InputError(
            f"the phases and cells are those of {path.name}, which was made with "
            f"{made_with.replace('null', 'none')}, and other values cannot change them. "
            + on_keys.DESIGN_ANEW
        )
    return study.with_values(design=asked.model_copy(update=others))


def _name(value: object) -> object:
    """Reduce a path to its file's name, since its folder may have moved."""
    return value.name if isinstance(value, Path) else value


def mismatches(study: Study, stored: StoredDesign, path: Path) -> Iterator[Finding]:
    """Yield findings where the study asks of the stored copper what it was not made for."""
    made, asked = _purpose(stored.designed_for), _purpose(study.model_dump(mode="json"))
    if others := {key: value for key, value in made.items() if asked.get(key, value) != value}:
        yield on_keys.made_for_another(path.name, keys=others)
    if _has_other_tables(study, stored):
        keys = [f"design.{name}_file" for name in study.surfaces.sizes]
        yield on_keys.tables_changed(path.name, keys=keys)
    # A refined design holds for the poses and the schedule that were chosen with it.
    sweep = stored.stored_with.get("sweep", {})
    lacking = [name for name, value in sweep.items() if value and not getattr(study.sweep, name)]
    names = ["shifts_mm", "turns_deg"] * ("aims_deg" in lacking) + ["aims_deg", "schedule"]
    if left_out := {name: sweep[name] for name in names if name in lacking}:
        yield on_keys.refined_poses_left_out(path.name, sweep=left_out)


def _purpose(study: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that a design is made for, but that can change under its copper."""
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


def _has_other_tables(study: Study, stored: StoredDesign) -> bool:
    """Say whether the study's phase tables differ from the design's. They need not be readable."""
    if isinstance(keys := study.design, FromFiles):
        with contextlib.suppress(InputError):
            tables, _ = read_phase_tables(keys.files(study.surfaces.sizes), keys.unit, keys.states)
            return not all(map(np.allclose, tables, stored.phases.wanted))
    return False


def stored_families(
    names: Mapping[str, str], stored: StoredDesign, path: Path | None
) -> tuple[dict[str, CellFamily], list[Finding]]:
    """Return each surface's family with the design's copper, and findings on changed files."""
    if len(stored.layouts) != len(names):
        raise InputError(f"{path} was made for another number of surfaces")
    families, findings = {}, list[Finding]()
    for (surface, name), layout in zip(names.items(), stored.layouts, strict=True):
        if not (family := _stored_family(name, layout, findings)):
            raise InputError(f"{path} was made for another surfaces.{surface}_cell")
        families[surface] = family
    return families, findings


def _named_family(name: str, pixel_mm: float | None = None) -> CellFamily:
    return FIXED[name]() if name in FIXED else read_family(Path(name), pixel_mm)


def _begins_with(kept: CellFamily, family: CellFamily) -> bool:
    """Say whether `kept` is `family` with more states, as a refinement adds them."""
    count = len(family.states)
    first = replace(kept, states=kept.states[:count], shapes=kept.shapes[:count])
    return len(kept.states) > count and first.copper_fingerprint == family.copper_fingerprint


def _stored_family(name: str, layout: Layout, findings: list[Finding]) -> CellFamily | None:
    """Return the family of this `name` with a layout's copper, or None if it has other copper.

    Where a cell file has changed or gone, the design's own copy is taken and `findings` grows.
    """

    def has_its_states(family: CellFamily) -> bool:
        return bool(np.isin(layout.states, range(NO_CELL, len(family.states))).all())

    kept = layout.family if layout.family and layout.family.origin == Path(name).name else None
    if kept and kept.is_synthesised and has_its_states(kept):
        return kept
    if name in LAYERS and name not in FIXED:
        return None
    try:
        family = _named_family(name)
    except InputError:
        if kept is None:
            raise
        findings.append(on_cells.file_unreadable(kept.origin))
        return kept
    if kept and family.continuum and _begins_with(kept, family):
        return replace(kept, continuum=family.continuum)
    if family.copper_fingerprint != layout.fingerprint and not layout.is_of_tables:
        with contextlib.suppress(InputError):
            family = _named_family(name, layout.staircase_mm)
    if kept and family.copper_fingerprint != layout.fingerprint:
        family = kept
        findings.append(on_cells.file_changed(kept.origin))
    # Whether tables are the same shows once the phases are mapped on them.
    are_tables = layout.is_of_tables and not family.is_drawn
    fits = are_tables or family.copper_fingerprint == layout.fingerprint
    return family if fits and has_its_states(family) else None
