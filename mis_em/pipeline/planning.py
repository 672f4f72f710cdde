"""This module estimates what a study will cost, without designing or building it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mis_em.analysis.spread import CORNERS_IN_MEEP
from mis_em.analysis.tolerances import IN_A_CORNER
from mis_em.cells.characterise import stored_library
from mis_em.cells.synthesis.families import cached_family
from mis_em.cells.synthesis.recipe import BLANK, LAYERS
from mis_em.design import problem
from mis_em.errors import InputError, TooLargeError
from mis_em.models import full_wave
from mis_em.models.model import Model
from mis_em.models.registry import FULL_WAVE, MODELS, SHEETS
from mis_em.models.sheets import cost as sheets_cost
from mis_em.pipeline import memory, ties
from mis_em.pipeline.cells import with_families
from mis_em.pipeline.memory import far_field_samples, patterns
from mis_em.pipeline.methods import MoireProfile, Optimisation
from mis_em.pipeline.project import Project
from solver_bridge import cost, speed
from solver_bridge.machine import Machine
from solver_bridge.worker.spec import Spec

_MOST_FAR_FIELD_SAMPLES = 40_000_000
# Of more jobs than this, only those at a few offsets and sweep points are sized.
_MOST_SIZED, _SIZED_OFFSETS, _SIZED_POINTS = 200, 16, 3
_OVERHEAD_SECONDS = 8.0  # This allows for starting Meep, and was chosen by judgement.
# benchmarks/plan.py sets the times that the next four give beside those taken on the examples.
_A_PATTERN = {True: 0.02, False: 0.1}  # A strip's pattern takes these seconds, and then any other.
_A_DIRECTION = 3e-6  # A large surface's pattern takes these seconds for each direction.
_SCANNED = 12  # About so many frequencies are scanned beyond a band.
_OF_A_THREAD = 0.3  # A further thread adds only this, since much of the work holds Python's lock.


@dataclass(frozen=True)
class Plan:
    """A plan says what a run will cost, with an empty cache."""

    jobs: int
    voxels: int
    """The largest job has this many voxels."""
    side_by_side: int
    ranks: int
    job_memory_bytes: float
    memory_bytes: float
    disk_bytes: float
    seconds: float
    longest_seconds: float
    """The jobs take this long if each one runs to the cap on time."""
    calibrated: bool
    refusal: str | None
    """Each line says why Meep's jobs, the results or the fast models would not fit."""
    cells_to_measure: int = 0
    """No stored library has these states on these boards. The times leave them out."""
    families_to_draw: int = 0
    """Each family takes minutes, and may get more than the three layers costed here."""
    fast_seconds: float = 0.0
    """The fast models take this, with the choice of design, budget, band and trials."""
    fast_memory_bytes: float = 0.0
    """The fast models take this, with their analyses, results and report."""


def estimate(project: Project, machine: Machine) -> Plan:
    """Return what a project will cost on this machine."""
    _check_results_size(project, 1)
    setting = with_families(project.setting, lambda recipe: cached_family(recipe, machine.cache))
    project = replace(project, setting=setting)
    specs, stands_for = _sample(distinct := _without_twins(project))
    weights = [stands_for] * len(specs)
    if project.scatter.trials and project.goals.limits:
        corner = setting if project.scatter.deviations["misalignment_x_mm"] else distinct.setting
        corner = replace(corner, frequencies_ghz=project.goals.band_ghz)
        more, stands_for = _sample(replace(project, setting=corner, axes={}))
        specs += CORNERS_IN_MEEP * more
        weights += CORNERS_IN_MEEP * len(more) * [stands_for]
    fast = [m for m in MODELS.values() if m is not FULL_WAVE and not m.declines(setting)]
    refusals = [_too_many_samples(project, len(fast) + 1), memory.refusal(project, fast, machine)]
    try:
        slots, (*_, ranks) = machine.share_out(specs)
    except TooLargeError as error:
        slots, ranks = 1, machine.ranks or machine.cores
        refusals.insert(0, str(error))
    measured = speed.stored_speed(machine.cache)

    def seconds(travel_mm: float) -> float:
        steps = [cost.voxel_steps(spec, travel_mm + cost.SETUP_MM * spec.scale) for spec in specs]
        work = float(np.dot(steps, weights))
        return work / (measured or speed.TYPICAL) / (slots * ranks) + _OVERHEAD_SECONDS

    job_memory_bytes = max(cost.memory_bytes(spec, ranks) for spec in specs)
    jobs_disk_bytes = float(np.dot(list(map(cost.disk_bytes, specs)), weights))
    return Plan(
        jobs=round(sum(weights)),
        voxels=max(map(cost.voxels, specs)),
        side_by_side=slots,
        ranks=ranks,
        job_memory_bytes=job_memory_bytes,
        memory_bytes=slots * job_memory_bytes,
        disk_bytes=jobs_disk_bytes + 16 * far_field_samples(project, len(MODELS)),
        seconds=seconds(cost.likely_travel_mm(specs[0])),
        longest_seconds=seconds(setting.numerics.max_travel_mm),
        calibrated=measured is not None,
        refusal="\n".join(filter(None, refusals)) or None,
        cells_to_measure=_cells_to_measure(project, machine.cache),
        families_to_draw=len({each.recipe for each in setting.surfaces if each.needs_drawing}),
        fast_seconds=_fast_seconds(project, machine.cores) + ties.seconds(project),
        fast_memory_bytes=memory.need(project, fast, machine.cores).memory_bytes,
    )


def _fast_seconds(project: Project, cores: int) -> float:
    """Return the time of the fast models, with their figures and their analyses."""
    setting, band = project.setting, project.goals.band_ghz
    offsets, stacks = len(setting.poses), patterns(project) / len(setting.poses)
    directions = setting.angular_grid.weights.size
    a_pattern = max(_A_PATTERN[setting.surroundings.is_strip], _A_DIRECTION * directions)
    figures = len(MODELS) * patterns(project) * a_pattern
    if SHEETS.reason_to_decline(setting):
        return figures
    each, shared = sheets_cost.seconds(setting), 1 + (cores - 1) * _OF_A_THREAD
    budget = each.of(offsets) + offsets * each.offset / 2
    wanted = len(project.setting.angular_grid.users_deg) or offsets
    steering = wanted * each.of(1) * (offsets > 1 and not isinstance(project.method, Optimisation))
    scan = _SCANNED * each.of(offsets) * (len(band) > 1)
    varied = len(project.scatter.varied)
    drawn = project.scatter.trials + (1 + 2 * varied + 2 ** min(varied, IN_A_CORNER)) * bool(varied)
    in_threads = steering + scan + drawn * len(band) * each.of(offsets)
    return float(figures + stacks * each.of(offsets) + budget + in_threads / shared)


def _cells_to_measure(project: Project, cache: Path) -> int:
    """Count the states that no stored library has, on any of the sweep's boards."""
    band = project.setting.frequencies_ghz
    every = {each for point in project.points for each in project.at(point).cells}
    drawn = (each for each in every if not each.family.tables and each.family.states != (BLANK,))
    return sum(len(each.family.states) for each in drawn if not stored_library(each, band, cache))


def _without_twins(project: Project) -> Project:
    """Drop each offset that a half turn of another gives. A run checks what this assumes."""
    setting = project.setting
    built_in = all(each.family.origin in LAYERS for each in setting.surfaces)
    aligned = not any(name.startswith("misalignment") for name in project.axes)
    moire = isinstance(project.method, MoireProfile) and not project.stored
    slides = len(setting.surfaces) == 2 and not setting.turns
    if not (setting.source.is_centred and built_in and aligned and moire and slides):
        return project
    by_shift = {poses[1][:2]: offset for offset, poses in enumerate(setting.poses)}
    kept = [i for (x, y), i in by_shift.items() if (-x, -y) not in by_shift or (x, y) >= (0, 0)]
    return replace(project, setting=setting.only(kept))


def job_outlines(project: Project) -> list[Spec]:
    """Return the outline of each of Meep's jobs, over the whole sweep."""
    return [spec for point in project.points for spec in full_wave.job_outlines(project.at(point))]


def _sample(project: Project) -> tuple[list[Spec], float]:
    """Return the outlines of some jobs, with the largest, and how many jobs each stands for."""
    points, setting = project.points, project.setting
    groups = len(project.at(points[0]).frequency_groups)
    if (jobs := len(points) * len(setting.poses) * groups) <= _MOST_SIZED:
        return job_outlines(project), 1.0
    poses = setting.pose_array.reshape(len(setting.offsets), -1)
    obliquity = np.abs(np.sin(2 * np.radians(poses[:, 2::3])))
    extremes = *poses.argmin(0), *poses.argmax(0), *obliquity.argmax(0)
    fewer = setting.only(sorted({*_spread(len(poses), _SIZED_OFFSETS), *extremes}))
    if groups > 1:  # Each frequency is a job of its own, and the band's edges stand for all.
        band = setting.frequencies_ghz
        fewer = replace(fewer, frequencies_ghz=(band[0], band[-1]))
    project = replace(project, setting=fewer)
    sized = (project.at(points[i]) for i in _spread(len(points), _SIZED_POINTS))
    specs = [spec for each in sized for spec in full_wave.job_outlines(each)]
    return specs, jobs / len(specs)


def _spread(length: int, count: int) -> list[int]:
    """Return up to `count` indices, spread evenly from the first to the last."""
    return sorted(set(np.linspace(0, length - 1, count, dtype=int).tolist()))


def check_size(
    project: Project, models: Sequence[Model], machine: Machine, command: memory.Command
) -> None:
    """Refuse a project whose results, jobs or fast models would not fit, before any work."""
    _check_results_size(project, len(models))
    if FULL_WAVE in models and command != "submit":
        check_fits(project, machine)
    memory.check_memory(project, models, machine, command)


def check_fits(project: Project, machine: Machine) -> None:
    """Refuse a project if one of Meep's jobs would not fit this machine."""
    machine.share_out(_sample(project)[0])


def _check_results_size(project: Project, models: int) -> None:
    """Refuse too many far-field samples, and too large a problem for the optimiser."""
    if project.optimises:
        first, *later = project.setting.surfaces
        problem.check_size(len(project.positions), math.prod(first.size), max(1, len(later)))
    if reason := _too_many_samples(project, models):
        raise InputError(reason)


def _too_many_samples(project: Project, models: int) -> str | None:
    if (samples := far_field_samples(project, models)) <= _MOST_FAR_FIELD_SAMPLES:
        return None
    fewer = f", or give --models fewer than {models}" * (models > 1)
    return (
        f"the results would hold {samples:,} far-field samples, and the limit is "
        f"{_MOST_FAR_FIELD_SAMPLES:,}. Shorten the lists in [sweep]{fewer}."
    )
