"""What follows from a study's keys: cell families, MS 2's shifts, users' directions, stacks."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from geometry.cells import CellFamily, Substrate
from geometry.families import BUILT_IN
from geometry.stack import Assembly, Board, Stack
from mis_em.design.positions import Corners, corner_positions, paper_directions, to_shifts
from mis_em.study.cell_file import read_family
from mis_em.study.schema import Moire, Optimised, PlaneWaveSource, Study, User


def families(study: Study) -> tuple[CellFamily, CellFamily]:
    """The cell families of MS 1 and MS 2.

    The paper's model lets uncovered elements join the beam, so MS 2 must keep their
    polarisation. A pair that is designed to overlap in full, like the prototype, can use
    the thinner rotator.
    """
    surfaces, name = study.surfaces, study.surfaces.ms2_cell
    if name == "auto":
        covers = all(n >= m for m, n in zip(surfaces.ms1, surfaces.ms2, strict=True))
        overhangs = isinstance(study.design, Optimised) and study.design.overhang > 0
        name = "rotator" if covers and not overhangs else "preserver"
    return _family(surfaces.ms1_cell), _family(name)


def _family(name: str) -> CellFamily:
    return BUILT_IN[name]() if name in BUILT_IN else read_family(Path(name))


def on_grid(study: Study, length_mm: float) -> float:
    return round(round(length_mm / study.solver.grid_mm) * study.solver.grid_mm, 9)


def substrate(study: Study) -> Substrate:
    """The laminate as it is simulated."""
    laminate = study.substrate
    thickness_mm = on_grid(study, laminate.thickness_mm)
    return Substrate(thickness_mm, laminate.permittivity, laminate.loss_tangent)


def corners(study: Study) -> Corners:
    """The positions that the phases are designed for. The sweep never changes them."""
    design = study.design if isinstance(study.design, Optimised) else Optimised()
    surfaces = study.surfaces
    overhang = 0 if study.mode == "strip" else design.overhang, design.overhang
    return corner_positions(surfaces.ms1, surfaces.ms2, design.move, design.step, overhang)


def shifts_mm(study: Study) -> list[tuple[float, float]]:
    """MS 2's centre less MS 1's, for each offset to simulate."""
    surfaces = study.surfaces
    if study.sweep.shifts_mm is not None:
        return list(study.sweep.shifts_mm)
    if isinstance(study.design, Moire) and surfaces.ms1 == surfaces.ms2:
        reach = study.design.at_shift_mm
        steps = {on_grid(study, share * reach) for share in (-1, -0.5, 0, 0.5, 1)}
        return [(x, 0.0) for x in sorted(steps)]
    return designed_shifts_mm(study)


def designed_shifts_mm(study: Study) -> list[tuple[float, float]]:
    surfaces = study.surfaces
    shifts = to_shifts(corners(study), surfaces.ms1, surfaces.ms2) * surfaces.pitch_mm
    return [(x, y) for x, y in shifts.tolist()]


def users(study: Study) -> list[User]:
    """The users, in the directions that the patterns use. A strip keeps only their u_x."""
    listed = study.design.users
    if isinstance(listed, int):
        listed = tuple(User(theta_deg=t, phi_deg=p) for t, p in paper_directions(listed))
    if study.mode == "3d":
        return list(listed)
    return [user.model_copy(update={"theta_deg": _in_xz(user), "phi_deg": 0.0}) for user in listed]


def _in_xz(user: User) -> float:
    u_x = np.sin(np.radians(user.theta_deg)) * np.cos(np.radians(user.phi_deg))
    return float(np.degrees(np.arcsin(u_x)))


def assembly(study: Study) -> Assembly:
    return Assembly(substrate(study), on_grid(study, study.surfaces.gap_mm))


def stacks(study: Study, made: Assembly, ms1: Board, ms2: Board) -> list[Stack]:
    shifts = made.misplace(shifts_mm(study))
    return [Stack(study.mode, ms1, ms2, made.gap_mm, shift) for shift in shifts]


def cells_per_element(study: Study, family: CellFamily) -> tuple[int, int]:
    """Rows and columns. A strip is even along y, so one row of cells describes it."""
    count = round(study.surfaces.pitch_mm / family.period_mm)
    return 1 if study.mode == "strip" else count, count


def blank_stacks(study: Study, made: Assembly) -> list[Stack]:
    """Stacks of the right size with no copper, for costing a study before designing it."""
    boards = []
    for family, size in zip(families(study), (study.surfaces.ms1, study.surfaces.ms2), strict=True):
        pixels = np.multiply(size, cells_per_element(study, family)) * family.copper.shape[-1]
        copper = np.broadcast_to(False, (family.layers, *pixels))
        boards.append(Board(copper, family.pixel_mm, made.substrate))
    return stacks(study, made, *boards)


def frequency_groups(study: Study) -> list[list[float]]:
    """The frequencies of each job at one offset.

    One pulse serves them all only if the incident wave has the same shape at each.
    """
    if isinstance(study.source, PlaneWaveSource) and study.source.theta_deg == 0:
        return [study.frequencies_ghz]
    return [[frequency] for frequency in study.frequencies_ghz]
