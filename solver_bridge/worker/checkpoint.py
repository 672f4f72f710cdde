"""A job's state on the way, from which it carries on after it is cut off."""

from __future__ import annotations

import contextlib
import json
import math
import os
import shutil
import tempfile
import time
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from . import files, loading, simulation
from .convergence import Convergence
from .spec import Spec

_BYTES_PER_VOXEL = 200  # A job that is mostly PML takes 150.
# These were chosen by judgement. Writing takes at most a thirtieth of the time, and within that a
# job risks a fifth of the time that it has run.
_SLOW_DISK_BYTES_PER_SECOND = 400e6
_STEPPING_PER_WRITING = 30
_SHARE_AT_RISK, _SHORTEST_SECONDS, _LONGEST_SECONDS = 0.2, 1.0, 600.0
_HISTORY = ("times_mm", "errors_db", "watched_errors_db", "patterns")


class Checkpoints:
    """Each rank writes its own fields. The index is written last, and names the whole set."""

    def __init__(
        self, job: Path, spec: Spec, meep: simulation.Simulation, convergence: Convergence
    ) -> None:
        self._job, self._folder = job, job / files.CHECKPOINT
        self._meep, self._convergence = meep, convergence
        self._bytes = _BYTES_PER_VOXEL * math.prod(map(len, spec.steps))
        self._bytes += meep.monitors.size_bytes
        self._writing_seconds = self._bytes / _SLOW_DISK_BYTES_PER_SECOND
        self._started = self._last = time.monotonic()

    def is_due(self) -> bool:
        at_risk = _SHARE_AT_RISK * (self._last - self._started)
        wait = max(
            _STEPPING_PER_WRITING * self._writing_seconds,
            np.clip(at_risk, _SHORTEST_SECONDS, _LONGEST_SECONDS),
        )
        return simulation.agree(time.monotonic() - self._last > wait)

    def save(self, status: dict[str, Any]) -> None:
        """Write a checkpoint. If the disk has no room for it, the job goes on without."""
        began, into = time.monotonic(), self._folder / str(self._meep.steps)
        if simulation.everywhere(self._make_room(into)):
            self._meep.dump(fields := into / f"{simulation.rank()}.h5")
            with contextlib.suppress(OSError), files.replacing(fields.with_suffix(".crc")) as crc:
                crc.write_text(_checksum(fields))
            if simulation.everywhere(fields.with_suffix(".crc").exists()) and not simulation.rank():
                with contextlib.suppress(OSError):
                    self._commit(into, status)
        self._last = time.monotonic()
        self._writing_seconds = self._last - began

    def restore(self, status: dict[str, Any]) -> dict[str, Any]:
        """Load the checkpoint, and return the status to go on with. A damaged one is dropped."""
        if not simulation.agree((self._folder / files.CHECKPOINT_INDEX).exists()):
            return status
        failure, is_whole, is_ours = loading.failure(self._job), True, True
        try:
            index = json.loads((self._folder / files.CHECKPOINT_INDEX).read_text())
            is_ours = all(index["status"][key] == status[key] for key in ("meep_version", "ranks"))
            fields = self._folder / index["name"] / f"{simulation.rank()}.h5"
            is_whole = not is_ours or _checksum(fields) == fields.with_suffix(".crc").read_text()
            with np.load(fields.with_name("history.npz")) as stored:
                history = {name: list(stored[name]) for name in _HISTORY}
            stepping_seconds = float(index["status"]["stepping_seconds"])
        except Exception:  # A damaged archive raises many kinds.
            is_whole = False
        if not simulation.everywhere(is_whole and not failure):
            why = f"it did not load ({failure})" if failure else "it is damaged"
            simulation.say(f"The checkpoint is dropped, as {why}.")
            if not simulation.rank():
                self.discard()
            return status
        if not is_ours:
            simulation.say("The checkpoint is passed over, as another Meep or other ranks made it.")
            return status
        with loading.keeping_stderr(self._job, simulation.rank()):
            self._meep.load(fields)
        vars(self._convergence).update(history)
        self._started -= stepping_seconds
        return dict(index["status"], resumed_at_mm=self._meep.time_mm)

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _make_room(self, into: Path) -> bool:
        """Say whether the disk has room, by taking it: Meep ends the whole job if a write fails."""
        try:
            into.mkdir(parents=True, exist_ok=True)
            if hasattr(os, "posix_fallocate"):
                with tempfile.TemporaryFile(dir=into) as trial:
                    os.posix_fallocate(trial.fileno(), 0, self._bytes // simulation.ranks())
            return bool(shutil.disk_usage(into).free > 2 * self._bytes)
        except OSError:
            return False

    def _commit(self, into: Path, status: dict[str, Any]) -> None:
        with files.replacing(into / "history.npz") as scratch:
            np.savez(scratch, **{name: getattr(self._convergence, name) for name in _HISTORY})
        with files.replacing(self._folder / files.CHECKPOINT_INDEX) as scratch:
            scratch.write_text(json.dumps({"name": into.name, "status": status}))
        for older in self._folder.iterdir():
            if older.is_dir() and older != into:
                shutil.rmtree(older, ignore_errors=True)


def _checksum(fields: Path) -> str:
    """Send one rank's files to the disk, and return their checksum."""
    total = 0
    for path in (fields, fields.with_suffix(".npy")):
        with path.open("rb") as file:
            os.fsync(file.fileno())
            while block := file.read(1 << 22):
                total = zlib.crc32(block, total)
    return str(total)
