"""What a study will cost, found without designing or building it."""

from __future__ import annotations

from typing import Any

from mis_em.errors import InputError
from mis_em.models.full_wave import frequency_groups
from mis_em.patterns.sky import Sky
from mis_em.study import derived
from mis_em.study.schema import Study
from solver_bridge.job import outline
from solver_bridge.machine import Machine

_MOST_FAR_FIELD_SAMPLES = 40_000_000


def job_outlines(study: Study) -> list[dict[str, Any]]:
    return [
        outline(stack, group, study.solver.numerics)
        for stack in derived.blank_stacks(study)
        for group in frequency_groups(study)
    ]


def check_fits(study: Study, machine: Machine) -> None:
    machine.share_out(job_outlines(study))


def far_field_samples(study: Study, models: int) -> int:
    sky = Sky.of(study)
    patterns = models * len(derived.shifts_mm(study)) * len(study.frequencies_ghz)
    return patterns * len(sky.theta_deg) * len(sky.phi_deg)


def check_results_size(study: Study, models: int) -> None:
    if (samples := far_field_samples(study, models)) > _MOST_FAR_FIELD_SAMPLES:
        raise InputError(
            f"the results would hold {samples:,} far-field samples, and the limit is "
            f"{_MOST_FAR_FIELD_SAMPLES:,}. List fewer sweep.shifts_mm or sweep.frequencies_ghz."
        )
