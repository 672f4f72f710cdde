"""The `meep` model: the whole stack, at each offset."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from mis_em.cells.build import Build
from mis_em.models.illumination import Illumination, illumination
from mis_em.models.prediction import Prediction
from mis_em.patterns.sky import Sky
from mis_em.progress import Reporter
from mis_em.study import derived
from mis_em.study.schema import Study
from solver_bridge.cache import JobFolder, Source, share_twins
from solver_bridge.discovery import find_meep
from solver_bridge.job import build_job
from solver_bridge.local import run_locally
from solver_bridge.machine import Machine
from solver_bridge.near_field import NearField
from solver_bridge.worker.radiation import Complex, Real


def meep(build: Build, sky: Sky, machine: Machine, report: Reporter) -> Prediction:
    found = find_meep(machine.meep_python)
    sources = share_twins(job_folders(build, machine.cache, found.version))
    folders = [source.folder for source in sources]
    run_locally(folders, found, machine, partial(report, "Simulating offsets"))
    return read_results(build.study, sky, sources)


def job_folders(build: Build, cache: Path, meep_version: str) -> list[JobFolder]:
    """One for each offset and group of frequencies, in that order."""
    study, folders = build.study, []
    for stack in build.stacks:
        for group in derived.frequency_groups(study):
            drive = partial(_magnetic_field, illumination(study, group[0]))
            job = build_job(stack, drive, group, study.frequency_ghz, study.solver.numerics)
            label = "offset ({:g}, {:g})".format(*stack.shift_mm)
            folders.append(JobFolder.of(job, cache, meep_version, label))
    return folders


def read_results(study: Study, sky: Sky, sources: list[Source]) -> Prediction:
    fields, figures = [], []
    for source in sources:
        near = source.result()
        for index, frequency in enumerate(near.job.spec["frequencies_ghz"]):
            field, figure = _read(near, index, sky, illumination(study, frequency).power)
            fields.append(field)
            figures.append(figure)
    shape = (-1, len(study.frequencies_ghz))
    return Prediction(
        np.reshape(fields, (*shape, *fields[0].shape)),
        {name: np.reshape([figure[name] for figure in figures], shape) for name in figures[0]},
        near.status["meep_version"],
    )


def _read(near: NearField, index: int, sky: Sky, power: float) -> tuple[Complex, dict[str, float]]:
    to_gain = np.sqrt(sky.full_circle / power)
    forward = to_gain * near.forward_field(index, *sky.angles)
    # What enters the stack is the source's work, less what the opening radiates backwards.
    backward = sky.power(to_gain * near.backward_field(index, *sky.angles))
    entering = near.source_power(index) / power - backward
    return forward, {
        "reflected": 1 - entering,
        "absorbed": entering - sky.power(forward),
        "truncation_error_db": float(near.errors_db[-1, index]),
        "travel_mm": near.status["travel_mm"],
    }


def _magnetic_field(source: Illumination, x: Real, y: Real) -> Complex:
    return source.fields(x, y)[1:]
