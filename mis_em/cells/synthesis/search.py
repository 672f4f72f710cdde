"""The search for a family: thousands are screened, the best shaken, and a few solved finely."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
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
from mis_em.frequency_domain import Cascade, Incidence, LayerModes, scattering
from mis_em.progress import Reporter, in_parallel
from solver_bridge.mesh.resolution import finer

_SHAKEN, _FINALISTS = 4, 1  # in each half of a state's share of the circle
_BAND, _WIDE_BAND, _SINE = 0.02, 0.06, 0.5


@dataclass(frozen=True, eq=False)
class Trials:
    """Cells on one board. Layer i of each is `pictures[i][cells[cell, i]]`."""

    stack_up: StackUp
    pictures: Sequence[Sequence[Bitmap]]
    cells: NDArray[np.int_]
    turns: bool = False
    """Whether x leaves as y. A cell's mirror image then adds 180 degrees, exactly."""
    found: Complex = field(default_factory=lambda: np.zeros(0, complex))
    strays: Real = field(default_factory=lambda: np.zeros(0))

    def only(self, kept: NDArray[np.int_]) -> Trials:
        used = [np.unique(column, return_inverse=True) for column in self.cells[kept].T]
        return replace(
            self,
            pictures=[
                [each[i] for i in ours] for each, (ours, _) in zip(self.pictures, used, strict=True)
            ],
            cells=np.column_stack([places for _, places in used]),
            found=self.found[kept],
            strays=self.strays[kept],
        )

    def best(self, count: int) -> Trials:
        return self.only(choice.best_by_phase(*self._judged, count, mirrored=self.turns))

    def chosen(self) -> tuple[Trials, float]:
        """The family among them, and its cost."""
        kept, cost = choice.round_the_circle(*self._judged, mirrored=self.turns)
        return self.only(kept), cost

    @property
    def coverage(self) -> Coverage:
        return Coverage.of(np.append(self.found, -self.found) if self.turns else self.found)

    @property
    def drawings(self) -> Bitmap:
        """[cell, layer, y, x]."""
        layers = zip(self.pictures, self.cells.T, strict=True)
        return np.stack([np.take(each, column, axis=0) for each, column in layers], axis=1)

    @property
    def states(self) -> Bitmap:
        """The `drawings`, and then the mirror images that count."""
        drawings = self.drawings
        return np.concatenate([drawings, drawings[:, :, ::-1]]) if self.turns else drawings

    @property
    def _judged(self) -> tuple[Complex, Real]:
        return self.found, choice.costs(self.found, self.strays)


@dataclass(frozen=True)
class Search:
    recipe: Recipe
    cores: int
    report: Reporter

    def screen(self, stack_up: StackUp) -> Trials:
        """The most promising cells on this board."""
        kind, pixels, layers = self.recipe.kind, self.recipe.pixels, len(stack_up.groups) - 1
        if kind == "rotator":
            return self._rotators(stack_up)
        if kind == "preserver" and layers == 5:
            return self._rotators_in_series(stack_up)
        pictures = (shapes.fourfold if kind == "isotropic" else shapes.twofold)(pixels)
        outer, inner = np.indices((len(pictures),) * 2).reshape(2, -1)
        cells = np.column_stack([outer, *[inner] * (layers - 2), outer])
        return self._screened(Trials(stack_up, [pictures] * layers, cells), "mirrored").best(
            _SHAKEN
        )

    def settle(self, promising: Trials) -> Trials:
        """The family, judged by what the real board does."""
        finalists = self._shaken(promising).best(_FINALISTS)
        family = to_family(self.recipe, finalists.drawings)
        cells = Cells(family, promising.stack_up, self.recipe.foil, self.recipe.pixel_mm)

        def solve(state: int) -> complex:
            s = scattering(cells.stack(state), finer(cells.pixels), [self.recipe.frequency_ghz])
            return complex(s[0, 2 + promising.turns, 0])

        stage = f"Solving the best {self.recipe.kind} cells finely"
        found = np.array(
            in_parallel(solve, range(len(family.states)), self.cores, stage, self.report)
        )
        # A cell that the stack's own grid gets wrong cannot be verified there.
        strays = np.hypot(finalists.strays, _strays(finalists.found, found))
        return replace(finalists, found=found, strays=strays).chosen()[0]

    def _rotators(self, stack_up: StackUp) -> Trials:
        """An arrow between crossed gratings. All states share those."""
        gratings, arrows = (draw(self.recipe.pixels) for draw in (shapes.gratings, shapes.arrows))
        grating, arrow = np.indices((len(gratings), len(arrows))).reshape(2, -1)
        pictures = gratings, arrows, [each.T for each in gratings]
        cells = np.column_stack([grating, arrow, grating])
        every = self._screened(Trials(stack_up, pictures, cells, turns=True), "normal")
        groups = (every.only(np.flatnonzero(grating == i)) for i in range(len(gratings)))
        return min((group.best(_SHAKEN) for group in groups), key=lambda each: each.chosen()[1])

    def _rotators_in_series(self, stack_up: StackUp) -> Trials:
        """The first turns x into y, and the second, which never changes, turns it back.

        The arrows couple through the grating, so mirroring one need not add 180 degrees.
        """
        alone = self._rotators(StackUp((*stack_up.groups[:3], stack_up.back)))
        grating, arrows, crossed = alone.pictures
        fixed = alone.drawings[choice.costs(alone.found, alone.strays).argmin(), 1]
        both_ways = [*arrows, *(each[::-1] for each in arrows)]
        cells = np.outer(range(len(both_ways)), [0, 1, 0, 0, 0])
        trials = Trials(stack_up, (grating, both_ways, crossed, [fixed], grating), cells)
        return self._screened(trials, "normal").best(_SHAKEN)

    def _screened(self, trials: Trials, incidence: Incidence) -> Trials:
        (count, layers), kind = trials.cells.shape, "rotator" if trials.turns else self.recipe.kind
        stage = f"Trying {count:,} {kind} cells of {layers} layers"
        respond, ghz = self._solved(trials, incidence, stage), self.recipe.frequency_ghz
        found, *moved = in_parallel(respond, [ghz, ghz * (1 + _BAND / 2)], self.cores)
        return replace(trials, found=found, strays=2 * _strays(found, *moved))

    def _shaken(self, trials: Trials) -> Trials:
        """With how far each strays over frequency, angle and etching."""
        stage, ghz = (
            f"Testing {len(trials.cells)} {self.recipe.kind} cells",
            self.recipe.frequency_ghz,
        )
        respond = self._solved(trials, "normal", f"{stage} over frequency and angle")
        found = respond(ghz)

        def changes() -> Iterator[tuple[Complex, float]]:
            for way in (-1, 1):
                yield respond(ghz * (1 + way * _BAND)), 0.5
                # A sharp resonance nearby would ring for long.
                yield respond(ghz * (1 + way * _WIDE_BAND)), 0.1
            yield from ((respond(ghz, tilt), 0.5) for tilt in ((_SINE, 0.0), (0.0, _SINE)))
            yield (
                self._solved(trials, "normal", f"{stage} for etching", self.recipe.etch_mm)(ghz),
                1,
            )

        squares = sum(weight * _strays(found, moved) ** 2 for moved, weight in changes())
        return replace(trials, found=found, strays=np.sqrt(squares))

    def _solved(
        self, trials: Trials, incidence: Incidence, stage: str, etch_mm: float = 0.0
    ) -> Callable[..., Complex]:
        """What gives every cell's transmission at a frequency and a tilt."""
        recipe = self.recipe
        sizes = recipe.period_mm, recipe.pixels, recipe.frequency_ghz
        cascade = Cascade(trials.stack_up, recipe.foil, *sizes)

        def solve(task: tuple[int, Bitmap]) -> LayerModes:
            return cascade.layer(task[0], to_shape(task[1], recipe.pixel_mm), incidence, etch_mm)

        tasks = [(i, picture) for i, each in enumerate(trials.pictures) for picture in each]
        layers = iter(in_parallel(solve, tasks, self.cores, stage, self.report))
        options = [[next(layers) for _ in each] for each in trials.pictures]
        jones = partial(cascade.transmissions, options, trials.cells)
        return lambda *wave: jones(*wave)[:, int(trials.turns), 0]


def _strays(before: Complex, after: Complex) -> Real:
    """A turn of phase that all good cells share does no harm."""
    common = np.angle(np.sum(after * before.conj() * np.abs(before) ** 8))
    return np.asarray(np.abs(after * np.exp(-1j * common) - before))


def to_family(recipe: Recipe, drawings: Bitmap) -> CellFamily:
    names = tuple(f"{number:02d}" for number in range(1, len(drawings) + 1))
    drawn = tuple(tuple(to_shape(layer, recipe.pixel_mm) for layer in each) for each in drawings)
    return replace(recipe.blank, states=names, shapes=drawn)
