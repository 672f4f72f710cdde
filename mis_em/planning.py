"""What a study will cost, found without designing or building it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geometry.families import BUILT_IN
from mis_em.errors import InputError
from mis_em.patterns.sky import Sky
from mis_em.study import derived, sweep
from mis_em.study.load import as_study
from mis_em.study.rules import check_sweep_on_grid
from mis_em.study.schema import FeedSource, Moire, Study
from solver_bridge import cost, speed
from solver_bridge.errors import TooLargeError
from solver_bridge.job import outline
from solver_bridge.machine import Machine

_MOST_FAR_FIELD_SAMPLES = 40_000_000
_OVERHEAD_SECONDS = 8.0


@dataclass(frozen=True)
class Plan:
    """For an empty cache."""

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


def plan(study: Study | str | Path, machine: Machine | None = None) -> Plan:
    """The cost of simulating `study` in Meep on `machine`."""
    study = as_study(study)
    check_results_size(study, 1)
    machine, specs = machine or Machine(), job_outlines(_without_twins(study))
    try:
        (slots, ranks), refusal = machine.share_out(specs), None
    except TooLargeError as error:
        slots, ranks, refusal = 1, [machine.ranks or machine.cores] * len(specs), str(error)
    measured = speed.stored_speed(machine.cache)

    def seconds(travel_mm: float) -> float:
        work = sum(cost.voxel_steps(spec, travel_mm + cost.SETUP_MM) for spec in specs)
        return work / (measured or speed.TYPICAL) / (slots * ranks[-1]) + _OVERHEAD_SECONDS

    job_memory = max(cost.memory_bytes(spec, ranks[-1]) for spec in specs)
    return Plan(
        jobs=len(specs),
        voxels=max(map(cost.voxels, specs)),
        side_by_side=slots,
        ranks=ranks[-1],
        job_memory_bytes=job_memory,
        memory_bytes=slots * job_memory,
        disk_bytes=sum(map(cost.disk_bytes, specs)) + 16 * far_field_samples(study, 4),
        seconds=seconds(cost.likely_travel_mm(specs[0])),
        longest_seconds=seconds(study.solver.max_travel_mm),
        calibrated=measured is not None,
        refusal=refusal,
    )


def _without_twins(study: Study) -> Study:
    """The offsets that a half turn will not give. Only the plan assumes this; a run checks it."""
    source = study.source
    centred = not any(source.offset_mm) if isinstance(source, FeedSource) else not source.theta_deg
    built_in = {study.surfaces.ms1_cell, study.surfaces.ms2_cell} <= {*BUILT_IN, "auto"}
    aligned = not (study.sweep.misalignment_x_mm or study.sweep.misalignment_y_mm)
    moire = isinstance(study.design, Moire) and not study.design.stored
    if not (centred and built_in and aligned and moire):
        return study
    shifts = set(derived.shifts_mm(study))
    kept = [(x, y) for x, y in shifts if (-x, -y) not in shifts or (x, y) >= (0, 0)]
    return study.changed(sweep={"shifts_mm": tuple(kept)})


def job_outlines(study: Study) -> list[dict[str, Any]]:
    check_sweep_on_grid(study, ["gap_mm", "thickness_mm", "misalignment_x_mm", "misalignment_y_mm"])
    moved = [(sweep.study_at(study, p), sweep.assembly_at(study, p)) for p in sweep.points(study)]
    return [
        outline(stack, group, study.solver.numerics)
        for at, assembly in moved
        for stack in derived.blank_stacks(at, assembly)
        for group in derived.frequency_groups(at)
    ]


def check_fits(study: Study, machine: Machine) -> None:
    machine.share_out(job_outlines(study))


def far_field_samples(study: Study, models: int) -> int:
    sky = Sky.of(study)
    patterns = models * len(derived.shifts_mm(study)) * len(study.frequencies_ghz)
    patterns *= math.prod(len(v) for name, v in sweep.axes(study).items() if name != "frequency")
    return patterns * len(sky.theta_deg) * len(sky.phi_deg)


def check_results_size(study: Study, models: int) -> None:
    if (samples := far_field_samples(study, models)) > _MOST_FAR_FIELD_SAMPLES:
        raise InputError(
            f"the results would hold {samples:,} far-field samples, and the limit is "
            f"{_MOST_FAR_FIELD_SAMPLES:,}. Shorten the lists in [sweep]."
        )
