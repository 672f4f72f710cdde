"""Where each job of a submission stands."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mis_em.errors import SolverError
from mis_em.folders.submission import Submission
from solver_bridge.cache import is_finished, is_running, read_progress
from solver_bridge.slurm import client, reasons
from solver_bridge.slurm.cluster import Cluster


@dataclass(frozen=True)
class Task:
    """`state` is finished, missing (never sent, failed or cancelled), or as Slurm names it."""

    label: str
    folder: Path
    slurm_id: str | None
    state: str
    reason: str = ""
    """Why it waits, or has stopped."""
    log: Path | None = None

    @property
    def detail(self) -> str:
        progress = None if self.state == "missing" else read_progress(self.folder)
        error = f"error {progress['error_db']:.0f} dB" if progress else ""
        return "; ".join(filter(None, [self.reason, error, f"log: {self.log}" if self.log else ""]))


def read_tasks(out: Path, submission: Submission, *, must_ask: bool = False) -> list[Task]:
    """Unless we `must_ask` Slurm, a script that we only wrote counts as not sent without it."""
    entries = {out / "jobs" / entry["folder"]: entry for entry in submission.tasks}
    awaited = [entry for folder, entry in entries.items() if not is_finished(folder)]
    # The queue is read first: a task that ends in between then counts as finished, not missing.
    try:
        queue = client.our_tasks([*submission.clusters, *Cluster().clusters]) if awaited else []
    except SolverError:
        if must_ask or any(entry["slurm_id"] for entry in awaited):
            raise
        queue = []
    by_id = {(entry.get("cluster", ""), entry["slurm_id"]): entry["folder"] for entry in awaited}
    by_folder: dict[str | None, list[client.Queued]] = {}
    for queued in queue:
        folders = submission.arrays.get(queued.tag or "", [])[queued.index :]
        name = folders[0] if folders else by_id.get((queued.cluster, queued.id))
        by_folder.setdefault(name, []).append(queued)
    return [_task(f, entry, by_folder.get(f.name, [])) for f, entry in entries.items()]


def _task(folder: Path, entry: Mapping[str, Any], listed: Sequence[client.Queued]) -> Task:
    last = max(listed, key=lambda queued: (queued.is_active, queued.array), default=None)
    logged = re.search(r"(\d+_\d+)\.log$", str(reasons.last_log(folder)))
    known = entry["label"], folder, last.id if last else logged[1] if logged else entry["slurm_id"]
    if is_finished(folder):
        return Task(*known, "finished")
    if last and last.is_active:
        return Task(*known, last.state, reasons.why_waiting(last))
    if is_running(folder):
        return Task(*known, "running")
    return Task(*known, "missing", *reasons.why_stopped(folder, last))
