"""The `meep` model: the whole stack, at each offset."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from mis_em.cells.build import Build
from mis_em.design.positions import centres
from mis_em.models.illumination import Illumination, aperture_area, illumination
from mis_em.models.prediction import Model, Prediction
from mis_em.patterns.sky import Sky
from mis_em.progress import Reporter
from mis_em.study import derived
from solver_bridge.cache import JobFolder, Source, share_twins
from solver_bridge.discovery import find_meep
from solver_bridge.job import build_job
from solver_bridge.local import run_locally
from solver_bridge.machine import Machine
from solver_bridge.near_field import NearField
from solver_bridge.worker.radiation import Complex, Real

Sources = dict[Build, list[Source]]
_NEAR_FIELD_SAMPLES = 96


def simulate(builds: Sequence[Build], machine: Machine, report: Reporter) -> Model:
    """Run what the cache lacks, and return the model that reads these builds' results."""
    found = find_meep(machine.meep_python)
    sources = find_sources(builds, machine.cache, found.version)
    folders = [source.folder for each in sources.values() for source in each]
    run_locally(folders, found, machine, partial(report, "Simulating offsets"))
    return reader(sources)


def find_sources(builds: Sequence[Build], cache: Path, meep_version: str) -> Sources:
    return {build: share_twins(job_folders(build, cache, meep_version)) for build in builds}


def reader(sources: Sources) -> Model:
    return lambda build, sky: _read_results(build, sky, sources[build])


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


def _read_results(build: Build, sky: Sky, sources: list[Source]) -> Prediction:
    study, fields, figures, details = build.study, [], [], []
    for source in sources:
        near = source.result()
        for index, frequency in enumerate(near.job.spec["frequencies_ghz"]):
            field, figure = _read(near, index, sky, illumination(study, frequency).power)
            fields.append(field)
            figures.append(figure)
            if frequency == study.frequency_ghz:
                details.append(_details(build, near, index))
    shape = (-1, len(study.frequencies_ghz))
    return Prediction(
        np.reshape(fields, (*shape, *fields[0].shape)),
        {name: np.reshape([figure[name] for figure in figures], shape) for name in figures[0]},
        near.status["meep_version"],
        xr.concat(details, "offset", join="outer"),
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


def _details(build: Build, near: NearField, index: int) -> xr.Dataset:
    """The stop rule's history, and the co-polar field just beyond MS 2."""
    face, axes, nearest = near.top_face(index), {}, []
    for axis, name in enumerate(("near_x", "near_y")):
        points, sizes = face.points[axis], [board.size_mm[axis] for board in build.boards]
        reach = max(sizes[0] / 2, sizes[1] / 2 + np.abs(build.shifts_mm)[:, axis].max())
        count = min(_NEAR_FIELD_SAMPLES, round(2 * reach / build.study.solver.grid_mm))
        axes[name] = centres(count, 2 * reach / count)
        inside = (axes[name] > points.min() - 0.5) & (axes[name] < points.max() + 0.5)
        nearest.append(np.where(inside, np.abs(axes[name][:, None] - points).argmin(axis=1), -1))
    padded = np.pad(face.fields[build.co_polar_axis, ..., 0], (0, 1), constant_values=np.nan)
    even = aperture_area(build.study) / illumination(build.study, build.study.frequency_ghz).power
    field = padded[np.ix_(*nearest)] * np.sqrt(even)
    return xr.Dataset(
        {
            "near_field": (tuple(axes), field.astype(np.complex64)),
            "history_error_db": ("history_travel_mm", near.errors_db[:, index]),
        },
        coords=axes | {"history_travel_mm": near.times_mm.round(3)},
    )


def _magnetic_field(source: Illumination, x: Real, y: Real) -> Complex:
    return source.fields(x, y)[1:]
