import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays

from geometry.fabrication.dxf import contours
from geometry.fabrication.rules import narrowest
from geometry.families import BUILT_IN
from geometry.grid import GeometryError, merge_rectangles, to_pixels
from geometry.shapes import draw

bitmaps = arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=12))


def picture(*rows):
    return np.pad([[mark == "#" for mark in row] for row in rows], 1)


@given(bitmaps)
def test_rectangles_cover_each_pixel_once(bitmap):
    painted = np.zeros(bitmap.shape, int)
    for x0, y0, x1, y1 in merge_rectangles(bitmap):
        painted[y0:y1, x0:x1] += 1
    assert (painted == bitmap).all()


@given(bitmaps)
def test_contours_enclose_the_copper(bitmap):
    bitmap = bitmap[: min(bitmap.shape), : min(bitmap.shape)]
    painted = np.zeros_like(bitmap)
    for loop in contours(bitmap):
        painted ^= draw([], [loop], len(bitmap), 1.0)
    assert (painted == bitmap).all()


def test_a_length_between_grid_planes_is_refused():
    assert to_pixels(0.3, 0.1, "it") == 3
    with pytest.raises(GeometryError, match=r"the gap \(0.7 mm\)"):
        to_pixels(0.7, 0.5, "the gap")


def test_a_polygon_keeps_its_symmetry():
    diamond = draw([], [[(3, 1), (5, 3), (3, 5), (1, 3)]], 6.0, 0.5)
    assert (diamond == diamond[::-1]).all()
    assert (diamond == diamond.T).all()
    assert diamond.sum() == 40


@pytest.mark.parametrize(
    ("rows", "width"),
    [
        (["###", "###"], 2),
        (["##..", "##..", "..##", "..##"], 0),
        (["###..", "###..", "#####", "..###", "..###"], math.sqrt(2)),
        (["..###", "..###", "#####", "###..", "###.."], math.sqrt(2)),
        (["..."], math.inf),
    ],
)
def test_the_narrowest_trace(rows, width):
    assert narrowest(picture(*rows)) == pytest.approx(width)


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_cells_keep_half_a_millimetre_of_trace_and_space(name):
    for layer in BUILT_IN[name]().copper.reshape(-1, 12, 12):
        assert min(narrowest(np.tile(each, (2, 2))) for each in (layer, ~layer)) >= 1
