"""Commands that bound our own error, and mend a design."""

from __future__ import annotations

from typing import Annotated

from typer import Option

import mis_em
from mis_em.cli import options
from mis_em.cli.answering import finish
from mis_em.errors import InputError


@options.on_a_machine
def converge(
    machine: mis_em.Machine,
    folder: options.RunFolder,
    offsets: Annotated[
        str | None, Option(help="Such as 0,2. Default: the one with the largest mismatch.")
    ] = None,
    checks: Annotated[str, Option(help="grid, boundary, or both.")] = "grid,boundary",
    finer: Annotated[int, Option(help="How much finer the grid is. 2 costs tenfold.")] = 2,
    verbose: options.Verbose = False,
) -> None:
    """Rerun offsets on a finer grid and with more padding, and store the errors."""
    from mis_em.cli.display import showing_progress
    from mis_em.report.tables.every import tables
    from mis_em.report.terminal import print_table

    try:
        chosen = None if offsets is None else [int(each) for each in offsets.split(",")]
    except ValueError:
        raise InputError(f"--offsets {offsets!r}: give whole numbers, such as 0,2") from None
    with showing_progress() as report:
        results = mis_em.converge(
            folder, chosen, checks=checks.split(","), finer=finer, machine=machine, report=report
        )
    finish(results, folder, verbose=verbose)
    if not verbose:
        print_table(tables(results)["checks"])


@options.on_a_machine
def crosscheck(
    machine: mis_em.Machine,
    study: options.StudyFile,
    offset: options.Offset = 0,
    openems_python: Annotated[str, Option(help="A Python that has openEMS.")] = "/usr/bin/python3",
) -> None:
    """Simulate one offset of a small 3D stack in openEMS too, and compare."""
    from mis_em.cli.display import showing_progress

    with showing_progress() as report:
        found = mis_em.crosscheck(
            study, offset, python=openems_python, machine=machine, report=report
        )
    print(
        "openEMS less Meep, at Meep's beam: {level_difference_db:+.2f} dB\n"
        "Between their beams: {pointing_error_deg:.1f}°\n"
        "Correlation: {correlation:.3f}\n"
        "Meep's truncation error: {truncation_error_db:.0f} dB of the peak field".format(**found)
    )


@options.on_a_machine
def refine(
    machine: mis_em.Machine,
    study: options.StudyFile,
    out: options.Out,
    rounds: Annotated[
        int | None, Option(min=1, help="Steps of the search. Default: 240, or 60 in 3D.")
    ] = None,
    verbose: options.Verbose = False,
) -> None:
    """Raise the worst case against the sheets model, and verify that in Meep.

    If it is stopped, the same command goes on from where it was.
    """
    from mis_em.cli.display import showing_progress
    from mis_em.report.tables.table import text
    from mis_em.report.tables.verdicts import refinement_table

    with showing_progress() as report:
        found = mis_em.refine(study, out, rounds=rounds, machine=machine, report=report)
    kept = "refined design"
    if found.kept == "before":
        kept = "original, which " + (
            "meets the limits better" if found.gain_db > 0 else "was no worse"
        )
    before, after = map(text, found.worst_db)
    figure = "SNR" if "snr" in found.after else "gain"
    corners = " over the tolerances" * ("corner_meep_figure" in found.after)
    news = (
        f"Kept the {kept}. Refining took the worst {figure}{corners} from {before} to {after} dB."
    )
    tables = [refinement_table(found.before, found.after)]
    finish(getattr(found, found.kept), out, verbose=verbose, news=[news], tables=tables)
