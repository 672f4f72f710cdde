"""This module holds one layer of a drawing, and says which of it is copper or board."""

from __future__ import annotations

from dataclasses import dataclass

import shapely

from geometry.copper import Shape, merge, polygons
from mis_em.errors import InputError
from mis_em.formats.artwork.contours import closed_contours, holds, near, nested

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Artwork:
    """Artwork is one layer of a drawing, in mm and in the drawing's own coordinates."""

    bounds: Bounds | None
    """The bounds take each stroke along its centre line, as an outline is meant."""
    fills: tuple[Shape, ...]
    """These are the filled areas."""
    contours: tuple[Shape, ...] = ()
    """Each closed line of no width encloses one of these: copper, or a hole within another."""
    is_negative: bool = False
    """This is true if the image is where there is no copper."""
    has_unit: bool = True
    """This is false if no unit was stated, and mm was assumed."""
    objects: tuple[Shape, ...] = ()
    """These are a Gerber file's objects before they are painted. A stroke is its centre line."""
    resolution_mm: float = 0.0
    """A Gerber file's coordinates are multiples of this step."""

    def image(self) -> Shape:
        """Unite the fills with what the contours outline, unless either could be a hole."""
        outlined, filled = nested(self.contours), merge(self.fills)
        for part in polygons(outlined) if self.fills else ():
            if holds(filled, part) or any(holds(part, fill) for fill in self.fills):
                raise InputError(
                    f"the contour near {near(part)} and a filled shape lie one within the other, "
                    "so either may be a hole. Fill all of the copper, or none of it."
                )
        return merge([outlined, filled])

    def board_shape(self) -> Shape:
        """Read a Gerber outline as the area in its outermost contour, less any windows."""
        lines = [("line", each) for each in self.objects if each.length and not each.area]
        areas = [part for each in self.objects for part in polygons(each)]
        contours = [*closed_contours(lines), *map(shapely.Polygon, shapely.get_rings(areas))]
        if not contours:
            raise InputError("it draws no contour")
        edge = max(contours, key=lambda contour: contour.area).buffer(self.resolution_mm)
        if stray := next((each for each in contours if not edge.covers(each)), None):
            raise InputError(f"the contour near {near(stray)} does not lie within the board's edge")
        return nested(contours)
