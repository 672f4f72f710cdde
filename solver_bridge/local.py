"""This module runs Meep's jobs on this machine, and leaves no worker process behind."""

from __future__ import annotations

import contextlib
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import IO

import psutil

from solver_bridge import cost
from solver_bridge.cache import JobFolder, read_progress
from solver_bridge.discovery import Meep, worker_environment
from solver_bridge.errors import SolverError
from solver_bridge.machine import Machine
from solver_bridge.speed import record_speed
from solver_bridge.worker import files, loading

# Starting Meep takes longer than a unit cell does, so tiny jobs share a worker. Both numbers were
# chosen by judgement.
_TINY_VOXELS, _TINY_JOBS_PER_WORKER = 50_000, 12
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Progress:
    """Progress says how many of a stage's steps are finished, and what is under way."""

    finished: int
    total: int
    fraction: float
    """This share of the likely work is done, counting the steps that are under way."""
    detail: str


Watcher = Callable[[Progress], None]


def run_locally(
    folders: Sequence[JobFolder], meep: Meep, machine: Machine, watch: Watcher | None = None
) -> None:
    """Simulate the unfinished folders. A failure is raised once all the others have run."""
    waiting = list({f.path: f for f in folders if not f.is_finished()}.values())
    if not waiting:
        return
    everything = list(waiting)
    if meep.launcher is None and (machine.ranks or 1) > 1:
        raise SolverError(f"the Meep in {meep.python} has no MPI launcher, so it runs on one rank")
    slots, shares = machine.share_out([folder.job.spec for folder in waiting])
    ranks = {f: _ranks(f, n, meep, machine) for f, n in zip(waiting, shares, strict=True)}
    running: list[_Worker] = []
    failures: list[str] = []
    restarted: set[JobFolder] = set()
    try:
        while waiting or running:
            for worker in [worker for worker in running if worker.process.poll() is not None]:
                running.remove(worker)
                worker.stop()
                if unfinished := [f for f in worker.folders if not f.is_finished()]:
                    failed = unfinished[0]
                    if loading.failure(failed.path) and failed not in restarted:
                        restarted.add(failed)  # The next worker drops its checkpoint.
                        waiting.insert(0, failed)
                    else:
                        failures.append(worker.explain(failed))
                    waiting += unfinished[1:]
            while waiting and len(running) < slots:
                busy = sum(worker.ranks for worker in running)
                if running and busy + ranks[waiting[0]] > machine.cores:
                    break
                if not (claimed := _claim(waiting)):
                    break
                running.append(_Worker(claimed, meep, ranks[next(iter(claimed))]))
            if watch:
                watch(_progress(everything, waiting, running))
            time.sleep(_POLL_SECONDS if waiting or running else 0)
    finally:
        for worker in running:
            worker.stop()
    record_speed(machine.cache, everything)
    if failures:
        raise SolverError("\n".join([*failures, "Finished jobs are kept: run again to carry on."]))


def _ranks(folder: JobFolder, share: int, meep: Meep, machine: Machine) -> int:
    """Choose a job's MPI ranks. One that was cut off keeps its own, which its checkpoint needs."""
    if not meep.launcher:
        return 1
    earlier = folder.checkpoint_ranks
    return earlier if earlier and earlier <= machine.cores and not machine.ranks else share


def _claim(waiting: list[JobFolder]) -> dict[JobFolder, IO[bytes]]:
    """Lock one worker's jobs and take them out of `waiting`. Skip any that another run holds."""
    claimed: dict[JobFolder, IO[bytes]] = {}
    for folder in list(waiting):
        if (lock := folder.claim()) is None:
            continue
        waiting.remove(folder)
        if folder.is_finished():
            lock.close()
            continue
        claimed[folder] = lock
        if cost.voxels(folder.job.spec) > _TINY_VOXELS or len(claimed) == _TINY_JOBS_PER_WORKER:
            break
    return claimed


class _Worker:
    """A worker is one launch of Meep's process, which runs one or more claimed folders in turn."""

    def __init__(self, claimed: dict[JobFolder, IO[bytes]], meep: Meep, ranks: int) -> None:
        self.folders, self.ranks = list(claimed), ranks
        # Under `-m mpi4py`, one rank's exception ends them all.
        launch = [str(meep.launcher), "-np", str(ranks), meep.python, "-m", "mpi4py"]
        with contextlib.ExitStack() as locks:
            for lock in claimed.values():
                locks.enter_context(lock)
            for folder in self.folders:
                folder.prepare()
            with self.folders[0].log.open("wb") as log:
                self.process = subprocess.Popen(
                    [
                        *(launch if ranks > 1 else [meep.python]),
                        *(files.PROGRAM, "--ranks", str(ranks), "--follow-stdin"),
                        *(folder.path for folder in self.folders),
                    ],
                    cwd=self.folders[0].path,
                    env=worker_environment(),
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=subprocess.STDOUT,
                    start_new_session=True,
                )
            self._locks = locks.pop_all()  # Once the process has started, `stop` releases them.

    def stop(self) -> None:
        """End the process and all of its ranks if they still run, and release the folders."""
        if self.process.poll() is None:
            # The launcher puts each rank in a process group of its own.
            with contextlib.suppress(psutil.Error):
                for child in psutil.Process(self.process.pid).children(recursive=True):
                    with contextlib.suppress(psutil.Error):
                        child.kill()
            self.process.kill()
        self.process.communicate()
        self._locks.close()

    def explain(self, failed: JobFolder) -> str:
        """Say why a job failed, by its log's last error or else by how the process ended."""
        log, code = self.folders[0].log, self.process.returncode
        lines = log.read_text(errors="replace").splitlines() if log.exists() else []
        errors = [line.strip() for line in lines if "Error" in line or "launcher" in line]
        ending = f"ended by signal {-code}" if code < 0 else f"exit status {code}"
        return f"{failed.label} failed ({errors[-1] if errors else ending}). Its log: {log}"


def _progress(
    everything: list[JobFolder], waiting: list[JobFolder], running: list[_Worker]
) -> Progress:
    active = [folder for worker in running for folder in worker.folders]
    finished = len(everything) - len(waiting) - len(active)
    partial, details = 0.0, []
    for folder in active:
        if status := read_progress(folder.path):
            spec, travel = folder.job.spec, status["travel_mm"]
            likely = cost.likely_travel_mm(spec, travel, status["error_db"])
            partial += min(1, travel / likely)
            if travel < likely:
                details.append(f"{folder.label} at {status['error_db']:.0f} dB")
    if waiting and not running:
        details.append("waiting for another run that shares this cache")
    total = len(everything)
    return Progress(finished, total, (finished + partial) / total, ", ".join(details[:2]))
