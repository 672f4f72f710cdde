"""This module finds the phases of every surface, by the project's method."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mis_em.cells.library import CellLibrary
from mis_em.design.moire import moire_pair
from mis_em.design.optimise import optimize
from mis_em.design.phases import Phases
from mis_em.design.positions import to_corners
from mis_em.design.problem import Problem, Solution
from mis_em.design.risley import ramp
from mis_em.findings import on_keys
from mis_em.formats.phase_tables import read_phase_tables
from mis_em.models import array_factor
from mis_em.models.scene import Setting
from mis_em.pipeline.methods import MoireProfile, Optimisation, PhaseTables, RisleyProfile
from mis_em.pipeline.project import Project
from mis_em.pipeline.surfaces import offered
from mis_em.progress import Reporter, working


def given_phases(method: MoireProfile | RisleyProfile | PhaseTables, setting: Setting) -> Phases:
    """Return the user's tables, or a profile whose first surface also undoes the incident phase."""
    sizes = [each.size for each in setting.surfaces]
    if isinstance(method, PhaseTables):
        files = list(zip(method.files, sizes, strict=True))
        tables, findings = read_phase_tables(files, method.unit, method.states)
        return Phases(tables, findings=tuple(findings))
    pitch_mm, k, findings = setting.pitch_mm, setting.source.k, []
    if isinstance(method, RisleyProfile):
        first, *others = (ramp(size, pitch_mm, k, method.tilt_deg) for size in sizes)
    else:
        pair = moire_pair(sizes[0], sizes[1], pitch_mm, k, method.steer_deg, method.at_shift_mm)
        first, *others = *pair, *(np.ones(size, complex) for size in sizes[2:])
        findings = [on_keys.moire_is_a_pair()] * (len(sizes) > 2)
    incident = array_factor.incident_wave(setting, setting.frequency_ghz, sizes[0], pitch_mm)
    return Phases((first * np.exp(-1j * np.angle(incident)), *others), findings=tuple(findings))


def optimum(
    project: Project, method: Optimisation, libraries: Sequence[CellLibrary], report: Reporter
) -> Solution:
    """Optimise the phases, or with `keeps_to_states` the choice among the libraries' states."""
    setting, ghz, states = project.setting, project.setting.frequency_ghz, None
    if method.keeps_to_states:  # The first surface is taken as illuminated at its centre.
        first = offered(libraries[0], ghz, setting.rays((1, 1)), setting.lighting(ghz).is_mostly_y)
        states = first.ravel(), *(each.states(ghz) for each in libraries[1:])
    with working("Optimising the phases", report):
        return optimize(
            problem(project),
            method=method.algorithm,
            seed=method.seed,
            effort=method.effort,
            bits=method.bits,
            states=states,
        )


def problem(project: Project) -> Problem:
    """Return the paper's problem over the project's positions."""
    setting = project.setting.with_poses(project.positions)
    first, *later = (each.size for each in setting.surfaces)
    shifts = project.positions[:, 1:, :2].swapaxes(0, 1) / setting.pitch_mm
    # The paper's static surface is a pair whose second surface has no elements.
    moving = [
        (size, to_corners(each, first, size))
        for size, each in zip(later or [(0, 0)], shifts, strict=False)
    ]
    channels, shares = array_factor.channels(setting), array_factor.shares(setting)
    return Problem(first, *moving[0], channels, setting.links, tuple(moving[1:]), shares)
