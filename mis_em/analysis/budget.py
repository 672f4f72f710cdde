"""Find the mismatch budget, by switching on one effect at a time from the paper's model."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr

from mis_em.fields.pattern import to_angles, to_direction
from mis_em.fields.units import decibels
from mis_em.models import array_factor
from mis_em.models.prediction import Prediction
from mis_em.models.registry import MODELS, solver_among
from mis_em.models.scene import Scene, Setting
from mis_em.models.users import user_factors
from mis_em.progress import Reporter
from solver_bridge.machine import Machine


def has_budget(setting: Setting, models: Collection[str]) -> bool:
    """Say whether a run in these models gets a budget.

    It needs a quick solver of the whole stack. Where none could run, the real cells will do.
    """
    could_solve = any(
        each.solver and not each.reason_to_decline(setting) for each in MODELS.values()
    )
    has_cells = any(MODELS[name].sees == "cells" for name in models)
    return bool(solver_among(models)) or (has_cells and not could_solve)


def mismatch_budget(
    scene: Scene, predictions: Mapping[str, Prediction], report: Reporter
) -> xr.Dataset:
    """Return the dB that each effect adds at each aim and user, at the design frequency."""
    ghz, grid, stages = scene.frequency_ghz, scene.angular_grid, {}
    converged = np.ones((len(scene.offsets), 1), bool)
    for name, model in MODELS.items():
        # The thin models take next to no time, so their steps count even if they were not run.
        if name not in predictions and model.sees == "stack":
            continue
        for term, step in model.switches(scene, report).items():
            stages[term], converged = step.fields[:, 0], converged & step.converged
        whole = predictions.get(name) or model.start([scene], Machine(), report)(scene)
        stages[model.effect] = whole.fields[:, scene.frequencies_ghz.index(ghz)]
    budget = xr.Dataset({"budget_converged": ("offset", converged[:, 0])}, {"term": list(stages)})

    aims_deg = [to_angles(aim, grid.is_strip) for aim in scene.aims]
    at_aims = np.empty((len(stages), len(aims_deg)), complex)
    for row, fields in zip(at_aims, stages.values(), strict=True):
        for offset, aim in enumerate(aims_deg):
            row[offset] = scene.pattern(fields[offset]).co_polar_at(*to_direction(*aim)).item()
    # The paper's model is the first stage without the element's own pattern.
    element = np.diag(array_factor.element_patterns(scene, ghz, *np.radians(aims_deg).T))
    levels = decibels(np.abs([at_aims[0] / element, *at_aims]) ** 2)
    budget["beam_budget_db"] = ("offset", "term"), np.diff(levels, axis=0).T
    if grid.users_deg:
        later = (user_factors(scene, ghz, fields) for fields in stages.values())
        factors = np.array([array_factor.paper_factors(scene, ghz), *later])
        steps = np.diff(decibels(scene.links.snr(factors)), axis=0)
        budget["budget_db"] = ("offset", "user", "term"), np.moveaxis(steps, 0, 2)
    return budget
