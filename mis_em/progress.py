"""This module lets long work tell its caller where it stands, and what it did on the way."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from solver_bridge.local import Progress as Progress

Reporter = Callable[[str, Progress], None]
"""A reporter is called often, with the name of the stage and its progress."""
Item = TypeVar("Item")
Result = TypeVar("Result")

warn = logging.getLogger("mis_em").warning
"""This logs what concerns a command. Results carry their own findings."""


def silent(stage: str, progress: Progress) -> None:
    """Show no progress."""


def counting(items: Sequence[Item], stage: str, report: Reporter) -> Iterator[Item]:
    """Yield the items, and report how many are done."""
    try:
        for done, item in enumerate(items):
            report(stage, Progress(done, len(items), done / len(items), ""))
            yield item
    finally:  # A loop may be left early.
        report(stage, Progress(len(items), len(items), 1.0, ""))


@contextmanager
def working(stage: str, report: Reporter) -> Iterator[None]:
    """Report the start and the end of work that has no steps to count."""
    report(stage, Progress(0, 1, 0.0, ""))
    yield
    report(stage, Progress(1, 1, 1.0, ""))


def in_parallel(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    cores: int,
    stage: str = "",
    report: Reporter = silent,
) -> list[Result]:
    """Apply `work` to each item in a pool of threads, which pays where NumPy does the work."""
    from solver_bridge.threads import one_thread

    with one_thread():
        pool = ThreadPoolExecutor(cores)
        try:
            tasks = [pool.submit(work, item) for item in items]
            return [task.result() for task in counting(tasks, stage, report)]
        finally:
            pool.shutdown(cancel_futures=True)
