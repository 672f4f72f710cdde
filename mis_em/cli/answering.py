"""This module runs a command's work, and then prints the answer first and the warnings last."""

from __future__ import annotations

import logging.handlers
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from typer import Exit

import mis_em

if TYPE_CHECKING:
    import xarray as xr

    from mis_em.report.tables.table import Table


WARNINGS = logging.handlers.BufferingHandler(capacity=sys.maxsize)
"""Logged warnings wait here for the answer, or else for the command's end."""
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def take_warnings() -> list[str]:
    """Return the warnings that were logged since the last call, each once."""
    taken = dict.fromkeys(record.getMessage() for record in WARNINGS.buffer)
    WARNINGS.flush()
    return list(taken)


def with_progress(
    work: Callable[Arguments, Result], *arguments: Arguments.args, **keys: Arguments.kwargs
) -> Result:
    """Call a function that takes a `report`, and show its progress meanwhile."""
    from mis_em.cli.display import showing_progress

    with showing_progress() as report:
        keys["report"] = report
        return work(*arguments, **keys)


def finish(
    results: xr.Dataset,
    folder: Path,
    *,
    check: bool = False,
    verbose: bool = False,
    news: Sequence[str] = (),
    tables: Sequence[Table] = (),
    has_report: bool = True,
) -> None:
    """Print the answer. With `check`, then exit with 3 unless every requirement passes."""
    from mis_em.report.terminal import print_answer

    fails = check and (outcome := mis_em.verdict(results).outcome) != "pass"
    news = [*news, f"The check did not pass: {outcome}."] if fails else news
    print_answer(
        results,
        folder,
        verbose=verbose,
        news=news,
        warnings=take_warnings(),
        more_tables=tables,
        has_report=has_report,
    )
    if fails:
        raise Exit(3)
