"""A finite stack as Meep's tutorials would simulate it: `plain_meep.py STACK.json OUT.npy`.

Millimetre units, an even grid, blocks of metal, a plane wave through the PML, the default Courant
number, and Meep's own far-field transform. It runs in Meep's Python, under MPI, on boards of one
laminate whose copper lies on the grid's lines.
"""

import json
import sys
from pathlib import Path

import meep as mp
import numpy as np

spec = json.loads(Path(sys.argv[1]).read_text())
pixel, frequency = spec["grid_mm"], spec["frequency_ghz"] / 299.792458
padding, pml, boxes = spec["padding_mm"], spec["pml_mm"], np.array(spec["boards"], float)
low, high = boxes[:, :3].min(axis=0), boxes[:, 3:].max(axis=0)
size = np.ceil(high - low + 2 * (padding + pml))
centre = low - padding - pml + size / 2


def block(first, last, material, growth):
    first, last = np.array(first, float), np.array(last, float)
    return mp.Block(
        last - first + growth * pixel, center=(first + last) / 2 - centre, material=material
    )


geometry, loss = [], 2 * np.pi * frequency * spec["permittivity"] * spec["loss_tangent"]
for box in boxes:
    for share, growth in ((0.5, 0.1), (1.0, -0.1)):
        epsilon = 1 + share * (spec["permittivity"] - 1)
        medium = mp.Medium(epsilon=epsilon, D_conductivity=share * loss / epsilon)
        geometry.append(block(box[:3], box[3:], medium, growth))
x0, y0, _, x1, y1, _ = boxes[0]
(left, bottom, _), (right, top, _) = centre - size / 2, centre + size / 2
frame = [
    (left, bottom, x0, top),
    (x1, bottom, right, top),
    (left, bottom, right, y0),
    (left, y1, right, top),
]
for z, rectangles in [(0, frame), *spec["sheets"]]:
    geometry += [block((a, b, z), (c, d, z), mp.metal, 0.1) for a, b, c, d in rectangles]

pulse = mp.GaussianSource(frequency, fwidth=1.2 * frequency, is_integrated=True)
simulation = mp.Simulation(
    size,
    1 / pixel,
    geometry=geometry,
    sources=[mp.Source(pulse, mp.Ex, (0, 0, -padding / 2 - centre[2]), size=(*size[:2], 0))],
    boundary_layers=[mp.PML(pml)],
    eps_averaging=False,
)
# A box on the frame, open below. The frame's image is added to its far field afterwards.
span, top = high - low + padding, high[2] + padding / 2
regions = [mp.Near2FarRegion((0, 0, top - centre[2]), size=(*span[:2], 0))]
for axis in (0, 1):
    for side in (-1, 1):
        where = np.eye(3)[axis] * side * span[axis] / 2 + (0, 0, top / 2 - centre[2])
        extent = np.array([*span[:2], top]) * (1 - np.eye(3)[axis])
        regions.append(mp.Near2FarRegion(where, size=extent, weight=side))
transform = simulation.add_near2far([frequency], *regions)
mp.verbosity(0)
simulation.run(until=spec["max_travel_mm"])

far, (theta, phi) = 1e6, spec["direction"]
way = far * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
direct, image = (
    np.array(simulation.get_farfield(transform, mp.Vector3(*(way * flip - centre)))[:3])
    for flip in (np.ones(3), np.array([1, 1, -1]))
)
if mp.am_master():
    # Real fields take half of the pulse, and a sheet of current sends half of that each way.
    incident = -pulse.fourier_transform(frequency) / 4 * np.exp(1j * np.pi * frequency * padding)
    field = far * (direct + image * [-1, -1, 1]) * np.exp(-2j * np.pi * frequency * far)
    np.save(sys.argv[2], np.conj(field / incident))
