"""A finite job in openEMS, as an independent check of Meep."""

from __future__ import annotations

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from solver_bridge.errors import SolverError
from solver_bridge.job import Job
from solver_bridge.worker.radiation import Complex, Real


def check_installed(python: str) -> None:
    try:
        found = (
            subprocess.run([python, "-c", "import openEMS"], capture_output=True).returncode == 0
        )
    except OSError:
        found = False
    if not found:
        raise SolverError(
            f"{python} has no openEMS. On Debian: sudo apt-get install python3-openems"
        )


def far_field(job: Job, theta_deg: Real, phi_deg: Real, python: str, threads: int) -> Complex:
    """r E in mm as [2, theta, phi], for a unit plane wave, after the job's `max_travel_mm`."""
    with tempfile.TemporaryDirectory() as scratch:
        angles = {"theta_deg": theta_deg.tolist(), "phi_deg": phi_deg.tolist()}
        Path(scratch, "job.json").write_text(json.dumps(job.spec | angles))
        worker = Path(__file__).with_name("openems_worker.py")
        # Isolated, so that our modules beside the worker cannot shadow the standard library's.
        command = [python, "-I", str(worker), scratch, str(threads)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise SolverError(f"openEMS failed: {done.stderr.strip()[-500:]}")
        field: Complex = np.load(Path(scratch, "far.npy"))
        return field
