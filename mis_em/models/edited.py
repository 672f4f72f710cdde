"""Give Meep other copper and laminate than a scene's, as they come back from a board house."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate

from geometry.copper import Copper, Shape, merge, polygons, size_mm, solid
from geometry.fabrication.differences import SAME_MM, rows_repeat
from geometry.foil import Foil
from geometry.stack import Board, PlacedBoard, Stack
from mis_em.models.prediction import CAUSES, Prediction
from mis_em.models.scene import Scene
from solver_bridge.mesh.resolution import NARROWEST_FEATURE

Layers = Sequence[Sequence[Shape]]
"""Copper is listed as [surface][layer] in the wave's order, about each board's centre."""


class Cuts(NamedTuple):
    """A board's laminate differs from its design's by these shapes, about its centre."""

    added: Shape = shapely.Polygon()
    removed: Shape = shapely.Polygon()


@dataclass(frozen=True, eq=False)
class _CutStack(Stack):
    cuts: Sequence[Cuts] = ()

    def laminate(self, placed: PlacedBoard) -> Shape:
        added, removed = map(placed.pose.place, self.cuts[self.boards.index(placed)])
        drawn = super().laminate(placed)
        return solid(merge([drawn, added]) - removed) if added or removed else drawn


@dataclass(frozen=True, eq=False)
class Edited(Scene):
    """This scene has edited boards. Its surfaces still give its aims and the grid's error."""

    layers: Layers
    foils: Sequence[Foil]
    """Each board has its own foil. The assembly's has the etch that fits them best."""
    cuts: Sequence[Cuts]

    @classmethod
    def of(
        cls, scene: Scene, layers: Layers, foils: Sequence[Foil], cuts: Sequence[Sequence[Shape]]
    ) -> Edited:
        own = {each.name: getattr(scene, each.name) for each in fields(Scene)}
        return cls(**own, layers=layers, foils=foils, cuts=[Cuts(*each) for each in cuts])

    def boards(self) -> list[Board]:
        layouts = zip(self.surfaces, self.layers, self.foils, self.holes_mm, strict=True)
        return [
            Board.of(s.aperture, s.stack_up, list(map(Copper.of, own)), foil, self.border_mm, holes)
            for s, own, foil, holes in layouts
        ]

    def stacks(self) -> list[Stack]:
        return [_CutStack(each.boards, each.surroundings, self.cuts) for each in super().stacks()]

    @property
    def unheld_share(self) -> float:
        """Return the share of cells in which an edit left a detail too fine for the grid."""
        half_mm, share = NARROWEST_FEATURE * self.numerics.grid_mm / 2 - SAME_MM, 0.0

        def too_fine(board: Board) -> Iterator[Shape]:
            # The aperture's edges cut the copper, and leave slivers that are none.
            inside = _grown(board.aperture, -3 * half_mm)
            for copper in board.copper:
                acting = _grown(copper.shape, board.foil.growth_mm)
                opened, closed = (_grown(_grown(acting, d), -d) for d in (-half_mm, half_mm))
                yield solid(_grown(solid(closed - opened), -SAME_MM) & inside)

        boards = zip(self.boards(), super().boards(), self.surfaces, strict=True)
        for ours, drawn, surface in boards:
            pairs = zip(too_fine(ours), too_fine(drawn), strict=True)
            new = [p for a, b in pairs for p in polygons(a - b.buffer(2 * half_mm, 2))]
            around = _grown(shapely.MultiPolygon(new), surface.family.period_mm / 2)
            share += (around & ours.aperture).area / ours.aperture.area
        return min(1, share)


def _grown(shape: Shape, by_mm: float) -> Shape:
    return shape.buffer(by_mm, join_style="mitre")


def one_row(strip: Scene, boards: Scene, layers: Layers, same_mm: float) -> Layers | None:
    """Return the middle row of a strip's repeated `boards`, if their rows are still alike."""
    row_mm, height_mm = (size_mm(each.surfaces[0].aperture)[1] for each in (strip, boards))
    every = zip(layers, (each.aperture for each in boards.surfaces), strict=True)
    if not all(rows_repeat(each, within, row_mm, same_mm) for own, within in every for each in own):
        return None
    rows, reach = round(height_mm / row_mm), 2 * size_mm(strip.surfaces[0].aperture)[0] + 1e4

    def row(copper: Shape) -> Shape:
        """Join a row from two halves that are clear of the boards' ends, even with two rows."""
        move_mm = 0 if rows % 2 else row_mm / 2
        lower = translate(copper, 0, -move_mm) & shapely.box(-reach, -row_mm / 2, reach, 0)
        upper = translate(copper, 0, move_mm) & shapely.box(-reach, 0, reach, row_mm / 2)
        return merge(map(solid, (lower, upper)))

    return [list(map(row, board)) for board in layers]


def with_doubt(found: Prediction, share: float) -> Prediction:
    """Add the error that this `share` of the cells would make by radiating the opposite field."""
    if found.errors is None:
        return found
    errors, peak = found.errors.copy(), np.linalg.norm(found.fields, axis=2).max(axis=-1)
    errors[..., CAUSES.index("grid")] += 2 * share * peak[..., None]
    return replace(found, errors=errors)
