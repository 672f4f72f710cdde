"""The files of a job folder, and how to write one so that nobody sees half of it."""

from __future__ import annotations

import fcntl
import os
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

SPEC = "job.json"
CURRENT = "current.npy"
MEDIUM = "medium.npz"
PROGRAM = "worker.pyz"
PROGRESS = "progress.json"
NEAR_FIELD = "near_field.npz"
LOG = "worker.log"
LOCK = "worker.lock"
CHECKPOINT, CHECKPOINT_INDEX = "checkpoint", "index.json"


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` only if the block succeeds."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.{path.name}")
    try:
        yield scratch
        if durable:
            with scratch.open("rb") as written:
                os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def take_lock(path: Path) -> IO[bytes] | None:
    """Return a lock that lasts until it is closed or we die, or None if it is held."""
    lock = path.open("ab")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        return None
    except OSError:
        pass  # Some cluster file systems have no locks. At worst a job then runs twice.
    return lock


def is_finished(folder: Path) -> bool:
    """Say whether a whole result is there. Its checksums expose a truncated or damaged one."""
    try:
        if not ((folder / SPEC).is_file() and (folder / CURRENT).is_file()):
            return False
        with zipfile.ZipFile(folder / NEAR_FIELD) as archive:
            return archive.testzip() is None and "status.npy" in archive.namelist()
    except (OSError, EOFError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False
