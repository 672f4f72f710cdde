"""Run the models in which the stack is one thin sheet, in the middle of the gap.

They work on MS 1's squares, and in its own axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geometry.arrays import Complex
from geometry.copper import size_mm
from mis_em.design.positions import centres
from mis_em.fields.angular_grid import from_ludwig
from mis_em.fields.array_sum import array_sum, blocks
from mis_em.fields.polarisation import turn
from mis_em.fields.sources import local_polarisation
from mis_em.models.array_factor import cascade, designed, element_pattern, incident_wave, paper_unit
from mis_em.models.prediction import Prediction
from mis_em.models.scene import Scene, Setting


def ideal(scene: Scene) -> Prediction:
    """Predict the paper's array factor (its eqs. 6 and 7), times the element pattern."""
    return _of_phasors(scene, designed(scene), scene.pitch_mm)


def cells(scene: Scene) -> Prediction:
    """Predict from the product of the cells' 2×2 transmissions, each as if in an infinite array."""
    side_mm, (first, *others) = scene.shared_mm, scene.surfaces
    fields = scene.blank_fields()
    for index, ghz in enumerate(scene.frequencies_ghz):
        later = [surface.jones(ghz) for surface in others]
        for offset, poses in enumerate(scene.real_poses):
            if not offset or not scene.is_lit_alike:
                rays = first.rays and scene.rays(first.states.shape, offset)
                jones = _on_shared_squares(scene, [replace(first, rays=rays).jones(ghz), *later])
                y, x = (centres(count, side_mm) for count in jones[0].shape[:2])
                lit = local_polarisation(scene.lighting(ghz, offset), x, y)[..., None]
            output = cascade(scene, [jones[0] @ lit, *jones[1:]], poses, side_mm)[..., 0]
            fields[offset, index] = _radiate(scene, offset, ghz, output, side_mm)
    return Prediction(fields)


def switches(scene: Scene) -> dict[str, Prediction]:
    """Return the budget's steps between the paper's model and `cells`, by their terms."""
    steps = {"phase steps": _phase_steps(scene)}
    return steps | ({"bare rims": _phase_steps(scene, bare_rims=True)} if scene.is_round else {})


def _phase_steps(scene: Scene, *, bare_rims: bool = False) -> Prediction:
    """Predict the paper's model with the real cells' phases, at the design frequency.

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
    at_one = replace(scene, frequencies_ghz=(ghz,))
    return _of_phasors(at_one, _on_shared_squares(scene, phasors), scene.shared_mm)


def _of_phasors(scene: Scene, phasors: Sequence[Complex], side_mm: float) -> Prediction:
    """Predict the far field of squares that all give the co-polar wave, with these phasors."""
    fields = scene.blank_fields()
    for offset, poses in enumerate(scene.real_poses):
        jones = turn(scene.co_polar, -poses[0].angle_deg)
        output = cascade(scene, phasors, poses, side_mm)[..., 0] * jones
        for index, ghz in enumerate(scene.frequencies_ghz):
            fields[offset, index] = _radiate(scene, offset, ghz, output, side_mm)
    return Prediction(fields)


def _on_shared_squares(scene: Scene, by_cell: Sequence[Complex]) -> list[Complex]:
    """Repeat each surface's values [row, column, ...] onto the squares that tile every cell."""
    repeated = []
    for each, count in zip(by_cell, scene.shared_squares, strict=True):
        rows = 1 if scene.surroundings.is_strip else count
        repeated.append(each if count == 1 else each.repeat(rows, axis=0).repeat(count, axis=1))
    return repeated


def _radiate(setting: Setting, offset: int, ghz: float, output: Complex, side_mm: float) -> Complex:
    """Return the far field of squares that turn the incident wave into `output[row, column, 2]`.

    Within each square of `side_mm`, that wave is taken as plane.
    """
    source, turn_deg = setting.lighting(ghz, offset), setting.poses[offset][0].angle_deg
    fine = round(output.shape[1] * side_mm / size_mm(setting.surfaces[0].aperture)[0])
    size, fine_mm = (len(output) // fine, output.shape[1] // fine), side_mm / fine
    u, v = np.exp(-1j * source.k * np.outer(source.tilt, centres(fine, fine_mm)))
    incident = np.kron(incident_wave(setting, ghz, size, side_mm, offset), np.outer(v, u))
    y, x = (centres(count, fine_mm) for count in output.shape[:2])
    field = np.empty((2, directions := len(setting.angular_grid.angles[0])), complex)
    summed = array_sum((output * incident[..., None]).T, x, y, source.k, directions)
    for part in blocks(directions, 8):
        theta, phi = (angles[part] for angles in setting.angular_grid.angles)
        phi = phi - np.radians(turn_deg)
        e_x, e_y = summed(*source.k * np.sin(theta) * [np.cos(phi), np.sin(phi)])
        element = element_pattern(source, theta, phi, fine_mm)
        unit = paper_unit(setting, ghz, theta, fine_mm)
        field[:, part] = from_ludwig(e_x, e_y, phi) * element * unit
    return field
