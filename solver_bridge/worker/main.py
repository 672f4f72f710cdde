"""Run job folders: `python worker.pyz [--ranks N] [--follow-stdin] FOLDER...`."""

from __future__ import annotations

import argparse
import json
import os
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from . import files, simulation
from .convergence import CHECK_EVERY_MM, Convergence
from .medium import Medium
from .spec import Spec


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
    if arguments.follow_stdin and simulation.is_first_rank():
        threading.Thread(target=_exit_with_parent, daemon=True).start()
    for folder in arguments.folders:
        _run(folder)


def _exit_with_parent() -> None:
    """The parent holds the other end of stdin, which closes however the parent dies."""
    while os.read(0, 1024):
        pass
    os._exit(1)


def _run(folder: Path) -> None:
    started = time.monotonic()
    spec = Spec.from_json((folder / files.SPEC).read_text())
    current = np.load(folder / files.CURRENT).astype(complex)
    meep = simulation.Simulation(Medium.load(spec, folder / files.MEDIUM), current)
    convergence = Convergence(spec, current)
    status: dict[str, Any] = {
        "meep_version": simulation.meep_version(),
        "ranks": simulation.ranks(),
        "setup_seconds": time.monotonic() - started,
        "stepping_seconds": 0.0,
    }

    # The first reading waits for the pulse to end.
    check_mm = CHECK_EVERY_MM * np.ceil(meep.pulse_mm / CHECK_EVERY_MM)
    finished = False
    while not finished:
        stepping_since = time.monotonic()
        meep.step_until(max(meep.pulse_mm, min(check_mm, spec.max_travel_mm)))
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
        check_mm += CHECK_EVERY_MM
        if simulation.is_first_rank():
            with files.replacing(folder / files.PROGRESS, durable=False) as scratch:
                scratch.write_text(json.dumps(status))

    arrays = meep.monitors.fields(range(len(spec.frequencies_ghz)))
    absorbed, returned = meep.monitors.powers()
    status["seconds"] = time.monotonic() - started
    if simulation.is_first_rank():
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
            )
