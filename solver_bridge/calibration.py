"""Time Meep on a small stack of blank boards."""

import tempfile
from pathlib import Path

from geometry.copper import rectangle
from geometry.stack import Board, PlacedBoard, Stack
from geometry.stack_up import Dielectric, StackUp
from solver_bridge.cache import JobFolder
from solver_bridge.discovery import find_meep
from solver_bridge.job import Numerics, build_job
from solver_bridge.layered import unit_wave
from solver_bridge.local import run_locally
from solver_bridge.machine import Machine


def calibrate_speed(machine: Machine) -> None:
    meep = find_meep(machine.meep_python)
    board = Board.of(rectangle(24, 24), StackUp.plain(Dielectric(2.0, 2.65, 0.0015), 3))
    stack = Stack((PlacedBoard(board, gap=Dielectric(1.0)), PlacedBoard(board)))
    job = build_job(stack, unit_wave, [12.2], 12.2, Numerics(max_travel_mm=1))
    with tempfile.TemporaryDirectory() as scratch:  # The cache must not answer it.
        machine.cache.mkdir(parents=True, exist_ok=True)
        run_locally([JobFolder.of(job, Path(scratch), meep.version, "calibration")], meep, machine)
