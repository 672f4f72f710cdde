"""How long work tells its caller where it stands, and what it did on the way."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from solver_bridge.local import Progress as Progress

Reporter = Callable[[str, Progress], None]
"""Called often, with the name of the stage and its progress."""
Item = TypeVar("Item")
Result = TypeVar("Result")

warn = logging.getLogger("mis_em").warning
"""For what concerns a command, and not its results: those carry their own notes."""


def silent(stage: str, progress: Progress) -> None:
    """The reporter that shows nothing."""


def counting(items: Sequence[Item], stage: str, report: Reporter) -> Iterator[Item]:
    try:
        for done, item in enumerate(items):
            report(stage, Progress(done, len(items), done / len(items), ""))
            yield item
    finally:  # A loop may be left early.
        report(stage, Progress(len(items), len(items), 1.0, ""))


@contextmanager
def working(stage: str, report: Reporter) -> Iterator[None]:
    """For work that has no steps to count."""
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
    """In threads, for work that is NumPy's."""
    from solver_bridge.threads import one_thread

    with one_thread():
        pool = ThreadPoolExecutor(cores)
        try:
            tasks = [pool.submit(work, item) for item in items]
            return [task.result() for task in counting(tasks, stage, report)]
        finally:
            pool.shutdown(cancel_futures=True)
