"""A build for each point of a study's sweep."""

from __future__ import annotations

from dataclasses import replace

from mis_em.cells.build import Build, build
from mis_em.cells.characterise import characterise
from mis_em.progress import Reporter
from mis_em.study import sweep
from mis_em.study.schema import Optimised
from solver_bridge.machine import Machine


def swept_builds(own: Build, machine: Machine, report: Reporter, *, cells: bool) -> list[Build]:
    """`cells` asks for each substrate's own cell responses, which only that model needs."""
    study, builds = own.study, []
    keeps_to_states = isinstance(study.design, Optimised) and study.design.cell_states
    for point in sweep.points(study):
        there, assembly = sweep.study_at(study, point), sweep.assembly_at(study, point)
        same_frequency = there.frequency_ghz == study.frequency_ghz
        if same_frequency and assembly.substrate == own.assembly.substrate:
            made = own
        elif study.sweep.redesign:
            phases = own.design if same_frequency and not keeps_to_states else None
            made = build(there, machine, report, phases and replace(phases, cells=()))
        elif cells:
            first, second = characterise(there, machine, report)
            made = replace(
                own, ms1=replace(own.ms1, library=first), ms2=replace(own.ms2, library=second)
            )
        else:
            made = own
        builds.append(replace(made, study=there, assembly=assembly))
    return builds
