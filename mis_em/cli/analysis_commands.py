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
        int | None, Option(min=1, help="Steps of the search. Default: 200, or 24 in 3D.")
    ] = None,
) -> None:
    """Choose better cells against the sheets model, and verify them in Meep."""
    from mis_em.cli.display import showing_progress
    from mis_em.report.tables import Table, shift_label
    from mis_em.report.terminal import print_table

    with showing_progress() as report:
        found = mis_em.refine(study, out, rounds=rounds, machine=machine, report=report)
    what = ("SNR", "user") if "snr" in found.before else ("Gain", "beam")
    table = Table(f"{what[0]} in Meep, in dB", [what[1], "shift mm", "before", "after", "change"])
    table.caption = "! marks a run that did not converge. The reports give each figure's error."
    for goal, offset in enumerate(found.offsets):
        levels = found.before_db[goal], found.after_db[goal]
        runs = [
            each.sel(offset=offset, model=each.attrs["reference_model"])
            for each in (found.before, found.after)
        ]
        shown = (
            f"{v:.1f}" + "!" * (not r.converged.all()) for v, r in zip(levels, runs, strict=True)
        )
        table.add_row(str(goal), shift_label(runs[0]), *shown, f"{levels[1] - levels[0]:+.1f}")
    worst = (f"{min(levels):.1f}" for levels in (found.before_db, found.after_db))
    table.add_row("worst", "", *worst, f"{found.gain_db:+.1f}")
    print_table(table)
    kept = "refined design" if found.kept == "after" else "original, which was no worse"
    print(f"Kept the {kept}. Give {out} to any command as its study.")
    print(f"The reports are in {out / 'before'} and {out / 'after'}")
