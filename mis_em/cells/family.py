"""A *family* of unit cells holds the copper of each of its states."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
import shapely

from geometry.arrays import Bitmap
from geometry.copper import PRECISION_MM, Copper, Shape, rectangle
from geometry.fabrication.rules import narrowest
from mis_em.fields.units import LIGHT_MM_GHZ
from mis_em.findings import on_cells
from mis_em.findings.finding import Finding
from mis_em.formats.touchstone import Network
from solver_bridge.mesh.pixels import is_multiple, rasterise

OF_TABLES, MOST_STATES = "tables-", 256
_FEWEST_PERIODS_A_WAVELENGTH = 1.1  # It was chosen by judgement.
_PICTURE_PIXELS = 32
_PIXELS_OFF_THE_GRID = 1.5
"""A feature whose edges lie between grid lines needs so many pixels, chosen by judgement."""


class Continuum(Protocol):
    """It holds every shape within the ranges of a family's parameters, each by a state's name."""

    def neighbours(self, name: str, share: float) -> list[str]:
        """Name the states that lie this `share` of a step away, along one parameter."""

    def shapes(self, name: str) -> tuple[Shape, ...]: ...


@dataclass(frozen=True, eq=False)
class CellFamily:
    """A family's cells are square, and are drawn to accept x polarisation.

    `shapes[state][layer]` is in mm from the cell's lowest corner, in the order that the wave meets
    the layers. With a `pixel_mm`, every edge keeps to that staircase.
    """

    name: str
    period_mm: float
    pixel_mm: float | None
    states: tuple[str, ...]
    shapes: tuple[tuple[Shape, ...], ...]
    origin: str = ""
    """This names the built-in family or the cell file that it came from."""
    tables: tuple[Network, ...] = ()
    """These are the states' responses from another solver, if the user gave them."""
    is_drawn: bool = True
    """This is False if there are only the tables, and `shapes` are blank."""
    is_synthesised: bool = False
    """A synthesised family's traces are a pixel wide or more, and its spaces two."""
    advice: str = ""
    """This says what would mend a synthesised family that covers the circle badly."""
    continuum: Continuum | None = None
    """A family has this if its shapes may lie between those of its states."""

    @property
    def layers(self) -> int:
        return len(self.shapes[0])

    @property
    def picture_mm(self) -> float:
        return self.pixel_mm or self.period_mm / _PICTURE_PIXELS

    @cached_property
    def pixels(self) -> Bitmap:
        """Return pictures [state, layer, y, x], in pixels of `picture_mm`."""
        side = round(self.period_mm / self.picture_mm)
        pictures = {shape: rasterise(shape, self.picture_mm, side) for shape in self._distinct}
        return np.array([[pictures[shape] for shape in state] for state in self.shapes])

    @cached_property
    def fingerprint(self) -> str:
        """Return a hash of the family's copper or, if it has none, of its tables."""
        if self.is_drawn:
            return self.copper_fingerprint
        digest = hashlib.sha256(repr((self.period_mm, self.layers)).encode())
        for table in self.tables:
            digest.update(table.band_ghz.tobytes() + (table.s.round(5) + 0j).tobytes())
        return OF_TABLES + digest.hexdigest()[:16]

    @cached_property
    def copper_fingerprint(self) -> str:
        if self.pixel_mm is None:
            outlines = shapely.to_wkt(shapely.normalize(np.array(self.shapes))).tolist()
            return hashlib.sha256(repr((self.period_mm, outlines)).encode()).hexdigest()[:16]
        layout = f"{self.pixel_mm!r} {self.pixels.shape}".encode()
        return hashlib.sha256(layout + np.packbits(self.pixels).tobytes()).hexdigest()[:16]

    def narrowest_mm(self, states: Iterable[int] | None = None) -> dict[str, float]:
        """Return the narrowest "trace" and "space" of these states, each in its own array."""
        shapes = self._distinct if states is None else {s for i in states for s in self.shapes[i]}
        widths = [_narrowest_mm(self._simplified(shape), self.period_mm) for shape in shapes]
        return {name: min(each[name] for each in widths) for name in ("trace", "space")}

    def _simplified(self, shape: Shape) -> Shape:
        return shape.simplify(self.period_mm / 2000)

    @cached_property
    def feature_mm(self) -> float:
        """Return the pixel that the narrowest trace or space needs, in an array of one state.

        One pixel holds it if every edge then lies on a grid line. Otherwise it takes more.
        """
        if self.is_synthesised and self.pixel_mm:
            return self.pixel_mm
        period, shapes = self.period_mm, list(map(self._simplified, self._distinct))
        width = max(self.pixel_mm or PRECISION_MM, min(period, *self.narrowest_mm().values()))
        corners = shapely.get_coordinates(shapes).ravel().tolist()
        on_grid = self.pixel_mm == width or all(is_multiple(x, width) for x in (*corners, period))
        return width if on_grid else width / _PIXELS_OFF_THE_GRID

    @property
    def findings(self) -> list[Finding]:
        changes = [change for table in self.tables for change in table.changes]
        return [
            on_cells.tables_changed(self.origin, count=changes.count(change), change=change)
            for change in dict.fromkeys(changes)
        ]

    @cached_property
    def has_half_turn(self) -> bool:
        """Say whether a half turn about the cell's centre maps every state onto itself."""
        turned = (
            shapely.transform(each, lambda at: self.period_mm - at) for each in self._distinct
        )
        pairs = zip(self._distinct, turned, strict=True)
        return all((a ^ b).area < 1e-4 * self.period_mm**2 for a, b in pairs)

    @cached_property
    def mirror_images(self) -> dict[int, int]:
        """Map each state that is an earlier one mirrored in the x axis to that earlier one."""
        if self.pixel_mm is None:
            return {}
        first = {each.tobytes(): i for i, each in reversed(list(enumerate(self.pixels)))}
        images = (first.get(each[:, ::-1].tobytes(), len(self.states)) for each in self.pixels)
        return {state: image for state, image in enumerate(images) if image < state}

    @cached_property
    def originals(self) -> list[int]:
        """List the states that must be solved, since they mirror no earlier one."""
        return [state for state in range(len(self.states)) if state not in self.mirror_images]

    @property
    def _distinct(self) -> set[Shape]:
        return {shape for state in self.shapes for shape in state}

    @cached_property
    def transposed(self) -> CellFamily:
        """Return the mirror image in the line x = y, which accepts y polarisation."""
        mirrored = shapely.transform(np.array(self.shapes), np.fliplr)
        return replace(self, shapes=tuple(map(tuple, mirrored)))


def highest_ghz(period_mm: float) -> float:
    """Return the frequency beyond which a period is too near a wavelength to act as a cell."""
    return LIGHT_MM_GHZ / period_mm / _FEWEST_PERIODS_A_WAVELENGTH


@lru_cache(1024)
def _narrowest_mm(shape: Shape, period_mm: float) -> dict[str, float]:
    array = Copper.tiled([shape], np.zeros((2, 2), int), period_mm).shape
    return narrowest(array, rectangle(2 * period_mm, 2 * period_mm), period_mm / 6)
