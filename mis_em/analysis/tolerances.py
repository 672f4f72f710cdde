"""A Monte Carlo of manufacturing tolerances, on the sheets model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from mis_em.analysis.descent import Objective
from mis_em.analysis.goals import Goals
from mis_em.models.scene import Scene
from mis_em.models.sheets.stack import SheetStack
from mis_em.models.sheets.system import WORST_RESIDUAL
from mis_em.progress import Reporter, counting

CUT_OFF = 3.0  # standard deviations


@dataclass(frozen=True)
class Scatter:
    """The standard deviation of each of an assembly's values, and how to draw from them."""

    deviations: Mapping[str, float]
    trials: int
    seed: int


def monte_carlo(scene: Scene, goals: Goals, scatter: Scatter, report: Reporter) -> xr.Dataset:
    """Draw each quantity from a normal distribution, once for the whole stack."""
    nominal, states = scene.assembly.values, [surface.states for surface in scene.surfaces]
    shape, tail = (scatter.trials, len(nominal)), ndtr(-CUT_OFF)
    normal = ndtri(np.random.default_rng(scatter.seed).uniform(tail, 1 - tail, shape))
    drawn = np.add(list(nominal.values()), normal * [scatter.deviations[n] for n in nominal])
    worst, converged = [], []
    for values in counting(drawn.tolist(), "Drawing tolerances", report):
        built = scene.assembly.varied(dict(zip(nominal, values, strict=True)), every_laminate=True)
        stack = SheetStack(replace(scene, assembly=built), scene.frequency_ghz)
        trial = Objective(goals, stack).evaluate(states)
        worst.append(goals.levels_db(trial.factors).min())
        converged.append(all(each.residual <= WORST_RESIDUAL for each in trial.solved.values()))
    return xr.Dataset(
        {
            "trial_assembly": (("trial", "quantity"), drawn),
            "trial_worst_db": ("trial", worst),
            "trial_converged": ("trial", converged),
        },
        coords={"quantity": list(nominal)},
    )
