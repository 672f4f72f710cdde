"""Notes on keys that have no effect, or not the one that they seem to have."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from geometry.stack_up import OF_A_DIELECTRIC
from mis_em.fields.compare import angle_deg
from mis_em.fields.pattern import to_direction
from mis_em.study.schema import FromFiles, Optimised, Study, User
from mis_em.study.section import Section
from mis_em.study.stored import MOVES

MOVED_USERS = "A strip radiates in the xz plane alone, so users are moved into it: "
_LEAST_MOVE_DEG, _MOST_LISTED = 0.1, 6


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
        yield "design", design, MOVES, "where the sweep lists the poses to design for"
    if len(study.surfaces.sizes) == 2 and not (study.surfaces.gap_mm or any(sweep.gap_mm)):
        yield "surfaces", study.surfaces, ["gap_fill"], "with no gap"
    if not any(getattr(sweep, name) for name in ("frequencies_ghz", *OF_A_DIELECTRIC)):
        yield "sweep", sweep, ["redesign"], "unless the frequency or the laminate is swept"
