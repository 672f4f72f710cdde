"""The `mis-em` program: its commands, and its exit status."""

from __future__ import annotations

import logging
import signal
import sys
from typing import Annotated, NoReturn

import typer

import mis_em
from mis_em.cli import (
    analysis_commands,
    board_commands,
    cell_commands,
    cluster_commands,
    design_commands,
    file_commands,
    pattern_commands,
    run_commands,
)
from mis_em.cli.answering import WARNINGS
from mis_em.errors import InputError, MisEmError, TooLargeError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    file_commands.init,
    run_commands.plan,
    run_commands.run,
    file_commands.report,
    analysis_commands.converge,
    analysis_commands.crosscheck,
    analysis_commands.refine,
    board_commands.export,
    board_commands.check_boards,
    pattern_commands.pattern,
    pattern_commands.compare,
    run_commands.doctor,
    design_commands.optimize,
    cell_commands.cells,
    design_commands.paper,
    cluster_commands.submit,
    cluster_commands.status,
    cluster_commands.collect,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"mis-em {mis_em.__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Design a movable intelligent surface, and learn what the real stack will do."""


def main() -> None:
    """Exit with 2 on bad input, and 1 on any other failure."""
    # Leave as after Ctrl-C, which stops the workers.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    logging.getLogger("mis_em").addHandler(WARNINGS)
    try:
        app()
    except (InputError, TooLargeError) as error:
        _fail(str(error), 2)
    except MisEmError as error:
        _fail(str(error), 1)
    except OSError as error:
        where = f": {error.filename}" if error.filename else ""
        _fail(f"{error.strerror or error}{where}. Finished jobs are kept.", 1)
    except MemoryError:
        _fail("out of memory. Finished jobs are kept.", 1)
    finally:
        WARNINGS.print()


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
