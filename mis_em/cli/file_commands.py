"""Commands that read and write files, and simulate nothing."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mis_em
from mis_em.cli import options
from mis_em.errors import InputError


def init(
    path: Annotated[Path, Argument(help="The study to write.")] = Path("study.toml"),
    example: Annotated[
        str, Option(help="demo, 28ghz-strip, small-3d, prototype-strip, and more.")
    ] = "demo",
) -> None:
    """Write a commented study to start from."""
    from mis_em.study.template import commented_study
    from mis_em.text import make_folder, write_text

    text = commented_study(example)
    if path.exists():
        raise InputError(f"{path} exists already. Give another name.")
    make_folder(path.parent)
    write_text(path, text)
    print(f"Wrote {path}")


def report(folder: options.RunFolder, check: options.Check = False) -> None:
    """Remake a run's tables, plots and report, without simulating."""
    results = mis_em.open_results(folder)
    page = mis_em.write_report(results, folder if folder.is_dir() else folder.parent)
    options.finish(results, page.parent, check=check)


def export(study: options.StudyFile, out: options.Out, cache: options.Cache = None) -> None:
    """Write Gerber, drill and DXF files and a stack-up sheet for every board."""
    from mis_em.cli.display import showing_progress

    with showing_progress() as progress:
        notes = mis_em.export(study, out, machine=options.machine(cache=cache), report=progress)
    for note in notes:
        print(f"Warning: {note}")
    print(f"The boards are in {out}, each in a folder of its own from ms1 on")
