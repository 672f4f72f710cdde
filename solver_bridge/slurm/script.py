"""This module writes the batch scripts, each of which is one job array."""

from __future__ import annotations

import hashlib
import math
import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from solver_bridge import cost, discovery, speed
from solver_bridge.cache import JobFolder
from solver_bridge.slurm.client import Limits
from solver_bridge.slurm.cluster import Cluster
from solver_bridge.slurm.environment import clearing_lines
from solver_bridge.worker import files, loading
from solver_bridge.worker.spec import Spec

STAMP = "slurm-log"
"""This file in a job's folder holds the path of Slurm's log for the last task on that job."""

# These margins on a task's requests were chosen by judgement.
_MEMORY_MARGIN, _LAUNCHER_BYTES = 1.4, 200e6  # A checkpoint's reload leaks a little.
_TIME_MARGIN, _START_MINUTES = 2.0, 5  # Ranks that share a node's memory bus step slower.
_LONGEST_OVER_LIKELY = 4  # A job may run this many times as long as is likely.


@dataclass(frozen=True)
class Script:
    """A script's task i runs `folders[i]`. It is sent from its own folder, where its logs go."""

    path: Path
    folders: Sequence[Path]
    tag: str
    flags: Sequence[str]
    """These directives are also given as flags, so that no SBATCH_* variable changes them."""


def write_scripts(
    folder: Path, jobs: Sequence[JobFolder], cluster: Cluster, meep: discovery.Meep, limits: Limits
) -> list[Script]:
    """Write as many scripts as the jobs need into `folder`, in place of all earlier ones."""
    for path in scripts_in(folder):
        path.unlink()
    scripts = []
    for number, first in enumerate(range(0, len(jobs), limits.array_size), start=1):
        part = jobs[first : first + limits.array_size]
        folders = [job.path for job in part]
        tag = "mis-em-" + hashlib.sha256(repr(list(map(str, folders))).encode()).hexdigest()[:12]
        ours = {"job-name": tag, "array": f"0-{len(part) - 1}", "output": "slurm-%A_%a.log"}
        fixed = ours | cluster.options
        # The tag stands twice, as a site or a user may want either place for themselves.
        options = {"comment": tag} | _estimates(part, cluster, limits) | fixed
        lines = [
            "#!/bin/bash -l",  # Only a login shell defines `module`.
            *(f"#SBATCH {_flag(name, v and shlex.quote(v))}" for name, v in options.items()),
            *_body(folders, cluster, meep),
        ]
        path = folder / ("submit.sh" if number == 1 else f"submit-{number}.sh")
        with files.replacing(path) as scratch:
            scratch.write_text("\n".join(lines) + "\n", "utf-8", "surrogateescape")
        scripts.append(Script(path, folders, tag, [_flag(*each) for each in fixed.items()]))
    return scripts


def scripts_in(folder: Path) -> list[Path]:
    """List a folder's scripts in the order in which they were written."""
    found = (path for path in folder.iterdir() if re.fullmatch(r"submit(-\d+)?\.sh", path.name))
    return sorted(found, key=lambda path: (len(path.name), path.name))


def _flag(name: str, value: str | None) -> str:
    return f"--{name}" if value is None else f"--{name}={value}"


def _estimates(jobs: Sequence[JobFolder], cluster: Cluster, limits: Limits) -> dict[str, str]:
    """Return options for the largest job's time and memory, unless the user has chosen them."""
    specs, found = [job.job.spec for job in jobs], {}
    if not cluster.chosen("time", "SBATCH_TIMELIMIT"):
        work = max(map(_most_voxel_steps, specs))
        minutes = _TIME_MARGIN * work / speed.TYPICAL / cluster.ranks / 60 + _START_MINUTES
        found["time"] = str(math.ceil(min(minutes, limits.minutes)))
    chosen = [*cluster.options, *os.environ]
    if limits.counts_memory and not any(re.match("mem$|mem-per|SBATCH_MEM_PER", n) for n in chosen):
        # Slurm need not spread the ranks evenly over the nodes, so each rank asks for its share.
        needed = max(cost.memory_bytes(spec, cluster.ranks) for spec in specs)
        megabytes = (_MEMORY_MARGIN * needed + _LAUNCHER_BYTES) / 2**20
        if cluster.nodes == 1:
            found["mem"] = f"{math.ceil(megabytes)}M"
        else:
            found["mem-per-cpu"] = f"{math.ceil(megabytes / cluster.ranks)}M"
    return found


def _most_voxel_steps(spec: Spec) -> float:
    longest_mm = min(spec.max_travel_mm, _LONGEST_OVER_LIKELY * cost.likely_travel_mm(spec))
    return cost.voxel_steps(spec, longest_mm)


def _body(folders: Sequence[Path], cluster: Cluster, meep: discovery.Meep) -> list[str]:
    """Return the lines of Bash with which a task finds its job's folder and runs the worker."""
    command = [meep.python, files.PROGRAM, "--ranks", str(cluster.ranks), "."]
    if cluster.ranks > 1:
        launcher, *options = cluster.launcher.split()
        if launcher in ("mpirun", "mpiexec"):  # The first on the path may be another MPI's.
            launcher = meep.launcher or launcher
        launch = [launcher, *options, "-n", str(cluster.ranks)]
        command = [*launch, meep.python, "-m", "mpi4py", *command[1:]]
    # Otherwise srun leaves the other ranks waiting for one that has died, until the time limit.
    environment = discovery.MPI_DEFAULTS | discovery.ONE_THREAD | {"SLURM_KILL_BAD_EXIT": "1"}
    load_failed = f"grep -Eqs {shlex.quote(loading.FAILURE)} {loading.STDERR_FILES}"
    return [
        "folders=(",
        *(f"  {shlex.quote(str(folder))}" for folder in folders),
        ")",
        "mis_em_job=${folders[$SLURM_ARRAY_TASK_ID]}",
        "mis_em_log=$PWD/slurm-${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID.log",
        f'[ -z "$SLURM_ARRAY_JOB_ID" ] || echo "$mis_em_log" > "$mis_em_job/{STAMP}"',
        *clearing_lines(cluster.options),
        *(f"export {name}={value}" for name, value in environment.items()),
        *cluster.setup,
        'cd -- "$mis_em_job" || exit 1',
        f"mis_em_work() {{ {shlex.join(command)} >> {files.LOG} 2>&1; }}",
        "# If the checkpoint would not load, a second worker drops it and starts again.",
        f"mis_em_work || {{ {load_failed} && mis_em_work; }}",
    ]
