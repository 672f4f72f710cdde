"""These commands take a study from its first draft to a refined and checked run."""

from __future__ import annotations

import json
import os
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import mis_em
from mis_em.cli import options
from mis_em.cli.answering import finish, with_progress
from mis_em.errors import InputError, SolverError

Models = Annotated[
    str | None, Option(help="Some of ideal,cells,sheets,meep, with commas. Default: all.")
]


@options.on_a_machine
def run(
    machine: mis_em.Machine,
    study: options.StudyFile,
    out: options.Out,
    models: Models = None,
    check: options.Check = False,
    verbose: options.Verbose = False,
) -> None:
    """Design a study, simulate every offset, and give the verdict."""
    loaded = mis_em.load_study(study)
    if check and not loaded.requirements.limits:
        raise InputError(f"--check needs [requirements] in {study}")
    results = with_progress(mis_em.run, loaded, out, models=models, machine=machine)
    finish(results, out, check=check, verbose=verbose)


@options.on_a_machine
def plan(
    machine: mis_em.Machine,
    study: options.StudyFile,
    calibrate: Annotated[
        bool, Option("--calibrate", help="First time Meep here, for a few seconds.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Say what a study will cost, without building it."""
    from mis_em.cli.display import duration, showing_progress

    loaded = mis_em.load_study(study)
    if calibrate:
        from solver_bridge.calibration import calibrate_speed

        with showing_progress("Timing Meep"):
            calibrate_speed(machine)
    cost = mis_em.plan(loaded, machine)
    if as_json:
        print(json.dumps(asdict(cost)))
        return
    basis = "as timed here" if cost.calibrated else "a typical one; --calibrate times this machine"
    print(
        f"jobs    {cost.jobs}, less any in the cache; "
        f"{cost.side_by_side} at a time, on {cost.ranks} rank{'s' * (cost.ranks > 1)} each\n"
        f"voxels  {cost.voxels:,} in the largest\n"
        f"memory  {cost.job_memory_bytes / 1e9:.2f} GB a job, "
        f"{cost.memory_bytes / 1e9:.2f} GB in all\n"
        f"disk    {cost.disk_bytes / 1e6:.1f} MB\n"
        f"time    about {duration(cost.seconds)}, and {duration(cost.longest_seconds)} if no job "
        f"converges (the speed is {basis})\n"
        f"fast    about {duration(cost.fast_seconds)} more for the fast models, "
        f"in {cost.fast_memory_bytes / 1e9:.2f} GB"
    )
    if cost.families_to_draw:
        print(
            f"draw    {cost.families_to_draw} of the cell families first, once: minutes for each. "
            "More than three layers would cost more than this."
        )
    if cost.cells_to_measure:
        print(
            f"cells   {cost.cells_to_measure} to measure on these boards first, once: "
            "a second or more for each"
        )
    for refusal in (cost.refusal or "").splitlines():
        print(f"Warning: this does not fit here: {refusal}")


def doctor(
    meep_python: options.MeepPython = None,
    install: Annotated[
        bool, Option("--install", help="If none is found, get conda-forge's or Debian's.")
    ] = False,
) -> None:
    """Say which Meep was found, or how to get one."""
    from solver_bridge.install import find_or_install

    machine = options.machine()
    print(f"mis-em   {mis_em.__version__}")
    print(f"machine  {machine.cores} cores, {machine.memory_bytes / 1e9:.1f} GB free")
    print(f"cache    {machine.cache}")
    try:
        meep = (find_or_install if install else mis_em.find_meep)(meep_python)
    except SolverError as error:
        print(f"{error}\nWithout Meep, the fast models still run.")
        raise Exit(1) from None
    for reason in meep.passed_over:
        print(f"Not used {reason}")
    print(f"Meep     {meep.version} in {meep.python}")
    print(f"MPI      {meep.launcher or 'none, so each offset runs on one core'}")


def init(
    path: Annotated[Path, Argument(help="The study to write.")] = Path("study.toml"),
    example: Annotated[
        str, Option(help="demo, 28ghz-strip, small-3d, prototype-strip, and more.")
    ] = "starter",
) -> None:
    """Write a commented study to start from."""
    from mis_em.study.template import commented_study
    from mis_em.text import make_folder, write_text

    text = commented_study(example)
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Give another name.")
    make_folder(path.parent)
    write_text(path, text)
    print(f"Wrote {path}\nNext: mis-em run {shlex.quote(str(path))} --out run")


def report(
    folder: options.RunFolder, check: options.Check = False, verbose: options.Verbose = False
) -> None:
    """Give a run's answer again, and remake its report, without simulating."""
    from mis_em.text import UnwritableError

    results = mis_em.open_results(folder)
    folder, news = folder if folder.is_dir() else folder.parent, []
    try:
        with_progress(mis_em.write_report, results, folder)
    except UnwritableError as error:
        news = [f"The report was not remade, so any that is there may be out of date: {error}."]
    finish(results, folder, check=check, verbose=verbose, news=news, has_report=not news)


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
    from mis_em.report.tables.every import tables
    from mis_em.report.terminal import print_table

    try:
        chosen = None if offsets is None else [int(each) for each in offsets.split(",")]
    except ValueError:
        raise InputError(f"--offsets {offsets!r}: give whole numbers, such as 0,2") from None
    results = with_progress(
        mis_em.converge, folder, chosen, checks=checks.split(","), finer=finer, machine=machine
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
    found = with_progress(mis_em.crosscheck, study, offset, python=openems_python, machine=machine)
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
    from mis_em.report.tables.table import text
    from mis_em.report.tables.verdicts import refinement_table

    found = with_progress(mis_em.refine, study, out, rounds=rounds, machine=machine)
    why = "meets the limits better" if found.gain_db > 0 else "was no worse"
    kept = "refined design" if found.kept == "after" else f"original, which {why}"
    before, after = map(text, found.worst_db)
    figure = "SNR" if "snr" in found.after else "gain"
    figure += " over the tolerances" * ("corner_meep_figure" in found.after)
    news = f"Kept the {kept}. Refining took the worst {figure} from {before} to {after} dB."
    tables = [refinement_table(found.before, found.after)]
    finish(getattr(found, found.kept), out, verbose=verbose, news=[news], tables=tables)
