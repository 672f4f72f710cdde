"""Meep on other copper than a scene's cells, as it comes back from a board house."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import shapely
from shapely.affinity import translate

from geometry.copper import Copper, Shape, size_mm
from geometry.fabrication.differences import SAME_MM, rows_repeat
from geometry.fabrication.rules import narrowest
from mis_em.fields.feeds import Feed
from mis_em.fields.pattern import Pattern
from mis_em.fields.sky import Sky
from mis_em.fields.sources import PlaneWave
from mis_em.fields.units import LIGHT_MM_GHZ
from mis_em.models.prediction import Prediction, Predictor
from mis_em.models.scene import Scene
from solver_bridge.mesh.resolution import NARROWEST_FEATURE

Layers = Sequence[Sequence[Shape]]
"""[surface][layer] in the order that the wave meets them, each about its board's centre."""
_OF_THE_WHOLE_SKY = "side_lobe_db", "cross_polar_db", "transmitted"


@dataclass(frozen=True, eq=False)
class Edited(Scene):
    """Its surfaces still give its aims, its polarisation and the grid's error."""

    layers: Layers

    @classmethod
    def of(cls, scene: Scene, layers: Layers) -> Edited:
        return cls(
            **{each.name: getattr(scene, each.name) for each in fields(Scene)}, layers=layers
        )

    def _copper(self) -> list[list[Copper]]:
        return [list(map(Copper.of, board)) for board in self.layers]

    @property
    def too_fine_mm(self) -> float | None:
        """A trace or a space, as it acts, that the grid cannot hold and the cells do not have."""
        growth_mm, least_mm = (
            self.assembly.foil.growth_mm,
            NARROWEST_FEATURE * self.numerics.grid_mm,
        )

        def finest_mm(copper: Copper, aperture: Shape) -> float:
            trace, space = narrowest(copper.shape, aperture, least_mm + 2 * abs(growth_mm)).values()
            return min(trace + 2 * growth_mm, space - 2 * growth_mm)

        ours, drawn = (
            min(
                finest_mm(each, a)
                for b, a in zip(boards, self.apertures, strict=True)
                for each in b
            )
            for boards in (self._copper(), super()._copper())
        )
        return max(0, ours) if ours < min(least_mm, drawn) - SAME_MM else None


def as_a_strip(strip: Scene, boards: Scene, layers: Layers) -> Edited | None:
    """With the middle row of its repeated `boards`, if their rows are still alike."""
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
        return shapely.GeometryCollection(list(halves))

    return Edited.of(strip, [list(map(row, board)) for board in layers])


def in_3d(boards: Scene, layers: Layers) -> Edited:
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
    return Edited.of(replace(boards, strip=False, source=source, surfaces=surfaces), layers)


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


def untrusted(found: Prediction) -> Prediction:
    """With errors as large as its peak field."""
    peak = np.linalg.norm(found.fields, axis=2).max(axis=-1)[..., None, None]
    return replace(found, errors=None if found.errors is None else np.maximum(found.errors, peak))
