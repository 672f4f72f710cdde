"""The mismatch budget: switch on one effect at a time, from the paper's model to Meep."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from geometry.arrays import Complex, Real
from mis_em.design.problem import Links
from mis_em.fields.pattern import Pattern, to_angles, to_direction
from mis_em.fields.polarisation import part
from mis_em.fields.sky import Sky, to_ludwig
from mis_em.fields.units import decibels
from mis_em.models import thin
from mis_em.models.prediction import Prediction
from mis_em.models.registry import CELLS, FULL_WAVE, IDEAL, SHEETS
from mis_em.models.scene import Scene
from mis_em.models.sheets.stack import SheetStack
from mis_em.models.sheets.system import WORST_RESIDUAL
from mis_em.progress import Reporter, counting

TERMS = (
    "element pattern",
    "phase steps",
    "cell loss and polarisation",
    "thickness",
    "gap",
    "borders",
    "multiple reflections",
    "remainder",
)


def mismatch_budget(
    scene: Scene, sky: Sky, links: Links, predictions: Mapping[str, Prediction], report: Reporter
) -> xr.Dataset:
    """At the design frequency. The remainder is there only if Meep is among `predictions`."""
    frequency, index = scene.frequency_ghz, scene.frequencies_ghz.index(scene.frequency_ghz)
    apart = closed = SheetStack(scene, frequency)
    if not all(gap.is_air for gap in scene.assembly.gaps):
        no_gaps = scene.assembly.varied({"gap_mm": 0.0})
        closed = SheetStack(replace(scene, assembly=no_gaps), frequency)
    bare = apart.without_borders()
    closed = bare if closed is apart else closed.without_borders()
    passes = []
    for offset in counting(range(len(scene.poses)), "Splitting the mismatch", report):
        solved = {stack: stack.single_pass(offset, *sky.angles) for stack in {bare, apart}}
        touching = closed.single_pass(offset, *sky.angles, touching=True)
        passes.append([touching, solved[bare], solved[apart]])
    whole = (predictions[model.name] for model in (SHEETS, FULL_WAVE) if model.name in predictions)
    stages = [
        (predictions.get(IDEAL.name) or thin.ideal(scene, sky)).fields[:, index],
        thin.phase_steps(scene, sky).fields[:, 0],
        (predictions.get(CELLS.name) or thin.cells(scene, sky)).fields[:, index],
        *np.swapaxes([[field for field, _ in each] for each in passes], 0, 1),
        *(prediction.fields[:, index] for prediction in whole),
    ]
    e_theta, e_phi = np.moveaxis(np.array(stages), 2, 0)
    co = part(to_ludwig(e_theta, e_phi, sky.angles[1]), scene.co_polar)
    grids, at_users = sky.split(co)
    budget = xr.Dataset(coords={"term": list(TERMS[: len(stages)])})
    residuals = np.array([max(residual for _, residual in each) for each in passes])
    budget["budget_converged"] = "offset", residuals <= WORST_RESIDUAL

    beams = np.radians([to_angles(aim, scene.strip) for aim in thin.aims(scene)])
    at_beams = np.array([_towards(sky, stage, np.degrees(beams)) for stage in grids])
    element = thin.element_pattern(scene.source, beams[:, 0], beams[:, 1], scene.pitch_mm)
    levels = decibels(np.abs([at_beams[0] / element, *at_beams]) ** 2)
    budget["beam_budget_db"] = ("offset", "term"), np.diff(levels, axis=0).T
    if sky.users_deg:
        unit = thin.paper_unit(scene, frequency, np.radians(sky.users_deg)[:, 0])
        factors = [thin.paper_factors(scene, frequency, sky.users_deg), *(at_users / unit)]
        levels = decibels(links.snr(np.array(factors)))
        budget["budget_db"] = ("offset", "user", "term"), np.moveaxis(np.diff(levels, axis=0), 0, 2)
    return budget


def _towards(sky: Sky, grids: Complex, directions_deg: Real) -> list[complex]:
    return [
        Pattern(sky, grid, grid).co_polar_at(*to_direction(*direction)).item()
        for grid, direction in zip(grids, directions_deg, strict=True)
    ]
