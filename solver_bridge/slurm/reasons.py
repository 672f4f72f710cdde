"""This module says in words why a task waits or has stopped."""

from __future__ import annotations

import re
from pathlib import Path

from solver_bridge.slurm.client import Queued
from solver_bridge.slurm.script import STAMP
from solver_bridge.worker import files, versions

_NEVER = "It cannot start as it is: cancel it, and submit again with other options"
_WAITS = {
    "Priority": "other jobs are ahead of it",
    "Resources": "it is next, once nodes are free",
    "JobHeld.*": "it is held until `scontrol release`",
    "PartitionTimeLimit|.*MaxWall.*": f"it asks for more time than is allowed. {_NEVER}",
    "PartitionNodeLimit|PartitionConfig|BadConstraints": f"no nodes fit it. {_NEVER}",
}
# Slurm forgets a task minutes after its end, but says the same in its log.
_ENDINGS = {
    r"out_of_memory|oom[-_]kill|exceeded (job )?memory|bad_alloc|MemoryError": (
        "ran out of memory: submit again with a larger --sbatch=--mem=…"
    ),
    r"^timeout|DUE TO TIME LIMIT": "ran out of time: submit again, and it resumes",
    r"^(node|boot)_fail|DUE TO NODE FAILURE": "its node failed",
    r"^preempted|DUE TO PREEMPTION": "preempted",
    r"^cancelled|CANCELLED AT": "cancelled",
}


def why_waiting(task: Queued) -> str:
    """Return Slurm's reason for a pending task, with its meaning where we know it."""
    meanings = (words for form, words in _WAITS.items() if re.fullmatch(form, task.reason))
    return ": ".join(filter(None, [task.reason, next(meanings, "")]))


def last_log(folder: Path) -> Path | None:
    """Return the path of Slurm's log for the last task that started on this job, if any did."""
    try:
        return Path((folder / STAMP).read_text("utf-8", "surrogateescape").rstrip("\n"))
    except OSError:
        return None


def forget_attempt(folder: Path) -> None:
    """Set a job's logs aside, so that they are not taken to explain how the next attempt ends."""
    (folder / STAMP).unlink(missing_ok=True)
    if (log := folder / files.LOG).exists():
        log.replace(log.with_suffix(".earlier.log"))


def why_stopped(folder: Path, task: Queued | None) -> tuple[str, Path | None]:
    """Return why a job stopped unfinished, or "" if nothing shows, and the log to read.

    `task` is the last one on this job, if Slurm still lists it.
    """
    theirs, ours = last_log(folder), folder / files.LOG
    state = task.state if task else ""
    if too_old := re.search(versions.TOO_OLD, _tail(ours)):
        return f"on its node, {too_old[0]}. Submit again with --meep-python or --setup", ours
    for log, said in ((theirs, f"{state}\n{_tail(theirs)}"), (ours, f"\n{_tail(ours)}")):
        for form, words in _ENDINGS.items():
            if re.search(form, said, re.IGNORECASE):
                return words, log if log and log.exists() else None
    log = next((each for each in (ours, theirs) if _tail(each)), None)
    return "failed" if log or state else "", log


def _tail(log: Path | None) -> str:
    try:
        return log.read_text(errors="replace")[-20_000:] if log else ""
    except OSError:
        return ""
