"""This module finds a Python that has Meep, and sets the environment in which it runs."""

from __future__ import annotations

import functools
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from solver_bridge.errors import MeepNotFoundError, MeepTooOldError
from solver_bridge.slurm.environment import outside_any_job
from solver_bridge.worker import versions

VARIABLE = "MIS_EM_MEEP_PYTHON"
CONDA_PACKAGE = f"pymeep >={versions.OLDEST['Meep']} mpi_mpich_*"
DEBIAN_PACKAGES = (
    *("python3-meep-openmpi", "python3-scipy", "python3-matplotlib", "python3-h5py"),
    *("python3-mpi4py", "openmpi-bin"),
)
HOW_TO_INSTALL = (
    "`mis-em doctor --install` gets it: with micromamba, mamba or conda, which need no root, "
    f"or else with `sudo apt-get install {' '.join(DEBIAN_PACKAGES)}` "
    f"where that gives Meep {versions.OLDEST['Meep']} or later.\n"
    f"For a Meep of your own, set {VARIABLE} to its python.\n"
    "Do not `pip install meep`: that is an unrelated program."
)
_PROBE = """
require()
import json, meep
print("mis-em:" + json.dumps([meep.__version__, bool(meep.with_mpi())]))
"""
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
    """This describes one installation of Meep. With no MPI `launcher`, it runs on one rank only."""

    python: str
    version: str
    launcher: str | None
    passed_over: tuple[str, ...] = field(default=(), compare=False)
    """These lines name each Python that was tried first and is too old, with the reason."""


def worker_environment(ours: Mapping[str, str] = os.environ) -> dict[str, str]:
    """Return a worker's environment: one thread, and no trace of any Slurm job that we run in."""
    return MPI_DEFAULTS | outside_any_job(ours) | ONE_THREAD


def installed_python() -> Path:
    """Return the Python of the conda environment that `doctor --install` makes."""
    data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share")
    return data / "mis-em/meep/bin/python"


def find_meep(python: str | None = None) -> Meep:
    """Find a Python that has a recent enough Meep.

    Without `python` or the variable MIS_EM_MEEP_PYTHON, it tries this Python, the system's, and the
    one that `mis-em doctor --install` made. It passes over any that is too old. It raises a
    `SolverError` if it finds none, or if the one that was named will not do.

    Args:
        python: The name or path of the only Python to try.

    Returns:
        The installation, with the path of its `python`, Meep's `version`, and the path of its MPI
            `launcher`, which is None if it runs on one rank only.

    Example:
        meep = mis_em.find_meep()
        print(meep.version, meep.python)
    """
    return search(python, None)


def search(python: str | None, shell: Mapping[str, str] | None) -> Meep:
    """Find Meep as `find_meep` does, or as it would in the environment of another `shell`.

    That shell's own Python is then tried first.
    """
    chosen = python or (shell or os.environ).get(VARIABLE)
    names = [sys.executable, "/usr/bin/python3", "python3"]
    if shell:
        names.insert(0, "python3")
    if installed_python().exists():
        names.append(str(installed_python()))
    path = shell.get("PATH") if shell else None
    located = (shutil.which(name, path=path) or name for name in ([chosen] if chosen else names))
    reasons, too_old = [], list[str]()
    for candidate in dict.fromkeys(located):
        found = _probe(candidate, tuple(shell.items()) if shell else ())
        if isinstance(found, Meep):
            return replace(found, passed_over=tuple(too_old))
        reasons.append(f"  {candidate}: {found}")
        if re.fullmatch(versions.TOO_OLD, found):
            too_old.append(f"{candidate}: {found}")
    if chosen and too_old:
        raise MeepTooOldError(
            f"{too_old[0]}.\nName another Python. Or leave out --meep-python, unset {VARIABLE}, "
            "and run `mis-em doctor --install`."
        )
    lines = ["Meep was not found. Tried:", *reasons, *[HOW_TO_INSTALL] * (not shell)]
    raise MeepNotFoundError("\n".join(lines), too_old)


def forget() -> None:
    """Forget what every Python was found to have, since an installation may have changed it."""
    _probe.cache_clear()


@functools.cache
def _probe(python: str, shell: tuple[tuple[str, str], ...]) -> Meep | str:
    """Import Meep in a process of that Python. Return the installation, or else why it failed."""
    environment = worker_environment(dict(shell) or os.environ)
    try:
        done = subprocess.run(
            [python, "-c", inspect.getsource(versions) + _PROBE],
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
        if too_old := re.search(versions.TOO_OLD, done.stderr):  # MPI may print more after it.
            return too_old[0]
        return (done.stderr.strip().splitlines() or ["it printed no version"])[-1]
    version, with_mpi = json.loads(answer[1])
    # A conda environment's launcher stands beside its Python, and no other would work.
    path = os.pathsep.join([str(Path(python).parent), environment.get("PATH", "")])
    launcher = shutil.which("mpirun", path=path) if with_mpi else None
    return Meep(str(Path(python).absolute()), version, launcher and str(Path(launcher).absolute()))
