"""The files of a job folder, and how to write one so that nobody sees half of it."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SPEC = "job.json"
CURRENT = "current.npy"
MEDIUM = "medium.npz"
PROGRAM = "worker.pyz"
PROGRESS = "progress.json"
NEAR_FIELD = "near_field.npz"
LOG = "worker.log"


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
