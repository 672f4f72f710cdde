"""Write the medium into Meep's own arrays.

Meep has no call that takes a value for each site: an object for each, or a Python function,
makes the set-up slower than the run. So the arrays are reached through their addresses. Where
they lie is asked of the Meep that is running, and the result is read back through its own call.
"""

from __future__ import annotations

import ctypes
import itertools
from typing import Any

import meep as mp
import numpy as np

from .medium import Medium, Sites
from .radiation import Complex, Real

# Meep's axes are our y, z and x: its innermost loops run along its last, and are fastest when long.
AXES = (mp.Z, mp.X, mp.Y)
E, H, _D = (mp.Ez, mp.Ex, mp.Ey), (mp.Hz, mp.Hx, mp.Hy), (mp.Dz, mp.Dx, mp.Dy)
_DIRECTIONS = 5  # Meep's tables of arrays have so many entries for each component.
_TOLERANCE = 1e-5  # Some builds of Meep are in single precision.
_ROUNDING = 1e-12  # Meep answers by inverting a tensor, which blurs a zero beside a loss.
_UNKNOWN_LAYOUT = "this Meep keeps its materials in a way that mis-em does not know"


def vector(x: float, y: float, z: float) -> Any:
    return mp.Vector3(float(y), float(z), float(x))


def fill(structure: Any, medium: Medium) -> None:
    """Write the medium into a structure whose arrays exist, and which has not stepped yet.

    A real medium is alike at most sites, so a sample of it would pass a wrong layout. A test
    pattern goes first by the same way, and a sample of that passes only the right one.
    """
    addresses = (ctypes.c_size_t * structure.num_chunks).from_address(int(structure.chunks))
    boxes, owners = structure.get_chunk_volumes(), structure.get_chunk_owners()
    sample = mp.structure_chunk(structure.gv, structure.v, 0.5, -1)
    tables = {
        name: int(getattr(sample, name)) - int(sample.this)
        for name in ("chi1inv", "conductivity", "condinv")
    }
    chunks = [
        _Chunk(box, {name: address + offset for name, offset in tables.items()})
        for address, box, owner in zip(addresses, boxes, owners, strict=True)
        if owner == mp.my_rank()
    ]
    for is_pattern in (True, False):
        contents = [_Pattern(chunk) if is_pattern else medium for chunk in chunks]
        for chunk, content in zip(chunks, contents, strict=True):
            chunk.write(content)
        for chunk, content in zip(chunks, contents, strict=True):
            _check(structure, chunk.box, content)


class _Chunk:
    """A box of the grid, for which Meep keeps an array of each coefficient."""

    def __init__(self, box: Any, tables: dict[str, int]) -> None:
        self.box, self._tables = box, tables

    def address(self, table: str, component: int, axis: int) -> int:
        """Return where Meep keeps one array of coefficients, or 0 if it keeps none."""
        entry = ctypes.sizeof(ctypes.c_size_t) * (component * _DIRECTIONS + AXES[axis])
        return ctypes.c_size_t.from_address(self._tables[table] + entry).value

    def write(self, medium: Medium | _Pattern) -> None:
        for axis in range(3):
            # Meep steps with this cache of the conductivity, and makes it only once.
            if self.address("condinv", _D[axis], axis):
                raise RuntimeError(f"{_UNKNOWN_LAYOUT}: it has cached the conductivity already")
            permittivity = medium.at(self._sites(E[axis]), axis)
            self._store("chi1inv", E[axis], axis, 1 / permittivity.real)
            self._store("conductivity", _D[axis], axis, _conductivity(permittivity, medium))
            self._store("chi1inv", H[axis], axis, 1 / medium.at(self._sites(H[axis]), axis).real)

    def _sites(self, component: int) -> Sites:
        box = self.box
        first = box.little_corner() + box.iyee_shift(component)
        return [first.in_direction(d) + 2 * np.arange(box.num_direction(d) + 1) for d in AXES]

    def _store(self, table: str, component: int, axis: int, values: Real) -> None:
        real = ctypes.c_float if mp.is_single_precision() else ctypes.c_double
        if address := self.address(table, component, axis):
            array = np.ctypeslib.as_array((real * values.size).from_address(address))
            array[:] = values.transpose(1, 2, 0).ravel()
        elif values.any():
            raise RuntimeError(f"this Meep keeps no {table} where the job needs it")


class _Pattern:
    """A medium that differs from each site to the next, and so from one component to another."""

    loss_rate = 1.0

    def __init__(self, chunk: _Chunk) -> None:
        self._is_lossy = [bool(chunk.address("conductivity", _D[a], a)) for a in range(3)]

    def at(self, sites: Sites, axis: int) -> Complex:
        # No whole multiples of these roots add up to a whole number, so the pattern never repeats.
        x, y, z = (
            along * np.sqrt(prime) % 1 for along, prime in zip(sites, (2, 3, 5), strict=True)
        )
        values: Complex = np.add.outer(np.add.outer(1 + x, y), z - 5j * self._is_lossy[axis])
        return values


def _conductivity(permittivity: Complex, medium: Medium | _Pattern) -> Real:
    return -permittivity.imag / permittivity.real * medium.loss_rate


def _check(structure: Any, box: Any, medium: Medium | _Pattern) -> None:
    """Ask Meep for each coefficient at a chunk's corners, on its edges and faces, and inside it.

    Meep is asked by position, at the places where Yee's grid has each component. So nothing here
    rests on the addresses, the order or the sites that the writing took for granted.
    """

    def compare(name: str, sites: Sites, wanted: Real, component: int, frequency: float) -> None:
        places = (mp.vec(y / 2, z / 2, x / 2) for x, y, z in itertools.product(*sites))
        kept = np.array(
            [structure.get_chi1inv(component, AXES[axis], at, frequency, False) for at in places]
        )
        # For D at a frequency of 1, Meep answers 1 / (1 + i conductivity).
        with np.errstate(all="ignore"):
            kept = (1 / kept).imag if frequency else kept.real
        if not np.allclose(kept, wanted.ravel(), rtol=_TOLERANCE, atol=_ROUNDING):
            raise RuntimeError(f"{_UNKNOWN_LAYOUT}: {name} along {'xyz'[axis]} reads back wrong")

    for axis in range(3):
        # E lies mid-pixel along itself, and H across itself.
        sites = _sample(box, [a == axis for a in range(3)])
        permittivity = medium.at(sites, axis)
        compare("the permittivity", sites, 1 / permittivity.real, E[axis], 0.0)
        compare("the conductivity", sites, _conductivity(permittivity, medium), _D[axis], 1.0)
        sites = _sample(box, [a != axis for a in range(3)])
        compare("the permeability", sites, 1 / medium.at(sites, axis).real, H[axis], 0.0)


def _sample(box: Any, mid_pixel: list[bool]) -> Sites:
    """Return the first, a middle and the last site that a chunk owns, along each axis."""
    return [
        box.little_corner().in_direction(d) + 2 * np.unique([1, count // 2 + 1, count]) - is_middle
        for d, is_middle in zip(AXES, mid_pixel, strict=True)
        for count in [box.num_direction(d)]
    ]
