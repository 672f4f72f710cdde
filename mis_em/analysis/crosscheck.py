"""Meep against openEMS, on the same copper."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from mis_em.cells.build import Build, build
from mis_em.errors import InputError
from mis_em.models import full_wave
from mis_em.models.illumination import aperture_area
from mis_em.patterns.compare import compare
from mis_em.patterns.pattern import Pattern
from mis_em.patterns.sky import Sky
from mis_em.pipeline import choose_models
from mis_em.progress import Reporter, counting, silent
from mis_em.study import derived
from mis_em.study.load import as_study
from mis_em.study.schema import PlaneWaveSource, Study, Sweep
from solver_bridge import openems
from solver_bridge.machine import Machine


def crosscheck(
    study: Study | str | Path,
    offset: int = 0,
    *,
    python: str = "/usr/bin/python3",
    machine: Machine | None = None,
    report: Reporter = silent,
) -> dict[str, float]:
    """openEMS's pattern less Meep's at one offset. Both simulate the same length of time."""
    study, machine = as_study(study), machine or Machine()
    source, shifts = study.source, derived.shifts_mm(study)
    if study.mode != "3d" or not isinstance(source, PlaneWaveSource) or source.theta_deg:
        raise InputError('the check needs solver.mode = "3d" and a plane wave at normal incidence')
    if not 0 <= offset < len(shifts):
        raise InputError(f"offset = {offset}: choose from 0 to {len(shifts) - 1}")
    choose_models(study, ["meep"])
    openems.check_installed(python)
    built = build(study.changed(sweep=Sweep(shifts_mm=(shifts[offset],))), machine, report)
    sky = Sky.of(built.study)
    meep = full_wave.simulate([built], machine, report)(built, sky)
    ours = Pattern.of(sky, meep.fields[0, 0], built.co_polar_axis)
    for travel_mm in counting(meep.figures["travel_mm"][0].tolist(), "Running openEMS", report):
        theirs = openems_pattern(built, sky, travel_mm, python, machine)
    return compare(ours, theirs) | {
        "truncation_error_db": meep.figures["truncation_error_db"].item()
    }


def openems_pattern(
    built: Build, sky: Sky, travel_mm: float, python: str, machine: Machine
) -> Pattern:
    job = full_wave.job_folders(built, machine.cache, "")[0].job
    job = replace(job, spec=job.spec | {"max_travel_mm": travel_mm})
    field = openems.far_field(job, sky.theta_deg, sky.phi_deg, python, machine.cores)
    to_gain = np.sqrt(sky.full_circle / aperture_area(built.study))
    return Pattern.of(sky, to_gain * field.reshape(2, -1), built.co_polar_axis)
