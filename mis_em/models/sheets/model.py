"""The `sheets` model: the currents of every copper layer, at its real height."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from geometry.arrays import Complex
from mis_em.cells.family import CellFamily, shared_squares
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.units import decibels
from mis_em.findings import on_runs
from mis_em.findings.finding import Finding
from mis_em.models.prediction import Prediction
from mis_em.models.scene import Scene, Setting
from mis_em.models.sheets.sampling import Sampling, most_in_a_square
from mis_em.models.sheets.slabs import Slabs
from mis_em.models.sheets.stack import SheetStack
from mis_em.models.sheets.system import WORST_RESIDUAL as WORST_RESIDUAL
from mis_em.progress import Reporter, counting, silent

_MOST_TERMS, _MOST_PIXELS = 3e6, 60
_FIGURES = "reflected", "absorbed", "residual_db"


def reason_to_decline(setting: Setting, families: Sequence[CellFamily]) -> str | None:
    """Why the model cannot run this on an ordinary machine, if so."""
    period_mm, squares = (
        min(each.period_mm for each in families),
        shared_squares(families, setting.pitch_mm),
    )
    if min(squares) * most_in_a_square(squares) < 2:
        return (
            f"the cells' periods are as {':'.join(map(str, squares))}, which is not simple enough"
        )
    cells = round(max(outline.envelope.area for outline in setting.apertures) / period_mm**2)
    boards = (Slabs(s, setting.source.k, period_mm, (1, 1)) for s in setting.assembly.stack_ups)
    if cells * sum(len(board.contrast) for board in boards) ** 2 > _MOST_TERMS:
        return f"{cells:,} cells would need too much memory"
    if max(each.fewest_pixels for each in setting.cells(families)) > _MOST_PIXELS:
        return f"a cell needs more than {_MOST_PIXELS} pixels a side"
    return None


def caveat(scene: Scene) -> Finding | None:
    period_mm, (within, across) = (
        max(surface.family.period_mm for surface in scene.surfaces),
        scene.assembly.closest_copper_mm,
    )
    if within < (least_mm := Sampling.of(scene).closest * period_mm):
        return on_runs.copper_too_close_for_sheets(distance_mm=least_mm, across_gap=False)
    if across < period_mm / 12:
        return on_runs.copper_too_close_for_sheets(distance_mm=period_mm / 12, across_gap=True)
    return None


def predict(scene: Scene, angular_grid: AngularGrid, report: Reporter = silent) -> Prediction:
    """One frequency's stack is held at a time."""
    frequencies, offsets = scene.frequencies_ghz, len(scene.poses)
    fields = np.empty((offsets, len(frequencies), 2, len(angular_grid.angles[0])), complex)
    figures = np.empty((len(_FIGURES), offsets, len(frequencies)))
    cases = list(itertools.product(range(len(frequencies)), range(offsets)))
    for index, offset in counting(cases, "Solving sheets", report):
        if not offset:
            stack = SheetStack(scene, frequencies[index])
        fields[offset, index], figures[:, offset, index] = _solve(stack, offset, angular_grid)
    return Prediction(fields, dict(zip(_FIGURES, figures, strict=True)))


def _solve(
    stack: SheetStack, offset: int, angular_grid: AngularGrid
) -> tuple[Complex, list[float]]:
    """The far field, and the `_FIGURES`."""
    system = stack.system(offset)
    patches = system.coupling.targets
    drive = stack.drive(patches, offset)
    solution = system.solve(stack.loads, drive)
    sources = solution.sources
    field = stack.far_field(patches, sources, *angular_grid.angles)
    opening = [patch for patch in patches if patch.planes.opening]
    backward = stack.far_field(opening, sources[system.coupling.in_opening], *angular_grid.angles)
    backward *= stack.cover.transfer((stack.cover.k * np.sin(angular_grid.angles[0])) ** 2)
    entering = stack.source_power(drive, sources) - angular_grid.power(backward)
    return field, [
        1 - entering,
        entering - angular_grid.power(field),
        float(decibels(solution.residual**2)),
    ]
