"""The coupling of boards that are turned against each other.

Each acts on itself in its own axes. To reach an earlier board, its currents are interpolated onto
stand-in samples in that board's axes. The fields come back through the same matrix, transposed,
which keeps the system reciprocal.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from geometry.arrays import Complex, Real
from geometry.stack import rotation
from mis_em.models.sheets.coupling import Air, Coupling
from mis_em.models.sheets.lattice import Patch

REACH = 4  # samples on each side of a point, that the interpolation takes
Patches = Sequence[Patch]


class Bridge:
    """Between an `earlier` board and a `later` one, which has one patch for each axis."""

    def __init__(self, air: Air, earlier: Patches, later: Patches, *, frame: bool) -> None:
        self._air, self._earlier, self._frame = air, earlier, frame
        self._stand_ins, self._onto = _resampled(later, earlier[0].turn_deg, air.step_mm)
        self._forwards = Coupling(air, self._stand_ins, earlier, frame=frame)
        self._backwards: Coupling | None = None

    def forwards(self, sources: Complex) -> Complex:
        return np.asarray(self._onto.T @ self._forwards.apply(sources))

    def backwards(self, sources: Complex) -> Complex:
        if self._backwards is None:
            self._backwards = Coupling(self._air, self._earlier, self._stand_ins, frame=self._frame)
        return self._backwards.apply(self._onto @ sources)


class TurnedCoupling:
    """As a `Coupling` of all the `boards` above the frame."""

    def __init__(self, air: Air, boards: Sequence[Patches]) -> None:
        self.air, self.targets = air, [patch for patches in boards for patch in patches]
        self._own = [Coupling(air, patches, patches, frame=True) for patches in boards]
        self._ends = np.cumsum([len(own.in_opening) for own in self._own[:-1]])
        self.in_opening = np.concatenate([own.in_opening for own in self._own])
        self._bridges = {
            (i, j): Bridge(air, boards[i], boards[j], frame=True)
            for i, j in itertools.combinations(range(len(boards)), 2)
        }

    def apply(self, sources: Complex) -> Complex:
        parts = np.split(sources, self._ends)
        fields = list(map(Coupling.apply, self._own, parts))
        for (i, j), bridge in self._bridges.items():
            fields[i] += bridge.backwards(parts[j])
            fields[j] += bridge.forwards(parts[i])
        return np.concatenate(fields)


def _resampled(
    patches: Patches, turn_deg: float, step_mm: float
) -> tuple[Patches, sparse.csr_array]:
    """Stand-ins in axes that are turned so, and the matrix from the `patches`' samples to them."""
    if patches[0].turn_deg == turn_deg:
        return patches, sparse.eye_array(
            sum(p.size for p in patches), dtype=np.float32, format="csr"
        )
    turn = np.eye(3)
    turn[:2, :2] = rotation(patches[0].turn_deg - turn_deg)
    stand_ins, rows = [], []
    for patch, shares in zip(patches, turn, strict=True):
        # At a quarter turn, they lie right on the samples that they stand for.
        nearest = patches[int(np.abs(shares).argmax())]
        corners = turn[:2, :2] @ np.reshape(
            np.meshgrid(nearest.x[[0, -1]], nearest.y[[0, -1]]), (2, -1)
        )
        x, y = (_line(each, step_mm) for each in corners)
        stand_ins.append(replace(patch, x=x, y=y, turn_deg=turn_deg))
        places = turn[:2, :2].T @ np.reshape(np.meshgrid(x, y, indexing="ij"), (2, -1))
        planes = sparse.eye_array(patch.shape[0])
        rows.append(
            [
                sparse.kron(planes, share * _interpolation(source, places, step_mm))
                if share
                else None
                for source, share in zip(patches, shares, strict=True)
            ]
        )
    return stand_ins, sparse.csr_array(sparse.block_array(rows), dtype=np.float32)


def _line(corners: Real, step_mm: float) -> Real:
    """Through the first of the `corners`, and past them all."""
    low, high = (np.array([corners.min(), corners.max()]) - corners[0]) / step_mm
    return np.asarray(corners[0] + step_mm * np.arange(np.floor(low) - 1, np.ceil(high) + 2))


def _interpolation(patch: Patch, places: Real, step_mm: float) -> sparse.csr_array:
    """[place, sample of one plane], with Lanczos's kernel."""
    taps = []
    for points, along in zip((patch.x, patch.y), places, strict=True):
        steps = (along[:, None] - points[0]) / step_mm
        index = np.floor(steps).astype(int) + np.arange(1 - REACH, 1 + REACH)
        weights = np.sinc(steps - index) * np.sinc((steps - index) / REACH)
        taps.append((index, weights * (index >= 0) * (index < len(points))))
    (i, along_x), (j, along_y) = taps
    weights = along_x[:, :, None] * along_y[:, None]
    place, a, b = np.nonzero(np.abs(weights) > 1e-4)
    entries = weights[place, a, b], (place, i[place, a] * len(patch.y) + j[place, b])
    return sparse.csr_array(entries, (len(weights), len(patch.x) * len(patch.y)))
