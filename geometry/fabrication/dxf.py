"""A board as DXF: each copper layer's closed contours, the outline and the holes."""

import io
from collections import defaultdict

import numpy as np
from ezdxf import filemanagement, units

from geometry.fabrication.panel import HOLE_MM, Panel
from geometry.grid import Bitmap

Corner = tuple[int, int]
# For each side of a pixel: its direction with the copper on the left, and where it starts.
_SIDES = (((1, 0), (0, 0)), ((0, 1), (1, 0)), ((-1, 0), (1, 1)), ((0, -1), (0, 1)))


def drawing(panel: Panel) -> str:
    document = filemanagement.new("R2010", units=units.MM)
    space, pixel = document.modelspace(), panel.board.pixel_mm
    for number, copper in enumerate(panel.copper, start=1):
        layer = {"layer": document.layers.add(f"L{number}", color=number).dxf.name}
        for contour in contours(copper):
            corners = [(x * pixel, y * pixel) for x, y in contour]
            space.add_lwpolyline(corners, close=True, dxfattribs=layer)
    outline, holes = ({"layer": document.layers.add(n).dxf.name} for n in ("OUTLINE", "HOLES"))
    space.add_lwpolyline(panel.outline_mm, close=True, dxfattribs=outline)
    for centre in panel.holes_mm:
        space.add_circle(centre, HOLE_MM / 2, dxfattribs=holes)
    document.write(text := io.StringIO())
    return text.getvalue()


def contours(copper: Bitmap) -> list[list[Corner]]:
    """Anticlockwise around copper, and clockwise around the holes in it."""
    padded = np.pad(copper, 1)
    ways: dict[Corner, list[Corner]] = defaultdict(list)
    for (dx, dy), (x0, y0) in _SIDES:
        open_side = padded & ~np.roll(padded, (dx, -dy), (0, 1))
        for y, x in (np.argwhere(open_side) - 1).tolist():
            ways[x + x0, y + y0].append((dx, dy))
    loops = []
    for start in list(ways):
        while ways[start]:
            loop: list[Corner] = []
            here, last = start, None
            while not loop or here != start:
                if (step := ways[here].pop()) != last:
                    loop.append(here)
                here, last = (here[0] + step[0], here[1] + step[1]), step
            loops.append(loop)
    return loops
