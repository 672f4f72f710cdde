"""Tables in a terminal."""

from __future__ import annotations

import rich.table
import xarray as xr
from rich import box
from rich.console import Console

from mis_em.analysis.verdict import verdict
from mis_em.report.table import Table
from mis_em.report.tables import tables, warnings
from mis_em.report.verdict_tables import verdict_table


def print_summary(results: xr.Dataset) -> None:
    """The figures at the design frequency, the run's warnings, and last the verdict."""
    for table in tables(results).values():
        print_table(table)
    for warning in warnings(results):
        print(f"Warning: {warning}")
    if (judged := verdict(results)).judgements:
        print_table(verdict_table(judged))


def print_table(table: Table) -> None:
    drawn = rich.table.Table(
        title=table.title,
        caption=table.caption and f"{table.caption}\n",
        box=box.SIMPLE_HEAD,
        title_justify="left",
        caption_justify="left",
        title_style="bold",
        padding=(0, 1, 0, 0),
        min_width=70,
    )
    for header in table.headers:
        drawn.add_column(header, justify="right", overflow="fold")
    for row in table.rows:
        drawn.add_row(*row, style="bold" if row[1].startswith("*") else None)
    console = Console(markup=False, emoji=False, highlight=False)
    console.width = max(console.width, 100)
    console.print(drawn)
