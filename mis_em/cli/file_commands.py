"""Commands that read and write files, and simulate nothing."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mis_em
from mis_em.cli import options
from mis_em.cli.answering import finish
from mis_em.errors import InputError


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
    if path.exists():
        raise InputError(f"{path} exists already. Give another name.")
    make_folder(path.parent)
    write_text(path, text)
    print(f"Wrote {path}\nNext: mis-em run {shlex.quote(str(path))} --out run")


def report(
    folder: options.RunFolder, check: options.Check = False, verbose: options.Verbose = False
) -> None:
    """Give a run's answer again, and remake its report, without simulating."""
    from mis_em.cli.display import showing_progress

    results = mis_em.open_results(folder)
    with showing_progress() as progress:
        page = mis_em.write_report(results, folder if folder.is_dir() else folder.parent, progress)
    finish(results, page.parent, check=check, verbose=verbose)
