"""The unknowns of a stack are held in rectangular blocks of samples, each of one component."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Real
from geometry.stack import Pose


@dataclass(frozen=True)
class Planes:
    """One component of the field, 0 to 2 for x to z, is sampled at several heights.

    Ex and Ey lie on the surfaces of slabs. Ez is the mean over slabs of `thicknesses_mm`.
    """

    axis: int
    heights_mm: tuple[float, ...]
    thicknesses_mm: tuple[float, ...] = ()
    opening: bool = False
    """In a frame's opening the field radiates, as a magnetic current. Elsewhere J does."""


@dataclass(frozen=True, eq=False)
class Block:
    """The samples lie on `planes`, at `x` by `y` in mm from the stack's axis.

    The block's own axes, and so its component too, are turned by `turn_deg`.
    """

    planes: Planes
    x: Real
    y: Real
    turn_deg: float = 0.0

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.planes.heights_mm), len(self.x), len(self.y)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def positions_mm(self) -> Real:
        """Return [x or y, sample] of all its samples, plane after plane."""
        one_plane = np.reshape(np.meshgrid(self.x, self.y, indexing="ij"), (2, -1))
        return np.tile(one_plane, self.shape[0])

    def placed(self, pose: Pose, z_mm: float) -> Block:
        x_mm, y_mm, _ = pose.seen_from(Pose(angle_deg=pose.angle_deg))
        planes = replace(self.planes, heights_mm=tuple(z + z_mm for z in self.planes.heights_mm))
        return Block(planes, self.x + x_mm, self.y + y_mm, pose.angle_deg)


Blocks = Sequence[Block]
"""A flat vector over blocks holds their samples one after the other, each [plane, x, y]."""


def in_opening(blocks: Blocks) -> NDArray[np.bool_]:
    """Mark the samples that lie in a frame's opening."""
    return np.concatenate([np.full(block.size, block.planes.opening) for block in blocks])


def extent_mm(blocks: Blocks) -> Real:
    """Return the size along x, y and z of the box that holds all the samples."""
    spans = zip(*((block.x, block.y, block.planes.heights_mm) for block in blocks), strict=True)
    return np.array([np.ptp(np.concatenate(along)) for along in spans])
