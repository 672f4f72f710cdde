"""A design in copper: all that a model needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geometry.cells import CellFamily
from geometry.stack import Assembly, Board, Stack
from mis_em.cells.characterise import characterise
from mis_em.cells.library import CellLibrary
from mis_em.cells.mapping import map_phases
from mis_em.design.phases import design_phases, study_links
from mis_em.design.stored import Cells, Design
from mis_em.progress import Reporter, silent
from mis_em.study import derived
from mis_em.study.rules import rounding_notes
from mis_em.study.schema import Optimised, Study
from solver_bridge.machine import Machine
from solver_bridge.worker.radiation import Complex, Real


@dataclass(frozen=True, eq=False)
class Surface:
    """One surface's cells. If it is lit in y, they are mirrored in the line x = y."""

    family: CellFamily
    library: CellLibrary
    cell_states: NDArray[np.int_]
    common_phase_deg: float
    lit_in_y: bool

    def jones(self, frequency_ghz: float) -> Complex:
        """[row, column, output, input] of each cell."""
        jones = self.library.transmission(frequency_ghz)[self.cell_states]
        return jones[..., ::-1, ::-1] if self.lit_in_y else jones

    @property
    def drawn(self) -> CellFamily:
        """The family as it lies on the board."""
        return self.family.transposed() if self.lit_in_y else self.family

    def per_cell(self, per_element: Complex) -> Complex:
        rows, columns = np.floor_divide(self.cell_states.shape, per_element.shape)
        return per_element.repeat(rows, axis=0).repeat(columns, axis=1)


@dataclass(frozen=True, eq=False)
class Build:
    """`assembly` is the study's own, unless a sweep or a tolerance has moved it."""

    study: Study
    design: Design
    ms1: Surface
    ms2: Surface
    assembly: Assembly

    @property
    def surfaces(self) -> tuple[Surface, Surface]:
        return self.ms1, self.ms2

    @cached_property
    def boards(self) -> list[Board]:
        substrate = self.assembly.substrate
        return [Board.tiled(each.drawn, each.cell_states, substrate) for each in self.surfaces]

    @property
    def shifts_mm(self) -> list[tuple[float, float]]:
        """Where MS 2 really stands at each offset."""
        return self.assembly.misplace(derived.shifts_mm(self.study))

    @property
    def stacks(self) -> list[Stack]:
        return derived.stacks(self.study, self.assembly, *self.boards)

    @property
    def frozen_design(self) -> Design:
        """The design with its cells, which builds this copper on any grid or substrate."""
        cells = tuple(
            Cells(each.family.fingerprint, each.cell_states, each.common_phase_deg)
            for each in self.surfaces
        )
        return replace(self.design, cells=cells)

    def with_states(self, states: Sequence[NDArray[np.int_]]) -> Build:
        ms1, ms2 = (replace(s, cell_states=n) for s, n in zip(self.surfaces, states, strict=True))
        return replace(self, ms1=ms1, ms2=ms2)

    def phase_error_deg(self, index: int) -> Real:
        """Each cell's phase less its designed and common phase, on MS 1 (0) or MS 2 (1)."""
        surface, wanted = self.surfaces[index], (self.design.ms1, self.design.ms2)[index]
        real = surface.library.states(self.study.frequency_ghz)[surface.cell_states]
        common = np.exp(1j * np.radians(surface.common_phase_deg))
        return np.asarray(np.angle(real / surface.per_cell(wanted) / common, deg=True))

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
    if not keeps_to_states or study.design.stored:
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
        if design.cells:
            cell_states, common_deg = design.cells[i].states, design.cells[i].common_phase_deg
        else:
            wanted = (design.ms1, design.ms2)[i]
            chosen, common_deg = map_phases(wanted, states[i], free_common_phase=frees[i])
            rows, columns = derived.cells_per_element(study, family)
            cell_states = chosen.repeat(rows, axis=0).repeat(columns, axis=1)
        surfaces.append(Surface(family, libraries[i], cell_states, common_deg, lit_in_y[i]))
    return Build(study, design, surfaces[0], surfaces[1], derived.assembly(study))
