"""The models in which the stack is one thin sheet, in the middle of the gap."""

from __future__ import annotations

import numpy as np

from mis_em.cells.build import Build
from mis_em.design.phases import study_channels
from mis_em.design.positions import centres, overlay
from mis_em.models.illumination import aperture_area, illumination, sampled_amplitudes
from mis_em.models.prediction import Prediction
from mis_em.patterns.sky import Sky, from_ludwig
from mis_em.study import derived
from mis_em.study.schema import Study
from solver_bridge.worker.radiation import Complex, Real, wavenumber


def ideal(build: Build, sky: Sky) -> Prediction:
    """The paper's array factor, times the pattern of one evenly lit element."""
    polarisation = np.eye(2)[build.co_polar_axis]
    pitch_mm = build.study.surfaces.pitch_mm
    fields = [
        [
            _radiate(build, sky, frequency, transmission[..., None] * polarisation, pitch_mm)
            for frequency in build.study.frequencies_ghz
        ]
        for transmission in paper_transmissions(build, build.shifts_mm)
    ]
    return Prediction(np.array(fields))


def paper_transmissions(build: Build, shifts_mm: list[tuple[float, float]]) -> list[Complex]:
    """For each offset, the product of both surfaces' designed phasors, [row, column]."""
    surfaces = build.study.surfaces
    ms1, ms2 = (np.exp(1j * np.angle(wanted)) for wanted in (build.design.ms1, build.design.ms2))
    shifts = np.divide(shifts_mm, surfaces.pitch_mm).tolist()
    return [ms1 * overlay(ms2, surfaces.ms1, s, np.ones((), complex)) for s in shifts]


def paper_factors(build: Build, frequency_ghz: float) -> Complex:
    """The paper's array factor, [offset, user], with MS 2 exactly where it should be."""
    transmissions = paper_transmissions(build, derived.shifts_mm(build.study))
    channels = study_channels(build.study, frequency_ghz)
    return np.reshape(transmissions, (len(transmissions), -1)) @ channels.T


def cells(build: Build, sky: Sky) -> Prediction:
    """The product of the real cells' 2×2 transmissions, each as if in an endless array."""
    period_mm = build.ms1.family.period_mm
    shifts = np.divide(build.shifts_mm, period_mm).tolist()
    fields = []
    for frequency in build.study.frequencies_ghz:
        first, second = build.ms1.jones(frequency)[..., 0], build.ms2.jones(frequency)
        size = first.shape[0], first.shape[1]
        overlaid = (overlay(second, size, shift, np.eye(2, dtype=complex)) for shift in shifts)
        outputs = (np.einsum("rcoi,rci->rco", jones, first) for jones in overlaid)
        fields.append([_radiate(build, sky, frequency, output, period_mm) for output in outputs])
    return Prediction(np.swapaxes(fields, 0, 1))


def phase_steps(build: Build, sky: Sky) -> Prediction:
    """The paper's model with the real cells' phases, at the design frequency."""
    frequency, period_mm = build.study.frequency_ghz, build.ms1.family.period_mm
    first, second = (
        np.exp(1j * (np.angle(surface.per_cell(wanted)) + np.radians(build.phase_error_deg(i))))
        for i, (surface, wanted) in enumerate(
            zip(build.surfaces, (build.design.ms1, build.design.ms2), strict=True)
        )
    )
    fields = []
    for shift in np.divide(build.shifts_mm, period_mm).tolist():
        both = first * overlay(second, first.shape, shift, np.ones((), complex))
        output = both[..., None] * np.eye(2)[build.co_polar_axis]
        fields.append([_radiate(build, sky, frequency, output, period_mm)])
    return Prediction(np.array(fields))


def paper_unit(build: Build, frequency_ghz: float, theta: Real) -> Complex:
    """The far field that counts as 1 in the paper's array factor."""
    return _isotropic_field(build, frequency_ghz, theta, build.study.surfaces.pitch_mm)


def element_pattern(
    study: Study, frequency_ghz: float, theta: Real, phi: Real, size_mm: float
) -> Real:
    """An evenly lit square as a Huygens source: 1 at broadside under normal incidence."""
    k, (tilt_u, tilt_v) = wavenumber(frequency_ghz), illumination(study, frequency_ghz).tilt
    u, v = np.sin(theta) * np.cos(phi) - tilt_u, np.sin(theta) * np.sin(phi) - tilt_v
    cycles = k * size_mm / (2 * np.pi)
    pattern: Real = (1 + np.cos(theta)) / 2 * np.sinc(cycles * u) * np.sinc(cycles * v)
    return pattern


def _isotropic_field(build: Build, frequency_ghz: float, theta: Real, size_mm: float) -> Complex:
    """The far field of one isotropic element at the sheet's centre: the paper's unit."""
    study, k = build.study, wavenumber(frequency_ghz)
    if study.mode == "strip":
        scale = size_mm * np.sqrt(1j * k / aperture_area(study))
    else:
        scale = 1j * k * size_mm**2 / np.sqrt(np.pi * aperture_area(study))
    height_mm = build.boards[0].thickness_mm + build.assembly.gap_mm / 2
    incident_cosine = np.sqrt(1 - np.sum(np.square(illumination(study, frequency_ghz).tilt)))
    field: Complex = scale * np.exp(1j * k * height_mm * (np.cos(theta) - incident_cosine))
    return field


def _radiate(
    build: Build, sky: Sky, frequency_ghz: float, output: Complex, size_mm: float
) -> Complex:
    """The far field of squares that turn the incident wave into `output[row, column, 2]`."""
    study, k, (theta, phi) = build.study, wavenumber(frequency_ghz), sky.angles
    y, x = (centres(count, size_mm) for count in output.shape[:2])
    lit = np.moveaxis(output, -1, 0) * sampled_amplitudes(study, frequency_ghz, x, y)
    along_x = np.exp(1j * k * np.outer(x, np.sin(theta) * np.cos(phi)))
    along_y = np.exp(1j * k * np.outer(y, np.sin(theta) * np.sin(phi)))
    e_x, e_y = ((lit @ along_x) * along_y).sum(axis=1)
    element = element_pattern(study, frequency_ghz, theta, phi, size_mm)
    return (
        from_ludwig(e_x, e_y, phi)
        * element
        * _isotropic_field(build, frequency_ghz, theta, size_mm)
    )
