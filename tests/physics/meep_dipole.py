"""Run in Meep's Python: a dipole's near fields on a box, and Meep's own far field of it."""

import itertools
import json
import sys

import meep as mp
import numpy as np

RESOLUTION, HALF, FAR = 30, 0.25, 1e4
E, H = (mp.Ex, mp.Ey, mp.Ez), (mp.Hx, mp.Hy, mp.Hz)

mp.verbosity(0)
source = mp.Source(mp.GaussianSource(1, fwidth=1.5), mp.Ex, mp.Vector3(0.05, 0.0, 0.1 / 3))
simulation = mp.Simulation(
    mp.Vector3(1.4, 1.4, 1.4), RESOLUTION, boundary_layers=[mp.PML(0.3)], sources=[source]
)
along = np.linspace(-HALF, HALF, round(2 * HALF * RESOLUTION) + 1)
trapezoid = np.gradient(along) * np.r_[0.5, np.ones(len(along) - 2), 0.5]
faces, regions, monitors = [], [], []
for axis, outward in itertools.product(range(3), (-1, 1)):
    centre = mp.Vector3(*(outward * HALF * (a == axis) for a in range(3)))
    size = mp.Vector3(*(2 * HALF * (a != axis) for a in range(3)))
    regions.append(mp.Near2FarRegion(centre, size, weight=outward))
    parts = [field[(axis + turn) % 3] for field in (E, H) for turn in (1, 2)]
    monitors.append((simulation.add_dft_fields(parts, [1], center=centre, size=size), parts))
    points = [[outward * HALF] if a == axis else along.tolist() for a in range(3)]
    weights = [[1.0] if a == axis else trapezoid.tolist() for a in range(3)]
    faces.append({"axis": axis, "outward": outward, "points": points, "weights": weights})
transform = simulation.add_near2far([1], *regions)
simulation.run(until_after_sources=3)

arrays = []
for face, (monitor, parts) in zip(faces, monitors, strict=True):
    fields = [simulation.get_dft_array(monitor, part, 0) for part in parts]
    # Meep adds a ring of samples around a monitor whose edges lie on its grid.
    rings = [(n - len(along)) // 2 for n in fields[0].shape]
    inner = tuple(slice(ring, ring + len(along)) for ring in rings)
    arrays.append(np.conj([np.expand_dims(field[inner], face["axis"]) for field in fields]))
theta, phi = np.radians([[10, 40, 75, 90, 120, 160], [0, 60, 100, 200, 270, 330]])
far = []
for t, p in zip(theta, phi, strict=True):
    where = FAR * np.array([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)])
    field = FAR * np.conj(simulation.get_farfield(transform, mp.Vector3(*where))[:3])
    hats = [np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], [-np.sin(p), np.cos(p), 0]
    far.append(np.dot(hats, field))
np.savez(
    sys.argv[1], *arrays, faces=json.dumps(faces), theta=theta, phi=phi, meep=np.transpose(far)
)
