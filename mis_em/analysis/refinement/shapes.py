"""Add states between a family's own, so that the gradient can change each cell's shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geometry.cell_array import NO_CELL
from mis_em.cells.family import MOST_STATES, CellFamily
from mis_em.models.scene import Scene
from mis_em.models.surface import Surface

_MOST_ADDED = 64
"""No more states are added, as the model's tables grow with the square of their number."""


def with_neighbours(scene: Scene, first: Scene, share: float, random: np.random.Generator) -> Scene:
    """Add the neighbours of the states in use, a `share` of a step along each parameter.

    They follow the states of the `first` scene's families. A surface gains none if the grid cannot
    hold them.
    """
    surfaces = []
    for i, (surface, own) in enumerate(zip(scene.surfaces, first.surfaces, strict=True)):
        if continuum := own.family.continuum:
            names = _in_use(surface)
            near = [each for name in names for each in continuum.neighbours(name, share)]
            wanted = dict.fromkeys([*names, *(near[i] for i in random.permutation(len(near)))])
            room = min(_MOST_ADDED, MOST_STATES - len(own.family.states))
            added = [name for name in wanted if name not in own.family.states][:room]
            wider = _in_family(surface, extended(own.family, added))
            cells = replace(scene.cells[i], family=wider.family)
            surface = wider if cells.holds_features else surface
        surfaces.append(surface)
    return scene.with_cells_of(surfaces)


def without_unused(scene: Scene, first: Scene) -> Scene:
    """Drop the added states that no cell has."""
    surfaces = []
    for surface, own in zip(scene.surfaces, first.surfaces, strict=True):
        added = [name for name in _in_use(surface) if name not in own.family.states]
        surfaces.append(_in_family(surface, extended(own.family, added)))
    return scene.with_cells_of(surfaces)


def extended(family: CellFamily, names: Sequence[str]) -> CellFamily:
    """Return the family with these states of its continuum after its own."""
    if not (names and family.continuum):
        return family
    shapes = map(family.continuum.shapes, names)
    return replace(family, states=(*family.states, *names), shapes=(*family.shapes, *shapes))


def _in_use(surface: Surface) -> list[str]:
    return [surface.family.states[state] for state in np.unique(surface.states) if state != NO_CELL]


def _in_family(surface: Surface, family: CellFamily) -> Surface:
    """Renumber a surface's cells in another family.

    Its library is then out of date, and must be found again before a thin model runs.
    """
    numbers = {name: state for state, name in enumerate(family.states)}
    renumbered = [*(numbers.get(name, NO_CELL) for name in surface.family.states), NO_CELL]
    return replace(surface, family=family, states=np.array(renumbered)[surface.states])
