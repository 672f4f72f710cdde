"""Notes on keys that have no effect, or not the one that they seem to have."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from geometry.stack_up import OF_A_DIELECTRIC
from mis_em.errors import InputError
from mis_em.fields.compare import angle_deg
from mis_em.fields.pattern import to_direction
from mis_em.formats.phase_tables import read_phase_tables
from mis_em.results.design_file import StoredDesign
from mis_em.study.numbered import NAMES
from mis_em.study.schema import FromFiles, Moire, Optimised, Risley, Study, User
from mis_em.study.section import Section, validate

MOVED_USERS = "A strip radiates in the xz plane alone, so users are moved into it: "
_LEAST_MOVE_DEG, _MOST_LISTED = 0.1, 6
_OF_THE_PHASES = ("method", "seed", "effort", "bits", "cell_states", "steer_deg", "tilt_deg")
_MOVES = "move", "step", "overhang"
_ALSO_OF_THE_SHIFTS = (*_MOVES, *(f"{s}_{name}" for s in NAMES for name in _MOVES), "at_shift_mm")


def designed_with(stored: StoredDesign) -> Optimised | Moire | Risley | FromFiles | None:
    try:
        return validate(Study, {"design": stored.designed_with}).design
    except InputError:
        return None


def as_designed(study: Study, stored: StoredDesign, path: Path) -> tuple[Study, list[str]]:
    """With the keys that really made the stored phases, and notes on those that it had instead."""
    asked, made = study.design, designed_with(stored)
    if made is None:
        return study, []
    alike = type(asked) is type(made)
    names = [*_OF_THE_PHASES, *_ALSO_OF_THE_SHIFTS] if alike else ["method"]
    others = {n: v for n, v in made if n in names and v != getattr(asked, n)}
    faults = [
        f"design.{name} = {json.dumps(getattr(asked, name))} does not change them: they were made "
        f"with {json.dumps(value).replace('null', 'none')}"
        for name, value in others.items()
        if name in asked.model_fields_set
    ]
    if isinstance(made, Optimised) and asked.users != made.users:
        faults.append("They were optimised for other design.users")
    turns = [list(each) for each in study.sweep.turns_deg or ()]
    if isinstance(made, Optimised) and turns != (stored.sweep.get("turns_deg") or []):
        faults.append("They were optimised for other sweep.turns_deg")
    if isinstance(asked, FromFiles) and not _gives(asked, study, stored):
        files = ", ".join(f"{name}_file" for name in study.surfaces.sizes)
        faults.append(f"design.{files} and unit now give others")
    if alike:
        inert = _OF_THE_PHASES + _ALSO_OF_THE_SHIFTS[-1:] * bool(study.sweep.shifts_mm)
        true = asked.model_copy(update={n: v for n, v in others.items() if n in inert})
        study = study.model_copy(update={"design": true})
    advice = "Remove design.stored to design anew."
    note = ". ".join([f"The phases and cells are those of {path.name}", *faults, advice])
    return study, [note] * bool(faults)


def left_behind(study: Study, stored: StoredDesign, path: Path) -> list[str]:
    """A refined design holds for the poses and the schedule that were chosen with it."""
    names = [
        n for n in ("aims_deg", "schedule") if stored.sweep.get(n) and not getattr(study.sweep, n)
    ]
    for name in ("turns_deg", "shifts_mm") if "aims_deg" in names else ():
        if stored.sweep.get(name) and not getattr(study.sweep, name):
            names.insert(0, name)
    keys = "; ".join(f"{name} = {json.dumps(stored.sweep[name])}" for name in names)
    return [
        f"{path.name} was made for these keys of [sweep], which this study lacks: {keys}."
    ] * bool(names)


def _gives(files: FromFiles, study: Study, stored: StoredDesign) -> bool:
    """Files that cannot be read are not needed."""
    with contextlib.suppress(InputError):
        tables, _ = read_phase_tables(files.files(study.surfaces.sizes), files.unit, files.states)
        return all(map(np.allclose, tables, stored.phases.wanted))
    return True


def moved_users(asked: Sequence[User], placed: Sequence[User]) -> list[str]:
    moves = []
    for number, pair in enumerate(zip(asked, placed, strict=True)):
        a, b = (
            (float(u), float(v)) for u, v in (to_direction(e.theta_deg, e.phi_deg) for e in pair)
        )
        if angle_deg(a, b) > _LEAST_MOVE_DEG:
            moves.append(f"user {number} to {pair[1].theta_deg:.1f}°")
    rest = [f"and {len(moves) - _MOST_LISTED} more"] * (len(moves) > _MOST_LISTED)
    return [MOVED_USERS + ", ".join(moves[:_MOST_LISTED] + rest) + "."] * bool(moves)


def idle_notes(study: Study) -> list[str]:
    return [
        f"{path}.{name} has no effect {when}."
        for path, section, names, when in _idle(study)
        for name in names
        if getattr(section, name) != type(section).model_fields[name].default
    ]


def _idle(study: Study) -> Iterator[tuple[str, Section, Sequence[str], str]]:
    design, made, sweep = study.design, study.fabrication, study.sweep
    if made.copper == "ideal":
        of_real = "copper_thickness_mm", "conductivity_s_m", "roughness_mm"
        yield "fabrication", made, of_real, 'with copper = "ideal"'
    if study.mode == "3d":
        yield "fabrication", made, ["strip_height_mm"], "in 3D"
    if design.method == "algorithm-1":
        yield "design", design, ["effort"], "on algorithm-1"
    if not design.users:
        yield "link", study.link, list(dict(study.link)), "without design.users"
    for i, user in enumerate(design.users if isinstance(design.users, tuple) else ()):
        if user.direct_db is None:
            names = "direct_phase_deg", "direct_alignment"
            yield f"design.users[{i}]", user, names, "without direct_db"
    if is_alone := len(study.surfaces.sizes) == 1:
        yield "surfaces", study.surfaces, ["ms2_cell", "gap_fill"], "on one surface"
        yield "substrate", study.substrate, ["ms2"], "on one surface"
        yield "design", design, ["ms2_file"] * isinstance(design, FromFiles), "on one surface"
    if isinstance(design, Optimised) and (is_alone or study.turns):
        yield "design", design, _MOVES, "where the sweep lists the poses to design for"
    if len(study.surfaces.sizes) == 2 and not (study.surfaces.gap_mm or any(sweep.gap_mm)):
        yield "surfaces", study.surfaces, ["gap_fill"], "with no gap"
    if not any(getattr(sweep, name) for name in ("frequencies_ghz", *OF_A_DIELECTRIC)):
        yield "sweep", sweep, ["redesign"], "unless the frequency or the laminate is swept"
