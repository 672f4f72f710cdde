"""This module reads a user's own family of cells from its TOML file."""

from __future__ import annotations

import functools
import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Literal

from geometry.copper import Shape
from mis_em.cells.drawing import Canvas
from mis_em.cells.family import MOST_STATES, CellFamily
from mis_em.errors import InputError, naming
from mis_em.formats.touchstone import read_touchstone
from mis_em.study.cell_drawings import AnyOutline, Drawings, DrawnOutline, beside, is_dxf
from mis_em.study.cell_layers import Layer
from mis_em.study.expressions import FUNCTIONS, Values
from mis_em.study.parameters import Parameter, Range, Ranges, combinations, values_of
from mis_em.study.section import Section, key, number, read_toml, validate
from mis_em.study.substrate import LONGEST_MM
from mis_em.text import read_bytes
from solver_bridge.mesh.pixels import to_pixels

_MOST_PIXELS_A_SIDE = 240
_MOST_LAYERS = 16


class State(Section):
    name: str = key("", "unique in the family; needed unless parameters name it", max_length=100)
    layers: tuple[Layer, ...] = key((), "in the order that the wave meets them")
    outline: AnyOutline | None = key(None, "in place of the file's `outline`")
    touchstone: Path | None = key(None, "its response from another solver, used in place of ours")

    @property
    def layer_count(self) -> int:
        return sum(layer.repeat for layer in self.layers)

    @property
    def names(self) -> set[str]:
        """Return the names of the parameters that the state's layers use."""
        return {name for layer in self.layers for name in layer.names}


class CellFile(Section):
    name: str = key("", "by default the file's name", max_length=100)
    period_mm: float = number(..., "the side of the square cell", gt=0, le=LONGEST_MM)
    pixel_mm: float | None = number(
        None, "draws every shape as a staircase of this size; by default they are exact", ge=0.01
    )
    origin: Literal["corner", "centre", "center"] | None = key(
        None, 'x = y = 0 is the cell\'s lowest "corner" or its "centre"; for shapes, the corner'
    )
    outline: AnyOutline | None = key(
        None, "the cell's square in the drawings: [x0, y0, x1, y1] in mm, a file, or a table"
    )
    dxf_unit: Literal["mm", "cm", "m", "um", "inch", "mil"] | None = key(
        None, "mm, cm, m, um, inch or mil; by default what each DXF file says"
    )
    crop: bool = number(False, "cuts off copper outside the cell, which is otherwise refused")
    copper_layers: int = number(
        3, "for states with no layers: sets how far apart the ports are", ge=1, le=_MOST_LAYERS
    )
    ports: tuple[str, ...] | None = key(
        None, 'the tables\' order, such as "front y"; by default as they name them', max_length=4
    )
    impedance_ohm: float | None = number(
        None, "what the tables are referred to; by default what they say", gt=0, le=1e6
    )
    parameters: dict[str, Parameter] = key({}, "each a range, a list of values, or one value")
    states: tuple[State, ...] = key(
        ..., "up to 256, with those that parameters make", min_length=1, max_length=MOST_STATES
    )

    @property
    def drawings(self) -> set[Path]:
        """Return every DXF and Gerber file that the cell file names."""
        outlines = (self.outline, *(state.outline for state in self.states))
        named = [each.file if isinstance(each, DrawnOutline) else each for each in outlines]
        named += [layer.file for state in self.states for layer in state.layers]
        return {each for each in named if isinstance(each, Path)}


def read_family(path: Path, pixel_mm: float | None = None) -> CellFamily:
    """Read a cell file. If it gives no pixel of its own, its shapes are drawn on `pixel_mm`."""
    if not os.path.exists(path):  # noqa: PTH110  Unlike pathlib's, it takes any name.
        raise InputError(
            f"{path.name!r} is neither a built-in cell (rotator, preserver, isotropic) "
            f"nor a file: {path}"
        )
    digest = _digest(path)
    file = _keys(path, pixel_mm, digest)
    with naming(path):
        drawings = (_digest(beside(path, named)) for named in sorted(file.drawings))
        family = _family(path, pixel_mm, digest, *drawings)
    # The tables may have changed while the cell file has not.
    named = (beside(path, state.touchstone) for state in file.states if state.touchstone)
    tables = tuple(read_touchstone(each, file.ports, file.impedance_ohm) for each in named)
    return replace(family, tables=tables) if tables else family


def _digest(path: Path) -> bytes:
    """Hash a file for the caches below, since an edit may leave its size and time as they were."""
    return hashlib.sha256(read_bytes(path)).digest()


@functools.lru_cache(8)
def _keys(path: Path, pixel_mm: float | None, _: bytes) -> CellFile:
    keys = read_toml(path)
    parameters = keys.get("parameters")
    # Each range is checked first, so that a fault in it is told with its name.
    for name, parameter in parameters.items() if isinstance(parameters, dict) else ():
        if isinstance(parameter, dict):
            with naming(f"{path}: parameters.{name}"):
                validate(Range, parameter)
    with naming(path):
        return validate(CellFile, {"pixel_mm": pixel_mm} | keys)


@functools.lru_cache(8)
def _family(path: Path, pixel_mm: float | None, digest: bytes, *_: bytes) -> CellFamily:
    """Draw every state. The digests of the file and of its drawings only key the cache."""
    file = _keys(path, pixel_mm, digest)
    _check(file)
    values = values_of(file.parameters, file.period_mm)
    variants = _variants(file, values)
    low_mm = 0 if file.origin in (None, "corner") else -file.period_mm / 2
    canvas = Canvas(file.period_mm, file.pixel_mm, low_mm, file.crop)
    drawings = Drawings(path, canvas, file.origin, file.dxf_unit)
    corners = drawings.corners([(s.layers, s.outline or file.outline) for s in file.states])

    shapes, drawers = {}, {}
    for state, corner, named_values in zip(file.states, corners, variants, strict=True):
        layers = state.layers or [Layer(repeat=file.copper_layers)]
        with naming(f"state {named_values[0][0]!r}"):
            drawn = [(layer, drawings.copper(layer, corner)) for layer in layers]
        varied = tuple(n for n, each in values.items() if n in state.names and len(each) > 1)
        draw = drawers[state.name, varied] = functools.partial(_draw, drawn, canvas)
        for name, chosen in named_values:
            with naming(f"state {name!r}"):
                shapes[name] = draw(chosen)

    head = file.name or path.stem, file.period_mm, file.pixel_mm
    is_drawn = bool(file.states[0].layers)
    family = CellFamily(*head, tuple(shapes), tuple(shapes.values()), path.name, is_drawn=is_drawn)
    ranges = (n for n, each in file.parameters.items() if isinstance(each, Range))
    if not file.pixel_mm and (ranged := frozenset(n for n in ranges if len(values[n]) > 1)):
        return replace(family, continuum=Ranges(values, ranged, drawers))
    return family


def _draw(
    layers: list[tuple[Layer, Shape | None]], canvas: Canvas, values: Values
) -> tuple[Shape, ...]:
    """Draw one state's layers, each of which comes with the copper of its file."""
    copies = ([layer.copper(values, canvas, copper)] * layer.repeat for layer, copper in layers)
    return tuple(shape for each in copies for shape in each)


def _variants(file: CellFile, values: dict[str, list[float]]) -> list[list[tuple[str, Values]]]:
    """Return, for each of the file's states, the names and values of those that it stands for."""
    variants = []
    for i, state in enumerate(file.states):
        choices = combinations(values, state.names)
        if len(choices) > 1 and state.touchstone:
            raise InputError(f"states[{i}] varies with a parameter, so no one touchstone file fits")
        if len(choices) == 1 and not state.name and not state.names:
            raise InputError(f"states[{i}].name is missing")
        variants.append(
            [(" ".join(filter(None, (state.name, label))) or str(i), v) for label, v in choices]
        )
    used = {name for state in file.states for name in state.names}
    idle = [name for name, each in values.items() if len(each) > 1 and name not in used]
    if idle and used <= {*values, *FUNCTIONS}:  # A misspelt name is the better thing to report.
        raise InputError(f"no state uses the parameter {idle[0]}")
    names = [name for each in variants for name, _ in each]
    if len(names) > MOST_STATES:
        raise InputError(f"there are {len(names)} states in all, and the limit is {MOST_STATES}")
    if len(set(names)) < len(names):
        raise InputError(f"two states are named {max(names, key=names.count)!r}")
    return variants


def _check(file: CellFile) -> None:
    """Refuse keys that contradict each other."""
    pixels = to_pixels(file.period_mm, file.pixel_mm, "period_mm") if file.pixel_mm else 1
    if not 0 < pixels <= _MOST_PIXELS_A_SIDE:
        raise InputError(f"a cell may be 1 to {_MOST_PIXELS_A_SIDE} pixels a side")
    tables = [state for state in file.states if state.touchstone]
    if not tables and (file.ports or file.impedance_ohm):
        raise InputError("ports and impedance_ohm are for states with a touchstone file")
    if 0 < len(tables) < len(file.states):
        raise InputError("give a touchstone file for every state, or for none")
    counts = {state.layer_count for state in file.states}
    if len(counts) > 1 or counts == {1} or (counts == {0} and not tables):
        raise InputError(
            "every state needs the same number of layers, and at least two. A bare face is {}."
        )
    if max(counts) > _MOST_LAYERS:
        raise InputError(f"a cell may have up to {_MOST_LAYERS} layers")
    layers = [layer for state in file.states for layer in state.layers]
    without_dxf = (layer for layer in layers if not (layer.file and is_dxf(layer.file)))
    if any(layer.dxf_layer or layer.dxf_edge for layer in without_dxf):
        raise InputError("dxf_layer and dxf_edge are for a layer whose file is a .dxf")
    has_outline = file.outline or any(state.outline for state in file.states)
    if (has_outline or file.dxf_unit) and not any(layer.file for layer in layers):
        raise InputError("outline and dxf_unit are for layers with a file")
