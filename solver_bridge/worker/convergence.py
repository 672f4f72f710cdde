"""The stop rule: watch the far field itself settle."""

from __future__ import annotations

import numpy as np

from .layout import box_faces, dimensions, to_aperture_face, to_face
from .radiation import Complex, Real, far_field, wavenumber
from .spec import Spec

# Times are light's travel at 12.2 GHz. These were chosen by judgement, and `benchmarks/longer.py`
# holds the estimate against longer runs.
CHECK_EVERY_MM = 50.0
_SHORTEST_WINDOW_MM = 150.0
# The peak counts as at least this share of an empty frame's, so that an opaque stack can settle.
_DARKEST_PEAK = 0.1


class Convergence:
    """It estimates the truncation error in each direction, over the pattern's peak field.

    The estimate is the largest change over the last third of the run. Trapped waves beat slowly,
    so a shorter window would stop at a lull.
    """

    def __init__(self, spec: Spec, current: Complex) -> None:
        self._spec = spec
        self._wavenumbers = [wavenumber(spec.frequencies_ghz[i]) for i in spec.probed]
        self._theta, self._phi = probe_directions(spec)
        empty = [to_aperture_face(spec, np.abs(current).astype(complex) / 2)]
        ahead = np.zeros(1)
        self._floor = _DARKEST_PEAK * np.array(
            [
                np.linalg.norm(
                    far_field(empty, k, ahead, ahead, dimensions=dimensions(spec), frame=True)
                )
                for k in self._wavenumbers
            ]
        )
        self.times_mm: list[float] = []
        self.errors_db: list[Real] = []
        """Each reading's error by frequency, in the worst of all directions."""
        self.watched_errors_db: list[Real] = []
        self.patterns: list[Complex] = []

    def record(self, time_mm: float, arrays: list[Complex]) -> Real:
        """Add a reading at the probed frequencies. Return every frequency's watched error in dB."""
        pattern = np.array([self._probe(arrays, i) for i in range(len(self._wavenumbers))])
        if not np.isfinite(pattern).all():
            raise FloatingPointError("the fields grew without bound")
        scale = self._spec.scale
        window_start = min(2 / 3 * time_mm, time_mm - _SHORTEST_WINDOW_MM * scale) + scale
        first = int(np.searchsorted(self.times_mm, window_start)) - 1
        error = np.ones(pattern.shape[::2])
        if first >= 0:
            change = np.linalg.norm(np.array(self.patterns[first:]) - pattern, axis=2)
            peak = np.maximum(np.linalg.norm(pattern, axis=1).max(axis=1), self._floor)
            error = change.max(axis=0) / peak[:, None]
        self.times_mm.append(time_mm)
        self.patterns.append(pattern)
        between = np.interp(
            range(len(self._spec.frequencies_ghz)), self._spec.probed, range(len(error))
        )
        error = error[np.array([np.floor(between), np.ceil(between)], int)].max(axis=0)
        error_db = 20 * np.log10(np.maximum(error, 1e-10))
        self.errors_db.append(error_db.max(axis=1))
        self.watched_errors_db.append(error_db[:, : len(self._spec.watched) or None].max(axis=1))
        return self.watched_errors_db[-1]

    def _probe(self, arrays: list[Complex], index: int) -> Complex:
        spec, count = self._spec, dimensions(self._spec)
        faces = [
            to_face(spec, p, a[index]) for p, a in zip(box_faces(spec), arrays[1:], strict=True)
        ]
        k = self._wavenumbers[index]
        forward = far_field(faces, k, self._theta, self._phi, dimensions=count, frame=count > 1)
        if count > 1:
            return forward
        # A unit cell's reflection is a result too.
        return np.column_stack([forward, arrays[0][index].mean(axis=(1, 2))])


def probe_directions(spec: Spec) -> tuple[Real, Real]:
    """Return theta and phi of the watched directions, and then of a grid in u and v.

    The grid has two or more directions to a beamwidth.
    """
    k = wavenumber(max(spec.frequencies_ghz))
    cosines = [
        np.zeros(1)
        if periodic
        else np.linspace(-1, 1, 2 * max(8, round(k * n * spec.grid_mm / np.pi)) + 1)
        for n, periodic in zip(spec.aperture, spec.periodic, strict=True)
    ]
    u, v = np.meshgrid(*cosines)
    visible = np.hypot(u, v) <= 1
    u, v = np.vstack(
        [np.reshape(spec.watched, (-1, 2)), np.column_stack([u[visible], v[visible]])]
    ).T
    return np.arcsin(np.hypot(u, v).clip(max=1)), np.arctan2(v, u)
