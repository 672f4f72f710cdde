"""Print the answer in a terminal, and on request its tables."""

from __future__ import annotations

import shutil
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

import rich.table
import xarray as xr
from rich import box
from rich.console import Console

from mis_em.findings.finding import texts
from mis_em.report.answer import answer
from mis_em.report.next_step import next_step
from mis_em.report.tables.every import tables
from mis_em.report.tables.table import Table

MOST_LINES = 25
_NARROWEST, _WIDEST = 80, 100


def print_summary(results: xr.Dataset, *, verbose: bool = False) -> None:
    """Print the verdict and the worst case, with its loss, its cause and a remedy.

    Args:
        results: The results that `run` or `open_results` returns.
        verbose: Whether to add the tables, and to give every warning in full.

    Example:
        mis_em.print_summary(results)
    """
    print_answer(results, verbose=verbose)


def print_answer(
    results: xr.Dataset,
    folder: Path | None = None,
    *,
    verbose: bool = False,
    news: Sequence[str] = (),
    warnings: Sequence[str] = (),
    more_tables: Sequence[Table] = (),
    has_report: bool = True,
) -> None:
    """Print the answer, with a command's own `news` and `warnings`.

    With the run's `folder`, the path of its report and the next command follow.
    """
    found = answer(results)
    reasons = found.verdict.withheld_for
    head = [found.title, *(f"  {line}" for line in found.figures)]
    head += [*(f"Warning: {reason.text}" for reason in reasons[:1]), *news]
    head.append(f"Worst case: {found.worst}")
    named = zip(("Loss", "Cause", "Remedy"), found.diagnosis or (), strict=False)
    head += [f"{name}: {line}" for name, line in named if line]
    head += [f"Caution: {line}" for line in found.cautions]
    rest = [f"Sweep: {line}" for line in found.sweeps]
    grave = [f"Warning: {line}" for line in (*texts(found.findings[bool(reasons) :]), *warnings)]
    edits = [f"Gerbers: {line}" for line in found.edits]
    rest += [*edits[:3], *grave, *edits[3:]]
    tail = [f"Report: {folder / 'report.html'}"] if folder and has_report else []
    tail += [f"Next: {next_step(results, found, folder)}"] if folder else []
    if not verbose:
        rest = _fitted(rest, MOST_LINES - _height([*head, *tail]))
    print_lines([*head, *rest])
    for table in (*more_tables, *tables(results, found.verdict).values()) if verbose else ():
        print_table(table)
    for line in tail:  # These are for copying, and so are not wrapped.
        print(line)


def print_lines(lines: Sequence[str]) -> None:
    """Print lines wrapped on a terminal, and whole for programs."""
    for line in lines:
        printable = "".join(each if each.isprintable() else " " for each in line)
        print("\n".join(_wrapped(printable)) if sys.stdout.isatty() else printable)


def _wrapped(line: str) -> list[str]:
    width = min(_WIDEST, max(_NARROWEST, shutil.get_terminal_size((_WIDEST, 0)).columns))
    return textwrap.wrap(line, width, subsequent_indent="    ", break_on_hyphens=False)


def _height(lines: Sequence[str]) -> int:
    return sum(len(_wrapped(line)) for line in lines)


def _fitted(lines: list[str], room: int) -> list[str]:
    """Fit lines into `room` rows: from the last back, cut each to a sentence, and then drop it."""
    if _height(lines) <= room:
        return lines
    shown = list(lines)
    for i in reversed(range(len(lines))):
        if _height(shown) >= room and ". " in shown[i]:
            shown[i] = shown[i].partition(". ")[0] + ". [...]"
    while shown and _height(shown) >= room:
        shown.pop()
    left = len(lines) - len(shown)
    return [*shown, f"--verbose and the report give {f'{left} more' if left else 'these in full'}."]


def print_table(table: Table) -> None:
    drawn = rich.table.Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0), show_edge=False)
    for header in table.headers:
        drawn.add_column(header, justify="right", overflow="fold")
    for row in table.rows:
        drawn.add_row(*row)
    console = Console(markup=False, emoji=False, highlight=False, width=200)
    with console.capture() as captured:
        console.print(drawn)
    print(f"\n{table.title}", *map(str.rstrip, captured.get().splitlines()), sep="\n")
    print_lines([table.caption] * bool(table.caption))
