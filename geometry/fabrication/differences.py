"""This module finds where a copper layer differs from its drawing, and whether its rows repeat."""

from __future__ import annotations

from typing import NamedTuple

import shapely
from shapely.affinity import translate

from geometry.copper import Shape, polygons, solid

SAME_MM = 0.002  # Gerber files are often saved again with fewer digits.
_COARSEST_MM = 0.0254  # The usual formats keep at least three decimals of an inch.
# The next two were chosen by judgement.
_MOST_ETCH_MM = 0.25  # An edge that moves further has been edited, and not etched.
_MOST_UNEXPLAINED = 0.2  # An even etch must explain all but this share of the changed area.


class Patch(NamedTuple):
    """A patch is one connected area of copper that was added or removed, with a point inside it."""

    is_added: bool
    x_mm: float
    y_mm: float
    area_mm2: float


class Difference(NamedTuple):
    """A difference is an even etch of every edge, and the patches that differ besides."""

    growth_mm: float
    """Every edge has moved outwards by this much."""
    patches: list[Patch]
    """The patches are listed from the largest to the smallest."""
    changed: Shape = shapely.Polygon()
    """This shape is the union of the patches."""

    def __bool__(self) -> bool:
        return bool(self.growth_mm or self.patches)

    @classmethod
    def between(cls, drawn: Shape, found: Shape, narrowest_mm: float) -> Difference:
        """List the patches that are somewhere wider than `narrowest_mm`, and look for no etch."""
        drawn, found = solid(drawn), solid(found)
        parts = [
            (is_added, part)
            for is_added, shape in ((True, found - drawn), (False, drawn - found))
            for part in polygons(without_slivers(shape, narrowest_mm))
        ]
        patches = [
            Patch(is_added, (inside := part.representative_point()).x, inside.y, part.area)
            for is_added, part in parts
        ]
        changed = shapely.union_all([part for _, part in parts])
        return cls(0.0, sorted(patches, key=lambda patch: -patch.area_mm2), changed)


def rounding_mm(resolution_mm: float) -> float:
    """Return how far an edge may seem to have moved, in a file whose coordinates have this step.

    A corner and the origin may each be half a step off, along both x and y.
    """
    return max(SAME_MM, 1.5 * min(resolution_mm, _COARSEST_MM))


def difference(drawn: Shape, found: Shape, aperture: Shape, same_mm: float = SAME_MM) -> Difference:
    """Compare the copper that was found with its drawing, as an even etch and further patches.

    Edges within `same_mm` of each other are the same, unless all have moved one way.
    """
    if not (plain := Difference.between(drawn, found, same_mm)):
        growth_mm = (found.area - drawn.area) / (drawn.length or 1)
        # Rounding moves an edge by under half of `same_mm`, and a shift adds no area.
        is_etched = abs(growth_mm) > max(SAME_MM, same_mm / 2)
        return Difference(round(growth_mm, 3) * is_etched, [])
    if not (growth_mm := _even_growth_mm(drawn, found, _inside(aperture))):
        return plain
    moved = drawn.buffer(growth_mm, join_style="mitre")
    # The border and the cells' ends may have been etched with them, or not. Corners may be round.
    either = solid(drawn ^ moved).buffer(same_mm) - _inside(aperture)
    width_mm = max(same_mm, abs(growth_mm) / 2)
    besides = Difference.between(moved - either, found - either, width_mm)
    return besides._replace(growth_mm=growth_mm)


def without_slivers(shape: Shape, narrowest_mm: float) -> Shape:
    """Keep the polygons of a shape that are somewhere wider than `narrowest_mm`."""
    wide = [part for part in polygons(shape) if not part.buffer(-narrowest_mm / 2).is_empty]
    return shapely.MultiPolygon(wide)


def rows_repeat(copper: Shape, aperture: Shape, row_mm: float, same_mm: float = SAME_MM) -> bool:
    """Tell whether the copper repeats along y every `row_mm`, across the board's whole width.

    The copper's ends, at the aperture's edges towards -y and +y, are left out.
    """
    left, _, right, _ = shapely.GeometryCollection([copper, aperture]).bounds
    _, bottom, _, top = _inside(aperture).bounds
    if top - bottom <= row_mm:
        return False
    band = shapely.box(left, bottom, right, top - row_mm)
    return not Difference.between(copper & band, translate(copper, 0, -row_mm) & band, same_mm)


def at_the_ends(changed: Shape, aperture: Shape, row_mm: float, same_mm: float) -> list[Patch]:
    """List the changes at the aperture's ends along y, which `rows_repeat` does not see.

    A simulation of one periodic row cannot stand for them.
    """
    left, low, right, high = shapely.GeometryCollection([changed, aperture]).bounds
    bottom, top = aperture.bounds[1::2]
    found = []
    for end, edge, inwards in ((low, bottom, 1), (high, top, -1)):
        band, within = (
            shapely.box(left, y, right, edge + inwards * _MOST_ETCH_MM) for y in (end, edge)
        )
        repeated = translate(changed, 0, -inwards * row_mm) & within
        found += Difference.between(repeated, changed & band, same_mm).patches
    return found


def _inside(aperture: Shape) -> Shape:
    """Shrink the aperture by more than any etch can move its copper's ends."""
    return aperture.buffer(-_MOST_ETCH_MM, join_style="mitre")


def _even_growth_mm(drawn: Shape, found: Shape, where: Shape) -> float:
    """Return how far an etch moved every edge outwards, or 0 if no etch explains the change."""
    # What is wider than any etch is an edit of its own.
    edits = solid(drawn ^ found).buffer(-_MOST_ETCH_MM / 2, join_style="mitre")
    where = solid(where - edits.buffer(2 * _MOST_ETCH_MM, join_style="mitre"))
    there, moved, growth_mm = solid(found & where), solid(drawn & where), 0.0
    changed = (moved ^ there).area
    for _ in range(3):  # This is Newton's method: the area's derivative is the edges' length.
        if not (length := (moved.boundary - where.boundary.buffer(1e-6)).length):
            return 0.0
        growth_mm += (there.area - moved.area) / length
        if not SAME_MM <= abs(growth_mm) <= _MOST_ETCH_MM:
            return 0.0
        moved = solid(drawn.buffer(growth_mm, join_style="mitre") & where)
    return round(growth_mm, 3) if (moved ^ there).area < _MOST_UNEXPLAINED * changed else 0.0
