"""Find the links that a layer of copper shorts, and the factors that its edges put on the rest.

An array of *sites* has two to a pixel along x and y: nodes where both indices are even, faces
where both are odd, and links between. In the copper's plane the links hold Ex and Ey, and the
faces Hz. In the steps beside it the nodes hold Ez, and the links the H that circles them.
docs/theory.md, eqs. 3 and 4, give the factors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from shapely.affinity import translate

from geometry.arrays import Real
from geometry.copper import Shape
from solver_bridge.mesh import half_plane
from solver_bridge.mesh.outline import CATCH, Outline

LINKS = np.s_[1::2, ::2], np.s_[::2, 1::2]
NODES, FACES = np.s_[::2, ::2], np.s_[1::2, 1::2]
_MARGIN = 3
"""Copper within so many pixels of a window matters to it."""
_NARROWEST = 0.25
"""A shorted link stands for at least this width in pixels, which was chosen by judgement."""
_LEAST_FACTOR = 0.12
"""A smaller factor would shorten the time step, and gain under a degree of phase."""

# Where the outline bends, its terms times these add to the logarithms of a straight edge's two
# factors: first the electric ones, then the magnetic. `benchmarks/corners.py` derives them from
# the static fields of right angles, slanted edges and circles.
# fmt: off
BENDS = np.array([
    [-0.23, -0.33, 0.37, -0.48, 1.45,
     0.18, -0.15, 0.04, 0.05, 1.28, 0.00, 0.00, 0.00, 1.51, -0.58],
    [-0.10, 0.59, -0.31, -0.27, -0.19,
     -0.12, -0.06, 0.34, -0.63, -0.10, 0.19, -0.03, -0.08, 0.55, 0.43],
    [-0.06, -0.84, 0.57, 0.18, 0.49,
     0.19, 0.38, 0.67, 0.36, 1.29, 0.34, -0.80, 2.65, 0.34, -0.48],
    [-0.40, -0.15, -0.16, 0.06, 0.86,
     0.36, -0.41, 0.26, -0.17, 2.23, -0.40, -0.71, -0.06, 0.46, 0.26],
])
# fmt: on


@dataclass(frozen=True, eq=False)
class Sheet:
    """These arrays describe one copper layer, each over the sites [x, y]."""

    widths: Real
    """A shorted link stands for copper that is so many pixels wide. Other sites have 0."""
    along_edge: Real
    """This is 1 where an edge runs along a shorted link."""
    plane: Real
    """These factors multiply eps or mu, whichever a site holds, in the copper's plane."""
    sides: Real
    """These factors do so in the step before the copper, and in the step after it."""


def sheet(
    copper: Shape, size: tuple[int, int], steps: Sequence[tuple[float, ...]], bends: Real = BENDS
) -> Sheet:
    """Mesh `copper` that `outline.caught` has widened, on `size` pixels from the origin.

    `steps` lead away from the copper's plane, on each of its sides.
    """
    padded = size[0] + 2 * _MARGIN, size[1] + 2 * _MARGIN
    outline = Outline.of(translate(copper, _MARGIN, _MARGIN), padded)
    reaches, shape = outline.reaches, (2 * padded[0], 2 * padded[1])
    bare, cut, shorted = np.isnan(reaches[0, 0]), reaches < 1, reaches[:, 0] == 1
    electric, magnetic = np.exp(outline.on_links(bends[:2])), np.exp(outline.on_faces(bends[2:]))
    plane, sides = np.zeros(shape), np.ones((2, *shape))
    for side, away in zip(sides, steps, strict=True):
        leaving, rising = electric * _straight(np.where(cut, reaches, np.nan), away)
        flux, circling = magnetic * _straight(outline.depths, away)
        share = away[0] / (steps[0][0] + steps[1][0])
        plane[NODES] = 1
        plane[FACES] += share * flux
        side[NODES] = rising.prod((0, 1))
        for axis, link in enumerate(LINKS):
            both = leaving[axis, 0] * np.roll(leaving[axis, 1], -1, axis)
            spans_slot = cut[axis, 0] & np.roll(cut[axis, 1], -1, axis)
            plane[link] += share * np.where(spans_slot, np.sqrt(both), both)
            arriving = np.roll(rising[axis, 0], 1, axis) * np.roll(rising[axis, 1], -1, axis)
            side[NODES] /= np.where(bare, arriving, 1)
            # A face's factor goes to its shorted side, and its inverse to the side opposite.
            ours, across = shorted[axis], 1 - axis
            opposite = np.where(np.roll(ours, -1, across), circling, 1)
            opposite *= np.roll(np.where(ours, circling, 1), 1, across)
            side[link] = np.where(ours, 1 / (circling * np.roll(circling, 1, across)), opposite)
    plane[FACES] **= -1

    # An edge widens or narrows the link that runs along it.
    widths, along_edge = np.zeros((2, *shape))
    beyond, at_edge = np.nan_to_num(outline.depths - CATCH - 0.5), ~np.isnan(outline.depths)
    for axis, link in enumerate(LINKS):
        width = 1 + beyond + np.roll(beyond, 1, 1 - axis)
        widths[link] = shorted[axis] * width.clip(min=_NARROWEST)
        along_edge[link] = shorted[axis] & (at_edge | np.roll(at_edge, 1, 1 - axis))
    window = np.s_[..., 2 * _MARGIN : -2 * _MARGIN, 2 * _MARGIN : -2 * _MARGIN]
    factors = (each[window].clip(min=_LEAST_FACTOR) for each in (plane, sides))
    return Sheet(widths[window], along_edge[window], *factors)


def _straight(reaches: Real, steps: tuple[float, ...]) -> Real:
    """Return a straight edge's two factors for each of the `reaches`, and 1 where that is NaN."""
    factors, at_edge = np.ones((2, *reaches.shape)), ~np.isnan(reaches)
    factors[:, at_edge] = half_plane.factors(reaches[at_edge] - CATCH, steps)
    return factors
