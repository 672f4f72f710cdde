"""Tell a checkpoint that will not load from a job that was cut off while it loaded.

A load that fails may end the process beyond Python's reach, so only the next worker can drop the
checkpoint. It goes by each rank's standard error, which is empty after a kill or a pre-emption.
"""

from __future__ import annotations

import faulthandler
import os
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from . import files

STDERR_FILES = f"{files.CHECKPOINT}/*.load"
FAILURE = "^(meep: |Fatal Python error: |Exception: ).*"
"""This matches Meep's abort, a crash or an exception. The batch script gives this to `grep -E`."""


@contextmanager
def keeping_stderr(job: Path, rank: int) -> Iterator[None]:
    """Send the standard error to a file, which stays if the block fails or the process ends."""
    path, log = job / STDERR_FILES.replace("*", str(rank)), os.dup(2)
    with path.open("w", encoding="utf-8") as words:
        os.dup2(words.fileno(), 2)
        faulthandler.enable(2)
        try:
            yield
        except Exception as error:
            words.write(f"\nException: {traceback.format_exception_only(error)[-1]}")
            raise
        finally:
            faulthandler.disable()
            os.dup2(log, 2)
            os.close(log)
    path.unlink()


def failure(job: Path) -> str:
    """Return what ended the last attempt to load this job's checkpoint, or nothing."""
    for path in job.glob(STDERR_FILES):
        with suppress(OSError):
            if found := re.search(FAILURE, path.read_text("utf-8", "replace"), re.MULTILINE):
                return found[0]
    return ""
