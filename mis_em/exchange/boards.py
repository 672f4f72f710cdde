"""Boards as the files that a board house needs."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from geometry.border import HOLE_PITCH_MM
from geometry.copper import is_round, size_mm
from geometry.fabrication import dxf, gerber
from geometry.fabrication.panel import Panel
from geometry.fabrication.rules import narrowest
from geometry.foil import Foil
from geometry.stack_up import Dielectric, StackUp
from mis_em.errors import InputError
from mis_em.fields.polarisation import Jones, in_words
from mis_em.provenance import provenance
from mis_em.text import make_folder, write_text
from mis_em.version import VERSION

_MOST_LAYERS = 16


def check_widths(name: str, panel: Panel, limits_mm: Mapping[str, float]) -> dict[str, float]:
    """The narrowest trace and space in mm, which must keep to their limits."""
    layers, found = [narrowest(copper, panel.outline) for copper in panel.copper], {}
    for kind, limit in limits_mm.items():
        found[kind], number = min((widths[kind], i) for i, widths in enumerate(layers, start=1))
        if found[kind] < limit - 1e-9:
            corner = " Two shapes touch only at a corner." if found[kind] == 0 else ""
            raise InputError(
                f"{name}, layer L{number}, has a {kind} of {found[kind]:.3g} mm, "
                f"below fabrication.min_{kind}_mm = {limit:g}.{corner}"
            )
    return found


def write_board(name: str, panel: Panel, sheet: Sequence[str], out: Path) -> None:
    count = len(panel.copper)
    files = {f"L{i + 1}.gbr": gerber.copper_layer(panel, i, VERSION) for i in range(count)}
    files |= {"outline.gbr": gerber.outline(panel, VERSION), "holes.drl": gerber.drill(panel)}
    files |= {"board.dxf": dxf.drawing(panel), "stack-up.txt": "\n".join([*sheet, ""])}
    make_folder(folder := out / name)
    for suffix, text in files.items():
        write_text(folder / f"{name}-{suffix}", text)
    for number in range(count + 1, _MOST_LAYERS + 1):  # of an earlier, thicker board
        (folder / f"{name}-L{number}.gbr").unlink(missing_ok=True)


def fabrication_sheet(
    name: str,
    title: str,
    panel: Panel,
    stack_up: StackUp,
    foil: Foil,
    gaps: Sequence[Dielectric],
    widths_mm: Mapping[str, float],
    incident: Jones,
) -> Iterator[str]:
    record = provenance()
    yield f"Stack-up of MS {name[-1]} for {json.dumps(title, ensure_ascii=False)}"
    yield f"Made by mis-em {VERSION} on {record['created']}: {record['command']}\n"
    size = "{:g} x {:g} mm".format(*size_mm(panel.outline))
    apart = f"{HOLE_PITCH_MM:g} mm apart"
    if is_round(panel.outline):
        size = f"round, {size_mm(panel.outline)[0]:g} mm across"
        apart = f"{360 / max(1, len(panel.holes_mm)):g} degrees apart, the first on +x"
    yield f"Board: {size}, {stack_up.thickness_mm:.9g} mm thick without its copper"
    holes = f"{len(panel.holes_mm)} of {panel.hole_mm:g} mm, not plated, {apart}"
    yield f"Holes: {holes if panel.holes_mm else 'none'}"
    for kind, width in widths_mm.items():
        yield f"Narrowest {kind}: " + (f"{width:.3g} mm" if math.isfinite(width) else "none")
    yield "No legend, and no solder mask or film but what is listed here, over the whole board."
    yield f"Copper was simulated as {foil}.\n"
    yield "Top: the wave leaves here. Every file is seen from the top; mirror none of them."
    for number, group in enumerate(stack_up.groups[::-1]):
        yield from [f"  L{number}  copper, {name}-L{number}.gbr"] * (number > 0)
        yield from (f"      {layer.role}, {layer}" for layer in group[::-1])
    yield "Bottom: the wave enters here.\n"
    for number, gap in enumerate(gaps, start=1):
        top = f"MS {number}'s top"
        facing = f"faces {top} across {gap}" if gap.thickness_mm else f"touches {top}"
        yield f"MS {number + 1}'s bottom {facing}."
    alike = ["", "Both have x and y the same way round. ", "All have x and y the same way round. "]
    yield f"{alike[min(len(gaps), 2)]}The incident wave is polarised {in_words(incident)}.\n"
