"""Run the full-wave model, which is the whole stack in Meep at each offset."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from geometry.arrays import Complex
from mis_em.cells.characterise import find_library
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.pattern import to_direction
from mis_em.findings import on_runs
from mis_em.migrations.jobs import open_job
from mis_em.models.cell_error import CellError, cell_errors
from mis_em.models.near_fields import near_fields
from mis_em.models.numerical_error import field_errors
from mis_em.models.prediction import Prediction, Predictor
from mis_em.models.scene import Scene, Setting
from mis_em.progress import Reporter, counting, working
from solver_bridge.cache import JobFolder, Origin, share_twins
from solver_bridge.discovery import find_meep
from solver_bridge.job import build_job, outline
from solver_bridge.local import run_locally
from solver_bridge.machine import Machine
from solver_bridge.near_field import NearField
from solver_bridge.worker.spec import Spec


def simulate(scenes: Sequence[Scene], machine: Machine, report: Reporter) -> Predictor:
    """Run what the cache lacks, and return the predictor that reads these scenes' results."""
    meep = find_meep(machine.meep_python)
    folders = {
        scene: job_folders(scene, machine.cache, meep.version)
        for scene in counting(scenes, "Meshing", report)
    }
    origins = {scene: share_twins(each) for scene, each in folders.items()}
    needed = {origin.folder for each in origins.values() for origin in each}
    originals = [folder for each in folders.values() for folder in each if folder.path in needed]
    run_locally(originals, meep, machine, partial(report, "Simulating offsets"))
    return reader(origins, machine, report)


def reader(
    origins: Mapping[Scene, Sequence[Origin]], machine: Machine, report: Reporter
) -> Predictor:
    """Return the predictor that reads each scene's finished jobs, and estimates their errors."""

    def predict(scene: Scene) -> Prediction:
        ghz, libraries = scene.frequency_ghz, [surface.library for surface in scene.surfaces]
        for i, cells in enumerate(scene.cells):
            if cells.family.tables:  # Meep simulates the copper, whatever the user's tables say.
                drawn = replace(cells, family=replace(cells.family, tables=()))
                libraries[i] = find_library(drawn, ghz, [ghz], machine, report)
        with working("Reading Meep's fields, and their error", report):
            return _read_results(scene, origins[scene], cell_errors(scene, libraries))

    return predict


def job_outlines(setting: Setting) -> list[Spec]:
    """Return each job's settings without meshing it, which is enough to cost it."""
    jobs = itertools.product(setting.stacks(), setting.frequency_groups)
    return [outline(stack, group, setting.numerics) for stack, group in jobs]


def job_folders(scene: Scene, cache: Path, meep_version: str | None) -> list[JobFolder]:
    """Mesh one job for each offset and group of frequencies, in that order."""
    folders = []
    for offset, (stack, (u, v)) in enumerate(zip(scene.stacks(), scene.aims, strict=True)):
        # The mirror images are watched too, so that an offset and its half-turned twin agree.
        users = [(way * x, way * y) for x, y in scene.watched or () for way in (1, -1)]
        watched = [] if scene.watched is None else [(u, v), *users]
        for group in scene.frequency_groups:
            incident = scene.source_at(group[0], offset).magnetic_field
            job = build_job(stack, incident, group, scene.frequency_ghz, scene.numerics, watched)
            folders.append(JobFolder.of(job, cache, meep_version, _label(scene, offset)))
    return folders


def _label(scene: Scene, offset: int) -> str:
    poses = scene.real_poses[offset]
    moving = poses[1:] or [scene.real_feed_poses[offset]]
    shifts = "; ".join(f"{x:g}, {y:g}" for x, y, _ in moving)
    turns = ", ".join(f"{pose.angle_deg:g}°" for pose in poses)
    return f"shift ({shifts})" + f", turns {turns}" * scene.turns


def _read_results(
    scene: Scene, origins: Sequence[Origin], of_cells: Sequence[CellError]
) -> Prediction:
    grid, fields, figures, errors, details, findings = scene.angular_grid, [], [], [], [], set()
    users = np.transpose(to_direction(*np.reshape(grid.users_deg, (-1, 2)).T))
    for job, origin in enumerate(origins):
        near = open_job(origin.folder).half_turned(origin.half_turn_sign)
        offset = job // len(scene.frequency_groups)
        for index, frequency in enumerate(near.job.spec.frequencies_ghz):
            power, cells = scene.source_at(frequency).power, of_cells[offset]
            field, figure = _read(near, index, grid, power)
            fields.append(field)
            figures.append(figure | {"common_phase_error_deg": np.degrees(cells.phase)})
            if near.patterns.size:
                error = field_errors(scene, near, index, cells, [scene.aims[offset], *users])
                errors.append(np.sqrt(grid.full_circle / power) * error)
            else:  # With no history of the far field, nothing but the field bounds its error.
                peak = np.linalg.norm(field, axis=0).max()
                errors.append(np.tile([peak, 0, 0], (2 + len(users), 1)))
                findings.add(on_runs.error_unknown())
            if frequency == scene.frequency_ghz:
                details.append(near_fields(scene, near, index))
    shape = (-1, len(scene.frequencies_ghz))
    by_name = {name: np.reshape([each[name] for each in figures], shape) for name in figures[0]}
    return Prediction(
        fields=np.reshape(fields, (*shape, *fields[0].shape)),
        figures=by_name,
        converged=~(by_name["watched_error_db"] > scene.numerics.tolerance_db),
        errors=np.reshape(errors, (*shape, *errors[0].shape)),
        details=xr.concat(details, "offset", join="outer"),
        findings=tuple(findings),
        meep_version=near.status["meep_version"],
    )


def _read(
    near: NearField, index: int, grid: AngularGrid, power: float
) -> tuple[Complex, dict[str, float]]:
    """Return the far field at one frequency, and where the source's `power` has gone."""
    forward = np.sqrt(grid.full_circle / power) * near.forward_field(index, *grid.angles)
    given, transmitted = near.source_power(index) / power, grid.power(forward)
    returned, absorbed = (float(near.powers[n][index]) / power for n in ("returned", "absorbed"))
    return forward, {
        "reflected": 1 - (given - returned),
        "absorbed": absorbed,
        "unaccounted": given - returned - absorbed - transmitted,
        "truncation_error_db": float(near.errors_db[-1, index]),
        "watched_error_db": float(near.watched_errors_db[-1, index]),
        "travel_mm": near.status["travel_mm"],
    }
