"""Homogenise a strip grating that runs across a whole board (docs/theory.md, eq. 24).

Along the strips the field is all but zero, so the unknown there is their current times their
impedance at normal incidence. The constants here were chosen by judgement.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import linalg, sparse

from geometry.arrays import Complex, Real
from mis_em.frequency_domain.finite_stack.grating_edges import ParallelLines
from mis_em.frequency_domain.finite_stack.projection import PROBE_RADIANS
from mis_em.frequency_domain.finite_stack.sample_grid import SampleGrid
from mis_em.frequency_domain.finite_stack.slabs import discrete_wavenumber
from mis_em.frequency_domain.shared.cell_modes import CopperLayer

_SHORTING_ADMITTANCE = 20.0
"""A sheet is a grating if it exceeds this admittance along one axis alone."""
_END_TAPS = 4
"""The strips' ends are coupled over so many samples along the grating's edge."""


@dataclass(frozen=True, eq=False)
class Grating:
    """Its strips lie on copper `layer`, and run along `axis`."""

    layer: int
    axis: int
    spans: Real
    """The strips cover [strip, start or end] of a period across them, in mm."""
    impedance: complex
    """This is the sheet's impedance along the strips, at normal incidence."""
    admittance: complex
    """This is the sheet's admittance across the strips, at normal incidence."""
    k: float
    """The strips guide a wave of this wavenumber, for which both reactances vanish."""
    growth_mm: float
    """The strips act as if they ended this far beyond the cells."""

    @classmethod
    def of(cls, layer: CopperLayer) -> Grating | None:
        """Measure a layer as a grating, or return None if it is not one."""
        if not layer.touches_boundary:
            return None
        normal, period_mm = layer.sheet_admittance().diagonal(), layer.green.grid.period_mm
        axis = int(np.abs(normal).argmax())
        if not abs(normal[1 - axis]) < _SHORTING_ADMITTANCE < abs(normal[axis]):
            return None
        # A sheet with a slot near its resonance passes that test, but no gap crosses its cell.
        gaps = shapely.get_parts(shapely.box(0, 0, period_mm, period_mm) - layer.shape)
        if not np.isclose(np.diff(shapely.bounds(gaps)[:, axis::2]), period_mm).any():
            return None
        along = (PROBE_RADIANS, 0.0) if axis == 0 else (0.0, PROBE_RADIANS)
        impedance = 1 / normal[axis]
        oblique = 1 / layer.sheet_admittance(layer.green.tilt(*along))[0, 0]
        fall = 1 - oblique.imag / impedance.imag
        boundary = shapely.LineString(np.outer([0, period_mm], np.eye(2)[1 - axis]))
        spans = shapely.bounds(shapely.get_parts(shapely.line_merge(layer.shape & boundary)))
        spans = np.sort(spans[:, 1 - axis :: 2], axis=0)
        if fall <= 0 or not len(spans):
            return None
        growth_mm = layer.green.grid.foil.growth_mm
        spans = (spans + growth_mm * np.array([-1, 1])).clip(0, period_mm)
        k = PROBE_RADIANS / period_mm / np.sqrt(fall)
        return cls(layer.index, axis, spans, impedance, normal[1 - axis], k, growth_mm)

    def matrices(self, grid: SampleGrid) -> tuple[sparse.csr_array, ...]:
        """Return the sheet's admittance, and from the unknowns along the strips to J and to E."""
        k, step, period_mm = grid.slabs.k, grid.slabs.step_mm, grid.slabs.period_mm
        axes = self.axis, 1 - self.axis
        along, across = (np.moveaxis(grid.aperture(self.layer, a), self.axis, 1) for a in axes)
        has_ends, has_sides = (not grid.surroundings.periodic[axis] for axis in axes)
        # The strips' charge and the slots' flux have one kernel, which these turn into Z and Y.
        to_impedance, to_admittance = k / (2j * self.k**2), 2 / (1j * k)

        def lines(spans: Real, kernel: complex) -> ParallelLines:
            return ParallelLines(spans, period_mm, kernel.real / -(self.k**2), step, self.k)

        strips = lines(self.spans, self.impedance / to_impedance)
        slots = lines(self._slots(period_mm), self.admittance / to_admittance)
        if grid.joins_frame(self.layer):  # The strips run on into the frame, and the slots end.
            along, across = along[_inner(has_sides)], across[:, _inner(has_ends)]
            series = _continuing(strips, along.shape, has_ends, 0.0)
            shunt = _ending(slots, across.shape, has_ends, has_sides, 0.0, 0.0)
        else:
            beyond_mm = step / 2 - self.growth_mm, step / 2
            series = _ending(strips, along.shape, has_ends, has_sides, *beyond_mm)
            shunt = _continuing(slots, across.shape, has_ends, 0.5)
        series = series * to_impedance + self.impedance.real * sparse.eye_array(along.size)
        shunt = shunt * to_admittance + self.admittance.real * sparse.eye_array(across.size)
        # The currents across the strips are eddies, which the rest of the field's curl drives too.
        (a, t), eddy = (grid.curl()[axis] for axis in axes), slots.local_mm * to_admittance
        both = np.concatenate([grid.aperture(self.layer, axis).ravel() for axis in axes])
        rest = sparse.block_array([[a.T @ a, a.T @ t], [t.T @ a, None]]) * eddy
        return (
            grid.embedded(shunt, across) + grid.embedded(rest, both),
            grid.embedded(sparse.eye_array(along.size) / self.impedance, along),
            grid.embedded(series / self.impedance, along),
        )

    def _slots(self, period_mm: float) -> Real:
        slots = np.concatenate([[0], self.spans.ravel(), [period_mm]]).reshape(-1, 2)
        return np.asarray(slots[slots[:, 1] > slots[:, 0]])


def _inner(has_edges: bool) -> slice:
    return slice(1, -1) if has_edges else slice(None)


def _ending(
    lines: ParallelLines,
    shape: tuple[int, ...],
    has_ends: bool,
    has_sides: bool,
    beyond_mm: float,
    beside_mm: float,
) -> sparse.sparray:
    """Return the local kernel times q² - k², over samples [across, along] `lines` that stop.

    The outermost samples are loaded, so that they seem to stop where the lines do. Unloaded, they
    reach `beyond_mm` past the lines' ends, and `beside_mm` past their sides.
    """
    count, length = shape
    side = lines.side_load(beside_mm) if has_sides else 0
    local = lines.local_mm * np.eye(count) + side * _outermost(count)
    matrix = _kron(local, _wave_operator(lines, length, has_ends))
    if not has_ends:
        return matrix
    # The end load depends on the wavenumber across the lines, so it couples neighbouring ends.
    if has_sides:
        angles = (np.arange(_END_TAPS) + 0.5) * np.pi / _END_TAPS
    else:
        angles = 2 * np.pi * np.fft.fftfreq(count)
    across = np.maximum(np.abs(angles), np.pi / 2 / _END_TAPS) / lines.step_mm
    loads = [lines.end_load(each, beyond_mm) for each in across]
    taps = np.cos(np.outer(range(count), angles)) @ loads / len(angles)
    taps[len(angles) :] = 0
    return matrix + _kron(linalg.toeplitz(taps), _outermost(length) / lines.step_mm**2)


def _continuing(
    lines: ParallelLines, shape: tuple[int, ...], has_ends: bool, outside: float
) -> sparse.sparray:
    """Return the local kernel times q² - k², over samples [across, along] `lines` that run on.

    The current is free at the last samples, whose steps lie `outside` the lines by that share.
    """
    count, length = shape
    coupling = (lines.k / discrete_wavenumber(lines.k, lines.step_mm) / lines.step_mm) ** 2
    free = has_ends * (outside * lines.k**2 - coupling) * _outermost(length)
    return _kron(lines.local_mm * np.eye(count), _wave_operator(lines, length, has_ends) + free)


def _wave_operator(lines: ParallelLines, count: int, has_ends: bool) -> Real:
    """Return q² - k² as second differences along a line, scaled to be exact where it is zero."""
    after = np.eye(count, k=1) if has_ends else np.roll(np.eye(count), 1, axis=1)
    at_resonance = (discrete_wavenumber(lines.k, lines.step_mm) * lines.step_mm) ** 2
    curvature = (2 * np.eye(count) - after - after.T) / at_resonance
    return np.asarray(lines.k**2 * (curvature - np.eye(count)))


def _outermost(count: int) -> Real:
    """Return the diagonal matrix that picks the first and the last of so many samples."""
    return np.diag(np.bincount([0, count - 1]).astype(float))


def _kron(first: Real | Complex, second: Real) -> sparse.sparray:
    return sparse.kron(sparse.csr_array(first), sparse.csr_array(second), "csr")
