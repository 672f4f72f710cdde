"""Find a Python that has Meep."""

from __future__ import annotations

import functools
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from solver_bridge.errors import MeepNotFoundError

VARIABLE = "MIS_EM_MEEP_PYTHON"
HOW_TO_INSTALL = (
    "On Debian or Ubuntu: sudo apt-get install python3-meep-openmpi python3-scipy "
    "python3-matplotlib python3-h5py python3-mpi4py openmpi-bin\n"
    "With conda: conda create -n meep -c conda-forge 'pymeep=*=mpi_mpich_*', "
    f"then set {VARIABLE} to that environment's python.\n"
    "Do not `pip install meep`: that is an unrelated program."
)
PROBE = (
    "import json, meep; meep.Simulation; "
    "print('mis-em:' + json.dumps([meep.__version__, bool(meep.with_mpi())]))"
)
# Open MPI 4 and 5 read these; other MPIs ignore them.
MPI_DEFAULTS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    # Bound ranks of jobs side by side would all share the first cores.
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    # A rank that spins while it waits starves the one that it waits for, on a busy machine.
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Meep:
    """An installation. `launcher` is None where it can only run on one rank."""

    python: str
    version: str
    launcher: str | None


def worker_environment() -> dict[str, str]:
    return MPI_DEFAULTS | dict(os.environ) | ONE_THREAD


def find_meep(python: str | None = None) -> Meep:
    """Try `python` or the variable if either is given; else this Python, then the system's."""
    chosen = python or os.environ.get(VARIABLE)
    candidates = [chosen] if chosen else [sys.executable, "/usr/bin/python3", "python3"]
    reasons = []
    for candidate in dict.fromkeys(shutil.which(name) or name for name in candidates):
        found = _probe(candidate)
        if isinstance(found, Meep):
            return found
        reasons.append(f"  {candidate}: {found}")
    raise MeepNotFoundError("\n".join(["Meep was not found. Tried:", *reasons, HOW_TO_INSTALL]))


def read_probe(output: str) -> tuple[str, bool] | None:
    """Meep's version and whether it has MPI, from what `PROBE` printed."""
    for line in output.splitlines():
        if line.startswith("mis-em:"):
            version, with_mpi = json.loads(line.removeprefix("mis-em:"))
            return version, with_mpi
    return None


@functools.cache
def _probe(python: str) -> Meep | str:
    """The installation, or why there is none."""
    try:
        done = subprocess.run(
            [python, "-c", PROBE],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=worker_environment(),
            timeout=120,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    if (found := read_probe(done.stdout)) is None:
        return (done.stderr.strip().splitlines() or ["it printed no version"])[-1]
    version, with_mpi = found
    # A conda environment's launcher stands beside its Python, and no other would work.
    path = os.pathsep.join([str(Path(python).parent), os.environ.get("PATH", "")])
    launcher = shutil.which("mpirun", path=path) if with_mpi else None
    return Meep(str(Path(python).absolute()), version, launcher)
