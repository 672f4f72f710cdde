"""Run job folders: `python worker.pyz [--ranks N] [--follow-stdin] FOLDER...`."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import threading
import time
from pathlib import Path
from typing import IO, Any

import numpy as np

from . import files, simulation
from .checkpoint import Checkpoints
from .convergence import CHECK_EVERY_MM, Convergence
from .medium import Medium
from .spec import Spec

_SLICE_MM = 5.0  # A checkpoint can be written after each such slice of time.


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulate mis-em job folders in Meep.")
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--ranks", type=int, help="how many MPI ranks were launched")
    parser.add_argument("--follow-stdin", action="store_true", help="exit when stdin closes")
    arguments = parser.parse_args()
    if arguments.ranks not in (None, simulation.ranks()):
        raise SystemExit(
            f"{arguments.ranks} ranks were launched, but Meep sees {simulation.ranks()}: "
            "the launcher does not belong to the MPI that Meep was built with"
        )
    if arguments.follow_stdin and not simulation.rank():
        threading.Thread(target=_exit_with_parent, daemon=True).start()
    for folder in arguments.folders:
        lock = None if simulation.rank() else _lock(folder)
        with lock or contextlib.nullcontext():
            if simulation.agree(lock is None):
                simulation.say(f"Another worker is running {folder.absolute().name}.")
            elif not simulation.agree(bool(lock) and files.is_finished(folder)):
                _run(folder)


def _lock(folder: Path) -> IO[bytes] | None:
    """Try for two seconds to lock the job, as a look at whether it runs holds the lock briefly."""
    for _ in range(20):
        if lock := files.take_lock(folder / files.LOCK):
            return lock
        time.sleep(0.1)
    return None


def _exit_with_parent() -> None:
    """End this process when stdin closes, which it does however the parent dies."""
    while os.read(0, 1024):
        pass
    os._exit(1)


def _run(folder: Path) -> None:
    started = time.monotonic()
    spec = Spec.from_json((folder / files.SPEC).read_text())
    current = np.load(folder / files.CURRENT).astype(complex)
    meep = simulation.Simulation(Medium.load(spec, folder / files.MEDIUM), current)
    convergence = Convergence(spec, current)
    checkpoints = Checkpoints(folder, spec, meep, convergence)
    status: dict[str, Any] = checkpoints.restore(
        {
            "meep_version": simulation.meep_version(),
            "ranks": simulation.ranks(),
            "setup_seconds": time.monotonic() - started,
            "stepping_seconds": 0.0,
        }
    )
    if meep.steps:
        started -= status["stepping_seconds"]
    start = (
        f"resumed from the checkpoint at {meep.time_mm:.0f} mm" if meep.steps else "from the start"
    )
    simulation.say(f"Simulating {folder.absolute().name}, {start}.")

    finished, every_mm = False, CHECK_EVERY_MM * spec.scale
    while not finished:
        # The first reading waits for the pulse to end.
        reading = np.ceil(meep.pulse_mm / every_mm) + len(convergence.times_mm)
        until_mm = max(meep.pulse_mm, min(reading * every_mm, spec.max_travel_mm))
        while meep.time_mm < until_mm:
            if checkpoints.is_due():
                checkpoints.save(status)
            stepping_since = time.monotonic()
            meep.step_until(min(until_mm, meep.time_mm + _SLICE_MM * spec.scale))
            status["stepping_seconds"] += time.monotonic() - stepping_since
        error_db = convergence.record(meep.time_mm, meep.monitors.fields(spec.probed)).max()
        status |= {
            "travel_mm": meep.time_mm,
            "error_db": error_db,
            "seconds": time.monotonic() - started,
        }
        finished = simulation.agree(
            error_db <= spec.tolerance_db or meep.time_mm >= spec.max_travel_mm
        )
        if not simulation.rank():
            with files.replacing(folder / files.PROGRESS, durable=False) as scratch:
                scratch.write_text(json.dumps(status))

    arrays = meep.monitors.fields(range(len(spec.frequencies_ghz)))
    absorbed, returned = meep.monitors.powers()
    cut = meep.monitors.cut().astype(np.float32)
    status["seconds"] = time.monotonic() - started
    if not simulation.rank():
        with files.replacing(folder / files.NEAR_FIELD) as scratch:
            np.savez(
                scratch,
                *(array.astype(np.complex64) for array in arrays),
                times_mm=convergence.times_mm,
                errors_db=convergence.errors_db,
                watched_errors_db=convergence.watched_errors_db,
                patterns=np.array(convergence.patterns, np.complex64),
                status=json.dumps(status),
                absorbed=absorbed,
                returned=returned,
                cut=cut,
            )
        checkpoints.discard()
