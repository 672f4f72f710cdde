"""The models in which the stack is one thin sheet, in the middle of the gap."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geometry.arrays import Complex, Real
from geometry.copper import size_mm
from mis_em.design.positions import Size, centres, overlay
from mis_em.design.problem import steering_vectors
from mis_em.fields.pattern import Direction, Pattern
from mis_em.fields.sky import Sky, from_ludwig
from mis_em.fields.sources import Source, amplitudes, local_polarisation
from mis_em.fields.units import LIGHT_MM_GHZ
from mis_em.models.prediction import Prediction
from mis_em.models.scene import Scene, Setting, shifts_mm

Directions = Sequence[tuple[float, float]]
"""Theta and phi in degrees."""


def ideal(scene: Scene, sky: Sky) -> Prediction:
    """The paper's array factor (eq. 6 and 7), times the pattern of one evenly lit element."""
    fields = [
        [
            _radiate(
                scene, sky, frequency, transmission[..., None] * scene.co_polar, scene.pitch_mm
            )
            for frequency in scene.frequencies_ghz
        ]
        for transmission in _designed(scene, shifts_mm(scene.real_poses))
    ]
    return Prediction(np.array(fields))


@functools.lru_cache(4)
def aims(scene: Scene) -> list[Direction]:
    """Where each offset is meant to point: unless told, at its aligned ideal beam."""
    if scene.aims:
        return list(scene.aims)
    aligned = replace(scene.assembly, misalignment_mm=(0.0, 0.0))
    meant = replace(scene, assembly=aligned, frequencies_ghz=(scene.frequency_ghz,))
    wavelengths = max(size_mm(scene.apertures[0])) * scene.frequency_ghz / LIGHT_MM_GHZ
    sky = Sky.of(wavelengths, (), strip=scene.strip)
    return [Pattern.of(sky, each, scene.co_polar).beam for each in ideal(meant, sky).fields[:, 0]]


def cells(scene: Scene, sky: Sky) -> Prediction:
    """The product of the real cells' 2×2 transmissions, each as if in an endless array."""
    side_mm, fields = scene.shared_mm, []
    for frequency in scene.frequencies_ghz:
        jones = _on_shared_squares(scene, [surface.jones(frequency) for surface in scene.surfaces])
        y, x = (centres(count, side_mm) for count in jones[0].shape[:2])
        lit = local_polarisation(scene.source_at(frequency), x, y)[..., None]
        outputs = (_cascade(jones, each) @ lit for each in shifts_mm(scene.real_poses) / side_mm)
        fields.append([_radiate(scene, sky, frequency, out[..., 0], side_mm) for out in outputs])
    return Prediction(np.swapaxes(fields, 0, 1))


def phase_steps(scene: Scene, sky: Sky) -> Prediction:
    """The paper's model with the real cells' phases, at the design frequency."""
    frequency, side_mm, fields = scene.frequency_ghz, scene.shared_mm, []
    phases = (
        np.angle(surface.wanted_of_cells) + np.radians(surface.phase_error_deg(frequency))
        for surface in scene.surfaces
    )
    phasors = _on_shared_squares(scene, [np.exp(1j * each)[..., None, None] for each in phases])
    for shifts in shifts_mm(scene.real_poses) / side_mm:
        output = _cascade(phasors, shifts)[..., 0] * scene.co_polar
        fields.append([_radiate(scene, sky, frequency, output, side_mm)])
    return Prediction(np.array(fields))


def incident_wave(setting: Setting, frequency_ghz: float, size: Size, side_mm: float) -> Complex:
    """The paper's a_MIS (eq. 3a), on `size` squares of `side_mm` that tile MS 1."""
    y, x = (centres(count, side_mm) for count in size)
    return amplitudes(setting.source_at(frequency_ghz), x, y, setting.aperture_area)


def channels(setting: Setting, frequency_ghz: float, size: Size, users: Directions) -> Complex:
    """The paper's c_k, as [user, element]: each steering vector times the incident wave."""
    steering = steering_vectors(size, setting.pitch_mm * frequency_ghz / LIGHT_MM_GHZ, users)
    return steering * incident_wave(setting, frequency_ghz, size, setting.pitch_mm).ravel()


def paper_factors(scene: Scene, frequency_ghz: float, users: Directions) -> Complex:
    """The paper's array factor, [offset, user], with each surface exactly where it should be."""
    designed = _designed(scene, shifts_mm(scene.poses))
    paths = channels(scene, frequency_ghz, designed[0].shape, users)
    return np.reshape(designed, (len(designed), -1)) @ paths.T


def paper_unit(setting: Setting, frequency_ghz: float, theta: Real, side_mm: float = 0) -> Complex:
    """The far field of one isotropic element, which counts as 1 in the paper's array factor.

    It is that of a small aperture (Balanis, Antenna Theory, ch. 12), by default one pitch wide.
    """
    source, side_mm = setting.source_at(frequency_ghz), side_mm or setting.pitch_mm
    if setting.strip:
        scale = side_mm * np.sqrt(1j * source.k / setting.aperture_area)
    else:
        scale = 1j * source.k * side_mm**2 / np.sqrt(np.pi * setting.aperture_area)
    entries = setting.assembly.entries_mm
    height_mm = (entries[0] + setting.assembly.stack_ups[0].thickness_mm + entries[-1]) / 2
    incident_cosine = np.sqrt(1 - np.sum(np.square(source.tilt)))
    field: Complex = scale * np.exp(1j * source.k * height_mm * (np.cos(theta) - incident_cosine))
    return field


def element_pattern(source: Source, theta: Real, phi: Real, side_mm: float) -> Real:
    """An evenly lit square as a Huygens source: 1 at broadside under normal incidence."""
    u, v = (
        np.sin(theta) * np.cos(phi) - source.tilt[0],
        np.sin(theta) * np.sin(phi) - source.tilt[1],
    )
    cycles = source.k * side_mm / (2 * np.pi)
    pattern: Real = (1 + np.cos(theta)) / 2 * np.sinc(cycles * u) * np.sinc(cycles * v)
    return pattern


def _designed(scene: Scene, all_shifts_mm: Real) -> list[Complex]:
    """For each offset, the product of the surfaces' designed phasors, [row, column]."""
    phasors = [np.exp(1j * np.angle(each.wanted))[..., None, None] for each in scene.surfaces]
    return [_cascade(phasors, shifts)[..., 0, 0] for shifts in all_shifts_mm / scene.pitch_mm]


def _on_shared_squares(scene: Scene, by_cell: Sequence[Complex]) -> list[Complex]:
    pairs = zip(by_cell, scene.shared_squares, strict=True)
    return [each.repeat(1 if scene.strip else n, axis=0).repeat(n, axis=1) for each, n in pairs]


def _cascade(matrices: Sequence[Complex], shifts: Real) -> Complex:
    """Eq. 5: each surface's `[row, column, output, input]` in turn, on MS 1's squares."""
    product, uncovered = matrices[0], np.eye(matrices[0].shape[-1], dtype=complex)
    for matrix, shift in zip(matrices[1:], shifts[1:].tolist(), strict=True):
        product = overlay(matrix, product.shape[:2], shift, uncovered) @ product
    return product


def _radiate(
    setting: Setting, sky: Sky, frequency_ghz: float, output: Complex, side_mm: float
) -> Complex:
    """The far field of squares that turn the incident wave into `output[row, column, 2]`."""
    source, (theta, phi), size = setting.source_at(frequency_ghz), sky.angles, output.shape[:2]
    y, x = (centres(count, side_mm) for count in size)
    lit = np.moveaxis(output, -1, 0) * incident_wave(setting, frequency_ghz, size, side_mm)
    along_x = np.exp(1j * source.k * np.outer(x, np.sin(theta) * np.cos(phi)))
    along_y = np.exp(1j * source.k * np.outer(y, np.sin(theta) * np.sin(phi)))
    e_x, e_y = ((lit @ along_x) * along_y).sum(axis=1)
    element = element_pattern(source, theta, phi, side_mm)
    return from_ludwig(e_x, e_y, phi) * element * paper_unit(setting, frequency_ghz, theta, side_mm)
