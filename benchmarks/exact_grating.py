"""Strips half a period wide against their exact solution, as a Markdown table. Tests run it too."""

from functools import partial

import numpy as np
import shapely

import mis_em
from geometry.copper import Copper
from geometry.stack import Board, PlacedBoard, Stack
from geometry.stack_up import Dielectric, StackUp
from geometry.surroundings import UNIT_CELL
from solver_bridge.cache import JobFolder
from solver_bridge.job import Numerics, build_job
from solver_bridge.layered import unit_wave
from solver_bridge.local import run_locally

PERIOD_MM, BAND_GHZ = 6.0, [9.0, 12.2, 15.0]


def exact(frequency_ghz):
    """With E across the strips, and along them (Collin, Field Theory of Guided Waves)."""
    x, n = PERIOD_MM * frequency_ghz / 299.792458 / 2, np.arange(1, 10**5)
    angle = (np.arcsin(x / (n - 0.5)) - np.arcsin(x / n)).sum()
    reflection = -1j * np.sin(angle) * np.exp(-1j * angle)
    return np.array([1 + reflection, -reflection])


def in_meep(strips):
    cell, air = shapely.box(0, 0, PERIOD_MM, PERIOD_MM), StackUp.plain(Dielectric(2.0), 2)
    stack = Stack((PlacedBoard(Board.of(cell, air, [Copper.of(strips), Copper()])),), UNIT_CELL)
    machine, meep, folders = mis_em.Machine(), mis_em.find_meep(), []
    for axis in (0, 1):
        job = build_job(stack, partial(unit_wave, axis=axis), BAND_GHZ, 12.2, Numerics())
        folders.append(JobFolder.of(job, machine.cache, meep.version, "grating"))
    run_locally(folders, meep, machine)
    ahead, results = np.zeros(1), [folder.result() for folder in folders]
    return [
        [r.forward_field(i, ahead, ahead)[a, 0] for a, r in enumerate(results)] for i in range(3)
    ]


def errors(start_mm):
    """The largest over the band, across and along the strips."""
    strips = shapely.box(start_mm, 0, start_mm + PERIOD_MM / 2, PERIOD_MM)
    return np.abs(np.subtract(in_meep(strips), list(map(exact, BAND_GHZ)))).max(axis=0)


if __name__ == "__main__":
    print("| An edge, past a grid line | E across the strips | E along them |\n|---|---|---|")
    for shift_mm in (0, 0.1, 0.2, 0.3, 0.4):
        print("| {:g} mm | {:.3f} | {:.3f} |".format(shift_mm, *errors(1.5 + shift_mm)))
