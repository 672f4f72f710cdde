"""Where a job's fields are sampled. The worker and the product share this one description."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .radiation import LIGHT_MM_GHZ, Complex, Face, Real, aperture_face
from .spec import Spec


@dataclass(frozen=True, eq=False)
class Plane:
    """Pixel centres on a rectangle normal to `axis`, with weights that integrate over it."""

    axis: int
    outward: int
    points: tuple[Real, ...]
    weights: tuple[Real, ...]


def dimensions(spec: Spec) -> int:
    """Return how many dimensions the far field spreads in."""
    return 3 - int(sum(spec.periodic))


def box_faces(spec: Spec) -> list[Plane]:
    """Return the faces of the near-to-far box, top first. It stands on the frame, with no floor."""
    x0, y0, x1, y1, top = spec.near_to_far_box
    spans = [
        _span(x0, x1, spec.periodic[0]),
        _span(y0, y1, spec.periodic[1]),
        _span(0, top, periodic=False),
    ]
    spans[2][1][0] = 1.0  # The lowest sample stands for the whole pixel down to the frame.
    planes = []
    for axis, outward in [(2, 1), (0, -1), (0, 1), (1, -1), (1, 1)]:
        if axis == 2 or not spec.periodic[axis]:
            flat = list(spans)
            flat[axis] = (spans[axis][0][[-1 if outward > 0 else 0]], np.ones(1))
            planes.append(Plane(axis, outward, *zip(*flat, strict=True)))
    return planes


def cut(spec: Spec) -> tuple[range, range, range] | None:
    """Return the pixels and steps of the cut along x and z, from the frame out to the PML.

    It is a strip's whole row, or else the middle half wavelength along y. A unit cell has none,
    nor has a job without the design frequency.
    """
    if dimensions(spec) == 1 or spec.loss_frequency_ghz not in spec.frequencies_ghz:
        return None
    (x0, _, _, x1, _, z1), rows = spec.domain, spec.aperture[1]
    beside = (rows - round(LIGHT_MM_GHZ / spec.loss_frequency_ghz / 2 / spec.grid_mm)) // 2
    beside = 0 if spec.periodic[1] else max(0, beside)
    return range(x0 + spec.pml, x1 - spec.pml), range(beside, rows - beside), range(z1 - spec.pml)


def _span(start: int, stop: int, periodic: bool) -> tuple[Real, Real]:
    weights = np.ones(stop - start)
    if not periodic:
        weights[[0, -1]] = 0.5
    return np.arange(start + 0.5, stop, dtype=np.float64), weights


def to_face(spec: Spec, plane: Plane, fields: Complex) -> Face:
    """Convert to millimetres from the centre of the frame's opening, and undo the stretch."""
    levels = plane.points[2].astype(int)
    stretches = np.array(spec.steps[2][-spec.domain[2] - 1 :])
    steps = stretches[levels + 1]
    x, y = ((plane.points[axis] - spec.aperture[axis] / 2) * spec.grid_mm for axis in (0, 1))
    z = (stretches.cumsum()[levels] - stretches[0] + steps / 2) * spec.grid_mm
    weights = list(plane.weights)
    for axis in {0, 1, 2} - {plane.axis}:
        averaged = axis < 2 and spec.periodic[axis]
        weights[axis] = weights[axis] * (1 / spec.aperture[axis] if averaged else spec.grid_mm)
    if plane.axis != 2:
        weights[2] = weights[2] * steps
        fields, along_z = fields.copy(), 1 - plane.axis
        # Ez lies in the step, and Hz is the mean of the planes on both sides of it.
        fields[along_z] /= steps
        fields[along_z + 2] /= (stretches[levels] + 2 * steps + stretches[levels + 2]) / 4
    return Face(plane.axis, plane.outward, (x, y, z), (weights[0], weights[1], weights[2]), fields)


def to_aperture_face(spec: Spec, electric: Complex) -> Face:
    """Return the face of `electric[2, x, y]`, which is sampled at the opening's pixel centres."""
    x, y = ((np.arange(n) + 0.5 - n / 2) * spec.grid_mm for n in spec.aperture)
    along_x, along_y = (
        np.full(n, 1 / n if periodic else spec.grid_mm)
        for n, periodic in zip(spec.aperture, spec.periodic, strict=True)
    )
    return aperture_face(x, y, (along_x, along_y), electric)
