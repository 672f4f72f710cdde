"""A design in copper: all that a model needs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geometry.cells import CellFamily
from geometry.stack import Board, Stack
from mis_em.cells.characterise import characterise
from mis_em.cells.library import CellLibrary
from mis_em.cells.mapping import Mapping, map_phases
from mis_em.design.phases import Design, design_phases, study_links
from mis_em.progress import Reporter, silent
from mis_em.study import derived
from mis_em.study.rules import rounding_notes
from mis_em.study.schema import Optimised, Study
from solver_bridge.machine import Machine
from solver_bridge.worker.radiation import Complex


@dataclass(frozen=True, eq=False)
class Surface:
    """One surface's cells. If it is lit in y, they are mirrored in the line x = y."""

    family: CellFamily
    library: CellLibrary
    mapping: Mapping
    cell_states: NDArray[np.int_]
    lit_in_y: bool

    def jones(self, frequency_ghz: float) -> Complex:
        """[row, column, output, input] of each cell."""
        jones = self.library.transmission(frequency_ghz)[self.cell_states]
        return jones[..., ::-1, ::-1] if self.lit_in_y else jones

    @cached_property
    def board(self) -> Board:
        family = self.family.transposed() if self.lit_in_y else self.family
        return Board.tiled(family, self.cell_states, self.library.substrate)


@dataclass(frozen=True, eq=False)
class Build:
    study: Study
    design: Design
    ms1: Surface
    ms2: Surface

    @property
    def stacks(self) -> list[Stack]:
        return derived.stacks(self.study, self.ms1.board, self.ms2.board)

    @property
    def co_polar_axis(self) -> int:
        """0 if the wave leaves both surfaces polarised along x, 1 if along y."""
        turns = self.ms2.library.turns_polarisation(self.study.frequency_ghz)
        return int(self.ms2.lit_in_y != turns)

    def notes(self) -> list[str]:
        study, frequency = self.study, self.study.frequency_ghz
        notes = rounding_notes(study)
        notes += self.ms1.library.notes(frequency) + self.ms2.library.notes(frequency)
        smaller = any(np.less(study.surfaces.ms2, study.surfaces.ms1))
        overhangs = isinstance(study.design, Optimised) and study.design.overhang
        if (smaller or overhangs) and self.ms2.library.turns_polarisation(frequency):
            notes.append(
                "MS 2 turns the polarisation, so uncovered elements radiate cross-polarised, "
                'while the paper\'s model counts them in. Try surfaces.ms2_cell = "preserver".'
            )
        designed = derived.designed_shifts_mm(study) if self.design.served_from else []
        used = {designed[position] for position in self.design.served_from}
        if missing := sorted(used - set(derived.shifts_mm(study))):
            notes.append(
                "The design serves users from shifts that sweep.shifts_mm leaves out: "
                f"{[list(shift) for shift in missing]}. The schedules use the listed shifts only."
            )
        return list(dict.fromkeys(notes))


def build(
    study: Study, machine: Machine, report: Reporter = silent, design: Design | None = None
) -> Build:
    """Design the phases, unless given, and choose the cells that realise them."""
    frequency = study.frequency_ghz
    keeps_to_states = isinstance(study.design, Optimised) and study.design.cell_states
    # Where it can, the design comes first: a faulty phase table must not wait for Meep.
    if not keeps_to_states:
        design = design or design_phases(study)
    libraries = characterise(study, machine, report)
    states = libraries[0].states(frequency), libraries[1].states(frequency)
    design = design or design_phases(study, states)

    # A common phase is free only if nothing interferes with what it delays. A direct link
    # does; so do the uncovered elements beside an MS 2 that keeps their polarisation.
    free = not keeps_to_states and not study_links(study).direct.any()
    frees = free, free and libraries[1].turns_polarisation(frequency)
    lit_in_y = False, libraries[0].turns_polarisation(frequency)
    surfaces = []
    for i, family in enumerate(derived.families(study)):
        mapping = map_phases((design.ms1, design.ms2)[i], states[i], free_common_phase=frees[i])
        rows, columns = derived.cells_per_element(study, family)
        cell_states = mapping.states.repeat(rows, axis=0).repeat(columns, axis=1)
        surfaces.append(Surface(family, libraries[i], mapping, cell_states, lit_in_y[i]))
    return Build(study, design, *surfaces)
