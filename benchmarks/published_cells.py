"""Periodic cells with published resonances, through cell files, as a Markdown table.

The crosses are from Barlevy's dissertation (UCLA, 1998). The filter was run in HFSS by Peter Simon,
for the manual of PSSFSS.jl.
"""

import tempfile
from pathlib import Path

import numpy as np
import shapely
import tomli_w

import mis_em


def cross(period, span, width):
    middle = period / 2
    arm = shapely.box(middle - span / 2, middle - width / 2, middle + span / 2, middle + width / 2)
    return arm | shapely.transform(arm, np.fliplr)


def slab(thickness_mm, permittivity):
    return {"thickness_mm": thickness_mm, "permittivity": permittivity, "loss_tangent": 0.0}


def corners(shape):
    return shape.exterior.coords[:-1]


def power(period, layers, substrate, band):
    """A cell's pixels, and the power that it passes: in its library, and on the grid."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "cell.toml")
        path.write_text(
            tomli_w.dumps({"period_mm": period, "states": [{"name": "a", "layers": layers}]})
        )
        study = mis_em.make_study(
            frequency_ghz=band.mean(),
            surfaces={
                "ms1": [1, 2],
                "ms2": [1, 2],
                "pitch_mm": period,
                "ms1_cell": str(path),
                "ms2_cell": str(path),
            },
            substrate=substrate,
            fabrication={"copper": "ideal"},
            sweep={"frequencies_ghz": band[[0, -1]].tolist()},
        )
        library, _ = mis_em.characterise(study)
    both = [
        [each.transmission(ghz)[0, 0, 0] for ghz in band] for each in (library, library.on_grid())
    ]
    return round(period / study.solver.grid_mm), np.abs(both) ** 2


def rows():
    layers = [{"polygons": [corners(cross(10, 6.875, 0.625))]}, {}]
    for name, permittivity, published in (("in air", 1.0, 20.65), ("on 3 mm of ε = 2", 2.0, 16.82)):
        band = published * np.linspace(0.95, 1.05, 501)
        pixels, passed = power(10.0, layers, slab(3.0, permittivity), band)
        yield f"A cross {name}: total reflection", published, pixels, band[passed.argmin(axis=1)]

    outer, band = cross(8.61, 8.0, 1.4), np.linspace(7.9, 10.7, 1401)
    screen = {"outline": corners(shapely.box(0, 0, 8.61, 8.61)), "holes": [corners(outer)]}
    sheet = {"polygons": [screen, corners(outer.buffer(-0.23, join_style="mitre"))]}
    layers = [slab(11.0, 1.3), "copper", slab(6.0, 1.9), "copper", slab(11.0, 1.3)]
    pixels, passed = power(8.61, [sheet, sheet], {"layers": layers}, band)
    for edge, published, end in (("lower", 8.332, 0), ("upper", 10.190, -1)):
        found = [band[each > 10**-0.3][end] for each in passed]
        yield f"A filter of 0.23 mm slots: {edge} −3 dB", published, pixels, found


if __name__ == "__main__":
    print("| Cell | Published, GHz | Pixels | Library | On Meep's grid |\n|---|---|---|---|---|")
    for name, published, pixels, found in rows():
        errors = " | ".join(f"{each / published - 1:+.1%}" for each in found)
        print(f"| {name} | {published:g} | {pixels} | {errors} |", flush=True)
