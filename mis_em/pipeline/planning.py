"""What a study will cost, found without designing or building it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from mis_em.analysis.spread import CORNERS_IN_MEEP
from mis_em.analysis.tolerances import IN_A_CORNER
from mis_em.cells.characterise import stored_library
from mis_em.cells.synthesis.families import cached_family
from mis_em.cells.synthesis.recipe import BLANK, LAYERS
from mis_em.design.problem import check_size
from mis_em.errors import InputError, TooLargeError
from mis_em.models import full_wave
from mis_em.models.registry import FULL_WAVE, MODELS, SHEETS
from mis_em.models.scene import Setting
from mis_em.models.sheets import cost as sheets_cost
from mis_em.pipeline import memory, ties
from mis_em.pipeline.cells import with_families
from mis_em.pipeline.memory import far_field_samples, patterns
from mis_em.pipeline.methods import MoireProfile, Optimisation
from mis_em.pipeline.project import Project
from solver_bridge import cost, speed
from solver_bridge.machine import Machine
from solver_bridge.worker.spec import Spec

Item = TypeVar("Item")

_MOST_FAR_FIELD_SAMPLES = 40_000_000
_MOST_SIZED, _SIZED_OFFSETS, _SIZED_POINTS = 200, 16, 3  # Of more jobs, a sample is sized.
_OVERHEAD_SECONDS = 8.0
_A_PATTERN = {True: 0.02, False: 0.1}  # seconds for its figures, in a strip or not
_A_DIRECTION = 3e-6  # seconds of a large surface's pattern
_SCANNED = 12  # frequencies beyond a band, as a rule
_OF_A_THREAD = 0.3  # what a further one adds, since much of the work holds Python's lock


@dataclass(frozen=True)
class Plan:
    """What a run will cost, with an empty cache."""

    jobs: int
    voxels: int
    """Of the largest job."""
    side_by_side: int
    ranks: int
    job_memory_bytes: float
    memory_bytes: float
    disk_bytes: float
    seconds: float
    longest_seconds: float
    """If every job runs to the cap on time."""
    calibrated: bool
    refusal: str | None
    """Why Meep's jobs, the results or the fast models would not fit, with a line for each."""
    cells_to_measure: int = 0
    """States that no stored library has on these boards. The times leave them out."""
    families_to_draw: int = 0
    """Each takes a few minutes, and may get more layers than the three that are costed here."""
    fast_seconds: float = 0.0
    """Of the fast models, with their choice of design, budget, band and random stacks."""
    fast_memory_bytes: float = 0.0
    """Of the fast models, with their analyses, results and report."""


def estimate(project: Project, machine: Machine) -> Plan:
    check_results_size(project, 1)
    setting = with_families(project.setting, lambda recipe: cached_family(recipe, machine.cache))
    project = replace(project, setting=setting)
    specs, stands_for = _sample(distinct := _without_twins(project))
    weights = [stands_for] * len(specs)
    if project.scatter.trials and project.goals.limits:
        is_aligned = not project.scatter.deviations["misalignment_x_mm"]
        corner = replace(
            (distinct if is_aligned else project).setting, frequencies_ghz=project.goals.band_ghz
        )
        more, stands_for = _sample(replace(project, setting=corner, axes={}))
        specs += CORNERS_IN_MEEP * more
        weights += CORNERS_IN_MEEP * len(more) * [stands_for]
    try:
        (slots, ranks), refusal = machine.share_out(specs), None
    except TooLargeError as error:
        slots, ranks, refusal = 1, [machine.ranks or machine.cores] * len(specs), str(error)
    measured = speed.stored_speed(machine.cache)

    def seconds(travel_mm: float) -> float:
        steps = [cost.voxel_steps(spec, travel_mm + cost.SETUP_MM * spec.scale) for spec in specs]
        work = float(np.dot(steps, weights))
        return work / (measured or speed.TYPICAL) / (slots * ranks[-1]) + _OVERHEAD_SECONDS

    job_memory = max(cost.memory_bytes(spec, ranks[-1]) for spec in specs)
    fast, disk_bytes = (
        [m for m in MODELS.values() if m is not FULL_WAVE and not m.declines(setting)],
        np.dot(list(map(cost.disk_bytes, specs)), weights),
    )
    refusals = (
        refusal,
        _too_many_samples(project, len(fast) + 1),
        memory.refusal(project, fast, machine),
    )
    return Plan(
        jobs=round(sum(weights)),
        voxels=max(map(cost.voxels, specs)),
        side_by_side=slots,
        ranks=ranks[-1],
        job_memory_bytes=job_memory,
        memory_bytes=slots * job_memory,
        disk_bytes=float(disk_bytes) + 16 * far_field_samples(project, len(MODELS)),
        seconds=seconds(cost.likely_travel_mm(specs[0])),
        longest_seconds=seconds(project.setting.numerics.max_travel_mm),
        calibrated=measured is not None,
        refusal="\n".join(filter(None, refusals)) or None,
        cells_to_measure=_cells_to_measure(project, machine.cache),
        families_to_draw=len({each.recipe for each in setting.surfaces if each.needs_drawing}),
        fast_seconds=_fast_seconds(project, machine.cores) + ties.seconds(project),
        fast_memory_bytes=memory.need(project, fast, machine.cores).memory_bytes,
    )


def _fast_seconds(project: Project, cores: int) -> float:
    setting, band = project.setting, project.goals.band_ghz
    offsets, stacks = len(setting.poses), patterns(project) / len(setting.poses)
    a_pattern = max(
        _A_PATTERN[setting.surroundings.is_strip],
        _A_DIRECTION * project.setting.angular_grid.weights.size,
    )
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
    every = {each for point in project.points for each in project.at(point).setting.cells}
    return sum(
        len(cells.family.states)
        for cells in every
        if not (cells.family.tables or cells.family.states == (BLANK,))
        if not (stored_library(cells, project.setting.frequencies_ghz, cache))
    )


def _without_twins(project: Project) -> Project:
    """The offsets that a half turn will not give. Only the plan assumes this; a run checks it."""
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
    settings = (project.at(point).setting for point in project.points)
    return [spec for setting in settings for spec in full_wave.job_outlines(setting)]


def _sample(project: Project) -> tuple[list[Spec], float]:
    """The outlines of some of the jobs, with the largest, and how many jobs each stands for."""
    points, setting = project.points, project.setting
    groups = len(project.at(points[0]).setting.frequency_groups)
    if (jobs := len(points) * len(setting.poses) * groups) <= _MOST_SIZED:
        return job_outlines(project), 1.0
    poses = setting.pose_array.reshape(len(setting.offsets), -1)
    aslant = np.abs(np.sin(2 * np.radians(poses[:, 2::3])))
    offsets = {*_spread(range(len(poses)), _SIZED_OFFSETS), *poses.argmin(0), *poses.argmax(0)}
    fewer = replace(project, setting=setting.only(sorted(offsets | {*aslant.argmax(0)})))
    settings = (fewer.at(point).setting for point in _spread(points, _SIZED_POINTS))
    specs = [spec for each in settings for spec in full_wave.job_outlines(_at_band_edges(each))]
    return specs, jobs / len(specs)


def _spread(items: Sequence[Item], count: int) -> list[Item]:
    """Evenly, from the first to the last."""
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, count, dtype=int))]


def _at_band_edges(setting: Setting) -> Setting:
    """If each frequency is a job of its own."""
    if len(setting.frequency_groups) == 1:
        return setting
    return replace(setting, frequencies_ghz=tuple(_spread(setting.frequencies_ghz, 2)))


def check_fits(project: Project, machine: Machine) -> None:
    machine.share_out(_sample(project)[0])


def check_results_size(project: Project, models: int) -> None:
    """And the optimiser's problem, which would be refused only once it had been built."""
    if project.optimises:
        first, *later = project.setting.surfaces
        check_size(len(project.positions), math.prod(first.size), max(1, len(later)))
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
