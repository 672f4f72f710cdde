"""This module holds the keys of one layer of a cell file, and draws its copper."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import shapely
from pydantic import Discriminator, Field, Tag

from geometry.copper import Shape, merge
from mis_em.cells.drawing import Canvas, Outline, Rectangle, draw, united
from mis_em.errors import InputError
from mis_em.formats.artwork.curves import circle, enclosed
from mis_em.study.expressions import BY_TYPE, NUMBER, Expression, Number, Values, evaluate, names_in
from mis_em.study.section import Section, key, number
from mis_em.study.substrate import LONGEST_MM

Length = Annotated[
    Annotated[float, Field(strict=True, ge=-LONGEST_MM, le=LONGEST_MM), NUMBER] | Expression,
    BY_TYPE,
]
Radius = Annotated[
    Annotated[float, Field(strict=True, gt=0, le=LONGEST_MM), NUMBER] | Expression, BY_TYPE
]
Switch = Annotated[Annotated[bool, NUMBER] | Expression, BY_TYPE]
Corners = Annotated[tuple[tuple[Length, Length], ...], Field(min_length=3, max_length=10_000)]


class Polygon(Section):
    outline: Corners = key(..., "a list of [x, y]")
    holes: tuple[Corners, ...] = key((), "each such a list")


AnyPolygon = Annotated[
    Annotated[Corners, Tag("=list")] | Annotated[Polygon, Tag("=table")],
    Discriminator(lambda value: "=table" if isinstance(value, dict | Polygon) else "=list"),
]


class Shapes(Section):
    """These shapes are copper. One that an expression shrinks to nothing is left out.

    A shape whose own numbers give it no size is a mistake, and is refused when it is drawn.
    """

    rectangles: tuple[tuple[Length, Length, Length, Length], ...] = key(
        (), "each [x0, y0, x1, y1] in mm"
    )
    polygons: tuple[AnyPolygon, ...] = key((), "each a list of [x, y], or a table with holes")
    circles: tuple[tuple[Length, Length, Radius], ...] = key((), "each [x, y, radius]")
    rings: tuple[tuple[Length, Length, Radius, Radius], ...] = key(
        (), "each [x, y, inner radius, outer radius]"
    )

    def evaluated(self, values: Values) -> tuple[list[Rectangle], list[Outline]]:
        """Return the rectangles and the other outlines, in mm, for these parameters."""
        boxes = []
        for terms in self.rectangles:
            x0, y0, x1, y1 = _lengths(terms, values)
            if not (_expressions(terms) and (x0 == x1 or y0 == y1)):
                boxes.append((x0, y0, x1, y1))
        return boxes, [*self._polygons(values), *self._rings(values)]

    def _polygons(self, values: Values) -> Iterator[Outline]:
        for each in self.polygons:
            rings = (each.outline, *each.holes) if isinstance(each, Polygon) else (each,)
            outer, *holes = (
                [(x, y) for x, y in (_lengths(corner, values) for corner in ring)] for ring in rings
            )
            if not _expressions(rings):
                yield Outline(outer, holes)
            elif (merge([enclosed(outer)]) - merge(map(enclosed, holes))).area:
                yield Outline(outer, [hole for hole in holes if enclosed(hole).area])

    def _rings(self, values: Values) -> Iterator[Outline]:
        for terms in (*((x, y, 0.0, radius) for x, y, radius in self.circles), *self.rings):
            x, y, inner, outer = _lengths(terms, values)
            if not _expressions(terms[2:]):
                inner, outer = sorted((inner, outer))
            elif outer < max(inner, 0):
                raise InputError(f"the radius {terms[3]!r} is {outer:g}, below {max(inner, 0):g}")
            elif outer == max(inner, 0):
                continue
            yield Outline(circle(x, y, outer), [circle(x, y, inner)] if inner > 0 else [])


class Layer(Shapes):
    file: Path | None = key(None, "a DXF or Gerber file, whose copper joins the shapes")
    dxf_layer: str | None = key(None, "needed if the DXF file draws on several")
    dxf_edge: Literal["copper", "outline"] | None = key(
        None, 'what a DXF contour around the whole cell is: "copper" or only its "outline"'
    )
    cut: Shapes | None = key(None, "shapes to take out of the others")
    mirror: Switch = key(False, "swaps left and right, if true or 1")
    rotate_deg: Number = key(0, "then turns it anticlockwise about the cell's centre")
    inverted: Switch = key(False, "then makes it the openings in a solid sheet, if true or 1")
    repeat: int = number(1, "how many layers in a row are like this", ge=1, le=16)

    @property
    def names(self) -> set[str]:
        """Return the names of the parameters that the layer's expressions use."""
        terms = [value for name, value in self if name not in ("dxf_layer", "dxf_edge")]
        return {name for expression in _expressions(terms) for name in names_in(expression)}

    def copper(self, values: Values, canvas: Canvas, drawn: Shape | None) -> Shape:
        """Draw the layer for these parameters. `drawn` is the copper of its file, if any."""
        shapes = self.evaluated(values)
        mirror, inverted = (_is_on(switch, values) for switch in (self.mirror, self.inverted))
        angle_deg = evaluate(self.rotate_deg, values) % 360
        # The keys decide and not their values, so that one rule draws all of a range's states.
        is_plain = not any((self.file, self.cut, self.mirror, self.rotate_deg, self.inverted))
        if is_plain and not canvas.crops:
            return draw(*shapes, canvas.period_mm, canvas.pixel_mm, canvas.low_mm)
        shape = merge([united(*shapes, canvas.low_mm), drawn or shapely.Polygon()])
        if self.cut:
            shape -= united(*self.cut.evaluated(values), canvas.low_mm)
        shape = canvas.within(canvas.turned(shape, angle_deg, mirror=mirror))
        return canvas.finished(shape, inverted=inverted)


def _lengths(terms: Sequence[float | str], values: Values) -> Iterator[float]:
    for term in terms:
        if abs(length := evaluate(term, values)) > LONGEST_MM:
            raise InputError(f"{term!r} is {length:g}, and the limit is {LONGEST_MM} mm")
        yield length


def _is_on(switch: bool | str, values: Values) -> bool:
    if (value := evaluate(switch, values)) not in (0, 1):
        raise InputError(f"{switch!r} is {value:g}, where it must be 0 or 1")
    return bool(value)


def _expressions(terms: Any) -> list[str]:
    """Return the expressions among these terms, at any depth of lists and tables."""
    if isinstance(terms, Section):
        terms = [value for _, value in terms]
    if isinstance(terms, list | tuple):
        return [expression for term in terms for expression in _expressions(term)]
    return [terms] if isinstance(terms, str) else []
