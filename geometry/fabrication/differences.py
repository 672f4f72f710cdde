"""Where a layer of copper differs from its drawing, and whether its rows still repeat."""

from __future__ import annotations

from typing import NamedTuple

import shapely
from shapely.affinity import translate

from geometry.copper import Shape, polygons, solid

SAME_MM = 0.002  # Gerber files are often saved again with fewer digits.
_MOST_ETCH_MM = 0.25
_EVEN = 0.2  # of an etch's area, which its corners and other edits may leave unexplained


class Patch(NamedTuple):
    is_added: bool
    x_mm: float
    y_mm: float
    area_mm2: float


class Difference(NamedTuple):
    growth_mm: float
    """How far every edge has moved outwards."""
    patches: list[Patch]
    """What differs besides, the largest first."""

    def __bool__(self) -> bool:
        return bool(self.growth_mm or self.patches)


def difference(drawn: Shape, found: Shape, aperture: Shape) -> Difference:
    if not (patches := _patches(drawn, found, SAME_MM)):
        return Difference(0.0, [])
    if not (growth_mm := _even_growth_mm(drawn, found, _inside(aperture))):
        return Difference(0.0, patches)
    moved = drawn.buffer(growth_mm, join_style="mitre")
    # The border and the cells' ends may have been etched with them, or not. Corners may be round.
    either = solid(drawn ^ moved).buffer(SAME_MM) - _inside(aperture)
    width_mm = max(SAME_MM, abs(growth_mm) / 2)
    return Difference(growth_mm, _patches(moved - either, found - either, width_mm))


def rows_repeat(copper: Shape, aperture: Shape, row_mm: float) -> bool:
    """Across the whole board, and but for the ends of the copper at the aperture's edges."""
    left, _, right, _ = shapely.GeometryCollection([copper, aperture]).bounds
    _, bottom, _, top = _inside(aperture).bounds
    if top - bottom <= row_mm:
        return False
    band = shapely.box(left, bottom, right, top - row_mm)
    return not _patches(copper & band, translate(copper, 0, -row_mm) & band, SAME_MM)


def _inside(aperture: Shape) -> Shape:
    return aperture.buffer(-_MOST_ETCH_MM, join_style="mitre")


def _even_growth_mm(drawn: Shape, found: Shape, where: Shape) -> float:
    """Or 0, if one etch does not explain most of the change."""
    # What is wider than any etch is an edit of its own.
    edits = solid(drawn ^ found).buffer(-_MOST_ETCH_MM / 2, join_style="mitre")
    where = solid(where - edits.buffer(2 * _MOST_ETCH_MM, join_style="mitre"))
    there, moved, growth_mm = solid(found & where), solid(drawn & where), 0.0
    changed = (moved ^ there).area
    for _ in range(3):  # Newton's method on the area
        if not (length := (moved.boundary - where.boundary.buffer(1e-6)).length):
            return 0.0
        growth_mm += (there.area - moved.area) / length
        if not SAME_MM <= abs(growth_mm) <= _MOST_ETCH_MM:
            return 0.0
        moved = solid(drawn.buffer(growth_mm, join_style="mitre") & where)
    return round(growth_mm, 3) if (moved ^ there).area < _EVEN * changed else 0.0


def _patches(drawn: Shape, found: Shape, narrowest_mm: float) -> list[Patch]:
    drawn, found = solid(drawn), solid(found)
    patches = [
        Patch(is_added, (inside := part.representative_point()).x, inside.y, part.area)
        for is_added, shape in ((True, found - drawn), (False, drawn - found))
        for part in polygons(shape)
        if not part.buffer(-narrowest_mm / 2).is_empty
    ]
    return sorted(patches, key=lambda patch: -patch.area_mm2)
