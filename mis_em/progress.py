"""How long work tells its caller where it stands, and what it did on the way."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from solver_bridge.local import Progress as Progress

Reporter = Callable[[str, Progress], None]
"""Called often, with the name of the stage and its progress."""
Item = TypeVar("Item")

warn = logging.getLogger("mis_em").warning
"""For what concerns a command, and not its results: those carry their own notes."""


def silent(stage: str, progress: Progress) -> None:
    """The reporter that shows nothing."""


def counting(items: Sequence[Item], stage: str, report: Reporter) -> Iterator[Item]:
    for done, item in enumerate(items):
        report(stage, Progress(done, len(items), done / len(items), ""))
        yield item
    report(stage, Progress(len(items), len(items), 1.0, ""))
