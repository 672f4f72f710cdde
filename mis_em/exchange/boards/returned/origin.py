"""This module brings a returned layer into the order's coordinates, wherever its origin lies."""

from __future__ import annotations

from collections.abc import Iterable
from os.path import commonprefix

import numpy as np
from shapely.affinity import translate

from geometry.copper import Shape, merge, size_mm, solid
from geometry.fabrication.differences import Difference, difference, rounding_mm
from geometry.fabrication.parts import Part
from mis_em.exchange.boards.returned.inventory import File

Origin = tuple[float, float]
"""An origin is where a board's corner at -x and -y lies in a file, in mm."""
SAME_SIZE_MM = 0.25
"""Outlines whose sides differ by less are of one size. This was chosen by judgement."""


def nearest(file: File, others: Iterable[File]) -> list[File]:
    """Return the files whose paths begin most like this one's, as those of one board do."""
    # Letters count, and not whole folders, since a board's files also share a stem.
    shared = {other: len(commonprefix([str(file), str(other)])) for other in others}  # noqa: RUF071
    most = max(shared.values(), default=0)
    return [other for other, letters in shared.items() if letters == most]


def by_outline(part: Part, outline: File, within_mm: float = SAME_SIZE_MM) -> Origin | None:
    """Find the origin from the outline's centre, or return None if it is not of the part's size."""
    left, bottom, right, top = outline.artwork.bounds or (0.0,) * 4
    width, height = size_mm(part.panel.outline)
    if not np.allclose((right - left, top - bottom), (width, height), 0, within_mm):
        return None
    return round((left + right - width) / 2, 6), round((bottom + top - height) / 2, 6)


def _by_copper(part: Part, layers: Iterable[tuple[int, File]]) -> Origin | None:
    """Find the origin at which all of these layers equal the design's, if there is one."""
    layers, tried = list(layers), [(0.0, 0.0)]
    for layer, file in layers:
        if file.artwork.fills and not (drawn := drawn_copper(part, layer)).is_empty:
            x, y = np.subtract(merge(file.artwork.fills).bounds[:2], drawn.bounds[:2]).tolist()
            tried.append((x, y))
    return next(
        (at for at in tried if not any(compared(part, *each, at)[1] for each in layers)), None
    )


def located(part: Part, outline: File | None, copper: Iterable[tuple[int, File]]) -> Origin | None:
    """Find the origin from an outline of exactly the right size, or else from unedited copper.

    An outline of only nearly that size comes last, as it may have been trimmed on one side.
    """
    if outline is None:
        return _by_copper(part, copper)
    exactly = by_outline(part, outline, rounding_mm(outline.artwork.resolution_mm))
    return exactly or _by_copper(part, copper) or by_outline(part, outline)


def moved(shape: Shape, origin: Origin) -> Shape:
    return translate(shape, -origin[0], -origin[1])


def on_the_board(part: Part, file: File, origin: Origin) -> Shape:
    """Return what the file draws within the part's outline, whatever its polarity."""
    return solid(moved(merge(file.artwork.fills), origin) & part.panel.outline)


def returned_copper(part: Part, file: File, origin: Origin) -> Shape:
    image = on_the_board(part, file, origin)
    return solid(part.panel.outline - image) if file.artwork.is_negative else image


def drawn_copper(part: Part, layer: int) -> Shape:
    """Return the design's copper on a layer, with its marks."""
    return merge([part.panel.copper[layer], *part.panel.marks_on(layer)])


def compared(part: Part, layer: int, file: File, origin: Origin) -> tuple[Shape, Difference]:
    """Return the file's copper, and how that differs from the part's `layer`."""
    copper, same_mm = returned_copper(part, file, origin), rounding_mm(file.artwork.resolution_mm)
    return copper, difference(drawn_copper(part, layer), copper, part.panel.aperture, same_mm)
