"""This module calls Slurm's commands, and reads their answers."""

from __future__ import annotations

import contextlib
import math
import os
import re
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from solver_bridge.errors import SolverError
from solver_bridge.slurm.cluster import Cluster
from solver_bridge.slurm.environment import outside_any_job

TAG = r"mis-em-[0-9a-f]{12}"
"""Each of our scripts has a tag of this form, in its job's name and comment."""
_ENDED = {"boot_fail", "cancelled", "completed", "deadline", "failed", "node_fail", "revoked"}
_ENDED |= {"out_of_memory", "preempted", "timeout"}


@dataclass(frozen=True)
class Queued:
    """This is a task that Slurm still lists. Its `tag` is its script's, however that was sent."""

    array: int
    index: int
    cluster: str
    state: str
    reason: str
    tag: str | None

    @property
    def id(self) -> str:
        return f"{self.array}_{self.index}"

    @property
    def is_active(self) -> bool:
        return self.state not in _ENDED


@dataclass(frozen=True)
class Limits:
    """Limits say what a cluster allows. The defaults serve where there is no Slurm to ask."""

    array_size: int = 1001
    minutes: float = math.inf
    counts_memory: bool = True
    """This is false if the nodes' memory is not configured, for they then refuse any request."""


def send(script: Path, flags: Sequence[str]) -> tuple[str, str]:
    """Submit a script, and return its array's id and any cluster that was chosen for it.

    The `flags` repeat directives of the script, since only flags override SBATCH_* variables.
    """
    answer = _call("sbatch", "--parsable", *flags, script.name, folder=script.parent)
    array, _, cluster = answer.strip().splitlines()[-1].partition(";")
    return array, cluster


def our_tasks(clusters: Sequence[str]) -> list[Queued]:
    """List this user's array tasks on these clusters, where "" is the login node's own."""
    return [task for cluster in dict.fromkeys(clusters) for task in _tasks_of(cluster)]


def _tasks_of(cluster: str) -> Iterator[Queued]:
    options = "--me", "--all", "--array", "--states=all", "--noheader", "--format=%F|%K|%T|%r|%j %k"
    for line in _call("squeue", *options, *_on(cluster)).splitlines():
        if found := re.fullmatch(r"(\d+)\|(\d+)\|(\w+)\|([^|]*)\|(.*)", line.strip()):
            tag = re.search(TAG, found[5])
            state, reason = found[3].lower(), found[4].removeprefix("None")
            yield Queued(int(found[1]), int(found[2]), cluster, state, reason, tag and tag[0])


def limits(cluster: Cluster) -> Limits:
    """Ask Slurm for the strictest limits among the partitions that the tasks may go to."""
    sizes, partitions = [], []
    asked = cluster.chosen("partition", "SBATCH_PARTITION")
    with contextlib.suppress(SolverError):
        for name in cluster.clusters or [""]:
            listing = _call("sinfo", "--all", "--noheader", "--format=%P %l %m", *_on(name))
            for partition, *values in re.findall(r"(?m)^(\S+) (\S+) (\d+)", listing):
                is_default = "*" in partition
                if partition.rstrip("*") in asked.split(",") if asked else is_default:
                    partitions.append(values)
            settings = _call("scontrol", *_on(name), "show", "config")
            sizes += re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", settings)
    return Limits(
        max(1, min(map(int, sizes), default=Limits.array_size)),
        min((_minutes(longest) for longest, _ in partitions), default=math.inf),
        all(int(megabytes) > 1 for _, megabytes in partitions),
    )


def _minutes(shown: str) -> float:
    """Read sinfo's time limit, which is [days-][hours:]minutes:seconds or else infinite."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):\d+", shown)):
        return math.inf
    days, hours, minutes = (int(each or 0) for each in found.groups())
    return (24 * days + hours) * 60 + minutes


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _call(*command: str, folder: Path | None = None) -> str:
    """Run one of Slurm's commands as if from outside any job, and return what it prints."""
    # A user's own filters and formats would hide our tasks.
    hiding = () if command[0] == "sbatch" else ("SQUEUE_", "SINFO_", "SLURM_CLUSTERS")
    ours = outside_any_job(os.environ)
    environment = {name: value for name, value in ours.items() if not name.startswith(hiding)}
    try:
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace"
        )
    except FileNotFoundError:
        raise SolverError(f"{command[0]} was not found: is this a Slurm login node?") from None
    if done.returncode:
        raise SolverError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout
