"""A Monte Carlo of manufacturing tolerances, on the sheets model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from mis_em.analysis.goals import Goals
from mis_em.cells.build import Build
from mis_em.progress import Reporter, counting
from mis_em.sheets.stack import SheetStack
from mis_em.sheets.system import System
from mis_em.study import sweep

_CUT_OFF = 3.0  # standard deviations


def monte_carlo(build: Build, report: Reporter) -> xr.Dataset:
    """Draw each quantity from a normal distribution, once for the whole stack."""
    study, tolerances = build.study, build.study.tolerances
    own, goals = sweep.values_of(build.assembly), Goals.of(build)
    spreads = tolerances.model_dump() | {
        "misalignment_x_mm": tolerances.misalignment_mm,
        "misalignment_y_mm": tolerances.misalignment_mm * (study.mode == "3d"),
    }
    shape, tail = (tolerances.trials, len(own)), ndtr(-_CUT_OFF)
    normal = ndtri(np.random.default_rng(tolerances.seed).uniform(tail, 1 - tail, shape))
    drawn = np.add(list(own.values()), normal * [spreads[name] for name in own])
    worst = []
    for values in counting(drawn.tolist(), "Drawing tolerances", report):
        assembly = sweep.assembly_at(study, dict(zip(own, values, strict=True)))
        worst.append(_worst_db(replace(build, assembly=assembly), goals))
    return xr.Dataset(
        {"trial_assembly": (("trial", "quantity"), drawn), "trial_worst_db": ("trial", worst)},
        coords={"quantity": list(own)},
    )


def _worst_db(build: Build, goals: Goals) -> float:
    stack = SheetStack(build, build.study.frequency_ghz)
    factors = np.zeros(len(goals.offsets), complex)
    for offset in np.unique(goals.offsets):
        system = System(stack.coupling(build.shifts_mm[offset]), stack.admittances)
        patches = system.coupling.targets
        sources = system.sources(system.solve(stack.drive(patches)))
        for goal in np.flatnonzero(goals.offsets == offset).tolist():
            factors[goal] = goals.receiver(goal, stack, patches) @ sources
    return float(goals.levels_db(factors).min())
