"""Commands that bound our own error, and mend a design."""

from __future__ import annotations

from typing import Annotated

from typer import Option

import mis_em
from mis_em.cli import options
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
) -> None:
    """Rerun offsets on a finer grid and with more padding, and store the errors."""
    from mis_em.cli.display import showing_progress
    from mis_em.report.tables import tables
    from mis_em.report.terminal import print_table

    try:
        chosen = None if offsets is None else [int(each) for each in offsets.split(",")]
    except ValueError:
        raise InputError(f"--offsets {offsets!r}: give whole numbers, such as 0,2") from None
    with showing_progress() as report:
        results = mis_em.converge(
            folder, chosen, checks=checks.split(","), finer=finer, machine=machine, report=report
        )
    for name, table in tables(results).items():
        if name in ("mismatch", "checks"):
            print_table(table)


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
) -> None:
    """Raise the worst case against the sheets model, and verify that in Meep.

    If it is stopped, the same command goes on from where it was.
    """
    from mis_em.cli.display import showing_progress
    from mis_em.report.terminal import print_table
    from mis_em.report.verdict_tables import refinement_table, verdict_table

    with showing_progress() as report:
        found = mis_em.refine(study, out, rounds=rounds, machine=machine, report=report)
    print_table(refinement_table(found.before, found.after))
    if (judged := mis_em.verdict(getattr(found, found.kept))).judgements:
        print_table(verdict_table(judged))
    kept = "refined design"
    if found.kept == "before":
        kept = "original, which " + (
            "meets the limits better" if found.gain_db > 0 else "was no worse"
        )
    print(f"Kept the {kept}. Give {out} to any command as its study.")
    print(f"The reports are in {out / 'before'} and {out / 'after'}")
