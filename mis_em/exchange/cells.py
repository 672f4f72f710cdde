"""This module writes a family of cells as files that a study can name."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import tomli_w

from geometry.copper import polygons
from mis_em.cells.family import CellFamily
from mis_em.cells.library import CellLibrary
from mis_em.cells.tables import s_parameters
from mis_em.formats.touchstone import write_touchstone
from mis_em.ownership import destinations, digest, is_ours, locked, staging, take_over
from mis_em.text import write_text
from solver_bridge.mesh.pixels import merge_rectangles


@contextlib.contextmanager
def replacing_families(out: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files go into `out` if the block succeeds.

    A study may name the files of a family that is there, so those that would change are kept.
    """
    with staging(out) as new:
        yield new
        with locked(out):
            paths = destinations(new, out)
            changed = [p for p in paths if digest(p) != digest(new / p.relative_to(out))]
            # A library's bytes differ from save to save, and a user's edits are kept in any case.
            # So only the other files tell whether the family is another.
            edited = {path for path in changed if path.exists() and not is_ours(path, "cells")}
            keep = any(path.suffix != ".nc" for path in set(changed) - edited)
            take_over(new, out, "cells", changed, keep=keep)


def write_family(family: CellFamily, library: CellLibrary, folder: Path) -> None:
    """Write each state's Touchstone file, a `table.toml` that lists them, and a `cell.toml`."""
    folder.mkdir(parents=True, exist_ok=True)
    tabled, drawn, band = [], [], library.data.frequency.values
    for i, s in enumerate(s_parameters(library)):
        name = f"state-{i:02d}.s4p"
        write_touchstone(folder / name, band, s, library.stack_up.thickness_mm)
        tabled.append({"name": family.states[i], "touchstone": name})
        drawn.append({"name": family.states[i], "layers": _layers(family, i)})
    head: dict[str, Any] = {"name": family.name, "period_mm": family.period_mm}
    head |= {"pixel_mm": family.pixel_mm} if family.pixel_mm else {}
    table = head | {"copper_layers": family.layers, "states": tabled}
    write_text(folder / "table.toml", tomli_w.dumps(table))
    if family.is_drawn:
        write_text(folder / "cell.toml", tomli_w.dumps(head | {"states": drawn}))


def _layers(family: CellFamily, state: int) -> list[dict[str, Any]]:
    """Return a state's layers as a cell file gives them: as rectangles if they lie on pixels."""
    if family.pixel_mm:
        boxes = (np.multiply(merge_rectangles(e), family.pixel_mm) for e in family.pixels[state])
        return [{"rectangles": each.round(9).tolist()} for each in boxes]

    def keys(polygon: shapely.Polygon) -> dict[str, Any]:
        holes = [hole.coords[:-1] for hole in polygon.interiors]
        return {"outline": polygon.exterior.coords[:-1], "holes": holes}

    return [{"polygons": list(map(keys, polygons(shape)))} for shape in family.shapes[state]]
