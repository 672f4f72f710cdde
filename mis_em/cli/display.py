"""This module shows progress on standard error: as a bar in a terminal, or as lines in a log."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from mis_em.progress import Progress, Reporter

_TICK_SECONDS, _FIRST_LINE_SECONDS, _LATER_LINE_SECONDS = 0.25, 3, 20


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class _Display:
    """A display has its own clock, so that a long step which reports nothing still shows."""

    def __init__(self, live: Live, stage: str) -> None:
        self._live, self._logged = live, (time.monotonic(), "")
        # Each stage under way has its start and its progress here, with the innermost last.
        self._stages = {stage: (time.monotonic(), Progress(0, 1, 0.0, ""))}

    def report(self, stage: str, progress: Progress) -> None:
        stages = dict(self._stages)
        stages[stage] = stages.get(stage, (time.monotonic(),))[0], progress
        if progress.finished == progress.total:
            del stages[stage]
        self._stages = stages

    def tick(self) -> None:
        stage, (started, progress) = list(self._stages.items())[-1]
        now, share = time.monotonic(), progress.fraction
        parts = [f"{progress.finished} of {progress.total}"] * (progress.total > 1)
        left = f"about {duration((now - started) * (1 - share) / share)} left" if share else ""
        text = ", ".join([*parts, left or f"{duration(now - started)} so far"])
        text += f" ({progress.detail})" if progress.detail else ""
        if self._live.console.is_terminal:
            line = Table.grid(padding=(0, 1))
            line.add_row(stage, ProgressBar(1, share, width=16, pulse=not share), text)
            self._live.update(line, refresh=True)
            return
        last, shown = self._logged
        is_news = now - started > _FIRST_LINE_SECONDS and stage not in (shown, "Working")
        if now - last > (_FIRST_LINE_SECONDS if is_news or not shown else _LATER_LINE_SECONDS):
            self._logged = now, stage
            self._live.console.print(f"{stage}: {text}", soft_wrap=True)


@contextmanager
def showing_progress(stage: str = "Working") -> Iterator[Reporter]:
    """Yield a reporter whose stages are shown. While none is under way, `stage` is."""
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    done = threading.Event()
    with Live("", console=console, transient=True, auto_refresh=False) as live:
        display = _Display(live, stage)

        def keep_ticking() -> None:
            while not done.wait(_TICK_SECONDS):
                display.tick()

        (clock := threading.Thread(target=keep_ticking, daemon=True)).start()
        try:
            yield display.report
        finally:
            done.set()
            clock.join()
