"""Estimate what Meep's grid gets wrong in the cells, by solving them on a finer grid too."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.affinity import translate

from geometry.arrays import Complex
from geometry.cell_array import NO_CELL
from geometry.copper import Copper, Shape
from geometry.stack import Board, PlacedBoard, Pose, Stack, rotation
from geometry.stack_up import Dielectric
from geometry.surroundings import UNIT_CELL
from mis_em.cells.characterise import TURN_DEG, Cells
from mis_em.cells.family import CellFamily
from mis_em.cells.library import CellLibrary
from mis_em.errors import SolverError
from mis_em.fields.polarisation import Jones
from mis_em.fields.units import wavenumber
from mis_em.frequency_domain import scattering
from mis_em.models import thin
from mis_em.models.assembly import Assembly
from mis_em.models.co_polar import co_polar
from mis_em.models.scene import Scene
from solver_bridge.mesh.pixels import is_multiple
from solver_bridge.mesh.resolution import finer

_QUANTILES = 0.1, 0.5, 0.9
"""Two boards' cells are solved together at these quantiles of their states, chosen by judgement."""
_FREQUENCY_STEP = 1e-3
"""The group delay is a central difference over this share of the frequency on each side."""
_LEAST_FIELD = 1e-3
"""No error is divided by a weaker field, so that a stack which blocks the wave has a finite one."""


@dataclass(frozen=True)
class CellError:
    """These are one offset's errors at the design frequency (docs/theory.md, eq. 40)."""

    phase: float
    """The whole far field shares this error of phase, in radians."""
    field: float
    """One pass leaves this error in the worst direction, as a share of the peak field."""
    rate: float
    """A wave's phase drifts by so many radians for each mm of light's travel among the cells."""


def cell_errors(scene: Scene, libraries: list[CellLibrary]) -> list[CellError]:
    """Return each offset's errors. The `libraries` must be solved from the surfaces' copper."""
    ghz, cells = scene.frequency_ghz, scene.cells
    if not all(each.holds_features for each in cells):
        # The grid cannot hold a feature, so nothing is known of the phase or the field.
        return [CellError(np.pi, 1.0, 0.0)] * len(scene.poses)
    # The error falls with the square of the pixel, which gives Richardson's extrapolation.
    richardson = max(1 / (1 - (each.pixels / finer(each.pixels)) ** 2) for each in cells)

    def far_fields(libraries: list[CellLibrary]) -> Complex:
        pairs = zip(scene.surfaces, libraries, strict=True)
        surfaces = tuple(replace(surface, library=library, rays=None) for surface, library in pairs)
        return thin.cells(replace(scene, surfaces=surfaces, frequencies_ghz=(ghz,))).fields

    @functools.cache
    def on_grid(are_turned: tuple[bool, ...]) -> tuple[Complex, float]:
        """Return the far fields of the cells as Meep's grid has them, and those cells' error."""
        found = [
            library.with_front(_turned(each, ghz)[:, None]) if is_turned else library.on_grid()
            for library, each, is_turned in zip(libraries, cells, are_turned, strict=False)
        ]
        pairs = zip(libraries, found, strict=True)
        of_cells = sum(_rms(a.transmission(ghz) - b.transmission(ghz)) for a, b in pairs)
        return far_fields(found), of_cells

    delay_mm = sum(_delay_mm(library, ghz) for library in libraries)
    errors = []
    finest = zip(far_fields(libraries), scene.real_poses, strict=True)
    for offset, (on_finer, poses) in enumerate(finest):
        every, of_cells = on_grid(tuple(bool(pose.angle_deg % 90) for pose in poses))
        on_meeps = every[offset]
        phase = np.angle(np.vdot(on_finer, on_meeps))
        peak = max(np.abs(on_finer).max(), _LEAST_FIELD)
        field = np.abs(on_meeps - on_finer * np.exp(1j * phase)).max() / peak
        of_pairs = sum(_pair_error(scene, i, poses) for i in range(len(scene.surfaces) - 1))
        common = max(abs(phase), of_cells / 2, of_pairs.imag)
        rate = max(of_cells, abs(of_pairs)) / delay_mm
        field = max(field, of_pairs.real)
        errors.append(CellError(richardson * common, richardson * field, richardson * rate))
    return errors


@functools.lru_cache(8)
def _turned(cells: Cells, frequency_ghz: float) -> Complex:
    """Return the transmissions [state, output, input] of cells that lie aslant on the grid."""
    pixels, turn = round(math.sqrt(5) * cells.pixels), rotation(TURN_DEG)

    def solve(state: int) -> Complex:
        try:
            return scattering(cells.turned_stack(state), pixels, [frequency_ghz])[0, 2:, :2]
        except SolverError:
            return np.zeros((2, 2), complex)  # A failed solution counts as wholly wrong.

    return np.asarray(turn.T @ [solve(state) for state in range(len(cells.family.states))] @ turn)


def _rms(jones: Complex) -> float:
    """Return the root mean square, over the states, of the output for x polarisation."""
    return float(np.linalg.norm(jones[..., 0]) / np.sqrt(len(jones)))


def _delay_mm(library: CellLibrary, frequency_ghz: float) -> float:
    """Return rms |dT/dk| plus the thickness. For lossless, matched cells it is the group delay."""
    steps = 1 - _FREQUENCY_STEP, 1 + _FREQUENCY_STEP
    low, high = (library.transmission(frequency_ghz * each) for each in steps)
    over_air_mm = _rms(high - low) / (2 * _FREQUENCY_STEP * wavenumber(frequency_ghz))
    return over_air_mm + library.stack_up.thickness_mm


def _pair_error(scene: Scene, first: int, poses: Sequence[Pose]) -> complex:
    """Solve a few cells of two neighbouring boards together, and return their largest error.

    Both parts are relative to the incident wave. The real part is |t| times the relative error of
    size, and the imaginary part is |t| times the error of phase. It is zero for cells that lie on
    the grid, a pixel or more from the other board, since the libraries cover those.
    """
    both, assembly = slice(first, first + 2), scene.assembly
    assembly = Assembly.aligned(assembly.stack_ups[both], assembly.gaps[both][:1], scene.foil, 0.0)
    grid_mm, period_mm = scene.numerics.grid_mm, scene.shared_mm * math.lcm(*scene.shared_squares)
    low, own = (poses[i].place(scene.surfaces[i].aperture).bounds[:2] for i in (0, first + 1))
    is_aslant = poses[0].angle_deg % 90 or poses[first + 1].angle_deg % 90
    corners = np.subtract(own, low) * (not is_aslant)
    is_on_the_grid = all(is_multiple(each, grid_mm) for each in corners)
    if is_on_the_grid and assembly.closest_copper_mm[1] >= grid_mm:
        return 0j
    x, y = ((corners + period_mm / 2) % period_mm - period_mm / 2).round(6).tolist()
    shapes = []
    for each in scene.surfaces[both]:
        states = np.quantile(each.states[each.states != NO_CELL], _QUANTILES, method="lower")
        shapes.append([_repeated(each.drawn, state, period_mm) for state in states])
    keys = assembly, Pose(x, y), period_mm, round(period_mm / grid_mm), scene.frequency_ghz
    unturned = [replace(each, drawn_for_deg=0.0) for each in scene.surfaces[:first]]
    jones = co_polar(scene.source.jones, unturned, scene.frequency_ghz)
    errors = np.array([_solve_pair(pair, *keys, jones) for pair in zip(*shapes, strict=True)])
    return complex(np.abs(errors.real).max(), np.abs(errors.imag).max())


def _repeated(family: CellFamily, state: int, period_mm: float) -> tuple[Shape, ...]:
    """Tile a state's layers over a period that both boards' cells share."""
    if (count := round(period_mm / family.period_mm)) == 1:
        return family.shapes[state]
    alike = np.zeros((count, count), int)
    tiles = (Copper.tiled([shape], alike, family.period_mm) for shape in family.shapes[state])
    return tuple(translate(each.shape, period_mm / 2, period_mm / 2) for each in tiles)


@functools.lru_cache(256)
def _solve_pair(
    shapes: tuple[tuple[Shape, ...], ...],
    assembly: Assembly,
    pose: Pose,
    period_mm: float,
    pixels: int,
    frequency_ghz: float,
    jones: Jones,
) -> complex:
    """Return the error of two periodic boards' transmission, along the transmitted wave."""
    cell = shapely.box(0, 0, period_mm, period_mm)
    boards = (
        Board.of(cell, stack_up, list(map(Copper.of, layers)), assembly.foil)
        for stack_up, layers in zip(assembly.stack_ups, shapes, strict=True)
    )
    gaps = *assembly.gaps, Dielectric(0.0)
    stack = Stack(tuple(map(PlacedBoard, boards, (Pose(), pose), gaps)), UNIT_CELL)
    try:
        on_finer = scattering(stack, finer(pixels), [frequency_ghz])[0, 2:, :2] @ jones
        on_meeps = scattering(stack, pixels, [frequency_ghz])[0, 2:, :2] @ jones
    except SolverError:
        return 1 + 1j  # A failed solution counts as wholly wrong.
    return complex(
        np.vdot(on_finer, on_meeps - on_finer) / (np.linalg.norm(on_finer) + _LEAST_FIELD)
    )
