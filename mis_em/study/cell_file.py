"""The user's own cell family, as a TOML file."""

from __future__ import annotations

import functools
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import Discriminator, Field, Tag

from mis_em.cells.drawing import Outline, circle, draw
from mis_em.cells.family import CellFamily
from mis_em.errors import InputError
from mis_em.formats.touchstone import read_touchstone
from mis_em.study.section import Section, key, number, read_toml, validate
from solver_bridge.mesh.pixels import to_pixels

_MOST_PIXELS_A_SIDE = 240
Length = Annotated[float, Field(strict=True, ge=-1000, le=1000)]
Corners = Annotated[tuple[tuple[Length, Length], ...], Field(min_length=3, max_length=10_000)]
Radius = Annotated[float, Field(strict=True, gt=0, le=1000)]


class Polygon(Section):
    outline: Corners = key(..., "a list of [x, y]")
    holes: tuple[Corners, ...] = key((), "each such a list")


AnyPolygon = Annotated[
    Annotated[Corners, Tag("=list")] | Annotated[Polygon, Tag("=table")],
    Discriminator(lambda value: "=table" if isinstance(value, dict | Polygon) else "=list"),
]


class Layer(Section):
    rectangles: tuple[tuple[Length, Length, Length, Length], ...] = key(
        (), "each [x0, y0, x1, y1] in mm from the cell's lowest corner"
    )
    polygons: tuple[AnyPolygon, ...] = key((), "each a list of [x, y], or a table with holes")
    circles: tuple[tuple[Length, Length, Radius], ...] = key((), "each [x, y, radius]")
    rings: tuple[tuple[Length, Length, Radius, Radius], ...] = key(
        (), "each [x, y, inner radius, outer radius]"
    )

    @property
    def outlines(self) -> list[Outline]:
        return [
            *(
                Outline(p.outline, p.holes) if isinstance(p, Polygon) else Outline(p)
                for p in self.polygons
            ),
            *(Outline(circle(*each)) for each in self.circles),
            *(Outline(circle(x, y, max(r)), [circle(x, y, min(r))]) for x, y, *r in self.rings),
        ]


class State(Section):
    name: str = key(..., "unique in the family", min_length=1, max_length=100)
    layers: tuple[Layer, ...] = key((), "in the order that the wave meets them", max_length=16)
    touchstone: Path | None = key(None, "its response from another solver, used in place of ours")


class CellFile(Section):
    name: str = key("", "by default the file's name", max_length=100)
    period_mm: float = number(..., "the side of the square cell", gt=0, le=600)
    pixel_mm: Annotated[float, Field(strict=True, ge=0.01)] | None = key(
        None, "draws every shape as a staircase of this size; by default they are exact"
    )
    copper_layers: int = number(
        3, "for states with no layers: sets how far apart the ports are", ge=1, le=16
    )
    ports: tuple[str, ...] | None = key(
        None, 'the tables\' order, such as "front y"; by default as they name them', max_length=4
    )
    impedance_ohm: Annotated[float, Field(strict=True, gt=0, le=1e6)] | None = key(
        None, "what the tables are referred to; by default what they say"
    )
    states: tuple[State, ...] = key(..., "up to 256", min_length=1, max_length=256)


def read_family(path: Path, pixel_mm: float | None = None) -> CellFamily:
    """`pixel_mm` is for a file that gives none."""
    try:
        stamp = path.stat()
    except (OSError, ValueError):
        raise InputError(
            f"{path.name!r} is neither a built-in cell (rotator, preserver) nor a file: {path}"
        ) from None
    file, family = _read(path, pixel_mm, stamp.st_mtime_ns, stamp.st_size)
    # The tables may have changed while the cell file has not.
    tables = tuple(
        read_touchstone(_beside(path, state.touchstone), file.ports, file.impedance_ohm)
        for state in file.states
        if state.touchstone
    )
    return replace(family, tables=tables) if tables else family


def _beside(path: Path, named: Path) -> Path:
    return path.parent / str(named).replace("\\", "/")


@functools.lru_cache(8)
def _read(path: Path, pixel_mm: float | None, *_: int) -> tuple[CellFile, CellFamily]:
    keys = read_toml(path)
    try:
        file = validate(CellFile, {"pixel_mm": pixel_mm} | keys)
        return file, _family(file, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _family(file: CellFile, path: Path) -> CellFamily:
    names = tuple(state.name for state in file.states)
    if len(set(names)) < len(names):
        raise InputError(f"two states are named {max(names, key=names.count)!r}")
    if (
        file.pixel_mm
        and not 0 < to_pixels(file.period_mm, file.pixel_mm, "period_mm") <= _MOST_PIXELS_A_SIDE
    ):
        raise InputError(f"a cell may be 1 to {_MOST_PIXELS_A_SIDE} pixels a side")
    tables = [state for state in file.states if state.touchstone]
    if not tables and (file.ports or file.impedance_ohm):
        raise InputError("ports and impedance_ohm are for states with a touchstone file")
    if 0 < len(tables) < len(names):
        raise InputError("give a touchstone file for every state, or for none")
    counts = {len(state.layers) for state in file.states}
    if len(counts) > 1 or counts == {1} or (counts == {0} and not tables):
        raise InputError(
            "every state needs the same number of layers, and at least two. A bare face is {}."
        )
    shapes = []
    for state in file.states:
        layers = state.layers or [Layer()] * file.copper_layers
        try:
            shapes.append(
                tuple(
                    draw(one.rectangles, one.outlines, file.period_mm, file.pixel_mm)
                    for one in layers
                )
            )
        except InputError as error:
            raise InputError(f"state {state.name!r}: {error}") from None
    name, sizes = file.name or path.stem, (file.period_mm, file.pixel_mm)
    return CellFamily(name, *sizes, names, tuple(shapes), path.name, is_drawn=counts != {0})
