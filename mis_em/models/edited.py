"""Meep on other copper than a scene's cells, as it comes back from a board house."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import shapely
from shapely.affinity import translate

from geometry.copper import Copper, Shape, merge, polygons, size_mm, solid
from geometry.fabrication.differences import SAME_MM, rows_repeat
from geometry.foil import Foil
from geometry.stack import Board
from mis_em.fields.feeds import Feed
from mis_em.fields.pattern import Pattern
from mis_em.fields.sky import Sky
from mis_em.fields.sources import PlaneWave
from mis_em.fields.units import LIGHT_MM_GHZ
from mis_em.models.prediction import CAUSES, Prediction, Predictor
from mis_em.models.scene import Scene
from solver_bridge.mesh.resolution import NARROWEST_FEATURE

Layers = Sequence[Sequence[Shape]]
"""[surface][layer] in the order that the wave meets them, each about its board's centre."""
_OF_THE_WHOLE_SKY = "side_lobe_db", "cross_polar_db", "transmitted"


@dataclass(frozen=True, eq=False)
class Edited(Scene):
    """Its surfaces still give its aims, its polarisation and the grid's error."""

    layers: Layers
    foil: Foil
    """Of those layers. The assembly's has the etch that makes the cells most like them."""

    @classmethod
    def of(cls, scene: Scene, layers: Layers, foil: Foil) -> Edited:
        own = {each.name: getattr(scene, each.name) for each in fields(Scene)}
        return cls(**own, layers=layers, foil=foil)

    def boards(self) -> list[Board]:
        layouts = zip(self.apertures, self.assembly.stack_ups, self.layers, strict=True)
        return [
            Board.of(
                aperture, stack_up, list(map(Copper.of, own)), self.foil, self.assembly.border_mm
            )
            for aperture, stack_up, own in layouts
        ]

    @property
    def unheld_share(self) -> float:
        """Of the cells: those where an edit has left a trace or space that the grid cannot hold."""
        half_mm, share = NARROWEST_FEATURE * self.numerics.grid_mm / 2 - SAME_MM, 0.0

        def too_fine(board: Board) -> Iterator[Shape]:
            # The aperture's edges cut the copper, and leave slivers that are none.
            inside = _grown(board.aperture, -3 * half_mm)
            for copper in board.copper:
                acting = _grown(copper.shape, board.foil.growth_mm)
                opened, closed = (_grown(_grown(acting, d), -d) for d in (-half_mm, half_mm))
                yield solid(_grown(solid(closed - opened), -SAME_MM) & inside)

        for ours, drawn, surface in zip(
            self.boards(), super().boards(), self.surfaces, strict=True
        ):
            pairs = zip(too_fine(ours), too_fine(drawn), strict=True)
            new = [p for a, b in pairs for p in polygons(a - b.buffer(2 * half_mm, 2))]
            around = _grown(shapely.MultiPolygon(new), surface.family.period_mm / 2)
            share += (around & ours.aperture).area / ours.aperture.area
        return min(1, share)


def _grown(shape: Shape, by_mm: float) -> Shape:
    return shape.buffer(by_mm, join_style="mitre")


def one_row(strip: Scene, boards: Scene, layers: Layers) -> Layers | None:
    """The middle one of a strip's repeated `boards`, if their rows are still alike."""
    row_mm, height_mm = (size_mm(each.apertures[0])[1] for each in (strip, boards))
    every = zip(layers, boards.apertures, strict=True)
    if not all(rows_repeat(each, aperture, row_mm) for board, aperture in every for each in board):
        return None
    rows, reach = round(height_mm / row_mm), 2 * size_mm(strip.apertures[0])[0] + 1e4

    def row(copper: Shape) -> Shape:
        """From a band whose edges are clear of the boards' ends, even if they have two rows."""
        halves = (
            translate(copper, 0, y) & shapely.box(-reach, low, reach, low + row_mm / 2)
            for low, way in ((-row_mm / 2, -1), (0, 1))
            for y in [way * row_mm / 2 * (1 - rows % 2)]
        )
        return merge(map(solid, halves))

    return [list(map(row, board)) for board in layers]


def in_3d(boards: Scene) -> Scene:
    """A strip's repeated `boards` with their ends. Its source stays the same all along y."""
    height_mm, source = size_mm(boards.apertures[0])[1], boards.source
    if isinstance(source, PlaneWave):
        source = replace(source, area=source.area * height_mm)
    elif isinstance(source, Feed):
        source = replace(source, length_mm=height_mm)
    surfaces = tuple(
        replace(s, states=np.tile(s.states, (round(height_mm / s.family.period_mm), 1)), rays=None)
        for s in boards.surfaces
    )
    return replace(boards, strip=False, source=source, surfaces=surfaces)


def in_a_strips_terms(meep: Predictor, whole: Scene, sky: Sky) -> Prediction:
    """The xz plane of a scene `in_3d`, less the gain that its height alone gives.

    So it meets a strip's requirements only if it is as good as that strip.
    """
    width_mm, height_mm = size_mm(whole.apertures[0])
    wavelengths_mm = LIGHT_MM_GHZ / np.array(whole.frequencies_ghz)
    in_plane = (*sky.users_deg, *((theta, 0.0) for theta in sky.theta_deg.tolist()))
    around = Sky.of(max(width_mm, height_mm) / wavelengths_mm.min(), in_plane, strip=False)
    found, users = meep(whole, around), len(sky.users_deg)
    scale = np.sqrt(wavelengths_mm / (2j * height_mm))[:, None, None]
    patterns = [
        [Pattern.of(around, f, whole.co_polar).figures() for f in row] for row in found.fields
    ]
    figures = {n: np.array([[p[n] for p in row] for row in patterns]) for n in _OF_THE_WHOLE_SKY}
    return replace(
        found,
        fields=np.roll(around.split(found.fields)[1], -users, axis=-1) * scale,
        figures=found.figures | figures,
        errors=None if found.errors is None else found.errors[:, :, : 2 + users] * np.abs(scale),
    )


def with_doubt(found: Prediction, share: float) -> Prediction:
    """With the error of this `share` of its cells, if they sent out the opposite field."""
    if found.errors is None:
        return found
    errors, peak = found.errors.copy(), np.linalg.norm(found.fields, axis=2).max(axis=-1)
    errors[..., CAUSES.index("grid")] += 2 * share * peak[..., None]
    return replace(found, errors=errors)
