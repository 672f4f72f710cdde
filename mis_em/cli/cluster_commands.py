"""These commands run a study under Slurm."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mis_em
from mis_em.cli import options
from mis_em.cli.answering import finish, with_progress

Submitted = Annotated[Path, Argument(metavar="DIR", help="The folder given to submit as --out.")]


def submit(
    study: options.StudyFile,
    out: Annotated[Path, Option(help="A folder that the compute nodes can see.")],
    ranks: Annotated[int, Option(min=1, help="MPI ranks for each offset.")] = 1,
    nodes: Annotated[int, Option(min=1, help="Nodes for each offset.")] = 1,
    time: Annotated[
        str | None, Option(help="Slurm's time limit for each offset. Default: an estimate.")
    ] = None,
    partition: Annotated[str | None, Option(help="The Slurm partition.")] = None,
    account: Annotated[str | None, Option(help="The Slurm account.")] = None,
    launcher: Annotated[str, Option(help="mpirun or srun, with any options.")] = "mpirun",
    setup: Annotated[
        list[str] | None, Option(help="A shell line to run before Meep. May be repeated.")
    ] = None,
    sbatch: Annotated[
        list[str] | None, Option(help="Another sbatch option, as in --sbatch=--mem=8G.")
    ] = None,
    write_only: Annotated[
        bool, Option("--write-only", help="Write the script, but do not submit it.")
    ] = False,
    cache: options.Cache = None,
    meep_python: Annotated[str | None, Option(help="The compute nodes' Python with Meep.")] = None,
) -> None:
    """Send a study's missing offsets to Slurm, as a job array."""
    from mis_em.folders.submission import MANIFEST
    from mis_em.ownership import written
    from solver_bridge.slurm.script import scripts_in

    cluster = mis_em.Cluster(
        ranks, nodes, time, partition, account, launcher, setup or (), sbatch or (), meep_python
    )
    machine = options.machine(cache=cache)
    tasks = with_progress(mis_em.submit, study, out, cluster, send=not write_only, machine=machine)
    if not tasks:
        print("Nothing to submit: every job is finished or in the queue.")
    elif write_only:
        scripts = ", ".join(map(str, written(scripts_in(out), out / MANIFEST)))
        print(f"Wrote {scripts} for {len(tasks)} jobs. Send each with sbatch from that folder.")
    else:
        ids = [str(task.slurm_id) for task in tasks]
        shown = ", ".join(ids) if len(ids) < 10 else f"{ids[0]} to {ids[-1]}"
        print(f"Submitted {len(ids)} jobs: {shown}")


def status(folder: Submitted) -> None:
    """List the jobs of a submitted study, and why they wait or have stopped."""
    tasks = mis_em.status(folder)
    for task in tasks:
        print(f"{task.label:22} {task.slurm_id or '':12} {task.state:9} {task.detail}".rstrip())
    print(f"{sum(task.state == 'finished' for task in tasks)} of {len(tasks)} finished")


def collect(
    folder: Submitted,
    check: options.Check = False,
    cache: options.Cache = None,
    verbose: options.Verbose = False,
) -> None:
    """Turn a submitted study's finished jobs into results and a report."""
    results = with_progress(mis_em.collect, folder, options.machine(cache=cache))
    finish(results, folder, check=check, verbose=verbose)
