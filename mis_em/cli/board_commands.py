"""Commands for the board house's files."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mis_em
from mis_em.cli import options
from mis_em.cli.answering import finish


def export(
    study: options.StudyFile,
    out: options.Out,
    cache: options.Cache = None,
    separate: Annotated[
        bool, Option("--separate", help="Make each surface of two-layer boards and spacers.")
    ] = False,
) -> None:
    """Write a zip to order for each board, and the assembly sheet."""
    from mis_em.cli.display import showing_progress
    from mis_em.exchange.boards.files import ASSEMBLY, exported_files
    from mis_em.report.terminal import print_lines

    machine = options.machine(cache=cache)
    with showing_progress() as report:
        notes = mis_em.export(study, out, separate=separate, machine=machine, report=report)
    zips = sorted(path.name for path in exported_files(out) if path.suffix == ".zip")
    wrote = f"Wrote {', '.join(zips)} in {out}. {out / ASSEMBLY} says how they go together."
    print_lines([wrote, *(f"Warning: {note}" for note in notes)])


@options.on_a_machine
def check_boards(
    machine: mis_em.Machine,
    boards: Annotated[Path, Argument(metavar="DIR", help="Holds the Gerbers, loose or zipped.")],
    out: Annotated[Path | None, Option(help="For the output. Default: DIR/check.")] = None,
    design: Annotated[
        Path | None, Option(help="The folder of their run. Default: the one that export left.")
    ] = None,
    check: options.Check = False,
    verbose: options.Verbose = False,
) -> None:
    """Read exported Gerbers back, list what was edited, and judge that copper in Meep."""
    from mis_em.cli.display import showing_progress

    out = out or boards / "check"
    with showing_progress() as report:
        results = mis_em.check_boards(boards, out, design=design, machine=machine, report=report)
    finish(results, out, check=check, verbose=verbose)
