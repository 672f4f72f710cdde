"""These tests check that positioning holes line up at a design's own poses."""

import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from geometry.border import hole_mm, holes_mm, outline
from geometry.copper import disc, rectangle
from geometry.pins import with_pins
from geometry.stack import Pose, rotation

SHIFT = st.floats(-20, 20).map(lambda mm: round(mm, 2))
SLIDES = st.lists(SHIFT.map(Pose), min_size=1, max_size=3)
DIAGONALS = st.tuples(st.floats(5, 20), st.floats(-20, -5)).map(lambda shift: [Pose(*shift)])
TURNS = st.lists(
    st.floats(-180, 180).map(lambda deg: Pose(0, 0, round(deg, 2))), min_size=1, max_size=3
)
STACKS = st.tuples(st.just(rectangle(62.4, 36)), SLIDES | DIAGONALS) | st.tuples(
    st.just(disc(60)), TURNS
)


@given(STACKS, st.sampled_from([2.6, 6.0, 10.0]))
def test_two_pins_fix_every_pose_in_holes_that_can_be_drilled(stack, border_mm):
    aperture, poses = stack
    boards = with_pins((aperture, aperture), border_mm, tuple((Pose(), each) for each in poses))
    first, second = map(np.array, boards)
    for pose in poses:
        placed = second @ rotation(pose.angle_deg).T + pose[:2]
        pinned = first[cdist(first, placed).min(axis=1) <= 0.011]
        assert pdist(pinned).max() > 20
    border = outline(aperture, border_mm) - aperture
    for holes in (first, second):
        assert border.covers(shapely.MultiPoint(holes).buffer(hole_mm(border_mm) / 2 + 0.3))
        assert pdist(holes).min() > hole_mm(border_mm) + 1
        assert cdist(holes, -holes).min(axis=1).max() < 1e-3


def test_shifts_that_the_usual_holes_pin_get_no_others():
    aperture, poses = rectangle(36, 36), tuple((Pose(), Pose(x)) for x in (-12, 0, 6))
    assert with_pins((aperture,) * 2, 6.0, poses) == (tuple(holes_mm(aperture, 6.0)),) * 2
