"""The mismatch budget: switch on one effect at a time, from the paper's model to Meep."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from geometry.arrays import Complex, Real
from mis_em.design.problem import Links
from mis_em.fields.angular_grid import AngularGrid, to_ludwig
from mis_em.fields.pattern import Pattern, to_angles, to_direction
from mis_em.fields.polarisation import part
from mis_em.fields.units import decibels
from mis_em.frequency_domain import WORST_RESIDUAL, SinglePass
from mis_em.models import array_factor, thin
from mis_em.models.prediction import Prediction
from mis_em.models.registry import CELLS, FULL_WAVE, IDEAL, SHEETS
from mis_em.models.scene import Scene
from mis_em.models.sheets.adaptor import SceneSolver
from mis_em.progress import Reporter, counting


def mismatch_budget(
    scene: Scene,
    angular_grid: AngularGrid,
    links: Links,
    predictions: Mapping[str, Prediction],
    report: Reporter,
) -> xr.Dataset:
    """At the design frequency. It goes as far as the models among `predictions` do."""
    frequency, index = scene.frequency_ghz, scene.frequencies_ghz.index(scene.frequency_ghz)
    ideal = predictions.get(IDEAL.name) or thin.ideal(scene, angular_grid)
    cells = predictions.get(CELLS.name) or thin.cells(scene, angular_grid)
    stages = {
        "element pattern": ideal.fields[:, index],
        "phase steps": thin.phase_steps(scene, angular_grid).fields[:, 0],
    }
    if scene.is_round:
        stages["bare rims"] = thin.phase_steps(scene, angular_grid, bare_rims=True).fields[:, 0]
    stages["cell loss and polarisation"] = cells.fields[:, index]
    residuals = np.zeros(len(scene.poses))
    if SHEETS.name in predictions:
        passes, residuals = _single_passes(scene, angular_grid, report)
        stages |= passes | {"multiple reflections": predictions[SHEETS.name].fields[:, index]}
    if FULL_WAVE.name in predictions:
        stages["remainder"] = predictions[FULL_WAVE.name].fields[:, index]
    e_theta, e_phi = np.moveaxis(np.array(list(stages.values())), 2, 0)
    co = part(to_ludwig(e_theta, e_phi, angular_grid.angles[1]), scene.co_polar)
    grids, at_users = angular_grid.split(co)
    budget = xr.Dataset(coords={"term": list(stages)})
    budget["budget_converged"] = "offset", residuals <= WORST_RESIDUAL

    beams = np.radians([to_angles(aim, scene.strip) for aim in scene.aims])
    at_beams = np.array([_towards(angular_grid, stage, np.degrees(beams)) for stage in grids])
    element = np.diag(array_factor.element_patterns(scene, frequency, *beams.T))
    levels = decibels(np.abs([at_beams[0] / element, *at_beams]) ** 2)
    budget["beam_budget_db"] = ("offset", "term"), np.diff(levels, axis=0).T
    if angular_grid.users_deg:
        unit = array_factor.paper_unit(scene, frequency, np.radians(angular_grid.users_deg)[:, 0])
        factors = [
            array_factor.paper_factors(scene, frequency, angular_grid.users_deg),
            *(at_users / unit),
        ]
        levels = decibels(links.snr(np.array(factors)))
        budget["budget_db"] = ("offset", "user", "term"), np.moveaxis(np.diff(levels, axis=0), 0, 2)
    return budget


def _single_passes(
    scene: Scene, angular_grid: AngularGrid, report: Reporter
) -> tuple[dict[str, Complex], Real]:
    """The far fields by term, with nothing returning between boards, and each offset's residual."""
    sheets, ghz = SceneSolver.of(scene, scene.frequency_ghz), scene.frequency_ghz
    whole, borderless = SinglePass(sheets.solver), sheets.solver.without_borders()
    closed = bare = whole if borderless is sheets.solver else SinglePass(borderless)
    if not all(gap.is_air for gap in scene.assembly.gaps):
        unfilled = SceneSolver.of(replace(scene, assembly=scene.assembly.closed()), ghz)
        closed = SinglePass(unfilled.solver.without_borders())
    passes = []
    for offset in counting(range(len(scene.poses)), "Splitting the mismatch", report):
        asked = sheets.source(offset), offset, *angular_grid.angles
        solved = {each: each.far_field(*asked) for each in {bare, whole}}
        passes.append([closed.far_field(*asked, touching=True), solved[bare], solved[whole]])
    fields = np.swapaxes([[field for field, _ in each] for each in passes], 0, 1)
    residuals = np.array([max(residual for _, residual in each) for each in passes])
    return dict(zip(("thickness", "gap", "borders"), fields, strict=True)), residuals


def _towards(angular_grid: AngularGrid, grids: Complex, directions_deg: Real) -> list[complex]:
    return [
        Pattern(angular_grid, grid, grid).co_polar_at(*to_direction(*direction)).item()
        for grid, direction in zip(grids, directions_deg, strict=True)
    ]
