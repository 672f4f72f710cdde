"""The running Fourier transforms of a simulation's fields, for a unit incident wave."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import IO, Any

import meep as mp
import numpy as np

from .coefficients import E, H, vector
from .layout import box_faces, cut
from .medium import Medium
from .pulse import Pulse
from .radiation import Complex, Real


class Monitors:
    def __init__(self, meep: Any, medium: Medium, pulse: Pulse) -> None:
        self._medium, self._spec, self._pulse = medium, (spec := medium.spec), pulse
        self._every = every = range(len(spec.frequencies_ghz))

        self._all: list[_Monitor] = []

        def add(
            components: list[int], points: Sequence[Any], kept: Sequence[int] = every
        ) -> _Monitor:
            self._all.append(_Monitor(meep, pulse, spec.courant, components, points, kept))
            return self._all[-1]

        self._on_the_box = [
            add(
                [field[(plane.axis + turn) % 3] for field in (E, H) for turn in (1, 2)],
                plane.points,
            )
            for plane in box_faces(spec)
        ]
        # Ex and Ey lie mid-pixel along themselves, and on the pixel's far edge across.
        links = [
            [np.arange(n) + (0.5 if a == axis else 1) for a, n in enumerate(spec.aperture)]
            for axis in (0, 1)
        ]
        self._aperture = [add([E[axis]], [*links[axis], [0.0]]) for axis in (0, 1)]
        self._behind = [add([H[1 - axis]], [*links[axis], [-0.5]]) for axis in (0, 1)]
        self._lossy = [
            (axis, sites, add([E[axis]], [along / 2 for along in sites], spec.probed))
            for level in medium.lossy_levels
            if level >= 0
            for axis in ([2] if level % 2 else [0, 1])
            for sites in [self._solid_sites(axis, level)]
        ]
        self._cut = [
            add(
                [field[axis]],
                # E lies mid-pixel along itself and H across itself, and else on the far edge.
                [
                    np.add(along, 0.5 if (a == axis) == (field is E) else 1)
                    for a, along in enumerate(box)
                ],
                [spec.frequencies_ghz.index(spec.loss_frequency_ghz)],
            )
            for box in filter(None, [cut(spec)])
            for field in (E, H)
            for axis in range(3)
        ]
        meep._evaluate_dft_objects()

    def fields(self, indices: Sequence[int]) -> list[Complex]:
        """Return the fields in the opening and on each face, each [frequency, component, ...]."""
        on_links = (monitor.read(indices)[:, 0, ..., 0] for monitor in self._aperture)
        # The link that is not sampled is either periodic or on the frame, like the last.
        opening = [(each + np.roll(each, 1, 2 - axis)) / 2 for axis, each in enumerate(on_links)]
        return [np.stack(opening, axis=1), *(monitor.read(indices) for monitor in self._on_the_box)]

    def powers(self) -> tuple[Real, Real]:
        """Return the heat from the frame onwards, and the power that the opening sends back.

        Both are by frequency, where a unit wave carries 1 through each pixel.
        """
        probed = self._spec.probed
        absorbed, returned = np.zeros(len(probed)), np.zeros(len(self._every))
        for axis, sites, monitor in self._lossy:
            losses = -self._medium.at(sites, axis).imag * self._medium.loss_rate
            absorbed += (np.abs(monitor.read(range(len(probed)))) ** 2 * losses).sum((1, 2, 3, 4))
        for sign, e, h in zip((-1, 1), self._aperture, self._behind, strict=True):
            returned += sign * (e.read(self._every) * h.read(self._every).conj()).real.sum(
                (1, 2, 3, 4)
            )
        band = self._pulse.frequencies
        carried = np.cos(np.pi * band)  # E and H lie half a pixel apart.
        return np.interp(band, band[probed], absorbed) / carried, returned / carried

    def cut(self) -> Real:
        """Return |Ex|², |Ey|², |Ez|² and the power along x and z, as means along y: [5, x, z].

        They are the even grid's, so a power is that through one face of a pixel, however long.
        """
        if not self._cut:
            return np.zeros(0)
        e_x, e_y, e_z, h_x, h_y, h_z = (monitor.read([0])[0, 0] for monitor in self._cut)
        flows = (e_y * h_z.conj() - e_z * h_y.conj(), e_x * h_y.conj() - e_y * h_x.conj())
        parts = *(np.abs(each) ** 2 for each in (e_x, e_y, e_z)), *np.real(flows)
        return np.array([each.mean(axis=1) for each in parts])

    @property
    def size_bytes(self) -> int:
        return sum(monitor.size_bytes for monitor in self._all)

    def dump(self, file: IO[bytes]) -> None:
        """Write this rank's sums. Meep's own dump holds one monitor's, in single precision."""
        for monitor in self._all:
            sums = monitor.sums()
            ours = np.flatnonzero(sums)
            first, last = (ours[0], ours[-1]) if ours.size else (0, -1)
            np.save(file, [first, len(sums) - 1 - last])
            np.save(file, sums[first : last + 1])

    def load(self, file: IO[bytes]) -> None:
        for monitor in self._all:
            zeros = np.load(file)
            monitor.set_sums(np.pad(np.load(file), zeros))

    def _solid_sites(self, axis: int, level: int) -> list[Any]:
        x, y = (2 * np.arange(*self._spec.solid[a::3]) + (1 if a == axis else 2) for a in (0, 1))
        return [x, y, np.array([level])]


class _Monitor:
    """It samples one component where Yee's grid has it, or several at the voxels' centres."""

    def __init__(
        self,
        meep: Any,
        pulse: Pulse,
        courant: float,
        components: list[int],
        points: Sequence[Any],
        kept: Sequence[int],
    ) -> None:
        self._meep, self._components, self._spectrum = meep, components, pulse.spectrum[list(kept)]
        self._shape = [len(points[axis]) for axis in (1, 2, 0)]
        self.size_bytes = 16 * math.prod(self._shape) * len(components) * len(kept)
        self._transform = meep.add_dft_fields(
            components,
            pulse.frequencies[list(kept)],
            center=vector(*((p[0] + p[-1]) / 2 for p in points)),
            size=vector(*(p[-1] - p[0] for p in points)),
            yee_grid=len(components) == 1,
            decimation_factor=max(1, int(1 / (pulse.sample_rate * courant))),
        )

    def sums(self) -> Complex:
        """Return the running sums in Meep's order, with zeros for those of other ranks."""
        return np.asarray(self._meep.get_dft_data(self._transform.chunks))

    def set_sums(self, sums: Complex) -> None:
        mp._load_dft_data(self._transform.chunks, sums)

    def read(self, indices: Sequence[int]) -> Complex:
        """Return the fields for a unit incident wave, as [frequency, component, x, y, z]."""
        arrays = [
            [
                self._meep.get_dft_array(self._transform, each, i).reshape(self._shape)
                / self._spectrum[i]
                for each in self._components
            ]
            for i in indices
        ]
        return np.conj(arrays).transpose(0, 1, 4, 2, 3)  # Meep's time goes as exp(-iwt).
