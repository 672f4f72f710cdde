"""Find a Python that has Meep."""

from __future__ import annotations

import functools
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from solver_bridge.errors import MeepNotFoundError

VARIABLE = "MIS_EM_MEEP_PYTHON"
CONDA_PACKAGE = "pymeep=*=mpi_mpich_*"
DEBIAN_PACKAGES = (
    *("python3-meep-openmpi", "python3-scipy", "python3-matplotlib", "python3-h5py"),
    *("python3-mpi4py", "openmpi-bin"),
)
HOW_TO_INSTALL = (
    "`mis-em doctor --install` gets it: with micromamba, mamba or conda, which need no root, "
    f"or else with `sudo apt-get install {' '.join(DEBIAN_PACKAGES)}`.\n"
    f"For a Meep of your own, set {VARIABLE} to its python.\n"
    "Do not `pip install meep`: that is an unrelated program."
)
_PROBE = (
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


def worker_environment(ours: Mapping[str, str] = os.environ) -> dict[str, str]:
    return MPI_DEFAULTS | dict(ours) | ONE_THREAD


def installed_python() -> Path:
    """That of the conda environment which `doctor --install` makes."""
    home = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share")
    return home / "mis-em/meep/bin/python"


def find_meep(python: str | None = None) -> Meep:
    """Try `python` or the variable if given; else this Python, the system's and the installed."""
    found = search(python)
    if isinstance(found, Meep):
        return found
    raise MeepNotFoundError("\n".join(["Meep was not found. Tried:", *found, HOW_TO_INSTALL]))


def search(python: str | None, shell: Mapping[str, str] | None = None) -> Meep | list[str]:
    """The installation, or why each Python has none. In another `shell`, its own comes first."""
    chosen, reasons = python or (shell or os.environ).get(VARIABLE), []
    names = [*["python3"] * bool(shell), sys.executable, "/usr/bin/python3", "python3"]
    names += [str(installed_python())] * installed_python().exists()
    path = shell.get("PATH") if shell else None
    located = (shutil.which(name, path=path) or name for name in ([chosen] if chosen else names))
    for candidate in dict.fromkeys(located):
        found = _probe(candidate, tuple(shell.items()) if shell else ())
        if isinstance(found, Meep):
            return found
        reasons.append(f"  {candidate}: {found}")
    return reasons


def forget() -> None:
    _probe.cache_clear()


@functools.cache
def _probe(python: str, shell: tuple[tuple[str, str], ...]) -> Meep | str:
    environment = worker_environment(dict(shell) or os.environ)
    try:
        done = subprocess.run(
            [python, "-c", _PROBE],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=120,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    if not (answer := re.search(r"(?m)^mis-em:(.*)", done.stdout)):
        return (done.stderr.strip().splitlines() or ["it printed no version"])[-1]
    version, with_mpi = json.loads(answer[1])
    # A conda environment's launcher stands beside its Python, and no other would work.
    path = os.pathsep.join([str(Path(python).parent), environment.get("PATH", "")])
    launcher = shutil.which("mpirun", path=path) if with_mpi else None
    return Meep(str(Path(python).absolute()), version, launcher and str(Path(launcher).absolute()))
