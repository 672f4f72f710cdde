"""This module gives every cell its state: the stored one, or that nearest its designed phase."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geometry.arrays import Complex
from geometry.cell_array import NO_CELL, States
from mis_em.cells.library import CellLibrary
from mis_em.cells.mapping import best_common_phase_deg, nearest_states, within_circle
from mis_em.cells.rays import Rays
from mis_em.errors import InputError
from mis_em.models.surface import Surface
from mis_em.pipeline.project import Project


def to_surfaces(
    project: Project,
    libraries: Sequence[CellLibrary],
    phases: Sequence[Complex],
    detuning_deg: Sequence[float] = (),
) -> list[Surface]:
    """Give each surface its cells, with a common phase `detuning_deg` from the best fitting one."""
    setting, surfaces = project.setting, []
    ghz, detuning_deg = setting.frequency_ghz, detuning_deg or [0.0] * len(phases)
    lit_in_y, previous = setting.lighting(ghz).is_mostly_y, setting.surfaces[0]
    every = zip(setting.surfaces, libraries, phases, strict=True)
    for i, (blank, library, wanted) in enumerate(every):
        # A quarter turn against the board before swaps x and y.
        lit_in_y ^= bool(round((blank.drawn_for_deg - previous.drawn_for_deg) / 90) % 2)
        if project.stored:
            layout = project.stored.layouts[i]
            states, common_deg = layout.states, layout.common_phase_deg
            lit_in_y = lit_in_y if layout.lit_in_y is None else layout.lit_in_y
        else:
            available = offered(library, ghz, None if i else setting.rays(wanted.shape), lit_in_y)
            common_deg = 0.0
            if has_free_phase(project, library, i):
                common_deg = (best_common_phase_deg(wanted, available) + detuning_deg[i]) % 360
            chosen = nearest_states(wanted * np.exp(1j * np.radians(common_deg)), available)
            states = np.kron(chosen, np.ones(blank.cells_per_element, int))
            states = _within_the_circle(states, project, i) if setting.is_round else states
        surface = blank.with_cells(
            library=library,
            wanted=wanted,
            states=states,
            common_phase_deg=common_deg,
            lit_in_y=lit_in_y,
            rays=None if i else setting.rays(states.shape),
        )
        surfaces.append(surface)
        lit_in_y, previous = lit_in_y ^ library.turns_polarisation(ghz), blank
    return surfaces


def has_free_phase(project: Project, library: CellLibrary, index: int) -> bool:
    """Say whether a phase that is common to all cells of a surface leaves the SNRs as they are.

    It does only if nothing interferes with the wave that it delays. A direct link does. So do the
    uncovered elements beside a surface that keeps their polarisation.
    """
    setting = project.setting
    surface = setting.surfaces[index]
    stays_over_it = not any(any(pose[:2]) for pose in surface.poses)
    covers_all = setting.is_round and surface.size >= setting.surfaces[0].size and stays_over_it
    is_alone = not index or covers_all or library.turns_polarisation(setting.frequency_ghz)
    return is_alone and not project.keeps_to_states and not setting.links.direct.any()


def offered(library: CellLibrary, ghz: float, rays: Rays | None, lit_in_y: bool) -> Complex:
    """Return each state's transmission: [state], or [row, column, state] at the rays' angles."""
    if rays is None or not library.solves_angles:
        return library.states(ghz)
    output = int(library.turns_polarisation(ghz))
    return np.array([row[..., output, 0] for row in rays.rows(library, ghz, lit_in_y)])


def _within_the_circle(states: States, project: Project, index: int) -> States:
    """Leave out the cells whose copper would come too near the rim of a round board."""
    family = project.setting.surfaces[index].family
    if not (kept := within_circle(family, len(states), project.rules_mm["space"])).any():
        raise InputError(f"surfaces.ms{index + 1} is too small a circle to hold a whole cell")
    return np.where(kept, states, NO_CELL)
