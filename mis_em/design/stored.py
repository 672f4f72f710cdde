"""A design, and its file."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mis_em.errors import InputError
from mis_em.results.provenance import provenance
from mis_em.study import derived
from mis_em.study.schema import Study
from mis_em.text import read_text, write_text
from solver_bridge.worker.radiation import Complex

FORMAT, FORMAT_VERSION = "mis-em design", 1
FILE_NAME = "design.json"


@dataclass(frozen=True, eq=False)
class Cells:
    """`states[row, column]` of one surface's cells, in the family with this `fingerprint`."""

    fingerprint: str
    states: NDArray[np.int_]
    common_phase_deg: float


@dataclass(frozen=True, eq=False)
class Design:
    """The transmissions [row, column] wanted of each surface: unit phasors, or real cells'."""

    ms1: Complex
    ms2: Complex
    served_from: tuple[int, ...] = ()
    """For an optimised design, the position that serves each user."""
    history: tuple[float, ...] = ()
    cells: tuple[Cells, ...] = ()
    """Both surfaces' cells, once they are chosen."""


def save_design(design: Design, study: Study, path: Path) -> None:
    surfaces = [
        {
            "wanted_re": wanted.real.tolist(),
            "wanted_im": wanted.imag.tolist(),
            "fingerprint": cells.fingerprint,
            "states": cells.states.tolist(),
            "common_phase_deg": cells.common_phase_deg,
        }
        for wanted, cells in zip((design.ms1, design.ms2), design.cells, strict=True)
    ]
    stored = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **provenance(),
        "study": study.model_dump(mode="json"),
        "served_from": design.served_from,
        "history": design.history,
        "surfaces": surfaces,
    }
    write_text(path, json.dumps(stored))


def load_design(path: Path, study: Study) -> Design:
    """Read a design, and check that it has the sizes and the cell families of `study`."""
    text = read_text(path)
    try:
        stored = json.loads(text)
        if stored["format"] != FORMAT:
            raise KeyError("format")
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer mis-em. Upgrade this one.")
        design = _from_json(stored)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, OverflowError):
        raise InputError(f"{path} is damaged, or is not a design from mis-em") from None
    sizes = study.surfaces.ms1, study.surfaces.ms2
    for i, (family, cells) in enumerate(zip(derived.families(study), design.cells, strict=True)):
        shape = tuple(np.multiply(sizes[i], derived.cells_per_element(study, family)))
        if (design.ms1, design.ms2)[i].shape != sizes[i] or cells.states.shape != shape:
            raise InputError(f"{path} was made for another surfaces.ms{i + 1} or pitch_mm")
        known = np.isin(cells.states, range(len(family.states))).all()
        if cells.fingerprint != family.fingerprint or not known:
            raise InputError(f"{path} was made for another surfaces.ms{i + 1}_cell")
    return design


def _from_json(stored: dict[str, Any]) -> Design:
    ms1, ms2 = (
        np.array(each["wanted_re"], float) + 1j * np.array(each["wanted_im"], float)
        for each in stored["surfaces"]
    )
    if not (np.isfinite(ms1).all() and np.isfinite(ms2).all()):
        raise ValueError("a phase is missing")
    cells = tuple(
        Cells(each["fingerprint"], np.array(each["states"], int), float(each["common_phase_deg"]))
        for each in stored["surfaces"]
    )
    return Design(ms1, ms2, tuple(stored["served_from"]), tuple(stored["history"]), cells)
