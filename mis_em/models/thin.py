"""The models in which the stack is one thin sheet, in the middle of the gap.

They work on MS 1's squares, and in its own axes.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from geometry.arrays import Complex, Real
from geometry.copper import size_mm
from geometry.stack import Pose, rotation
from mis_em.design import resample
from mis_em.design.positions import Size, centres, overlay
from mis_em.design.problem import steering_vectors
from mis_em.fields.pattern import Direction, Pattern
from mis_em.fields.polarisation import turn
from mis_em.fields.sky import Sky, from_ludwig
from mis_em.fields.sources import Source, Turned, amplitudes, local_polarisation
from mis_em.fields.units import LIGHT_MM_GHZ
from mis_em.models.prediction import Prediction
from mis_em.models.scene import Scene, Setting

Directions = Sequence[tuple[float, float]]
"""Theta and phi in degrees."""


_FINE = 4  # squares along an element, where one lattice is resampled on another


def ideal(scene: Scene, sky: Sky) -> Prediction:
    """The paper's array factor (eq. 6 and 7), times the pattern of one evenly lit element."""
    return _of_phasors(scene, sky, _designed(scene), scene.pitch_mm, scene.frequencies_ghz)


@functools.lru_cache(4)
def aims(scene: Scene) -> list[Direction]:
    """Where each offset is meant to point: unless told, at its aligned ideal beam."""
    if scene.aims:
        return list(scene.aims)
    meant = replace(scene.aligned(), frequencies_ghz=(scene.frequency_ghz,))
    wavelengths = max(size_mm(scene.apertures[0])) * scene.frequency_ghz / LIGHT_MM_GHZ
    sky = Sky.of(wavelengths, (), strip=scene.strip)
    return [Pattern.of(sky, each, scene.co_polar).beam for each in ideal(meant, sky).fields[:, 0]]


def cells(scene: Scene, sky: Sky) -> Prediction:
    """The product of the real cells' 2×2 transmissions, each as if in an endless array."""
    side_mm, (first, *others), fields = scene.shared_mm, scene.surfaces, []
    for ghz in scene.frequencies_ghz:
        later = [surface.jones(ghz) for surface in others]
        for offset, poses in enumerate(scene.real_poses):
            if not offset or not scene.is_lit_alike:
                rays = first.rays and scene.rays(first.states.shape, offset)
                jones = _on_shared_squares(scene, [replace(first, rays=rays).jones(ghz), *later])
                y, x = (centres(count, side_mm) for count in jones[0].shape[:2])
                lit = local_polarisation(scene.lighting(ghz, offset), x, y)[..., None]
            output = _cascade(scene, [jones[0] @ lit, *jones[1:]], poses, side_mm)[..., 0]
            fields.append(_radiate(scene, offset, sky, ghz, output, side_mm))
    by_frequency = np.reshape(fields, (len(scene.frequencies_ghz), -1, *fields[0].shape))
    return Prediction(np.swapaxes(by_frequency, 0, 1))


def phase_steps(scene: Scene, sky: Sky, *, bare_rims: bool = False) -> Prediction:
    """The paper's model with the real cells' phases, at the design frequency.

    Where a round board has no cell, it has the designed phase or that of its `bare_rims`.
    """
    ghz, phasors = scene.frequency_ghz, []
    for surface in scene.surfaces:
        error, wanted = np.radians(surface.phase_error_deg(ghz)), np.angle(surface.wanted_of_cells)
        phases = wanted + np.nan_to_num(error)
        if bare_rims:
            bare = np.angle(surface.library.bare(ghz)) - np.radians(surface.common_phase_deg)
            phases[np.isnan(error)] = bare
        phasors.append(np.exp(1j * phases)[..., None, None])
    return _of_phasors(scene, sky, _on_shared_squares(scene, phasors), scene.shared_mm, [ghz])


def incident_wave(
    setting: Setting, frequency_ghz: float, size: Size, side_mm: float, offset: int | None = None
) -> Complex:
    """The paper's a_MIS (eq. 3a), on `size` squares of `side_mm` that tile MS 1."""
    y, x = (centres(count, side_mm) for count in size)
    return amplitudes(setting.lighting(frequency_ghz, offset), x, y, setting.aperture_area)


def channels(setting: Setting, frequency_ghz: float, size: Size, users: Directions) -> Complex:
    """The paper's c_k, as [user, element]: each steering vector times the incident wave.

    Unless all offsets are lit alike, it is [offset, user, element].
    """
    wavelengths = setting.pitch_mm * frequency_ghz / LIGHT_MM_GHZ
    area = resample.lit_elements(size, is_round=setting.is_round)

    def at(offset: int) -> Complex:
        own = np.subtract(users, (0, setting.poses[offset][0].angle_deg)).tolist()
        incident = incident_wave(setting, frequency_ghz, size, setting.pitch_mm, offset)
        return np.asarray(steering_vectors(size, wavelengths, own) * (incident * area).ravel())

    return at(0) if setting.is_lit_alike else np.array(list(map(at, range(len(setting.poses)))))


def shares(setting: Setting, sizes: Sequence[Size]) -> tuple[sparse.csr_array, ...]:
    """Of MS 1's elements under each later surface's. Empty if all are square to each other."""
    if not (setting.home_deg or setting.is_round):
        return ()
    by_surface = zip(*(_seen(poses, setting.pitch_mm) for poses in setting.poses), strict=True)
    return tuple(
        resample.shares(sizes[0], size, poses, is_round=setting.is_round)
        for size, poses in zip(sizes[1:], by_surface, strict=False)
    )


def paper_factors(scene: Scene, frequency_ghz: float, users: Directions) -> Complex:
    """The paper's array factor, [offset, user], with each surface exactly where it should be."""
    scene, phasors = scene.aligned(), _designed(scene)
    sizes = [(len(each), each.shape[1]) for each in phasors]
    if scene.home_deg or scene.is_round:
        designed = np.tile(phasors[0].ravel(), (len(scene.poses), 1))
        for matrix, each in zip(shares(scene, sizes), phasors[1:], strict=True):
            designed *= (matrix @ np.append(each, 1)).reshape(designed.shape)
    else:
        products = (_cascade(scene, phasors, poses, scene.pitch_mm) for poses in scene.poses)
        designed = np.array([each.ravel() for each in products])
    return np.asarray(channels(scene, frequency_ghz, sizes[0], users) @ designed[..., None])[..., 0]


def paper_unit(setting: Setting, frequency_ghz: float, theta: Real, side_mm: float = 0) -> Complex:
    """The far field of one isotropic element, which counts as 1 in the paper's array factor.

    It is that of a small aperture (Balanis, Antenna Theory, ch. 12), by default one pitch wide.
    """
    source, side_mm = setting.source_at(frequency_ghz), side_mm or setting.pitch_mm
    if setting.strip:
        scale = side_mm * np.sqrt(1j * source.k / setting.aperture_area)
    else:
        scale = 1j * source.k * side_mm**2 / np.sqrt(np.pi * setting.aperture_area)
    height_mm = setting.assembly.middle_mm
    incident_cosine = np.sqrt(1 - np.sum(np.square(source.tilt)))
    field: Complex = scale * np.exp(1j * source.k * height_mm * (np.cos(theta) - incident_cosine))
    return field


def element_patterns(setting: Setting, frequency_ghz: float, theta: Real, phi: Real) -> Real:
    """[offset, direction]: that of one of MS 1's elements, as it is turned."""
    turns, which = np.unique([poses[0].angle_deg for poses in setting.poses], return_inverse=True)
    source, side_mm = setting.source_at(frequency_ghz), setting.pitch_mm
    patterns = [
        _element_pattern(Turned.of(source, angle), theta, phi - np.radians(angle), side_mm)
        for angle in turns.tolist()
    ]
    return np.array(patterns)[which]


def _element_pattern(source: Source, theta: Real, phi: Real, side_mm: float) -> Real:
    """An evenly lit square as a Huygens source: 1 at broadside under normal incidence."""
    u, v = (
        np.sin(theta) * np.cos(phi) - source.tilt[0],
        np.sin(theta) * np.sin(phi) - source.tilt[1],
    )
    cycles = source.k * side_mm / (2 * np.pi)
    pattern: Real = (1 + np.cos(theta)) / 2 * np.sinc(cycles * u) * np.sinc(cycles * v)
    return pattern


def _designed(scene: Scene) -> list[Complex]:
    """Each surface's designed phasors, [row, column, 1, 1]."""
    return [np.exp(1j * np.angle(each.wanted))[..., None, None] for each in scene.surfaces]


def _of_phasors(
    scene: Scene, sky: Sky, phasors: Sequence[Complex], side_mm: float, band_ghz: Sequence[float]
) -> Prediction:
    """Of squares that all give the co-polar wave."""
    fields = []
    for offset, poses in enumerate(scene.real_poses):
        jones = turn(scene.co_polar, -poses[0].angle_deg)
        output = _cascade(scene, phasors, poses, side_mm)[..., 0] * jones
        fields.append([_radiate(scene, offset, sky, ghz, output, side_mm) for ghz in band_ghz])
    return Prediction(np.array(fields))


def _on_shared_squares(scene: Scene, by_cell: Sequence[Complex]) -> list[Complex]:
    pairs = zip(by_cell, scene.shared_squares, strict=True)
    return [each.repeat(1 if scene.strip else n, axis=0).repeat(n, axis=1) for each, n in pairs]


def _seen(poses: Sequence[Pose], side_mm: float) -> list[Pose]:
    """Those after MS 1's, in its axes and in squares."""
    seen = (pose.seen_from(poses[0]) for pose in poses[1:])
    return [Pose(x / side_mm, y / side_mm, angle_deg) for x, y, angle_deg in seen]


def _cascade(
    setting: Setting, matrices: Sequence[Complex], poses: Sequence[Pose], side_mm: float
) -> Complex:
    """Eq. 5: each surface's `[row, column, output, input]` in turn, on MS 1's squares.

    Unless all lattices are square to each other, it is on finer ones.
    """
    product, later = matrices[0], list(zip(matrices[1:], _seen(poses, side_mm), strict=False))
    size, is_round = (len(product), product.shape[1]), setting.is_round
    if resampled := is_round or any(pose.angle_deg % 90 for _, pose in later):
        lit = resample.lit(size, _FINE, is_round=is_round)[..., None, None]
        product = lit * product.repeat(_FINE, axis=0).repeat(_FINE, axis=1)
    for matrix, pose in later:
        own, uncovered = (len(matrix), matrix.shape[1]), np.eye(matrix.shape[-1], dtype=complex)
        if len(uncovered) == 2:
            matrix = rotation(pose.angle_deg) @ matrix @ rotation(-pose.angle_deg)
        if resampled:
            every = np.concatenate([matrix.reshape(-1, *uncovered.shape), [uncovered]])
            over = every[resample.covering(size, own, pose, _FINE, is_round=is_round)]
        else:
            over = overlay(np.rot90(matrix, -round(pose.angle_deg / 90)), size, pose[:2], uncovered)
        product = over @ product
    return product


def _radiate(
    setting: Setting, offset: int, sky: Sky, frequency_ghz: float, output: Complex, side_mm: float
) -> Complex:
    """The far field of squares that turn the incident wave into `output[row, column, 2]`.

    Within each square of `side_mm`, that wave is taken as plane.
    """
    source, (theta, phi) = setting.lighting(frequency_ghz, offset), sky.angles
    phi = phi - np.radians(setting.poses[offset][0].angle_deg)
    fine = round(output.shape[1] * side_mm / size_mm(setting.apertures[0])[0])
    size, fine_mm = (len(output) // fine, output.shape[1] // fine), side_mm / fine
    u, v = np.exp(-1j * source.k * np.outer(source.tilt, centres(fine, fine_mm)))
    incident = np.kron(incident_wave(setting, frequency_ghz, size, side_mm, offset), np.outer(v, u))
    y, x = (centres(count, fine_mm) for count in output.shape[:2])
    along_x = np.exp(1j * source.k * np.outer(x, np.sin(theta) * np.cos(phi)))
    along_y = np.exp(1j * source.k * np.outer(y, np.sin(theta) * np.sin(phi)))
    e_x, e_y = ((np.moveaxis(output, -1, 0) * incident @ along_x) * along_y).sum(axis=1)
    element = _element_pattern(source, theta, phi, fine_mm)
    return from_ludwig(e_x, e_y, phi) * element * paper_unit(setting, frequency_ghz, theta, fine_mm)
