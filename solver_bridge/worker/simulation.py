"""A job in Meep.

Meep's unit of length is one pixel here, so every site lies on a whole or half number.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import meep as mp
import numpy as np

from . import drive
from .coefficients import AXES, E, H, fill, vector
from .medium import Medium
from .monitors import Monitors
from .pulse import Pulse
from .radiation import Complex
from .spec import Spec

# Meep's dump holds each chunk's count of sites in single precision, which is exact up to 2^24.
# Its load aborts on a count that was rounded. Half of that leaves room for an uneven split.
_SITES_PER_CHUNK = 2**23


def meep_version() -> str:
    return str(mp.__version__)


def ranks() -> int:
    return int(mp.count_processors())


def rank() -> int:
    return int(mp.my_rank())


def say(text: str) -> None:
    """Write one line to the log, however many ranks there are."""
    if not rank():
        print(text, flush=True)


def agree(decision: bool) -> bool:
    """Return the first rank's decision, as ranks on unlike processors may round differently."""
    return bool(mp.broadcast(0, int(decision)))


def everywhere(holds: bool) -> bool:
    """Say whether something holds on every rank."""
    return not mp.max_to_all(int(not holds))


def _chunks(spec: Spec) -> int:
    """Return into how many parts Meep is to split the grid: equally many for each rank."""
    sites = math.prod(len(steps) + 1 for steps in spec.steps)
    return ranks() * math.ceil(sites / _SITES_PER_CHUNK / ranks())


class Simulation:
    def __init__(self, medium: Medium, current: Complex) -> None:
        mp.verbosity(0)
        self._spec = spec = medium.spec
        self._pulse = Pulse(spec)
        low, high = np.array(spec.domain, float).reshape(2, 3)
        axes = zip(AXES, [*spec.periodic, False], spec.steps, strict=True)
        self._meep = mp.Simulation(
            resolution=1,
            cell_size=vector(*(high - low)),
            # Meep keeps a grid point at the centre, and an odd pixel on the high side of it.
            geometry_center=vector(*(low + (high - low) // 2)),
            # These only make Meep keep the arrays that `fill` then writes.
            default_material=mp.Medium(epsilon=2, mu=2),
            geometry=self._lossy_box(medium.lossy_levels),
            symmetries=[mp.Mirror(AXES[a], sign) for a, sign in enumerate(spec.mirrors) if sign],
            sources=list(map(self._source, drive.currents(medium, current))),
            boundary_layers=[
                mp.PML(spec.pml, direction, R_asymptotic=spec.pml_reflection ** (1 / steps[0]))
                for direction, periodic, steps in axes
                if not periodic
            ],
            k_point=mp.Vector3() if any(spec.periodic) else False,
            ensure_periodicity=False,
            eps_averaging=False,
            Courant=spec.courant,
            num_chunks=_chunks(spec),
        )
        self._meep.init_sim()
        fill(self._meep.structure, medium)
        self.monitors = Monitors(self._meep, medium, self._pulse)

    @property
    def time_mm(self) -> float:
        """The simulated time, as the distance that light has travelled."""
        return float(self._meep.meep_time() * self._spec.grid_mm)

    @property
    def pulse_mm(self) -> float:
        return self._pulse.length * self._spec.grid_mm

    @property
    def steps(self) -> int:
        return int(self._meep.fields.t)

    def dump(self, path: Path) -> None:
        """Write this rank's fields, and beside them its running transforms."""
        self._meep.fields.dump(str(path), False)
        with path.with_suffix(".npy").open("wb") as file:
            np.save(file, self.steps)  # Meep's dump rounds this count too.
            self.monitors.dump(file)

    def load(self, path: Path) -> None:
        # Meep parts H from B in its first step. Loaded before that, one overwrites the other.
        self._meep.fields.step()
        self._meep.fields.load(str(path), False)
        # Loading moves some arrays. The fields are real already; this makes Meep relink them.
        self._meep.fields.use_real_fields()
        with path.with_suffix(".npy").open("rb") as file:
            self._meep.fields.t = int(np.load(file))
            self.monitors.load(file)

    def step_until(self, time_mm: float) -> None:
        while self.time_mm < time_mm:
            self._meep.fields.step()

    def _lossy_box(self, levels: list[int]) -> list[Any]:
        """Return a block that makes Meep keep a conductivity, and spares the PML if it can."""
        if not levels:
            return []
        box = self._spec.domain if self._spec.cover else self._spec.solid
        low, high = np.array(box, float).reshape(2, 3)
        low[2], high[2] = levels[0] / 2, levels[-1] / 2
        size, middle = vector(*high - low + 0.1), vector(*(low + high) / 2)
        return [
            mp.Block(size, center=middle, material=mp.Medium(epsilon=2, mu=2, D_conductivity=1))
        ]

    def _source(self, current: drive.Current) -> Any:
        """Return Meep's source for a current. It lies in the opening, so none enters the PML."""
        (columns, rows), table = self._spec.aperture, current.values.conj().tolist()
        middle_x, middle_y = (count // 2 for count in current.values.shape)

        def amplitude(point: Any) -> complex:
            return complex(table[round(2 * point.z) + middle_x][round(2 * point.x) + middle_y])

        # Meep tapers a source's rim, so the rim goes on the frame, which shorts it.
        size = np.where(self._spec.periodic, 0, 2 * drive.MARGIN - 1) + self._spec.aperture
        pulse = self._pulse.slope if current.magnetic else self._pulse.value
        return mp.Source(
            mp.CustomSource(pulse, end_time=self._pulse.length),
            (H if current.magnetic else E)[current.axis],
            center=vector(columns / 2, rows / 2, current.z),
            size=vector(size[0], size[1], 0),
            amp_func=amplitude,
        )
