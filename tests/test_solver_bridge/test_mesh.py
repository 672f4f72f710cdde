import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support import bare, job_of

import mis_em
from geometry.copper import Copper
from geometry.stack import Pose
from geometry.stack_up import Dielectric
from mis_em.cells.drawing import draw, to_shape
from solver_bridge.mesh.column import Column
from solver_bridge.mesh.pixels import merge_rectangles, rasterise, to_pixels

bitmaps = arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=12))
layers = st.builds(Dielectric, st.floats(0.01, 4), st.floats(1, 12), st.floats(0, 0.05))
faces, between = (st.lists(layers, min_size=least, max_size=3) for least in (0, 1))
stacks = st.builds(
    lambda front, inner, back: bare(front, *inner, back),
    faces,
    st.lists(between, min_size=1, max_size=3),
    faces,
)


@given(bitmaps)
def test_rectangles_cover_each_pixel_once(bitmap):
    painted = np.zeros(bitmap.shape, int)
    for x0, y0, x1, y1 in merge_rectangles(bitmap):
        painted[y0:y1, x0:x1] += 1
    assert (painted == bitmap).all()


@given(bitmaps, st.integers(1, 3))
def test_a_staircase_comes_back_on_any_finer_grid_and_turns_from_x_to_y(bitmap, finer):
    copper, (rows, columns) = Copper.of(to_shape(bitmap, 0.3)), np.multiply(bitmap.shape, finer)
    wanted, grid = bitmap.repeat(finer, 0).repeat(finer, 1), 0.3 / finer
    assert (rasterise(copper, Pose(), grid, (columns, rows)) == wanted).all()
    turned = rasterise(copper, Pose(rows * grid, 0, 90), grid, (rows, columns))
    assert (turned == wanted.T[:, ::-1]).all()


def test_an_edge_between_pixels_is_refused():
    assert to_pixels(0.3, 0.1, "it") == 3
    with pytest.raises(mis_em.InputError, match=r"the edge \(0.7 mm\)"):
        to_pixels(0.7, 0.5, "the edge")


def test_a_polygon_keeps_its_symmetry():
    diamond = draw([], [[(3, 1), (5, 3), (3, 5), (1, 3)]], 6.0, 0.5)
    for turn in (Pose(6, 0, 90), Pose(6, 6, 180)):
        assert (turn.place(diamond) ^ diamond).area < 1e-9
    assert diamond.area == 10


@given(stacks)
def test_every_copper_layer_has_a_plane_and_steps_stay_near_a_pixel(stack):
    column, heights = Column.of(stack, 0.5), [z for _, z, _ in stack.copper]
    assert [column.planes_mm[column.index(z)] for z in heights] == heights
    closest = min(high - low for low, high in itertools.pairwise(heights)) / 0.5
    assert min(closest, 0.3) - 1e-6 <= column.steps.min() <= column.steps.max() <= 1.4143


@given(st.floats(1.16, 20))
def test_the_step_beside_copper_is_a_pixel_where_there_is_room(thickness_mm):
    steps = Column.of(bare((), [Dielectric(thickness_mm, 3.0)], ()), 0.5).steps
    assert steps[[0, 1, -2, -1]] == pytest.approx(1)


@given(stacks)
def test_folding_keeps_the_parallel_and_the_series_capacitance(stack):
    column, slabs = Column.of(stack, 0.5), [each[1:] for each in stack.dielectrics]
    along, across = column.permittivities([(slabs, 1.0)])
    pixels, epsilon = np.array([(d.thickness_mm / 0.5, d.complex_permittivity) for _, d in slabs]).T
    air = column.steps.sum() - pixels.sum()
    assert along.sum() == pytest.approx(air + pixels @ epsilon, rel=1e-5)
    assert (1 / across).sum() == pytest.approx(air + pixels @ (1 / epsilon), rel=1e-5)


@pytest.mark.parametrize("thin_mm", [0.001, 0.02, 0.1])
def test_a_thin_film_or_mask_costs_next_to_no_time_step(thin_mm):
    thin, slab = Dielectric(thin_mm, 3.9), Dielectric(1.0, 3.55)
    job = job_of(bare([thin], [slab], [thin, slab], [thin]))
    assert job.spec.courant == job_of(bare((), [slab], ())).spec.courant
