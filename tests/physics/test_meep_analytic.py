"""Meep, as we drive it, against answers that are known exactly."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import GHZ, K, bare, db, job_of, simulate, simulate_all

import mis_em
from geometry.copper import Copper, rectangle
from geometry.stack import Board, PlacedBoard, Stack
from geometry.stack_up import Dielectric, StackUp
from geometry.surroundings import IN_FRAME, STRIP, UNIT_CELL
from mis_em.fields.angular_grid import AngularGrid
from solver_bridge.discovery import worker_environment
from solver_bridge.worker.radiation import Face, far_field

pytestmark = pytest.mark.slow

AHEAD = np.zeros(1)
AIR = (), [Dielectric(2.0)], ()


@pytest.mark.parametrize("loss_tangent", [0.0, 0.05])
def test_a_slab_transmits_as_airy_says(loss_tangent):
    """4 mm of ε = 2.65. The grid's dispersion is about 0.2°, far below the tolerance."""
    slab = bare((), [Dielectric(4.0, 2.65, loss_tangent)], ())
    near = simulate(job_of(slab, tolerance_db=-60, pml_mm=8))
    n = np.sqrt(2.65 * (1 - 1j * loss_tangent))
    exact = np.exp(4j * K) / (np.cos(4 * n * K) + 0.5j * (n + 1 / n) * np.sin(4 * n * K))
    ratio = near.forward_field(0, AHEAD, AHEAD)[0, 0] / exact
    assert abs(db(ratio)) < 0.05
    assert abs(np.angle(ratio, deg=True)) < 2


SOLID_SHEETS = [
    (layer, width, gap_mm, thickness_mm)
    for layer in range(4)
    for width, gap_mm in ((8, 1.0), (9, 0.5))
    for thickness_mm in (1.0, 1.5, 0.813)
]


def solid_sheet_job(layer, width, gap_mm, thickness_mm):
    outline, stack_up = (
        rectangle(width / 2, width / 2),
        StackUp.plain(Dielectric(thickness_mm, 2.65), 2),
    )
    copper = [Copper.of(outline) if i == layer else Copper() for i in range(4)]
    first, second = (Board.of(outline, stack_up, each) for each in (copper[:2], copper[2:]))
    stack = Stack((PlacedBoard(first, gap=Dielectric(gap_mm)), PlacedBoard(second)), UNIT_CELL)
    return job_of(stack, max_travel_mm=200)


@pytest.fixture(scope="module")
def behind_solid_sheets():
    jobs = [solid_sheet_job(*case) for case in SOLID_SHEETS]
    return dict(zip(SOLID_SHEETS, simulate_all(jobs), strict=True))


@pytest.mark.parametrize("case", SOLID_SHEETS, ids=str)
def test_a_solid_sheet_blocks_the_wave_wherever_it_lies(case, behind_solid_sheets):
    """What little arrives has gone round through both PMLs, at about -73 dB."""
    near = behind_solid_sheets[case]
    assert np.abs(near.forward_field(0, AHEAD, AHEAD)).max() < 1e-3


def test_an_empty_frame_radiates_like_an_even_aperture():
    """A 96 mm slot has a two-dimensional gain of k w. Its edges cost well under 0.1 dB."""
    near = simulate(job_of(bare(*AIR, size_mm=(96, 1), surroundings=STRIP)))
    gain = 2 * np.pi * np.abs(near.forward_field(0, AHEAD, AHEAD)[0, 0]) ** 2 / 96
    assert 10 * np.log10(gain / (K * 96)) == pytest.approx(0, abs=0.1)


def test_a_small_source_in_the_frame_is_a_dipole_over_ground():
    """A short slot radiates into half the sphere, with twice a dipole's directivity of 1.5."""
    stack = bare(*AIR, size_mm=(1, 2), surroundings=IN_FRAME)
    job = job_of(stack, tolerance_db=-50, padding_mm=4, pml_mm=6, max_travel_mm=200)
    angular_grid = AngularGrid(np.linspace(0, 90, 91), np.arange(0, 360, 10.0))
    field = simulate(job).forward_field(0, *angular_grid.angles)
    directivity = (np.abs(field) ** 2).sum(axis=0).max() / angular_grid.power(field)
    assert 10 * np.log10(directivity / 2) == pytest.approx(1.76, abs=0.05)


@pytest.fixture(scope="module")
def dipole(tmp_path_factory):
    path = tmp_path_factory.mktemp("dipole") / "dipole.npz"
    script = Path(__file__).with_name("meep_dipole.py")
    subprocess.run([mis_em.find_meep().python, script, path], check=True, env=worker_environment())
    with np.load(path) as stored:
        faces = []
        for i, face in enumerate(json.loads(str(stored["faces"]))):
            points, weights = (tuple(map(np.array, face[key])) for key in ("points", "weights"))
            faces.append(Face(face["axis"], face["outward"], points, weights, stored[f"arr_{i}"]))
        return faces, stored["theta"], stored["phi"], stored["meep"]


def test_a_free_dipole_has_a_directivity_of_1_76_dbi(dipole):
    angular_grid = AngularGrid(np.linspace(0, 180, 91), np.arange(0, 360, 10.0))
    field = far_field(dipole[0], 2 * np.pi, *angular_grid.angles, dimensions=3, frame=False)
    directivity = (np.abs(field) ** 2).sum(axis=0).max() / angular_grid.power(field)
    assert 10 * np.log10(directivity) == pytest.approx(1.76, abs=0.05)


def test_our_transform_matches_meeps_own(dipole):
    faces, theta, phi, theirs = dipole
    ours = far_field(faces, 2 * np.pi, theta, phi, dimensions=3, frame=False)
    assert db(np.abs(ours - theirs).max() / np.abs(theirs).max()) < -40


def test_several_frequencies_in_one_pulse_equal_one_alone():
    alone = job_of(bare((), [Dielectric(4.0, 4.0, 0.01)], ()), tolerance_db=-70, pml_mm=8)
    band = replace(alone, spec=replace(alone.spec, frequencies_ghz=(GHZ, 13.0, 15.0)))
    first, second = (near.forward_field(0, AHEAD, AHEAD) for near in simulate_all([alone, band]))
    assert np.abs(first - second).max() < 1e-3
