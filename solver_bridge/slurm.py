"""Job folders as a Slurm job array."""

from __future__ import annotations

import re
import shlex
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from solver_bridge import discovery
from solver_bridge.errors import SolverError
from solver_bridge.worker import files

SCRIPT = "submit.sh"
# sbatch does not read its directives as a shell would, so no quoting can be trusted in them.
_NAME = r"[\w.,@+-]+"
_TIME = r"(\d+-)?\d+(:\d+){0,2}"
_OPTION = r"--[a-z-]+(=[\w.,:@+%/=-]+)?"
_ENDING = ("COMPLETING", "COMPLETED", "CANCELLED", "FAILED", "TIMEOUT")


@dataclass(frozen=True)
class Cluster:
    """What each task of the array asks for. `setup` lines run in its shell before Meep."""

    ranks: int = 1
    nodes: int = 1
    time: str | None = None
    partition: str | None = None
    account: str | None = None
    launcher: str = "mpirun"
    setup: Sequence[str] = ()
    sbatch: Sequence[str] = ()
    meep_python: str | None = None

    def faults(self) -> list[str]:
        checks = [
            ("time", self.time, _TIME, "such as 90 or 2:00:00"),
            ("partition", self.partition, _NAME, "a plain name"),
            ("account", self.account, _NAME, "a plain name"),
            (
                "launcher",
                self.launcher,
                r"(\S*/)?(mpirun|mpiexec|srun)( +[^\s'\"\\]+)*",
                "mpirun or srun",
            ),
            *(("sbatch", option, _OPTION, "such as --mem=8G") for option in self.sbatch),
        ]
        faults = [
            f"{key} = {value!r}: should be {example}"
            for key, value, form, example in checks
            if value is not None and not re.fullmatch(form, value)
        ]
        if not 1 <= self.nodes <= self.ranks:
            faults.append(f"nodes = {self.nodes}: should be from 1 to ranks = {self.ranks}")
        return faults

    def find_meep(self) -> tuple[str, str | None]:
        """The Python that the tasks will run, and its Meep's version if that shows from here."""
        if not self.setup:
            try:
                meep = discovery.find_meep(self.meep_python)
            except SolverError:
                return self.meep_python or "python3", None
            return meep.python, meep.version
        python = self.meep_python or "python3"
        lines = [*self.setup, shlex.join([python, "-c", discovery.PROBE])]
        done = subprocess.run(
            ["bash", "-lc", "\n".join(lines)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=discovery.worker_environment(),
        )
        found = discovery.read_probe(done.stdout)
        return python, found[0] if found else None


def write_script(home: Path, folders: Sequence[Path], cluster: Cluster, python: str) -> Path:
    """Task i runs `folders[i]`. The script is submitted from `home`, where its logs go."""
    asked = {
        "job-name": "mis-em",
        "array": f"0-{len(folders) - 1}",
        "ntasks": cluster.ranks,
        "nodes": cluster.nodes,
        "time": cluster.time,
        "partition": cluster.partition,
        "account": cluster.account,
        "output": "slurm-%A_%a.log",
    }
    command = [python, files.PROGRAM, "--ranks", str(cluster.ranks), "."]
    if cluster.ranks > 1:
        launch = [*cluster.launcher.split(), "-n", str(cluster.ranks)]
        command = [*launch, python, "-m", "mpi4py", *command[1:]]
    environment = discovery.MPI_DEFAULTS | discovery.ONE_THREAD
    lines = [
        "#!/bin/bash -l",  # `module` is defined for login shells
        *(f"#SBATCH --{key}={value}" for key, value in asked.items() if value is not None),
        *(f"#SBATCH {option}" for option in cluster.sbatch),
        "folders=(",
        *(f"  {shlex.quote(str(folder))}" for folder in folders),
        ")",
        *(f"export {name}={value}" for name, value in environment.items()),
        *cluster.setup,
        'cd -- "${folders[$SLURM_ARRAY_TASK_ID]}" || exit 1',
        f"{shlex.join(command)} > {files.LOG} 2>&1",
    ]
    with files.replacing(home / SCRIPT) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return home / SCRIPT


def submit_script(script: Path) -> str:
    """The array's id."""
    answer = _call(["sbatch", "--parsable", script.name], script.parent)
    return answer.strip().splitlines()[-1].split(";")[0]


def active_tasks() -> dict[str, str]:
    """The state of each of our tasks that is waiting or running, by `<array>_<task>`."""
    listing = _call(["squeue", "--me", "--noheader", "--array", "--format=%F_%K %T"], None)
    states = (line.split() for line in listing.splitlines() if line.strip())
    return {task: state.lower() for task, state in states if state not in _ENDING}


def _call(command: list[str], folder: Path | None) -> str:
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    except FileNotFoundError:
        raise SolverError(f"{command[0]} was not found: is this a Slurm login node?") from None
    if done.returncode:
        raise SolverError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout
