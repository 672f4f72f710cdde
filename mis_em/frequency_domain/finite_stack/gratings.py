"""Homogenise a strip grating that runs across a whole board (docs/theory.md, eqs. 24b to 24d).

The strips give an impedance to a current along them. The slots between them are their Babinet
duals, and give an admittance to a field across them. Both go as K_loc (q² - k_g²), for a wave with
the wavenumber q along the strips. The constants here were chosen by judgement.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import linalg, sparse

from geometry.arrays import Complex, Real
from mis_em.frequency_domain.finite_stack.grating_edges import ParallelLines
from mis_em.frequency_domain.finite_stack.projection import TEST_WAVE_RADIANS
from mis_em.frequency_domain.finite_stack.sample_grid import SampleGrid
from mis_em.frequency_domain.finite_stack.slabs import discrete_wavenumber
from mis_em.frequency_domain.shared.cell_modes import CopperLayer

_SHORTING_ADMITTANCE = 20.0
"""A sheet is a grating if it exceeds this admittance along one axis alone."""
_END_TAPS = 4
"""An end load is found at so many wavenumbers across the lines, and reaches so many rows."""


@dataclass(frozen=True, eq=False)
class Grating:
    """A grating's strips lie on copper `layer`, and run along `axis`, which is 0 for x."""

    layer: int
    axis: int
    spans: Real
    """The strips cover [strip, start or end] of a period across them, in mm."""
    impedance: complex
    """This is the sheet's impedance along the strips, at normal incidence."""
    admittance: complex
    """This is the sheet's admittance across the strips, at normal incidence."""
    k_guided: float
    """The strips guide a wave of this wavenumber k_g in rad/mm, at which both reactances vanish."""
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
        # The TM entry, for a test wave along the strips, gives k_g by eq. 24c.
        along = (TEST_WAVE_RADIANS, 0.0) if axis == 0 else (0.0, TEST_WAVE_RADIANS)
        impedance = 1 / normal[axis]
        oblique = 1 / layer.sheet_admittance(layer.green.tilt(*along))[0, 0]
        fall = 1 - oblique.imag / impedance.imag
        # The strips are the copper that crosses the cell's boundary into the next cell.
        boundary = shapely.LineString(np.outer([0, period_mm], np.eye(2)[1 - axis]))
        spans = shapely.bounds(shapely.get_parts(shapely.line_merge(layer.shape & boundary)))
        spans = np.sort(spans[:, 1 - axis :: 2], axis=0)
        if fall <= 0 or not len(spans):
            return None
        growth_mm = layer.green.grid.foil.growth_mm
        spans = (spans + growth_mm * np.array([-1, 1])).clip(0, period_mm)
        k_guided = TEST_WAVE_RADIANS / period_mm / np.sqrt(fall)
        return cls(layer.index, axis, spans, impedance, normal[1 - axis], k_guided, growth_mm)

    def matrices(self, grid: SampleGrid) -> tuple[sparse.csr_array, ...]:
        """Return three square matrices over the board's unknowns.

        The first takes E to the current of the slots' admittance. The second takes the unknowns
        along the strips to J, and the third takes them to E. That E is all but zero, so each of
        those unknowns is J times the `impedance`.
        """
        k, step, period_mm = grid.slabs.k, grid.slabs.step_mm, grid.slabs.period_mm
        axes = self.axis, 1 - self.axis
        # These number the samples of E along and across the strips, each as [row, place along it].
        along, across = (np.moveaxis(grid.aperture(self.layer, a), self.axis, 1) for a in axes)
        has_ends, has_sides = (not grid.surroundings.periodic[axis] for axis in axes)
        # These factors of eq. 24b turn K_loc (q² - k_g²) into the strips' Z and the slots' Y.
        to_impedance, to_admittance = k / (2j * self.k_guided**2), 2 / (1j * k)

        def lines(spans: Real, at_normal: complex) -> ParallelLines:
            """Find K_loc from the value that K_loc (q² - k_g²) has at q = 0 (eq. 24c)."""
            local_mm = at_normal.real / -(self.k_guided**2)
            return ParallelLines(spans, period_mm, local_mm, step, self.k_guided)

        strips = lines(self.spans, self.impedance / to_impedance)
        slots = lines(self._slots(period_mm), self.admittance / to_admittance)
        if grid.joins_frame(self.layer):  # The strips run on into the frame, and the slots end.
            # The frame shorts the samples on the opening's edge, so they are left out.
            along, across = along[_inner(has_sides)], across[:, _inner(has_ends)]
            series = _continuing(strips, along.shape, has_ends, 0.0)
            shunt = _ending(slots, across.shape, has_ends, has_sides, 0.0, 0.0)
        else:  # The strips end, and the slots open into the border.
            beyond_mm = step / 2 - self.growth_mm, step / 2
            series = _ending(strips, along.shape, has_ends, has_sides, *beyond_mm)
            shunt = _continuing(slots, across.shape, has_ends, 0.5)
        series = series * to_impedance + self.impedance.real * sparse.eye_array(along.size)
        shunt = shunt * to_admittance + self.admittance.real * sparse.eye_array(across.size)
        # The slots respond to Hz, so their q² E is one block of curlᵀ curl E. `shunt` has that
        # block, and `rest` the other three: `a` acts on E along the strips, and `t` on E across.
        (a, t), eddy = (grid.curl()[axis] for axis in axes), slots.local_mm * to_admittance
        both = np.concatenate([grid.aperture(self.layer, axis).ravel() for axis in axes])
        rest = sparse.block_array([[a.T @ a, a.T @ t], [t.T @ a, None]]) * eddy
        return (
            grid.embedded(shunt, across) + grid.embedded(rest, both),
            grid.embedded(sparse.eye_array(along.size) / self.impedance, along),
            grid.embedded(series / self.impedance, along),
        )

    def _slots(self, period_mm: float) -> Real:
        """Return [slot, start or end] in mm of what the strips leave bare in a period."""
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
    """Return K_loc (q² - k_g²) in 1/mm, between samples of `shape` [row, place] on lines that stop.

    The outermost samples get the loads of eq. 25c, so that they seem to stop where the lines do.
    The first sample that is left out lies `beyond_mm` past the lines' ends. The width that the
    outermost row stands for reaches `beside_mm` past the cells. A periodic axis has no edges.
    """
    count, length = shape
    side = lines.side_load(beside_mm) if has_sides else 0
    local = lines.local_mm * np.eye(count) + side * _outermost(count)
    matrix = _kron(local, _wave_operator(lines, length, has_ends))
    if not has_ends:
        return matrix
    # The end load depends on the wavenumber across the lines, so it couples neighbouring rows.
    # Its cosine transform over `angles`, in radians a row, gives the `taps` between those.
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
    """Return K_loc (q² - k_g²) in 1/mm, between samples of `shape` [row, place] on open lines.

    The second difference has zero slope beyond each end. The fraction `outside` of the last
    sample's length lies beyond the grating, and so its term in k_g² loses that fraction.
    """
    count, length = shape
    k_guided, step = lines.k_guided, lines.step_mm
    coupling = (k_guided / discrete_wavenumber(k_guided, step) / step) ** 2
    free = has_ends * (outside * k_guided**2 - coupling) * _outermost(length)
    return _kron(lines.local_mm * np.eye(count), _wave_operator(lines, length, has_ends) + free)


def _wave_operator(lines: ParallelLines, count: int, has_ends: bool) -> Real:
    """Return q² - k_g² of eq. 24d in 1/mm², between `count` samples that have zero beyond them."""
    after = np.eye(count, k=1) if has_ends else np.roll(np.eye(count), 1, axis=1)
    at_resonance = (discrete_wavenumber(lines.k_guided, lines.step_mm) * lines.step_mm) ** 2
    curvature = (2 * np.eye(count) - after - after.T) / at_resonance
    return np.asarray(lines.k_guided**2 * (curvature - np.eye(count)))


def _outermost(count: int) -> Real:
    """Return the diagonal matrix that picks the first and the last of so many samples."""
    return np.diag(np.bincount([0, count - 1]).astype(float))


def _kron(first: Real | Complex, second: Real) -> sparse.sparray:
    return sparse.kron(sparse.csr_array(first), sparse.csr_array(second), "csr")
