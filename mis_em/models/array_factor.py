"""Compute the terms of the paper's array factor, on MS 1's squares and in its own axes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from geometry.arrays import Complex, Real
from geometry.stack import Pose, rotation
from mis_em.design import resample
from mis_em.design.positions import Size, centres, overlay
from mis_em.design.problem import steering_vectors
from mis_em.fields.array_sum import blocks, phases
from mis_em.fields.sources import Source, Turned, amplitudes
from mis_em.fields.units import LIGHT_MM_GHZ, wavenumber
from mis_em.models.scene import Scene, Setting

_FINE = 4
"""Where one lattice is resampled on another, an element has so many squares a side."""


def incident_wave(
    setting: Setting, frequency_ghz: float, size: Size, side_mm: float, offset: int | None = None
) -> Complex:
    """Return the paper's a_MIS (its eq. 3a), on `size` squares of `side_mm` that tile MS 1."""
    y, x = (centres(count, side_mm) for count in size)
    return amplitudes(setting.lighting(frequency_ghz, offset), x, y, setting.aperture_area)


def channels(setting: Setting) -> Complex:
    """Return the paper's c_k as [user, element]: each steering vector times the incident wave.

    Unless all offsets are lit alike, it is [offset, user, element].
    """
    frequency_ghz, size = setting.frequency_ghz, setting.surfaces[0].size
    users = setting.angular_grid.users_deg
    wavelengths = setting.pitch_mm * frequency_ghz / LIGHT_MM_GHZ
    area = resample.lit_elements(size, is_round=setting.is_round)

    def at(offset: int) -> Complex:
        own = np.subtract(users, (0, setting.poses[offset][0].angle_deg)).tolist()
        incident = incident_wave(setting, frequency_ghz, size, setting.pitch_mm, offset)
        return np.asarray(steering_vectors(size, wavelengths, own) * (incident * area).ravel())

    return at(0) if setting.is_lit_alike else np.array(list(map(at, setting.offsets)))


def shares(setting: Setting) -> tuple[sparse.csr_array, ...]:
    """Return the share of each of MS 1's elements that each later surface's elements cover.

    There are none for rectangular boards that do not turn.
    """
    if not (setting.turns or setting.is_round):
        return ()
    first, *later = (each.size for each in setting.surfaces)
    by_surface = zip(*(_seen(poses, setting.pitch_mm) for poses in setting.poses), strict=True)
    covered = partial(resample.shares, first, is_round=setting.is_round)
    return tuple(map(covered, later, by_surface))


def paper_factors(scene: Scene, frequency_ghz: float) -> Complex:
    """Return the paper's array factor [offset, user], with no misalignment."""
    scene, phasors = scene.aligned(), designed(scene)
    size, users = scene.surfaces[0].size, scene.angular_grid.users_deg
    (theta, phi), pitch_mm = np.radians(np.reshape(users, (-1, 2))).T, scene.pitch_mm
    y, x = (centres(count, pitch_mm) for count in size)
    k, area = wavenumber(frequency_ghz), resample.lit_elements(size, is_round=scene.is_round)
    factors = np.empty((len(scene.poses), len(theta)), complex)
    for offset, poses in enumerate(scene.poses):
        if not offset or not scene.is_lit_alike:
            lit = incident_wave(scene, frequency_ghz, size, pitch_mm, offset) * area
            own = phi - np.radians(poses[0].angle_deg)
            along_x = phases(k * np.sin(theta) * np.cos(own), x, factors)
            along_y = phases(k * np.sin(theta) * np.sin(own), y, factors)
        if scene.turns or scene.is_round:
            product = phasors[0].ravel()
            for matrix, each in zip(shares(scene.only([offset])), phasors[1:], strict=True):
                product = product * (matrix @ np.append(each, 1))
        else:
            product = cascade(scene, phasors, poses, pitch_mm)
        factors[offset] = ((along_y @ (product.reshape(size) * lit)) * along_x).sum(axis=1)
    return factors


def paper_unit(setting: Setting, frequency_ghz: float, theta: Real, side_mm: float = 0) -> Complex:
    """Return the far field of one isotropic element, which is 1 in the paper's array factor.

    It is that of a small aperture (Balanis, Antenna Theory, ch. 12), by default one pitch wide.
    """
    source, side_mm = setting.source_at(frequency_ghz), side_mm or setting.pitch_mm
    if setting.surroundings.is_strip:
        scale = side_mm * np.sqrt(1j * source.k / setting.aperture_area)
    else:
        scale = 1j * source.k * side_mm**2 / np.sqrt(np.pi * setting.aperture_area)
    height_mm = setting.assembly.middle_mm
    incident_cosine = np.sqrt(1 - np.sum(np.square(source.tilt)))
    field: Complex = scale * np.exp(1j * source.k * height_mm * (np.cos(theta) - incident_cosine))
    return field


def element_patterns(setting: Setting, frequency_ghz: float, theta: Real, phi: Real) -> Real:
    """Return the field pattern of one of MS 1's elements as it turns, as [offset, direction]."""
    turns, which = np.unique([poses[0].angle_deg for poses in setting.poses], return_inverse=True)
    source, patterns = setting.source_at(frequency_ghz), []
    for angle_deg in turns.tolist():
        seen, own_phi = Turned.of(source, angle_deg), phi - np.radians(angle_deg)
        patterns.append(element_pattern(seen, theta, own_phi, setting.pitch_mm))
    return np.array(patterns)[which]


def element_pattern(source: Source, theta: Real, phi: Real, side_mm: float) -> Real:
    """Return the field of an evenly lit square Huygens source, which is 1 at broadside."""
    u = np.sin(theta) * np.cos(phi) - source.tilt[0]
    v = np.sin(theta) * np.sin(phi) - source.tilt[1]
    cycles = source.k * side_mm / (2 * np.pi)
    pattern: Real = (1 + np.cos(theta)) / 2 * np.sinc(cycles * u) * np.sinc(cycles * v)
    return pattern


def designed(scene: Scene) -> list[Complex]:
    """Return each surface's designed phasors, as [row, column, 1, 1]."""
    return [np.exp(1j * np.angle(each.wanted))[..., None, None] for each in scene.surfaces]


def cascade(
    setting: Setting, matrices: Sequence[Complex], poses: Sequence[Pose], side_mm: float
) -> Complex:
    """Multiply the surfaces' matrices [row, column, output, input], as in the paper's eq. 5.

    The product is on MS 1's squares, or on finer ones if a board is round or lies aslant.
    """
    product, later = matrices[0], list(zip(matrices[1:], _seen(poses, side_mm), strict=True))
    size, is_round = (len(product), product.shape[1]), setting.is_round
    if resampled := is_round or any(pose.angle_deg % 90 for _, pose in later):
        lit = resample.lit(size, _FINE, is_round=is_round)[..., None, None]
        product = lit * product.repeat(_FINE, axis=0).repeat(_FINE, axis=1)
    for matrix, pose in later:
        own, uncovered = (len(matrix), matrix.shape[1]), np.eye(matrix.shape[-1], dtype=complex)
        if len(uncovered) == 2:
            matrix = rotation(pose.angle_deg) @ matrix @ rotation(-pose.angle_deg)
        if not resampled:
            turned = np.rot90(matrix, -round(pose.angle_deg / 90))
            product = overlay(turned, size, pose[:2], uncovered) @ product
            continue
        every = np.concatenate([matrix.reshape(-1, *uncovered.shape), [uncovered]])
        over = resample.covering(size, own, pose, _FINE, is_round=is_round)
        for rows in blocks(len(over), 4 * over.shape[1]):
            product[rows] = every[over[rows]] @ product[rows]
    return product


def _seen(poses: Sequence[Pose], side_mm: float) -> list[Pose]:
    """Return the later surfaces' poses in MS 1's axes, with their shifts in squares."""
    seen = (pose.seen_from(poses[0]) for pose in poses[1:])
    return [Pose(x / side_mm, y / side_mm, angle_deg) for x, y, angle_deg in seen]
