"""Search for a family: screen thousands of cells, perturb the best, and solve a few finely.

The constants here were chosen by judgement. benchmarks/synthesis.py measures what they reach.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Bitmap, Complex, Real
from geometry.stack_up import StackUp
from mis_em.cells.characterise import Cells
from mis_em.cells.coverage import Coverage
from mis_em.cells.drawing import to_shape
from mis_em.cells.family import CellFamily
from mis_em.cells.synthesis import choice, shapes
from mis_em.cells.synthesis.recipe import Recipe
from mis_em.frequency_domain import Incidence, LayerModes, ReducedCell, scattering
from mis_em.progress import Reporter, in_parallel
from solver_bridge.mesh.resolution import finer

_PERTURBED, _FINALISTS = 4, 1
"""So many cells go on to each later step, in each half of a state's share of the circle."""
_BAND, _WIDE_BAND, _SINE = 0.02, 0.06, 0.5
"""Cells are perturbed by these shares of the frequency, and to this sine of incidence."""
_PAIR_WEIGHT, _WIDE_WEIGHT = 0.5, 0.1
"""Each of a pair of perturbations has this weight against etching, or in the wide band less."""
_GOOD_CELLS_POWER = 8
"""The phase that all cells share is weighted by this power of their level."""


@dataclass(frozen=True, eq=False)
class Trials:
    """These are cells on one board. Layer i of each is `pictures[i][cells[cell, i]]`."""

    stack_up: StackUp
    pictures: Sequence[Sequence[Bitmap]]
    cells: NDArray[np.int_]
    turns: bool = False
    """This says whether x leaves as y. A cell's mirror image then adds exactly 180 degrees."""
    found: Complex = field(default_factory=lambda: np.zeros(0, complex))
    """Each cell transmits this of x, into the polarisation that it is meant to give."""
    deviations: Real = field(default_factory=lambda: np.zeros(0))
    """Each cell's transmission moves by this much when it is perturbed."""

    def only(self, kept: NDArray[np.int_]) -> Trials:
        used = [np.unique(column, return_inverse=True) for column in self.cells[kept].T]
        return replace(
            self,
            pictures=[
                [each[i] for i in ours] for each, (ours, _) in zip(self.pictures, used, strict=True)
            ],
            cells=np.column_stack([places for _, places in used]),
            found=self.found[kept],
            deviations=self.deviations[kept],
        )

    def best(self, count: int) -> Trials:
        return self.only(choice.best_by_phase(*self._judged, count, mirrored=self.turns))

    def chosen(self) -> tuple[Trials, float]:
        """Return the best family among the cells, and its cost."""
        kept, cost = choice.round_the_circle(*self._judged, mirrored=self.turns)
        return self.only(kept), cost

    @property
    def coverage(self) -> Coverage:
        return Coverage.of(np.append(self.found, -self.found) if self.turns else self.found)

    @property
    def drawings(self) -> Bitmap:
        """Return the cells' pictures [cell, layer, y, x]."""
        layers = zip(self.pictures, self.cells.T, strict=True)
        return np.stack([np.take(each, column, axis=0) for each, column in layers], axis=1)

    @property
    def states(self) -> Bitmap:
        """Return the `drawings`, and then those of their mirror images that count as states."""
        drawings = self.drawings
        return np.concatenate([drawings, drawings[:, :, ::-1]]) if self.turns else drawings

    @property
    def _judged(self) -> tuple[Complex, Real]:
        return self.found, choice.costs(self.found, self.deviations)


@dataclass(frozen=True)
class Search:
    recipe: Recipe
    cores: int
    report: Reporter

    def screen(self, stack_up: StackUp) -> Trials:
        """Return the most promising cells on this board."""
        kind, pixels, layers = self.recipe.kind, self.recipe.pixels, len(stack_up.groups) - 1
        if kind == "rotator":
            return self._rotators(stack_up)
        if kind == "preserver" and layers == 5:
            return self._rotators_in_series(stack_up)
        pictures = (shapes.fourfold if kind == "isotropic" else shapes.twofold)(pixels)
        outer, inner = np.indices((len(pictures),) * 2).reshape(2, -1)
        cells = np.column_stack([outer, *[inner] * (layers - 2), outer])
        trials = Trials(stack_up, [pictures] * layers, cells)
        return self._screened(trials, "mirrored").best(_PERTURBED)

    def settle(self, promising: Trials) -> Trials:
        """Return the family, as judged by the full solution on the finer grid."""
        finalists = self._perturbed(promising).best(_FINALISTS)
        family = to_family(self.recipe, finalists.drawings)
        cells = Cells(family, promising.stack_up, self.recipe.foil, self.recipe.pixel_mm)

        def solve(state: int) -> complex:
            s = scattering(cells.stack(state), finer(cells.pixels), [self.recipe.frequency_ghz])
            return complex(s[0, 2 + promising.turns, 0])

        stage = f"Solving the best {self.recipe.kind} cells finely"
        states = range(len(family.states))
        found = np.array(in_parallel(solve, states, self.cores, stage, self.report))
        # A cell that the stack's own grid gets wrong cannot be verified there.
        deviations = np.hypot(finalists.deviations, _deviations(finalists.found, found))
        return replace(finalists, found=found, deviations=deviations).chosen()[0]

    def _rotators(self, stack_up: StackUp) -> Trials:
        """Screen arrows between crossed gratings. All of a family's states share the gratings."""
        gratings, arrows = (draw(self.recipe.pixels) for draw in (shapes.gratings, shapes.arrows))
        grating, arrow = np.indices((len(gratings), len(arrows))).reshape(2, -1)
        pictures = gratings, arrows, [each.T for each in gratings]
        cells = np.column_stack([grating, arrow, grating])
        every = self._screened(Trials(stack_up, pictures, cells, turns=True), "normal")
        groups = (every.only(np.flatnonzero(grating == i)) for i in range(len(gratings)))
        return min((group.best(_PERTURBED) for group in groups), key=lambda each: each.chosen()[1])

    def _rotators_in_series(self, stack_up: StackUp) -> Trials:
        """Screen a rotator that turns x into y, before a fixed one that turns it back.

        The arrows couple through the grating, so mirroring one need not add 180 degrees.
        """
        alone = self._rotators(StackUp((*stack_up.groups[:3], stack_up.back)))
        grating, arrows, crossed = alone.pictures
        fixed = alone.drawings[choice.costs(alone.found, alone.deviations).argmin(), 1]
        both_ways = [*arrows, *(each[::-1] for each in arrows)]
        cells = np.outer(range(len(both_ways)), [0, 1, 0, 0, 0])
        trials = Trials(stack_up, (grating, both_ways, crossed, [fixed], grating), cells)
        return self._screened(trials, "normal").best(_PERTURBED)

    def _screened(self, trials: Trials, incidence: Incidence) -> Trials:
        """Solve the cells, and take their deviations from a small change of frequency alone."""
        (count, layers), kind = trials.cells.shape, "rotator" if trials.turns else self.recipe.kind
        stage = f"Trying {count:,} {kind} cells of {layers} layers"
        respond, ghz = self._solved(trials, incidence, stage), self.recipe.frequency_ghz
        found, *moved = in_parallel(respond, [ghz, ghz * (1 + _BAND / 2)], self.cores)
        return replace(trials, found=found, deviations=2 * _deviations(found, *moved))

    def _perturbed(self, trials: Trials) -> Trials:
        """Solve the cells, and find how far each deviates over frequency, angle and etching."""
        stage = f"Testing {len(trials.cells)} {self.recipe.kind} cells"
        ghz = self.recipe.frequency_ghz
        respond = self._solved(trials, "normal", f"{stage} over frequency and angle")
        found, changes = respond(ghz), []
        for way in (-1, 1):
            changes.append((respond(ghz * (1 + way * _BAND)), _PAIR_WEIGHT))
            # A sharp resonance nearby would ring for long.
            changes.append((respond(ghz * (1 + way * _WIDE_BAND)), _WIDE_WEIGHT))
        changes += [(respond(ghz, tilt), _PAIR_WEIGHT) for tilt in ((_SINE, 0.0), (0.0, _SINE))]
        etched = self._solved(trials, "normal", f"{stage} for etching", self.recipe.etch_mm)
        changes.append((etched(ghz), 1))
        squares = sum(weight * _deviations(found, moved) ** 2 for moved, weight in changes)
        return replace(trials, found=found, deviations=np.sqrt(squares))

    def _solved(
        self, trials: Trials, incidence: Incidence, stage: str, etch_mm: float = 0.0
    ) -> Callable[..., Complex]:
        """Return a function that gives every cell's transmission at a frequency and a tilt."""
        recipe = self.recipe
        sizes = recipe.period_mm, recipe.pixels, recipe.frequency_ghz
        reduced = ReducedCell(trials.stack_up, recipe.foil, *sizes)

        def solve(task: tuple[int, Bitmap]) -> LayerModes:
            return reduced.layer(task[0], to_shape(task[1], recipe.pixel_mm), incidence, etch_mm)

        tasks = [(i, picture) for i, each in enumerate(trials.pictures) for picture in each]
        layers = iter(in_parallel(solve, tasks, self.cores, stage, self.report))
        options = [[next(layers) for _ in each] for each in trials.pictures]
        jones = partial(reduced.transmissions, options, trials.cells)
        return lambda *wave: jones(*wave)[:, int(trials.turns), 0]


def _deviations(before: Complex, after: Complex) -> Real:
    """Return how far each transmission moves, less a harmless phase that all good cells share."""
    common = np.angle(np.sum(after * before.conj() * np.abs(before) ** _GOOD_CELLS_POWER))
    return np.asarray(np.abs(after * np.exp(-1j * common) - before))


def to_family(recipe: Recipe, drawings: Bitmap) -> CellFamily:
    names = tuple(f"{number:02d}" for number in range(1, len(drawings) + 1))
    drawn = tuple(tuple(to_shape(layer, recipe.pixel_mm) for layer in each) for each in drawings)
    return replace(recipe.blank, states=names, shapes=drawn)
