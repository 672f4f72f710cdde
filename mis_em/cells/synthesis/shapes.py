"""Draw the parametrised shapes that a cell's layers are chosen from, as pictures [y, x].

Traces are a pixel wide or more, and spaces two. All but the gratings are islands, a pixel clear of
the cell's edge, so any two states may be neighbours. A half turn maps each onto itself.
The sizes that are tried were chosen by judgement.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
from scipy import ndimage

from geometry.arrays import Bitmap, Real


def gratings(pixels: int) -> list[Bitmap]:
    """Draw strips along y, which pass x. Wide ones add the capacitance a thin laminate lacks."""
    x = np.indices((pixels, pixels))[1] + 0.5
    half = pixels // 2
    sizes = (4, 2), (half, 2), (half, 4)
    return _distinct(np.abs(x % p - p / 2) > space / 2 for p, space in sizes if space < p)


def arrows(pixels: int) -> list[Bitmap]:
    """Draw double-headed diagonal arrows, from a thin bar to a patch with two corners cut out."""

    def draw() -> Iterator[Bitmap]:
        for size in range(pixels - 2, pixels // 2, -2):
            y, x = np.indices((size, size))
            for shaft, width, arm, more in product(
                (1, 2, 3, 4, 5, 7, 9), (1, 2, 3, 5, size), range(1, size), (0, 1)
            ):
                head = (y < min(width, arm)) & (x < arm + more) | (x < min(width, arm)) & (y < arm)
                half = head | (np.abs(x - y) <= shaft)
                yield np.pad(half | half[::-1, ::-1], (pixels - size) // 2)

    return _mended(draw())


def fourfold(pixels: int) -> list[Bitmap]:
    """Draw shapes with a square's symmetry: patches, rings, crosses and Jerusalem crosses."""
    x, y = _from_centre(pixels)
    far, near = np.maximum(x, y), np.minimum(x, y)

    def draw() -> Iterator[Bitmap]:
        yield far < 0
        for size in range(pixels // 4, pixels // 2):
            inside = far <= size
            yield from (inside & (far > size - width) for width in (1, 2, 3, size))
            for reach in range(1, size):
                octagon = inside & (x + y <= size + reach)
                yield from (inside & (near <= reach), octagon, _rim(octagon))
                for bar, stem in product((1, 2), repeat=2):
                    if stem < reach <= size - bar - 2:
                        yield inside & ((near <= stem) | (far > size - bar) & (near <= reach))
            for depth in range(1, size - 2):
                for width in (1, 2, 3):
                    notched = inside & ~((far > size - depth) & (near <= width))
                    yield from (notched, _rim(notched))
                yield from (_rim(inside & (near <= depth + 2)), (far == size) | (far <= depth))

    return _mended(draw())


def twofold(pixels: int) -> list[Bitmap]:
    """Draw shapes for x alone: half of the `fourfold`, and oblongs and H's of more capacitance."""
    x, y = _from_centre(pixels)

    def draw() -> Iterator[Bitmap]:
        yield from fourfold(pixels)[::2]
        for length, height in product(range(pixels // 2 - 3, pixels // 2), range(1, pixels // 2)):
            inside = (x <= length) & (y <= height)
            yield inside
            for stem, bar in ((1, 1), (1, 2), (2, 1), (3, 1)):
                yield inside & ((y <= stem) | (x > length - bar))
            if height > 3:
                yield inside & ((y <= 1) | (x == length) | (y == height) & (x > length - 3))

    return _mended(draw())


def _from_centre(pixels: int) -> tuple[Real, Real]:
    """Count each pixel's place from the middle along x and y, from 1."""
    y, x = np.abs(np.indices((pixels, pixels)) - (pixels - 1) / 2) + 0.5
    return x, y


def _rim(shape: Bitmap) -> Bitmap:
    """Keep only a shape's outermost pixels."""
    return np.asarray(shape & ~ndimage.binary_erosion(shape, np.ones((3, 3))))


def _mended(shapes: Iterable[Bitmap]) -> list[Bitmap]:
    """Fill the spaces of one pixel, and drop the shapes that are pinched at a corner."""
    closed = (
        ~ndimage.binary_opening(np.pad(~each, 2, "wrap"), np.ones((2, 2)))[2:-2, 2:-2]
        for each in shapes
    )
    return _distinct(each for each in closed if not _is_pinched(each))


def _is_pinched(shape: Bitmap) -> bool:
    """Say whether two corners of the copper touch, or face each other across one pixel."""
    pinches = np.eye(2), np.array([[1, 0], [0, 0], [0, 1]])
    turned = (np.rot90(each, turns) for p in pinches for each in (p, p.T) for turns in (0, 1))
    return any(ndimage.binary_hit_or_miss(shape, each).any() for each in turned)


def _distinct(shapes: Iterable[Bitmap]) -> list[Bitmap]:
    return list({each.tobytes(): each for each in shapes}.values())
