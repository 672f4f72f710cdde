"""Run the `sheets` model, which solves every copper layer's currents at its real height."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from geometry.cell_array import period_ratio
from mis_em.fields.units import decibels
from mis_em.findings import on_runs
from mis_em.findings.finding import Finding
from mis_em.frequency_domain import WORST_RESIDUAL, SinglePass
from mis_em.frequency_domain.finite_stack.sampling import Sampling, most_in_common_period
from mis_em.frequency_domain.finite_stack.slabs import Slabs
from mis_em.models.prediction import Prediction
from mis_em.models.scene import Scene, Setting
from mis_em.models.sheets.adaptor import SceneSolver, cell_arrays
from mis_em.progress import Reporter, counting, silent

_MOST_TERMS, _MOST_PIXELS = 3e6, 60
"""A larger stack, or a finer cell, is declined. The limits were chosen by judgement."""
_FIGURES = "reflected", "absorbed", "residual_db"


def reason_to_decline(setting: Setting) -> str | None:
    """Return why the model cannot run this on an ordinary machine, or None if it can."""
    periods_mm = [each.family.period_mm for each in setting.surfaces]
    period_mm, squares = min(periods_mm), period_ratio(periods_mm)
    if min(squares) * most_in_common_period(squares) < 2:
        ratio = ":".join(map(str, squares))
        return f"the cells' periods are as {ratio}, which is not simple enough"
    cells = round(max(each.aperture.envelope.area for each in setting.surfaces) / period_mm**2)
    boards = (Slabs(s, setting.source.k, period_mm, (1, 1)) for s in setting.assembly.stack_ups)
    if cells * sum(board.plane_count for board in boards) ** 2 > _MOST_TERMS:
        return f"{cells:,} cells would need too much memory"
    if max(each.fewest_pixels for each in setting.cells) > _MOST_PIXELS:
        return f"a cell needs more than {_MOST_PIXELS} pixels a side"
    return None


def caveat(scene: Scene) -> Finding | None:
    """Warn of copper layers so close that their fine detail couples, which the model leaves out."""
    period_mm = max(surface.family.period_mm for surface in scene.surfaces)
    within, across = scene.assembly.closest_copper_mm
    sampling = Sampling.of(cell_arrays(scene), scene.surroundings)
    if within < (least_mm := sampling.closest * period_mm):
        return on_runs.copper_too_close_for_sheets(distance_mm=least_mm, across_gap=False)
    if across < period_mm / 12:
        return on_runs.copper_too_close_for_sheets(distance_mm=period_mm / 12, across_gap=True)
    return None


def predict(scene: Scene, report: Reporter = silent) -> Prediction:
    """Solve every offset and frequency. Only one frequency's solver is held at a time."""
    frequencies, offsets = scene.frequencies_ghz, len(scene.offsets)
    fields = scene.blank_fields()
    figures = np.empty((len(_FIGURES), offsets, len(frequencies)))
    cases = list(itertools.product(range(len(frequencies)), range(offsets)))
    for index, offset in counting(cases, "Solving sheets", report):
        if not offset:
            solver = SceneSolver.of(scene, frequencies[index])
        solution = solver.solve(offset)
        fields[offset, index], reflected, absorbed = solution.radiation(scene.angular_grid)
        figures[:, offset, index] = reflected, absorbed, decibels(solution.residual**2)
        del solution  # It holds its system, which would double the memory of the next.
    by_name, doubt = dict(zip(_FIGURES, figures, strict=True)), caveat(scene)
    converged = by_name["residual_db"] <= decibels(WORST_RESIDUAL**2)
    return Prediction(fields, by_name, converged, findings=(doubt,) if doubt else ())


def switches(scene: Scene, report: Reporter) -> dict[str, Prediction]:
    """Return the budget's steps between `cells` and `sheets`, by their terms.

    In each, the wave passes the boards once, and nothing returns between them. The boards first
    touch, then stand apart, and then gain their borders.
    """
    sheets, ghz = SceneSolver.of(scene, scene.frequency_ghz), scene.frequency_ghz
    whole, borderless = SinglePass(sheets.solver), sheets.solver.without_borders()
    closed = bare = whole if borderless is sheets.solver else SinglePass(borderless)
    if not all(each.gap.is_air for each in scene.surfaces):
        unfilled = scene.with_each(gap=(replace(s.gap, thickness_mm=0.0) for s in scene.surfaces))
        closed = SinglePass(SceneSolver.of(unfilled, ghz).solver.without_borders())
    passes = []
    for offset in counting(scene.offsets, "Splitting the mismatch", report):
        asked = sheets.source(offset), offset, *scene.angular_grid.angles
        solved = {each: each.far_field(*asked) for each in {bare, whole}}
        passes.append([closed.far_field(*asked, touching=True), solved[bare], solved[whole]])
    return {
        term: Prediction(
            fields=np.array([[field] for field, _ in step]),
            converged=np.array([[residual <= WORST_RESIDUAL] for _, residual in step]),
        )
        for term, *step in zip(("thickness", "gap", "borders"), *passes, strict=True)
    }
