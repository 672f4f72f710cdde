"""Phases become copper, for the nominal stack and for each point of the sweep."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mis_em.cells.characterise import Cells, find_library
from mis_em.cells.library import CellLibrary
from mis_em.cells.mapping import map_phases
from mis_em.cells.surface import Surface
from mis_em.design.phases import Phases
from mis_em.design.positions import to_shifts
from mis_em.errors import InputError
from mis_em.models.scene import Scene
from mis_em.pipeline.phases import design_phases, keeps_to_states
from mis_em.progress import Reporter, silent
from mis_em.study.resolve import Brief
from solver_bridge.machine import Machine


@dataclass(frozen=True, eq=False)
class Build:
    phases: Phases
    scene: Scene


def find_libraries(
    brief: Brief, machine: Machine, report: Reporter, *, fresh: bool = False
) -> list[CellLibrary]:
    needs = brief.setting.frequency_ghz, brief.setting.frequencies_ghz

    @cache
    def find(cells: Cells) -> CellLibrary:
        return find_library(cells, *needs, machine, report, fresh=fresh)

    return list(map(find, brief.setting.cells(brief.families)))


def build(
    brief: Brief, machine: Machine, report: Reporter = silent, phases: Phases | None = None
) -> Build:
    """Design the phases, unless they are stored or given, and choose cells to realise them."""
    frequency, stored = brief.setting.frequency_ghz, brief.stored
    if brief.study.design.stored and not stored:
        raise InputError(f"cannot read {brief.study.design.stored}: No such file or directory")
    phases = stored.phases if stored else phases
    # Where it can, the design comes first: a faulty phase table must not wait for Meep.
    if not keeps_to_states(brief):
        phases = phases or design_phases(brief)
    libraries = find_libraries(brief, machine, report)
    available = [library.states(frequency) for library in libraries]
    phases = phases or design_phases(brief, (available[0], available[1]))

    surfaces: list[Surface] = []
    lit_in_y = False
    for i, (family, library) in enumerate(zip(brief.families, libraries, strict=True)):
        turns, wanted = library.turns_polarisation(frequency), phases.wanted[i]
        if stored:
            layout = stored.layouts[i]
            states, common_deg = layout.states, layout.common_phase_deg
            lit_in_y = lit_in_y if layout.lit_in_y is None else layout.lit_in_y
        else:
            # A common phase is free only if nothing interferes with what it delays. A direct link
            # does; so do the uncovered elements beside a surface that keeps their polarisation.
            free = not keeps_to_states(brief) and not brief.links.direct.any() and (turns or not i)
            chosen, common_deg = map_phases(wanted, available[i], free_common_phase=free)
            states = np.kron(chosen, np.ones(brief.cells_per_element, int))
        surfaces.append(Surface(family, library, wanted, states, common_deg, lit_in_y))
        lit_in_y ^= turns
    return Build(phases, brief.setting.with_surfaces(surfaces))


def build_sweep(
    brief: Brief, machine: Machine, report: Reporter, *, measure_cells: bool
) -> list[Build]:
    """One for each point. `measure_cells` gets each laminate's own cell responses."""
    nominal, builds = build(brief, machine, report), []
    for point in brief.points:
        there, phases, surfaces = brief.varied(point), nominal.phases, nominal.scene.surfaces
        same_frequency = there.setting.frequency_ghz == brief.setting.frequency_ghz
        same_boards = there.setting.assembly.stack_ups == brief.setting.assembly.stack_ups
        if brief.redesign and not (same_frequency and same_boards):
            kept = phases if same_frequency and not keeps_to_states(brief) else None
            builds.append(build(replace(there, stored=None), machine, report, kept))
            continue
        if measure_cells and not same_boards:
            pairs = zip(surfaces, find_libraries(there, machine, report), strict=True)
            surfaces = tuple(replace(surface, library=library) for surface, library in pairs)
        builds.append(Build(phases, there.setting.with_surfaces(surfaces)))
    return builds


def build_notes(brief: Brief, built: Build) -> list[str]:
    """What the user should know about this copper."""
    frequency, surfaces, (ms1, ms2) = built.scene.frequency_ghz, built.scene.surfaces, brief.sizes
    notes = [*brief.notes, *(note for each in surfaces for note in each.library.notes(frequency))]
    uncovers = np.less(ms2, ms1).any() or getattr(brief.study.design, "overhang", 0)
    if uncovers and surfaces[1].library.turns_polarisation(frequency):
        notes.append(
            "MS 2 turns the polarisation, so uncovered elements radiate cross-polarised, "
            'while the paper\'s model counts them in. Try surfaces.ms2_cell = "preserver".'
        )
    used = to_shifts(brief.corners[list(built.phases.served_from)], ms1, ms2) * built.scene.pitch_mm
    listed = {poses[1][:2] for poses in built.scene.poses}
    if missing := sorted(set(map(tuple, used.tolist())) - listed):
        notes.append(
            "The design serves users from shifts that sweep.shifts_mm leaves out: "
            f"{[list(shift) for shift in missing]}. The schedules use the listed shifts only."
        )
    return list(dict.fromkeys(notes))
