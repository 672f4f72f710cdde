"""The cells that a study names, or that its stored design holds."""

from __future__ import annotations

import contextlib
from pathlib import Path

import numpy as np

from mis_em.cells.built_in import BUILT_IN
from mis_em.cells.family import CellFamily
from mis_em.errors import InputError
from mis_em.results.design_file import Layout
from mis_em.study.cell_file import read_family
from mis_em.study.schema import Optimised, Study

_FORMER_PIXEL_MM = 0.5  # Before version 3, a design drew a cell file with none on this staircase.


def family_names(study: Study) -> dict[str, str]:
    """Each surface's built-in family or cell file.

    The paper's model lets uncovered elements join the beam, so MS 2 must keep their
    polarisation. A pair that is designed to overlap in full, like the prototype, can use
    the thinner rotator.
    """
    surfaces, name = study.surfaces, study.surfaces.ms2_cell
    if name == "auto":
        covers = all(n >= m for m, n in zip(surfaces.ms1, surfaces.ms2, strict=True))
        overhangs = isinstance(study.design, Optimised) and study.design.overhang > 0
        name = "rotator" if covers and not overhangs else "preserver"
    return {"ms1": surfaces.ms1_cell, "ms2": name}


def named_family(name: str, pixel_mm: float | None = None) -> CellFamily:
    return BUILT_IN[name]() if name in BUILT_IN else read_family(Path(name), pixel_mm)


def stored_family(name: str, layout: Layout, mismatch: str) -> tuple[CellFamily, list[str]]:
    """The family with the design's copper, and a note if the one of that `name` has changed."""
    kept = layout.family if layout.family and layout.family.origin == Path(name).name else None
    try:
        family = named_family(name)
    except InputError:
        if kept is None:
            raise
        return kept, [
            f"{kept.origin} cannot be read, so the design's own copy of its cells is used."
        ]
    if family.copper_fingerprint != layout.fingerprint and not layout.is_of_tables:
        with contextlib.suppress(InputError):
            family = named_family(name, _FORMER_PIXEL_MM)
    notes = []
    if kept and family.copper_fingerprint != layout.fingerprint:
        family = kept
        notes = [
            f"{kept.origin} has changed. The stored design keeps the cells that it was made with."
        ]
    known = np.isin(layout.states, range(len(family.states))).all()
    # Whether tables are the same shows once the phases are mapped on them. An earlier release gave
    # them all the fingerprint of blank copper.
    fits = layout.is_of_tables and not family.is_drawn
    if not known or not (fits or family.copper_fingerprint == layout.fingerprint):
        raise InputError(mismatch)
    return family, notes
