"""Write the medium into Meep's own arrays.

Meep has no call that takes a value for each site: an object for each, or a Python function,
makes the set-up slower than the run. So the arrays are reached through their addresses. Where
they lie is asked of the Meep that is running, and the result is read back through its own call.
"""

from __future__ import annotations

import ctypes
from typing import Any

import meep as mp
import numpy as np

from .medium import Medium

# Meep's axes are our y, z and x: its innermost loops run along its last, and are fastest when long.
AXES = (mp.Z, mp.X, mp.Y)
E, H, _D = (mp.Ez, mp.Ex, mp.Ey), (mp.Hz, mp.Hx, mp.Hy), (mp.Dz, mp.Dx, mp.Dy)
_DIRECTIONS = 5  # the second size of Meep's tables of arrays


def vector(x: float, y: float, z: float) -> Any:
    return mp.Vector3(float(y), float(z), float(x))


def fill(structure: Any, medium: Medium) -> None:
    """Its arrays must exist already."""
    sample = mp.structure_chunk(structure.gv, structure.v, 0.5, -1)
    real = ctypes.c_float if mp.is_single_precision() else ctypes.c_double
    chunks = (ctypes.c_size_t * structure.num_chunks).from_address(int(structure.chunks))
    boxes, owners = structure.get_chunk_volumes(), structure.get_chunk_owners()

    def write(chunk: int, table: str, component: int, axis: int, values: Any) -> None:
        place = chunk + int(getattr(sample, table)) - int(sample.this)
        place += ctypes.sizeof(ctypes.c_size_t) * (component * _DIRECTIONS + AXES[axis])
        if address := ctypes.c_size_t.from_address(place).value:
            array = np.ctypeslib.as_array((real * values.size).from_address(address))
            array[:] = values.transpose(1, 2, 0).ravel()
        elif values.any():
            raise RuntimeError(f"this Meep keeps no {table} where the job needs it")

    for chunk, box, owner in zip(chunks, boxes, owners, strict=True):
        for axis in range(3) if owner == mp.my_rank() else ():
            for component in (E[axis], H[axis]):
                values = medium.at(_sites(box, component), axis)
                write(chunk, "chi1inv", component, axis, 1 / values.real)
                if component in E:
                    write(
                        chunk,
                        "conductivity",
                        _D[axis],
                        axis,
                        -values.imag / values.real * medium.loss_rate,
                    )
    _check(structure, medium, boxes)


def _sites(box: Any, component: int) -> list[Any]:
    first = box.little_corner() + box.iyee_shift(component)
    return [first.in_direction(d) + 2 * np.arange(box.num_direction(d) + 1) for d in AXES]


def _check(structure: Any, medium: Medium, boxes: Any) -> None:
    for box in boxes:
        for axis, component in [*enumerate(E), *enumerate(H)]:
            sites = [along[[len(along) // 2]] for along in _sites(box, component)]
            x, y, z = (int(along[0]) for along in sites)
            kept = structure.get_chi1inv(component, AXES[axis], mp.ivec(y, z, x)).real
            if not np.isclose(kept, 1 / medium.at(sites, axis).real.item(), rtol=1e-5):
                raise RuntimeError(
                    "this Meep keeps its materials in a way that mis-em does not know"
                )
