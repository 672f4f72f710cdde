"""What the boards are made of, and how well their cells give the phases."""

from __future__ import annotations

import xarray as xr

from geometry.stack_up import Dielectric
from mis_em.models.assembly import Assembly
from mis_em.report.tables.table import Table, text
from mis_em.results.poses import surface_names


def stack_up_table(assembly: Assembly) -> Table:
    """From the top down, as it is drawn and as the Gerber files are numbered."""
    table = Table.of("Layers", "", "layer", "material", "mm", "ε", "tan δ")
    table.caption = "The wave meets the last row first. L1 is each board's top, as in its Gerbers."

    def add(part: str, layer: int | Dielectric) -> None:
        if isinstance(layer, int):
            table.add_row(part, f"L{layer}", "copper", f"{assembly.foil.thickness_mm:g}", "", "")
        else:
            values = layer.thickness_mm, layer.permittivity, layer.loss_tangent
            table.add_row(part, layer.role, layer.name, *(f"{value:.9g}" for value in values))

    for i, stack_up in reversed(list(enumerate(assembly.stack_ups))):
        for layer in stack_up.from_the_top():
            add(f"MS {i + 1}", layer)
        if i:
            add("gap", assembly.gaps[i - 1])
    return table


def mapping_table(point: xr.Dataset) -> Table:
    table = Table.of(
        "Phases as cells",
        "surface",
        "cells",
        "rms\ndeviation °",
        "largest\ndeviation °",
        "common\nphase °",
    )
    for name in surface_names(point):
        error = point[f"{name}_phase_error_deg"]
        table.add_row(
            f"MS {name[-1]}",
            point[f"{name}_state"].attrs["family"],
            text((error**2).mean() ** 0.5),
            text(abs(error).max()),
            text(point[f"{name}_common_phase_deg"]),
        )
    return table
