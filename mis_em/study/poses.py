"""This module works out where the surfaces stand, at each designed position and each offset.

Poses are arrays of [pose, part, 3], with x and y in mm and an angle in degrees. The parts are the
surfaces, and then the feed.
"""

from __future__ import annotations

import math

import numpy as np

from geometry.arrays import Real
from mis_em.design import risley
from mis_em.design.positions import corner_positions, to_shifts
from mis_em.errors import InputError
from mis_em.fields.pattern import Direction, to_angles
from mis_em.findings import on_keys
from mis_em.findings.finding import Finding
from mis_em.study.numbered import own
from mis_em.study.schema import MOST_OFFSETS, Moire, Optimised, Risley, Study

_MOST_POSITIONS = 1_000_000
_SPREADS = 0, 1 / 3, 2 / 3, 1
"""By default a Risley stack's ramps fan out by these shares, from the steepest beam to none."""


def positions(study: Study, method: object) -> Real:
    """Return every combination of the later surfaces' stops, as a design `method` moves them."""
    moves = method if isinstance(method, Optimised) else Optimised()
    first, stops = study.surfaces.ms1, []
    for surface, size in list(study.surfaces.sizes.items())[1:]:
        move, step, overhang = (own(moves, surface, n) for n in ("move", "step", "overhang"))
        beyond = 0 if study.mode == "strip" else overhang, overhang
        corners = corner_positions(first, size, move.removeprefix("none"), step, beyond)
        stops.append(to_shifts(corners, first, size) * study.surfaces.pitch_mm)
    if (count := math.prod(map(len, stops))) > _MOST_POSITIONS:
        raise InputError(f"the surfaces have {count:,} poses together: raise design.step")
    poses = _centred(study, count)
    for i, indices in enumerate(np.indices(list(map(len, stops)))):
        poses[:, i + 1, :2] = stops[i][indices.ravel()]
    return poses


def offsets(study: Study, aims: tuple[Direction, ...], users: list[Direction]) -> Real:
    """Return the poses that the sweep lists, or else those that the design is for."""
    shifts, turns = _listed_shifts(study), _turns_deg(study, aims or tuple(dict.fromkeys(users)))
    if shifts is None and turns is None:
        if not isinstance(study.design, Moire):
            return positions(study, study.design)
        shifts = _moire_shifts(study, study.design, aims)
    counts = [len(each) for each in (shifts, turns) if each is not None]
    if len(set(counts) - {1}) > 1:
        key = "sweep.turns_deg" if study.sweep.turns_deg else "the Risley design"
        raise InputError(
            f"sweep.shifts_mm has {counts[0]} entries and {key} {counts[1]}: "
            "give as many of each, or one for all"
        )
    poses = _centred(study, math.prod(set(counts)))
    if shifts is not None:
        poses[:, 1 : 1 + shifts.shape[1], :2] = shifts
    if turns is not None:
        poses[:, : turns.shape[1], 2] = turns
    return poses


def check(study: Study, poses: Real) -> None:
    """Refuse too many offsets, one that is listed twice, and one that leaves no overlap."""
    sweep, (first, *later) = study.sweep, study.surfaces.sizes.values()
    if not 0 < len(poses) <= MOST_OFFSETS:
        key = "sweep.turns_deg" if sweep.turns_deg == () else "sweep.shifts_mm"
        raise InputError(f"there are {len(poses)} poses. List 1 to {MOST_OFFSETS} in {key}.")
    alike = np.concatenate([poses[..., :2], poses[..., 2:] % 360], axis=-1)
    _, firsts, counts = np.unique(alike, axis=0, return_index=True, return_counts=True)
    for repeated in firsts[counts > 1]:
        for key in ("turns_deg", "shifts_mm"):
            if len(listed := getattr(sweep, key) or ()) > 1:
                raise InputError(f"sweep.{key} lists {list(listed[repeated])} twice")
        raise InputError("sweep.aims_deg lists a direction twice")
    if not later and poses[:, 1].any() and study.source.kind != "feed":
        raise InputError(
            'sweep.shifts_mm moves the feed of a single surface: give source.kind = "feed"'
        )
    for number, size in enumerate(later, start=2):
        shifts = poses[:, number - 1, :2]
        reach_mm = np.add(first, size)[::-1] * study.surfaces.pitch_mm / 2
        is_off = (np.abs(shifts) >= reach_mm).any(axis=1)
        if study.surfaces.shape == "circle" or study.turns:
            is_off = np.linalg.norm(shifts, axis=1) >= reach_mm.max()
        for shift in shifts[is_off].tolist():
            key = "sweep.shifts_mm" if sweep.shifts_mm else "design.at_shift_mm"
            raise InputError(f"{key}: a shift of {shift} slides MS {number} right off MS 1")


def drawn_for_deg(poses: Real) -> list[float]:
    """Return each part's angle at the least turned offset, for which its copper is drawn."""
    turns = poses[..., 2]
    return list(turns[np.abs((turns + 180) % 360 - 180).sum(axis=1).argmin()].tolist())


def profile_aims(study: Study, poses: Real) -> tuple[Direction, ...]:
    """Return where a moiré or Risley profile sends each beam, at most to the horizon."""
    aims = (beam / max(1, abs(beam)) for beam in _profile_beams(study, poses))
    return tuple((round(aim.real, 12) + 0.0, round(aim.imag, 12) + 0.0) for aim in aims)


def findings(study: Study, poses: Real) -> list[Finding]:
    """Warn of the offsets whose profile sends the beam beyond the horizon."""
    lost = sum(abs(beam) >= 1 for beam in _profile_beams(study, poses))
    return [on_keys.beyond_the_horizon(offsets=lost)] * bool(lost)


def _profile_beams(study: Study, poses: Real) -> list[complex]:
    """Return each pose's beam as u + jv, if a moiré or Risley profile alone decides it."""
    design, count = study.design, len(study.surfaces.sizes)
    if isinstance(design, Moire):
        slope = math.sin(math.radians(design.steer_deg)) / design.at_shift_mm
        return [slope * complex(x, y) for x, y in poses[:, 1, :2]]
    if isinstance(design, Risley) and (count > 1 or not poses[:, 1].any()):
        return [risley.beam(_ramps(study, design), each[:count, 2]) for each in poses]
    return []


def _centred(study: Study, count: int) -> Real:
    return np.zeros((count, len(study.surfaces.sizes) + 1, 3))


def _listed_shifts(study: Study) -> Real | None:
    """Return the sweep's shifts as [offset, moving part, 2]. Parts left out stay central."""
    if (listed := study.sweep.shifts_mm) is None:
        return None
    moving = max(1, len(study.surfaces.sizes) - 1)
    shifts = np.zeros((len(listed), 2 * moving))
    for i, entry in enumerate(listed):
        if len(entry) not in (2, 2 * moving):
            every = f", or a pair of them for each of MS 2 to MS {moving + 1}" * (moving > 1)
            raise InputError(f"sweep.shifts_mm[{i}] = {list(entry)}: should be x and y{every}")
        shifts[i, : len(entry)] = entry
    return shifts.reshape(len(listed), moving, 2)


def _moire_shifts(study: Study, design: Moire, aims: tuple[Direction, ...]) -> Real:
    """Return MS 2's shifts as [offset, 1, 2]: to the aims, or else over the profile's range."""
    if design.steer_deg and aims:
        scale = design.at_shift_mm / math.sin(math.radians(design.steer_deg))
        return np.array([[(round(scale * u, 3), round(scale * v, 3))] for u, v in aims])
    if study.surfaces.ms1 != study.surfaces.ms2:
        stops = positions(study.changed(surfaces={"ms3": None}), None)
        sines = np.abs(_profile_beams(study, stops))
        has_beam = (sines < 1) | (sines == sines.min())
        return np.array(stops[has_beam, 1:2, :2])
    grid_mm = study.solver.grid_mm
    steps = {round(share * design.at_shift_mm / grid_mm) for share in (-1, -0.5, 0, 0.5, 1)}
    return np.array([[(round(step * grid_mm, 9), 0.0)] for step in sorted(steps)])


def _turns_deg(study: Study, wanted: tuple[Direction, ...]) -> Real | None:
    """Return the angles as [offset, surface]: the listed ones, or a Risley design's own."""
    count, design = len(study.surfaces.sizes), study.design
    if (listed := study.sweep.turns_deg) is not None:
        for i, entry in enumerate(listed):
            if len(entry) != count:
                raise InputError(
                    f"sweep.turns_deg[{i}] = {list(entry)}: should have an angle for each surface, "
                    f"which is {count}"
                )
        return np.reshape(listed, (len(listed), count))
    if not (study.turns and isinstance(design, Risley)):
        return None
    if wanted:
        return np.array([_towards(study, design, aim) for aim in wanted])
    fans = np.outer(_SPREADS, np.linspace(1, -1, count) * 180 * (count - 1) / count).round(2)
    return fans[[abs(risley.beam(_ramps(study, design), each)) < 1 for each in fans]]


def _ramps(study: Study, design: Risley) -> list[complex]:
    """Return the sine of the angle by which each Risley surface alone deflects the beam."""
    return [math.sin(math.radians(design.tilt_deg))] * len(study.surfaces.sizes)


def _towards(study: Study, design: Risley, aim: Direction) -> Real:
    """Return the surfaces' angles that point a Risley stack's beam at `aim`."""
    ramps = _ramps(study, design)
    if (turns := risley.turns_towards(aim, design.tilt_deg, len(ramps))) is not None:
        return turns
    reach = math.degrees(math.asin(min(1, abs(sum(ramps)))))
    raise InputError(
        f"{'sweep.aims_deg' if study.sweep.aims_deg else 'design.users'}: "
        f"θ = {to_angles(aim, False)[0]:.4g}° is out of reach. With design.tilt_deg = "
        f"{design.tilt_deg:g}, the beam stays {'within' if len(ramps) > 1 else 'at'} {reach:.3g}°."
    )
