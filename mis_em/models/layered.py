"""The `sheets` model: every copper layer as an admittance, at its real height."""

from __future__ import annotations

import itertools

import numpy as np

from mis_em.cells.build import Build
from mis_em.models.prediction import Prediction
from mis_em.patterns.sky import Sky
from mis_em.patterns.units import decibels
from mis_em.progress import Reporter, counting, silent
from mis_em.sheets.stack import SheetStack
from mis_em.sheets.system import System


def sheets(build: Build, sky: Sky, report: Reporter = silent) -> Prediction:
    frequencies = build.study.frequencies_ghz
    stacks = [SheetStack(build, frequency) for frequency in frequencies]
    fields, figures = [], []
    cases = list(itertools.product(build.shifts_mm, stacks))
    for shift, stack in counting(cases, "Solving sheets", report):
        system = System(stack.coupling(shift), stack.admittances)
        patches = system.coupling.targets
        drive = stack.drive(patches)
        sources = system.sources(system.solve(drive))
        fields.append(stack.far_field(patches, sources, *sky.angles))
        opening = [patch for patch in patches if patch.planes.opening]
        backward = stack.far_field(opening, sources[system.coupling.in_opening], *sky.angles)
        entering = stack.source_power(drive, sources) - sky.power(backward)
        absorbed = entering - sky.power(fields[-1])
        figures.append([1 - entering, absorbed, float(decibels(system.residual**2))])
    shape = (-1, len(frequencies))
    names = "reflected", "absorbed", "residual_db"
    return Prediction(
        np.reshape(fields, (*shape, *fields[0].shape)),
        dict(zip(names, np.moveaxis(np.reshape(figures, (*shape, 3)), 2, 0), strict=True)),
    )
