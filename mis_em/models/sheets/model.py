"""The `sheets` model: the currents of every copper layer, at its real height."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from geometry.cell_array import period_ratio
from mis_em.cells.family import CellFamily
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.units import decibels
from mis_em.findings import on_runs
from mis_em.findings.finding import Finding
from mis_em.frequency_domain import WORST_RESIDUAL as WORST_RESIDUAL
from mis_em.frequency_domain.finite_stack.sampling import Sampling, most_in_a_square
from mis_em.frequency_domain.finite_stack.slabs import Slabs
from mis_em.models.prediction import Prediction
from mis_em.models.scene import Scene, Setting
from mis_em.models.sheets.adaptor import SceneSolver, cell_arrays
from mis_em.progress import Reporter, counting, silent

_MOST_TERMS, _MOST_PIXELS = 3e6, 60
_FIGURES = "reflected", "absorbed", "residual_db"


def reason_to_decline(setting: Setting, families: Sequence[CellFamily]) -> str | None:
    """Why the model cannot run this on an ordinary machine, if so."""
    periods_mm = [each.period_mm for each in families]
    period_mm, squares = min(periods_mm), period_ratio(periods_mm)
    if min(squares) * most_in_a_square(squares) < 2:
        return (
            f"the cells' periods are as {':'.join(map(str, squares))}, which is not simple enough"
        )
    cells = round(max(outline.envelope.area for outline in setting.apertures) / period_mm**2)
    boards = (Slabs(s, setting.source.k, period_mm, (1, 1)) for s in setting.assembly.stack_ups)
    if cells * sum(board.plane_count for board in boards) ** 2 > _MOST_TERMS:
        return f"{cells:,} cells would need too much memory"
    if max(each.fewest_pixels for each in setting.cells(families)) > _MOST_PIXELS:
        return f"a cell needs more than {_MOST_PIXELS} pixels a side"
    return None


def caveat(scene: Scene) -> Finding | None:
    period_mm, (within, across) = (
        max(surface.family.period_mm for surface in scene.surfaces),
        scene.assembly.closest_copper_mm,
    )
    sampling = Sampling.of(cell_arrays(scene), scene.stacks()[0].surroundings)
    if within < (least_mm := sampling.closest * period_mm):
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
            solver = SceneSolver.of(scene, frequencies[index])
        solution = solver.solve(offset)
        fields[offset, index], reflected, absorbed = solution.radiation(angular_grid)
        figures[:, offset, index] = reflected, absorbed, decibels(solution.residual**2)
        del solution  # It holds its system, which would double the memory of the next.
    return Prediction(fields, dict(zip(_FIGURES, figures, strict=True)))
