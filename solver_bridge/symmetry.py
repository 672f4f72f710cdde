"""A mirror halves a job, and a half turn about z can map one job onto another."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from solver_bridge.worker.medium import Medium
from solver_bridge.worker.spec import Spec


def half_turned(spec: Spec) -> Spec:
    """Return the spec of a job's half-turned twin, without the numbering of its `levels`."""
    columns, rows = spec.aperture

    def turn(box: tuple[int, ...]) -> tuple[int, ...]:
        x0, y0, z0, x1, y1, z1 = box
        return columns - x1, rows - y1, z0, columns - x0, rows - y0, z1

    x0, y0, x1, y1, top = spec.near_to_far_box
    return replace(
        spec,
        near_to_far_box=(columns - x1, rows - y1, columns - x0, rows - y0, top),
        solid=turn(spec.solid),
        domain=turn(spec.domain),
        levels=(),
        watched=tuple(sorted((0.0 - u, 0.0 - v) for u, v in spec.watched)),
    )


def half_turn_sign(first: NDArray[np.complex64], second: NDArray[np.complex64]) -> int:
    """Return the sign with which the `first` current, half turned, is the `second`, or 0."""
    return _sign(-first[:, ::-1, ::-1], second)


def mirrors(medium: Medium, current: NDArray[np.complex64]) -> tuple[int, int]:
    """Return the fields' parity about the opening's middle along x and y, or 0 for none."""
    spec, signs = medium.spec, []
    for axis, pixels in enumerate(spec.aperture):
        centred = pixels % 2 == 0 and spec.solid[axis] + spec.solid[axis + 3] == pixels
        sign = centred * _sign(
            np.flip(current, 1 + axis) * (1 - 2 * np.eye(2)[axis])[:, None, None], current
        )
        signs.append(sign if sign and is_flipped(medium, medium, (axis,)) else 0)
    return signs[0], signs[1]


def is_flipped(first: Medium, second: Medium, axes: tuple[int, ...]) -> bool:
    """Say whether one medium, flipped along these axes, is the other."""
    pairs = sorted(set(zip(first.spec.levels, second.spec.levels, strict=True)))
    images = ((np.flip(first.image(a), axes), second.image(b)) for a, b in pairs)
    # Metal is infinite, and NumPy 1 finds no complex infinity close to itself.
    finite = (np.nan_to_num(pair, posinf=1e30) for pair in images)
    return all(np.allclose(ours, theirs, rtol=1e-4) for ours, theirs in finite)


def _sign(image: NDArray[np.complex64], current: NDArray[np.complex64]) -> int:
    alike = (s for s in (1, -1) if np.abs(s * image - current).max() <= 1e-6 * np.abs(image).max())
    return next(alike, 0)
