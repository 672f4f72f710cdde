import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support import read_gerber

from geometry.copper import Copper, rectangle
from geometry.fabrication import gerber
from geometry.fabrication.panel import Panel
from geometry.fabrication.rules import narrowest
from geometry.stack import Pose
from mis_em.cells.built_in import FIXED
from mis_em.cells.drawing import to_shape

FAR = rectangle(100, 100)
DISC = shapely.Point(5, 5).buffer(3, quad_segs=32)


def picture(*rows):
    return to_shape(np.array([[mark == "#" for mark in row] for row in rows]), 1.0)


def through_gerber(shape, folder):
    (folder / "a.gbr").write_text(gerber.copper_layer(Panel(FAR, (shape, shape), [], 0), 0, ""))
    return read_gerber(folder / "a.gbr")


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=12)))
def test_a_gerber_file_holds_any_staircase(tmp_path_factory, bitmap):
    shape = to_shape(bitmap, 0.5)
    assert shape.area == bitmap.sum() / 4
    assert (through_gerber(shape, tmp_path_factory.getbasetemp()) ^ shape).area == 0


@pytest.mark.parametrize(
    "hole", [DISC.buffer(-1), shapely.Polygon([(4, 4), (6, 5), (4, 6)])], ids=["ring", "triangle"]
)
def test_a_gerber_file_holds_a_hole_of_any_shape(tmp_path, hole):
    assert (through_gerber(DISC - hole, tmp_path) ^ (DISC - hole)).area < 1e-4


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
    assert narrowest(picture(*rows), FAR)["trace"] == pytest.approx(width)


@given(st.floats(0, 360), st.floats(0.05, 2), st.floats(0.05, 2))
def test_widths_hold_at_any_angle(angle_deg, trace, space):
    bars = shapely.box(0, 0, 9, trace) | shapely.box(0, trace + space, 9, 9)
    found = narrowest(Pose(angle_deg=angle_deg).place(bars), FAR)
    assert found == pytest.approx({"trace": trace, "space": space}, abs=1e-5)


@pytest.mark.parametrize("name", FIXED)
def test_built_in_cells_keep_half_a_millimetre_of_trace_and_space(name):
    for layer in {shape for state in FIXED[name]().shapes for shape in state}:
        four = Copper.tiled([layer], np.zeros((2, 2), int), 6.0).shape
        assert min(narrowest(four, rectangle(12, 12)).values()) >= 0.5
