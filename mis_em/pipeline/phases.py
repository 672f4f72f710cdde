"""The phases of every surface, by the method that the study names."""

from __future__ import annotations

import numpy as np

from geometry.arrays import Complex
from mis_em.design.moire import moire_pair
from mis_em.design.phases import Phases
from mis_em.design.positions import to_corners
from mis_em.design.problem import Problem, Solution
from mis_em.design.risley import ramp
from mis_em.findings import on_keys
from mis_em.formats.phase_tables import read_phase_tables
from mis_em.models import array_factor
from mis_em.models.scene import with_poses
from mis_em.progress import Reporter, working
from mis_em.study.resolve import Brief
from mis_em.study.schema import FromFiles, Optimised, Risley


def keeps_to_states(brief: Brief) -> bool:
    return isinstance(brief.study.design, Optimised) and brief.study.design.cell_states


def given_phases(brief: Brief) -> Phases:
    """Those of the user's tables, or of a moiré or Risley profile."""
    method, setting, sizes = brief.study.design, brief.setting, brief.sizes
    if isinstance(method, FromFiles):
        files = method.files(brief.study.surfaces.sizes)
        tables, findings = read_phase_tables(files, method.unit, method.states)
        return Phases(tables, findings=tuple(findings))
    assert not isinstance(method, Optimised)
    pitch_mm, k, findings = setting.pitch_mm, setting.source.k, []
    if isinstance(method, Risley):
        first, *others = (ramp(size, pitch_mm, k, method.tilt_deg) for size in sizes)
    else:
        first, *others = moire_pair(
            sizes[0], sizes[1], pitch_mm, k, method.steer_deg, method.at_shift_mm
        )
        others += [np.ones(size, complex) for size in sizes[2:]]
        findings = [on_keys.moire_is_a_pair()] * (len(sizes) > 2)
    incident = array_factor.incident_wave(setting, setting.frequency_ghz, sizes[0], pitch_mm)
    return Phases((first * np.exp(-1j * np.angle(incident)), *others), findings=tuple(findings))


def optimum(brief: Brief, states: tuple[Complex, ...] | None, report: Reporter) -> Solution:
    """`states` holds each surface's real transmissions, if the design must keep to them."""
    from mis_em.design.optimise import optimize

    keys = brief.study.design.model_dump(include={"method", "seed", "effort", "bits"})
    with working("Optimising the phases", report):
        return optimize(problem(brief), **keys, states=states)


def to_phases(solution: Solution) -> Phases:
    history = tuple(entry["worst_snr"] for entry in solution.history)
    return Phases(solution.surfaces, tuple(solution.schedule.tolist()), history)
    return Phases(solution.surfaces, tuple(solution.schedule.tolist()), history)


def problem(brief: Brief) -> Problem:
    """The paper's, over the brief's positions."""
    setting, (ms1, *later) = with_poses(brief.setting, brief.positions), brief.sizes
    shifts = brief.positions[:, 1:, :2].swapaxes(0, 1) / setting.pitch_mm
    layers = [
        (size, to_corners(each, ms1, size))
        for size, each in zip(later or [(0, 0)], shifts, strict=True)
    ]
    channels = array_factor.channels(
        setting, setting.frequency_ghz, ms1, brief.angular_grid.users_deg
    )
    shares = array_factor.shares(setting, brief.sizes)
    return Problem(ms1, *layers[0], channels, brief.links, tuple(layers[1:]), shares)
