"""This module reads a cell file's DXF and Gerber layers, and finds the cell in them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import shapely
from pydantic import Discriminator, Field, Tag
from shapely.affinity import translate

from geometry.copper import Shape, merge, polygons
from mis_em.cells.drawing import Canvas
from mis_em.errors import InputError, naming
from mis_em.formats.artwork.artwork import Artwork, Bounds
from mis_em.formats.artwork.curves import Point
from mis_em.study.cell_layers import Layer
from mis_em.study.section import Section, key

UNITS_MM = {"mm": 1.0, "cm": 10.0, "m": 1e3, "um": 1e-3, "inch": 25.4, "mil": 0.0254}
_ROUNDING_MM = 0.003  # A Gerber file in inches may keep only four decimals.
_SMALLEST = 0.1  # A drawing in cm or inches, read as mm, spans at most this share of the period.
_Coordinate = Annotated[float, Field(strict=True)]


class DrawnOutline(Section):
    file: Path = key(..., "a DXF or Gerber file that draws the cell's square")
    dxf_layer: str | None = key(None, "needed if the DXF file draws on several")


AnyOutline = Annotated[
    Annotated[tuple[_Coordinate, _Coordinate, _Coordinate, _Coordinate], Tag("=list")]
    | Annotated[Path, Tag("=file")]
    | Annotated[DrawnOutline, Tag("=table")],
    Discriminator(lambda value: {str: "=file", dict: "=table"}.get(type(value), "=list")),
]


def beside(cell_file: Path, named: Path) -> Path:
    """Return the path of a file that a cell file names, with either kind of slash."""
    return cell_file.parent / str(named).replace("\\", "/")


def is_dxf(path: Path) -> bool:
    return path.name.lower().endswith((".dxf", ".dxf.gz"))


@dataclass
class Drawings:
    """These are the drawings of one cell file. All layers of a state are moved together."""

    cell_file: Path
    canvas: Canvas
    origin: str | None
    dxf_unit: str | None
    _read: dict[tuple[Path, str | None, bool], Artwork] = field(default_factory=dict)

    def corners(
        self, states: Sequence[tuple[Sequence[Layer], AnyOutline | None]]
    ) -> list[Point | None]:
        """Return where the cell's lowest corner lies in each state's drawings, in mm."""
        corners, unplaced = [], []
        for layers, outline in states:
            files = ((e.file.name, self._artwork(e.file, e.dxf_layer)) for e in layers if e.file)
            spans = [(name, artwork.bounds) for name, artwork in files if artwork.bounds]
            corners.append(self._stated_corner(outline, spans) if spans else None)
            unplaced += [] if corners[-1] else spans
        self._check_units()
        shared = self._evident_corner(unplaced) if unplaced else None
        return [corner or shared for corner in corners]

    def copper(self, layer: Layer, corner: Point | None) -> Shape | None:
        """Return the copper of a layer's file, measured from the cell's lowest corner."""
        if layer.file is None:
            return None
        artwork = self._artwork(layer.file, layer.dxf_layer)
        x, y = corner or (0, 0)
        cell = translate(self.canvas.cell, x, y)
        with naming(layer.file.name):
            image = self._without_edge(artwork, layer, cell).image()
            spans = f"it spans {_span(image.bounds)}"
            if image.area and self.canvas.crops and not (image & cell).area:
                raise InputError(f"{spans}, all outside {_span(cell.bounds)}")
            if image.area and not self.canvas.crops and not self._fits(image.bounds, (x, y)):
                raise InputError(
                    f"{spans}, and the cell {_span(cell.bounds)}. Check the unit, period_mm and "
                    "origin or outline, or set crop = true to cut it off."
                )
        image = self._snapped(translate(image, -x, -y))
        return self.canvas.cell - image if artwork.is_negative else image

    @property
    def _slack_mm(self) -> float:
        """Return how far rounding in a file may have moved a point."""
        return min(_ROUNDING_MM, self.canvas.period_mm / 2000)

    def _artwork(self, named: Path, layer: str | None, *, is_outline: bool = False) -> Artwork:
        path = beside(self.cell_file, named)
        if (path, layer, is_outline) not in self._read:
            # Both libraries are slow to import.
            if is_dxf(path):
                from mis_em.formats.artwork.dxf import read_dxf

                artwork = read_dxf(path, layer, UNITS_MM.get(self.dxf_unit or ""))
            elif layer is None:
                from mis_em.formats.artwork.gerber import read_gerber

                artwork = read_gerber(path, is_outline=is_outline)
            else:
                raise InputError(f"dxf_layer is for a .dxf file, and not for {path.name}")
            self._read[path, layer, is_outline] = artwork
        return self._read[path, layer, is_outline]

    def _check_units(self) -> None:
        """Refuse a DXF drawing whose unit seems too small. One too large does not fit."""
        period_mm = self.canvas.period_mm
        sizes = [
            (path.name, artwork.has_unit, max(np.subtract(artwork.bounds[2:], artwork.bounds[:2])))
            for (path, *_), artwork in self._read.items()
            if is_dxf(path) and artwork.bounds and not self.dxf_unit
        ]
        largest_mm = max((size_mm for *_, size_mm in sizes), default=0)
        for name, has_unit, size_mm in sizes:
            is_small = (largest_mm if has_unit else size_mm) <= _SMALLEST * period_mm
            if is_small or (self.canvas.crops and not has_unit):
                raise InputError(
                    f"{name} {'may state the wrong' if has_unit else 'states no'} unit: it would "
                    f"be {size_mm:g} mm across, in a cell of {period_mm:g} mm. "
                    f"Set dxf_unit to one of {', '.join(UNITS_MM)}."
                )

    def _stated_corner(
        self, outline: AnyOutline | None, spans: list[tuple[str, Bounds]]
    ) -> Point | None:
        """Return the corner that an outline, the origin or a full sheet gives."""
        if isinstance(outline, Path):
            outline = DrawnOutline(file=outline)
        if isinstance(outline, DrawnOutline):
            bounds = self._artwork(outline.file, outline.dxf_layer, is_outline=True).bounds
            if bounds is None:
                raise InputError(f"nothing is drawn in the outline {outline.file.name}")
            outline = bounds
        if outline:
            x0, y0, x1, y1 = outline
            bounds = min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)
            if not self._is_cell(bounds):
                raise InputError(
                    f"the outline is {abs(x1 - x0):g} × {abs(y1 - y0):g} mm, but period_mm is "
                    f"{self.canvas.period_mm:g}. Check those, and dxf_unit for a DXF file."
                )
            return bounds[:2]
        if self.origin:
            return self.canvas.low_mm, self.canvas.low_mm
        return next((bounds[:2] for _, bounds in spans if self._is_cell(bounds)), None)

    def _evident_corner(self, spans: list[tuple[str, Bounds]]) -> Point:
        """Return one corner for all drawings, if only one origin can be meant.

        An origin that lies on a corner of the copper proves nothing, as many tools put it there.
        """
        period_mm, all_bounds = self.canvas.period_mm, np.array([bounds for _, bounds in spans])
        bounds = (*all_bounds[:, :2].min(axis=0), *all_bounds[:, 2:].max(axis=0))
        low, high = np.reshape(bounds, (2, 2))
        fitting = [c for c in ((0.0, 0.0), (-period_mm / 2,) * 2) if self._fits(bounds, c)]
        at_origin = np.minimum(abs(all_bounds[:, :2]), abs(all_bounds[:, 2:])) <= self._slack_mm
        if len(fitting) == 1 and not at_origin.all(axis=1).any() and not self.canvas.crops:
            return fitting[0]
        names = list(dict.fromkeys(name for name, _ in spans))
        listed = ", ".join(names[:4]) + "…" * (len(names) > 4)
        found = f"the drawing in {listed} spans {_span(bounds)}"
        if max(high - low) > period_mm + 2 * self._slack_mm and not self.canvas.crops:
            raise InputError(
                f"{found}, which is more than the period of {period_mm:g} mm. Check period_mm, "
                "dxf_unit for a DXF file, and that all files share one origin. To take one cell "
                "out of a larger drawing, give its outline and crop = true."
            )
        centre, half_mm = (low + high) / 2, period_mm / 2
        centred = [round(float(mm), 6) for mm in (*(centre - half_mm), *(centre + half_mm))]
        origin = 'origin = "corner" or "centre", or ' if fitting or self.canvas.crops else ""
        raise InputError(
            f"{found}, which does not tell where the cell lies. Give {origin}the cell's outline: "
            f"a file that draws it, or outline = {centred} if the copper is centred in the cell."
        )

    def _without_edge(self, artwork: Artwork, layer: Layer, cell: Shape) -> Artwork:
        """Drop a contour around the whole cell, if the layer calls it an outline.

        The file cannot tell, since a patch inside an outline is drawn just as a hole in a sheet is.
        """
        core = cell.buffer(-2 * self._slack_mm)
        inner = tuple(contour for contour in artwork.contours if not contour.covers(core))
        if len(inner) < len(artwork.contours) and layer.dxf_edge is None:
            raise InputError(
                'a contour runs around the whole cell. Give its layer dxf_edge = "copper" if that '
                'is a sheet with holes, or "outline" if only what lies inside it is copper.'
            )
        return replace(artwork, contours=inner) if layer.dxf_edge == "outline" else artwork

    def _is_cell(self, bounds: Bounds) -> bool:
        sides = np.subtract(bounds[2:], bounds[:2])
        return bool(abs(sides - self.canvas.period_mm).max() <= self._slack_mm)

    def _fits(self, bounds: Bounds, corner: Point) -> bool:
        half_mm = self.canvas.period_mm / 2
        from_centre = np.reshape(bounds, (2, 2)) - corner - half_mm
        return bool(abs(from_centre).max() <= half_mm + self._slack_mm)

    def _snapped(self, image: Shape) -> Shape:
        """Snap copper onto the cell's edges, where rounding would leave a crack."""
        corners = shapely.get_coordinates(image)
        for edge_mm in (0, self.canvas.period_mm):
            corners[abs(corners - edge_mm) <= self._slack_mm] = edge_mm
        moved = shapely.transform(image, lambda _: corners)
        parts = itertools.chain(*map(polygons, shapely.make_valid(shapely.get_parts(moved))))
        return merge(polygons(merge(parts) & self.canvas.cell))


def _span(bounds: Bounds) -> str:
    left, bottom, right, top = np.round(bounds, 4) + 0
    return f"x = {left:g} to {right:g}, y = {bottom:g} to {top:g} mm"
