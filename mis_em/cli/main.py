"""This module is the `mis-em` program: it lists the commands, and sets the exit status."""

from __future__ import annotations

import logging
import signal
import sys
from typing import Annotated, NoReturn

import typer

import mis_em
from mis_em.cli import cluster_commands, design_commands, exchange_commands, run_commands
from mis_em.cli.answering import WARNINGS, take_warnings
from mis_em.errors import InputError, MisEmError, TooLargeError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run_commands.init,
    run_commands.plan,
    run_commands.run,
    run_commands.report,
    run_commands.converge,
    run_commands.crosscheck,
    run_commands.refine,
    exchange_commands.export,
    exchange_commands.check_boards,
    exchange_commands.pattern,
    exchange_commands.compare,
    run_commands.doctor,
    design_commands.optimize,
    design_commands.cells,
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
    """Run a command. Exit with 2 on bad input, and with 1 on any other failure."""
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
        for warning in take_warnings():  # They must not spoil JSON.
            print(f"Warning: {warning}", file=sys.stderr if "--json" in sys.argv else sys.stdout)


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
