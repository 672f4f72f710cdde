"""This module puts into words what a board house needs to know of one board."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping

import numpy as np

from geometry.border import HOLE_PITCH_MM, holes_mm
from geometry.copper import is_round, size_mm
from geometry.fabrication.package import (
    DRILLING_MM,
    FINISH,
    ROUTING_MM,
    finished_mm,
    ordered_copper_mm,
)
from geometry.fabrication.parts import Part
from geometry.foil import Foil
from mis_em.exchange.boards.order import Order, Paperwork
from mis_em.fields.polarisation import in_words
from mis_em.provenance import provenance
from mis_em.version import VERSION

_OUNCE_MM = 0.035


def heading(what: str, papers: Paperwork) -> Iterator[str]:
    """Yield a sheet's first lines: `what` it is, the design, the verdict and how it was made."""
    record = provenance()
    yield f"{what} for {json.dumps(papers.title, ensure_ascii=False)}"
    yield f"Design: {papers.design}"
    yield f"Verdict: {papers.verdict}"
    yield f"Made by mis-em {VERSION} on {record['created']}: {record['command']}\n"


def stack_up_sheet(
    order: Order, part: Part, papers: Paperwork, specified: Mapping[str, str]
) -> Iterator[str]:
    """Yield the lines of a board's sheet. `specified` holds the items of its `specification`."""
    assembly = order.scene.assembly
    yield from heading(f"Stack-up of {part.title}", papers)
    for name, value in specified.items():
        yield f"{name}: {value}"
    yield f"Copper was simulated as {assembly.foil}.\n"
    yield "Top: the wave leaves here. Every file is seen from the top; mirror none of them."
    for layer in part.stack_up.from_the_top():
        if isinstance(layer, int):
            yield f"  L{layer}  copper, {part.name}-L{layer}.gbr"
        else:
            yield f"      {layer.role}, {layer}"
    yield "Bottom: the wave enters here.\n"
    for number, gap in enumerate(assembly.gaps, start=1):
        top = f"MS {number}'s top"
        facing = f"faces {top} across {gap}" if gap.thickness_mm else f"touches {top}"
        yield f"MS {number + 1}'s bottom {facing}."
    alike = ["", "Both have x and y the same way round. ", "All have x and y the same way round. "]
    polarised = f"The incident wave is polarised {in_words(order.scene.source.jones)}."
    yield f"{alike[min(len(assembly.gaps), 2)]}{polarised}\n"
    yield from papers.notes


def specification(
    part: Part, foil: Foil, papers: Paperwork, widths_mm: Mapping[str, float]
) -> dict[str, str]:
    """Return the items that the stack-up sheet and the fabrication drawing both state, by name."""
    panel, layers = part.panel, part.stack_up.dielectrics
    limits = papers.tolerances[part.surface - 1]
    size, apart = "{:g} x {:g} mm".format(*size_mm(panel.outline)), f"{HOLE_PITCH_MM:g} mm apart"
    if is_round(panel.outline):
        size = f"round, {size_mm(panel.outline)[0]:g} mm across"
        apart = f"{360 / max(1, len(panel.holes_mm)):g} degrees apart, the first on +x"
    usual = holes_mm(panel.aperture, round(panel.aperture.bounds[0], 9))
    if len(usual) != len(panel.holes_mm) or not np.allclose(usual, panel.holes_mm, atol=1e-3):
        apart = "unevenly spaced: see the drill file"
    holes = f"{len(panel.holes_mm)} of {panel.hole_mm:g} mm, not plated, {apart}"
    cores, films, covers = (
        "; ".join(dict.fromkeys(str(layer) for layer in layers if layer.role == role))
        for role in ("laminate", "film", "cover")
    )
    copper_mm = ordered_copper_mm(foil)
    no_film = "none" if len(part.layers) == 2 else "none was simulated: ask before you add any"
    return {
        "Board": f"{size}, {part.stack_up.thickness_mm:.9g} mm thick without its copper and "
        f"{finished_mm(part, foil):.4g} mm with it",
        "Laminate core": f"{cores or 'none'}. No substitute.",
        "Bonding film": films or no_film,
        "Copper weight": f"{round(copper_mm / _OUNCE_MM, 1):g} oz ({1e3 * copper_mm:g} um) "
        f"finished, on all {len(part.layers)} layers. Do not plate it up.",
        "Finish": f"{FINISH}, or immersion silver. No nickel (ENIG) and no solder (HASL).",
        "Solder mask": f"{covers}, over the whole board" if covers else "none",
        "Legend": "none. Add no copper thieving, logo or date code.",
        "Holes": holes if panel.holes_mm else "none",
        **{
            f"Narrowest {kind}": f"{width:.3g} mm" if math.isfinite(width) else "none"
            for kind, width in widths_mm.items()
        },
        "Tolerances": f"copper edges +/-{1e3 * limits['etch_mm']:.0f} um, core thickness "
        f"+/-{limits['thickness_mm']:.2g} mm, permittivity +/-{limits['permittivity']:.2g}, "
        f"holes +/-{DRILLING_MM:g} mm, outline +/-{ROUTING_MM:g} mm",
    }
