"""The mismatch budget: switch on one effect at a time, from the paper's model to Meep."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mis_em.analysis.goals import beam_directions
from mis_em.cells.build import Build
from mis_em.design.phases import study_links
from mis_em.models import thin
from mis_em.models.prediction import Prediction
from mis_em.patterns.pattern import Pattern, to_direction
from mis_em.patterns.sky import Sky, to_ludwig
from mis_em.patterns.units import decibels
from mis_em.progress import Reporter, counting
from mis_em.sheets.stack import SheetStack
from solver_bridge.worker.radiation import Complex, Real

TERMS = (
    "element pattern",
    "phase steps",
    "cell loss and polarisation",
    "thickness",
    "gap",
    "multiple reflections",
    "remainder",
)


def mismatch_budget(
    build: Build, sky: Sky, predictions: dict[str, Prediction], report: Reporter
) -> xr.Dataset:
    """At the design frequency. The remainder is there only if Meep is among `predictions`."""
    study, frequency = build.study, build.study.frequency_ghz
    index = study.frequencies_ghz.index(frequency)
    stack = SheetStack(build, frequency)
    passes = np.array(
        [
            [stack.single_pass(shift, gap, *sky.angles) for gap in (0, build.assembly.gap_mm)]
            for shift in counting(build.shifts_mm, "Splitting the mismatch", report)
        ]
    )
    stages = [
        (predictions.get("ideal") or thin.ideal(build, sky)).fields[:, index],
        thin.phase_steps(build, sky).fields[:, 0],
        (predictions.get("cells") or thin.cells(build, sky)).fields[:, index],
        passes[:, 0],
        passes[:, 1],
        *(predictions[name].fields[:, index] for name in ("sheets", "meep") if name in predictions),
    ]
    e_theta, e_phi = np.moveaxis(np.array(stages), 2, 0)
    co = to_ludwig(e_theta, e_phi, sky.angles[1])[build.co_polar_axis]
    grids, at_users = sky.split(co)
    budget = xr.Dataset(coords={"term": list(TERMS[: len(stages)])})

    beams = beam_directions(build, sky, stages[0])
    at_beams = np.array([_at(sky, stage, np.degrees(beams)) for stage in grids])
    element = thin.element_pattern(
        study, frequency, beams[:, 0], beams[:, 1], study.surfaces.pitch_mm
    )
    levels = decibels(np.abs([at_beams[0] / element, *at_beams]) ** 2)
    budget["beam_budget_db"] = ("offset", "term"), np.diff(levels, axis=0).T
    if sky.users_deg:
        unit = thin.paper_unit(build, frequency, np.radians(sky.users_deg)[:, 0])
        factors = [thin.paper_factors(build, frequency), *(at_users / unit)]
        levels = decibels(study_links(study).snr(np.array(factors)))
        budget["budget_db"] = ("offset", "user", "term"), np.moveaxis(np.diff(levels, axis=0), 0, 2)
    return budget


def _at(sky: Sky, grids: Complex, directions_deg: Real) -> list[complex]:
    return [
        Pattern(sky, grid, grid).co_polar_at(*to_direction(*direction)).item()
        for grid, direction in zip(grids, directions_deg, strict=True)
    ]
