"""A job in Meep.

Meep's unit of length is one pixel here, so every site lies on a whole or half number.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any

import meep as mp
import numpy as np

from . import drive
from .coefficients import AXES, E, H, fill
from .layout import Plane, hood
from .medium import Medium
from .radiation import LIGHT_MM_GHZ, Complex, Real

_PULSE_CUTOFF = 4.5  # standard deviations on each side


def meep_version() -> str:
    return str(mp.__version__)


def ranks() -> int:
    return int(mp.count_processors())


def is_first_rank() -> bool:
    return bool(mp.am_master())


def agree(decision: bool) -> bool:
    """The first rank's decision. Ranks on unlike processors may round differently."""
    return bool(mp.broadcast(0, int(decision)))


class Simulation:
    """Steps one job, and reads its running Fourier transforms."""

    def __init__(self, medium: Medium, current: Complex) -> None:
        mp.verbosity(0)
        self._medium, self._spec = medium, (spec := medium.spec)
        self._frequencies = np.array(spec.frequencies_ghz) * spec.grid_mm / LIGHT_MM_GHZ
        self._carrier = (self._frequencies.min() + self._frequencies.max()) / 2
        self._bandwidth = max(spec.bandwidth * self._carrier, np.ptp(self._frequencies) / 3)
        self._width = 1 / (2 * math.pi * self._bandwidth)
        self._delay = _PULSE_CUTOFF * self._width

        low, high = np.array(spec.domain, float).reshape(2, 3)
        self._meep = mp.Simulation(
            resolution=1,
            cell_size=_vector(*(high - low)),
            # Meep keeps a grid point at the centre, and an odd pixel on the high side of it.
            geometry_center=_vector(*(low + (high - low) // 2)),
            # These only make Meep keep the arrays that `fill` then writes.
            default_material=mp.Medium(epsilon=2, mu=2),
            geometry=self._lossy_box(lossy := self._lossy_levels()),
            symmetries=[
                mp.Mirror(d, sign) for d, sign in zip(AXES, spec.mirrors, strict=False) if sign
            ],
            sources=list(map(self._source, drive.currents(medium, current))),
            boundary_layers=[
                mp.PML(spec.pml, direction, R_asymptotic=spec.pml_reflection ** (1 / steps[0]))
                for direction, periodic, steps in zip(
                    AXES, [*spec.periodic, False], spec.steps, strict=True
                )
                if not periodic
            ],
            k_point=mp.Vector3() if any(spec.periodic) else False,
            ensure_periodicity=False,
            eps_averaging=False,
            Courant=spec.courant,
        )
        self._meep.init_sim()
        self._loss_rate = 2 * math.pi * spec.loss_frequency_ghz * spec.grid_mm / LIGHT_MM_GHZ
        fill(self._meep.structure, medium, self._loss_rate)
        self._hood = [(plane, self._hood_monitor(plane)) for plane in hood(spec)]
        self._aperture = [self._monitor([E[axis]], self._yee_points(axis), True) for axis in (0, 1)]
        self._behind = [
            self._monitor([H[1 - axis]], [*self._yee_points(axis)[:2], [-0.5]], True)
            for axis in (0, 1)
        ]
        self._lossy = [
            (axis, sites, self._monitor([E[axis]], [along / 2 for along in sites], True))
            for level in lossy
            if level >= 0
            for axis in ([2] if level % 2 else [0, 1])
            for sites in [self._solid_sites(axis, level)]
        ]
        self._meep._evaluate_dft_objects()

    @property
    def time_mm(self) -> float:
        """How far light has travelled."""
        return float(self._meep.meep_time() * self._spec.grid_mm)

    @property
    def pulse_mm(self) -> float:
        return float(2 * self._delay * self._spec.grid_mm)

    def step_until(self, time_mm: float) -> None:
        while self.time_mm < time_mm:
            self._meep.fields.step()

    def read(self) -> list[Complex]:
        """[frequency, component, ...] on the aperture and then on each plane of the hood."""
        arrays = [self._read_aperture()]
        for plane, monitor in self._hood:
            shape = [len(points) for points in plane.points]
            fields = [self._read(monitor, component, shape) for component in _tangential(plane)]
            arrays.append(np.stack(fields, axis=1))
        return arrays

    def powers(self) -> tuple[Real, Real]:
        """By frequency, where a unit wave carries 1 through each pixel.

        They are the heat from the frame onwards, and what the opening sends back.
        """
        absorbed, returned = np.zeros((2, len(self._frequencies)))
        for axis, sites, monitor in self._lossy:
            losses = -self._medium.at(sites, axis).imag * self._loss_rate
            absorbed += (np.abs(self._read(monitor, E[axis], losses.shape)) ** 2 * losses).sum(
                (1, 2, 3)
            )
        for axis, sign in enumerate((-1, 1)):
            e = self._read(self._aperture[axis], E[axis], [*self._spec.aperture, 1])
            h = self._read(self._behind[axis], H[1 - axis], [*self._spec.aperture, 1])
            returned += sign * (e * h.conj()).real.sum((1, 2, 3))
        carried = np.cos(np.pi * self._frequencies)  # E and H lie half a pixel apart.
        return absorbed / carried, returned / carried

    def _lossy_levels(self) -> list[int]:
        spec = self._spec
        lossy = [self._medium.image(i).imag.any() for i in range(len(self._medium.packed))]
        return [level for level, i in enumerate(spec.levels, 2 * spec.solid[2]) if lossy[i]]

    def _lossy_box(self, levels: list[int]) -> list[Any]:
        """A cover goes on over the frame. Otherwise the PML is spared a conductivity's cost."""
        if not levels:
            return []
        low, high = (
            np.reshape(self._spec.domain if self._spec.cover else self._spec.solid, (2, 3)) * 1.0
        )
        low[2], high[2] = levels[0] / 2, levels[-1] / 2
        material = mp.Medium(epsilon=2, mu=2, D_conductivity=1)
        return [
            mp.Block(
                _vector(*high - low + 0.1), center=_vector(*(low + high) / 2), material=material
            )
        ]

    def _solid_sites(self, axis: int, level: int) -> list[Any]:
        x, y = (
            2 * np.arange(self._spec.solid[a], self._spec.solid[a + 3]) + (1 if a == axis else 2)
            for a in (0, 1)
        )
        return [x, y, np.array([level])]

    def _read_aperture(self) -> Complex:
        fields = []
        for axis, monitor in enumerate(self._aperture):
            on_edges = self._read(monitor, E[axis], [*self._spec.aperture, 1])[..., 0]
            # The edge that is not sampled is either periodic or on the frame, like the last.
            fields.append((on_edges + np.roll(on_edges, 1, axis=2 - axis)) / 2)
        return np.stack(fields, axis=1)

    def _read(self, monitor: Any, component: int, shape: Sequence[int]) -> Complex:
        x, y, z = shape
        arrays = [
            self._meep.get_dft_array(monitor, component, index).reshape(y, z, x) / self._spectrum(f)
            for index, f in enumerate(self._frequencies)
        ]
        return np.conj(arrays).transpose(0, 3, 1, 2)  # Meep's time goes as exp(-iwt).

    def _pulse(self, time: float) -> complex:
        late = time - self._delay
        return cmath.exp(-2j * math.pi * self._carrier * late - (late / self._width) ** 2 / 2)

    def _slope(self, time: float) -> complex:
        rate = -2j * math.pi * self._carrier - (time - self._delay) / self._width**2
        return complex(rate * self._pulse(time))

    def _spectrum(self, frequency: float) -> complex:
        """The transform of the pulse's real part, as the incident wave on this grid."""
        detuning = (frequency - self._carrier) / self._bandwidth
        pulse = (
            self._width / 2 * cmath.exp(2j * math.pi * frequency * self._delay - detuning**2 / 2)
        )
        # A current sheet on Yee's grid radiates 1 / cos(k dz / 2) more than in the continuum.
        return complex(pulse / math.cos(math.pi * frequency))

    def _source(self, current: drive.Current) -> Any:
        """Only the frame's opening is lit, so no source enters the PML."""
        (columns, rows), table = self._spec.aperture, current.values.conj().tolist()
        middle_x, middle_y = (count // 2 for count in current.values.shape)

        def amplitude(point: Any) -> complex:
            x, y = round(2 * point.z) + middle_x, round(2 * point.x) + middle_y
            return complex(table[x][y])

        # Meep tapers a source's rim, so the rim goes on the frame, which shorts it.
        size = np.where(self._spec.periodic, 0, 2 * drive.MARGIN - 1) + self._spec.aperture
        pulse = self._slope if current.magnetic else self._pulse
        return mp.Source(
            mp.CustomSource(pulse, end_time=2 * self._delay),
            (H if current.magnetic else E)[current.axis],
            center=_vector(columns / 2, rows / 2, current.z),
            size=_vector(size[0], size[1], 0),
            amp_func=amplitude,
        )

    def _yee_points(self, axis: int) -> list[Any]:
        """Where Ex or Ey lives in the opening: mid-pixel along itself, on the far edge across."""
        return [
            *(np.arange(n) + (0.5 if a == axis else 1) for a, n in enumerate(self._spec.aperture)),
            np.zeros(1),
        ]

    def _hood_monitor(self, plane: Plane) -> Any:
        return self._monitor(_tangential(plane), list(plane.points), False)

    def _monitor(self, components: list[int], points: list[Any], on_yee_grid: bool) -> Any:
        # Sampling this fast folds nothing that the pulse excites onto our frequencies.
        sample_rate = self._frequencies.max() + self._carrier + 6 * self._bandwidth
        return self._meep.add_dft_fields(
            components,
            self._frequencies,
            center=_vector(*((p[0] + p[-1]) / 2 for p in points)),
            size=_vector(*(p[-1] - p[0] for p in points)),
            yee_grid=on_yee_grid,
            decimation_factor=max(1, int(1 / (sample_rate * self._spec.courant))),
        )


def _vector(x: float, y: float, z: float) -> Any:
    return mp.Vector3(float(y), float(z), float(x))


def _tangential(plane: Plane) -> list[int]:
    return [field[(plane.axis + turn) % 3] for field in (E, H) for turn in (1, 2)]
