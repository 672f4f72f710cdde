"""This module writes a board as DXF: each copper layer's contours, the outline and the holes."""

import io

import shapely
from ezdxf import filemanagement, units

from geometry.copper import Shape, polygons
from geometry.fabrication.panel import Panel


def layer_shapes(panel: Panel) -> dict[str, Shape]:
    """Return what is drawn on each copper layer and on the outline's, by the layer's name."""
    copper: dict[str, Shape] = {
        f"L{layer + 1}": shapely.GeometryCollection([cells, *panel.marks_on(layer)])
        for layer, cells in enumerate(panel.copper)
    }
    return copper | {"OUTLINE": panel.outline}


def drawing(panel: Panel) -> str:
    """Return the DXF text. Contours run anticlockwise around copper, and clockwise around holes."""
    document = filemanagement.new("R2010", units=units.MM)
    space = document.modelspace()
    for colour, (name, shape) in enumerate(layer_shapes(panel).items(), start=1):
        document.layers.add(name, color=colour)
        for polygon in polygons(shape):
            for ring in shapely.get_rings(polygon):
                space.add_lwpolyline(ring.coords[:-1], close=True, dxfattribs={"layer": name})
    holes = {"layer": document.layers.add("HOLES").dxf.name}
    for centre in panel.holes_mm:
        space.add_circle(centre, panel.hole_mm / 2, dxfattribs=holes)
    document.write(text := io.StringIO())
    return text.getvalue()
