"""Meep against openEMS, on the same copper."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from geometry.arrays import Complex, Real
from geometry.copper import rectangle, size_mm
from geometry.foil import Foil
from geometry.stack import Pose
from mis_em.errors import InputError
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.compare import compare
from mis_em.fields.pattern import Pattern
from mis_em.fields.sources import PlaneWave
from mis_em.models import full_wave
from mis_em.models.registry import FULL_WAVE
from mis_em.models.scene import Scene
from mis_em.pipeline.build import build
from mis_em.pipeline.predict import choose_models
from mis_em.progress import Reporter, silent, working
from mis_em.study.load import as_brief
from mis_em.study.schema import Study
from solver_bridge import openems
from solver_bridge.machine import Machine


def crosscheck(
    study: Study | str | Path,
    offset: int = 0,
    *,
    python: str = "/usr/bin/python3",
    machine: Machine | None = None,
    report: Reporter = silent,
) -> dict[str, float]:
    """openEMS's pattern less Meep's at one offset. Both have lossless copper, for the same time."""
    brief, machine = as_brief(study), machine or Machine()
    source, poses, angular_grid = brief.setting.source, brief.setting.poses, brief.angular_grid
    if brief.setting.strip or not isinstance(source, PlaneWave) or any(source.tilt):
        raise InputError('the check needs solver.mode = "3d" and a plane wave at normal incidence')
    if brief.setting.is_round or brief.setting.home_deg:
        raise InputError(
            "the check needs rectangles that do not turn: openEMS gets its slabs as boxes"
        )
    if not 0 <= offset < len(poses):
        raise InputError(f"offset = {offset}: choose from 0 to {len(poses) - 1}")
    choose_models(brief, [FULL_WAVE.name])
    openems.check_installed(python)
    scene = build(brief, machine, report).scene
    scene = replace(scene.only([offset]), frequencies_ghz=(scene.frequency_ghz,))
    lossless = replace(scene.assembly, foil=Foil.ideal(-scene.assembly.foil.growth_mm))
    scene = replace(scene, assembly=lossless)
    meep = full_wave.simulate([scene], machine, report)(scene, angular_grid)
    travel_mm = meep.figures["travel_mm"].item()
    with working("Running openEMS", report):
        theirs = openems_pattern(scene, angular_grid, travel_mm, python, machine.cores)
    found = compare(Pattern.of(angular_grid, meep.fields[0, 0], scene.co_polar), theirs)
    return found | {"truncation_error_db": meep.figures["truncation_error_db"].item()}


def openems_pattern(
    scene: Scene, angular_grid: AngularGrid, travel_mm: float, python: str, cores: int
) -> Pattern:
    """Without Meep's correction of the edges, it needs steps of half a pixel across them."""
    numerics = replace(scene.numerics, grid_mm=scene.numerics.grid_mm / 2, max_travel_mm=travel_mm)

    def lit_along_x(scene: Scene, phi_deg: Real) -> Complex:
        (stack,), angles = scene.stacks(), (angular_grid.theta_deg, phi_deg)
        return openems.far_field(stack, scene.frequency_ghz, numerics, angles, python, cores)

    (x, y), field = scene.source.jones, np.zeros((2, *angular_grid.weights.shape), complex)
    if x:
        field += x * lit_along_x(scene, angular_grid.phi_deg)
    if y:  # A mirror turns E_phi round.
        field += (
            y
            * lit_along_x(_mirrored(scene), 90 - angular_grid.phi_deg)
            * np.reshape([1, -1], (2, 1, 1))
        )
    to_gain = np.sqrt(angular_grid.full_circle / scene.aperture_area)
    return Pattern.of(angular_grid, to_gain * field.reshape(2, -1), scene.co_polar)


def _mirrored(scene: Scene) -> Scene:
    """In the line x = y, for a solver whose wave is polarised along x."""
    return replace(
        scene,
        apertures=tuple(rectangle(*size_mm(each)[::-1]) for each in scene.apertures),
        poses=tuple(tuple(Pose(p.y_mm, p.x_mm) for p in poses) for poses in scene.poses),
        pinned_poses=tuple(
            tuple(Pose(p.y_mm, p.x_mm) for p in each) for each in scene.pinned_poses
        ),
        surfaces=tuple(
            replace(each, wanted=each.wanted.T, states=each.states.T, lit_in_y=not each.lit_in_y)
            for each in scene.surfaces
        ),
    )
