"""A built design as sheets, at one frequency."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mis_em.cells.build import Build, Surface
from mis_em.models.illumination import illumination
from mis_em.sheets.coupling import Coupling
from mis_em.sheets.lattice import Admittance, Lattice, Patch
from mis_em.sheets.layers import Laminate, even_layers, family_admittances
from mis_em.sheets.medium import radiated
from mis_em.sheets.neighbours import Islands, island_layers
from mis_em.sheets.system import System
from mis_em.study import derived
from mis_em.study.schema import Study
from solver_bridge.worker.radiation import Complex, Real, wavenumber

Shift = tuple[float, float]
_MOST_TERMS, _MOST_PIXELS = 3e6, 60
_MOST_FINE_LAYERS = 2500  # cells times layers, beyond which three samples a cell cost too much


def reason_to_decline(study: Study) -> str | None:
    """Why the model cannot run this study on an ordinary machine, if so."""
    families, sizes = derived.families(study), (study.surfaces.ms1, study.surfaces.ms2)
    cells = np.prod(derived.cells_per_element(study, families[0])) * np.prod(sizes, axis=1).max()
    if cells * sum(3 * family.layers - 1 for family in families) ** 2 > _MOST_TERMS:
        return f"{cells:,} cells would need too much memory"
    if max(family.period_mm / study.solver.grid_mm for family in families) > _MOST_PIXELS:
        return f"a cell is more than {_MOST_PIXELS} pixels of the grid wide"
    return None


class SheetStack:
    """Both boards on their samples. Far fields are scaled so that |E|² is realised gain."""

    def __init__(self, build: Build, frequency_ghz: float) -> None:
        self._build, self._strip = build, build.study.mode == "strip"
        self._k, self._frequency_ghz = wavenumber(frequency_ghz), frequency_ghz
        self._source = illumination(build.study, frequency_ghz)
        layers = sum(each.cell_states.size * each.family.layers for each in build.surfaces)
        self._samples = 3 if self._strip or layers <= _MOST_FINE_LAYERS else 2
        self._step_mm = build.ms1.family.period_mm / self._samples
        self.lattices: list[Lattice] = []
        self.tables: list[Complex] = []
        """For each board, [state, layer, sample, sample]."""
        self._islands: list[dict[int, Islands]] = []
        for surface in build.surfaces:
            drawn = self._laminate(surface), surface.drawn, build.study.solver.grid_mm
            shape, framed = surface.cell_states.shape, not self.lattices
            self.lattices.append(Lattice(drawn[0], shape, framed, even_layers(*drawn)))
            self.tables.append(family_admittances(*drawn))
            self._islands.append(island_layers(self.lattices[-1], *drawn[1:]))

    def _laminate(self, surface: Surface) -> Laminate:
        substrate, family = self._build.assembly.substrate, surface.family
        # As in Meep, the loss is a conductivity that is right at the design frequency.
        loss = substrate.loss_tangent * self._build.study.frequency_ghz / self._frequency_ghz
        samples = self._samples, 1 if self._strip else self._samples
        return Laminate(substrate, family.layers, self._k, loss, family.period_mm, samples)

    def admittances_of(self, states: Sequence[NDArray[np.int_]]) -> list[Admittance]:
        boards = []
        for board, (lattice, chosen) in enumerate(zip(self.lattices, states, strict=True)):
            sheets = self.tables[board][chosen]
            sheets[:, :, list(self._islands[board])] = 0
            even, patterned, fields = lattice.admittance(sheets)
            for layer, islands in self._islands[board].items():
                patterned += islands.admittance(
                    chosen, lattice.cell_samples[:, :, layer], lattice.size
                )
            boards.append(Admittance(even, patterned, fields))
        return boards

    @cached_property
    def admittances(self) -> list[Admittance]:
        return self.admittances_of([surface.cell_states for surface in self._build.surfaces])

    def coupling(self, shift_mm: Shift) -> Coupling:
        patches = self.lattices[0].patches + self._second(shift_mm, self._build.assembly.gap_mm)
        return self._couple(patches, patches, frame=True)

    def drive(self, patches: Sequence[Patch]) -> Complex:
        """The current in the opening that stands for the incident wave, as in a Meep job."""
        parts = []
        for patch in patches:
            parts.append(np.zeros(patch.size, complex))
            if patch.planes.opening:
                _, h_x, h_y = self._source.fields(patch.x, patch.y)
                parts[-1] = 2 * (h_y, -h_x)[patch.planes.axis].ravel()
        return np.concatenate(parts)

    def far_field(
        self, patches: Sequence[Patch], sources: Complex, theta: Real, phi: Real, frame: bool = True
    ) -> Complex:
        """E_theta and E_phi, [2, direction], of the `sources` on the first of `patches`."""
        field, first = np.zeros((2, len(theta)), complex), 0
        for patch in patches:
            planes, along_x, along_y = self._radiation(patch, theta, phi, frame)
            values = sources[first : (first := first + patch.size)].reshape(patch.shape)
            field += (planes * [((along_x @ v) * along_y).sum(axis=1) for v in values]).sum(axis=1)
        return field

    def receiver(self, patches: Sequence[Patch], theta: float, phi: float) -> Complex:
        """[2, sample]: times the sources, these give E_theta and E_phi in one direction."""
        parts = []
        for patch in patches:
            factors = self._radiation(patch, np.array([theta]), np.array([phi]), frame=True)
            parts.append(np.einsum("epd,dx,dy->epxy", *factors).reshape(2, -1))
        return np.concatenate(parts, axis=1)

    def source_power(self, drive: Complex, sources: Complex) -> float:
        """What the source gives to both sides together, as a share of the incident power."""
        return float(np.vdot(drive, sources).real * self._sample_area / self._source.power)

    def single_pass(self, shift_mm: Shift, gap_mm: float, theta: Real, phi: Real) -> Complex:
        """The far field if nothing that MS 2 reflects ever returned to MS 1 or its frame."""
        first, second = self.lattices[0].patches, self._second(shift_mm, gap_mm)
        incident = -self._couple(second, first, frame=True).apply(self._first_alone)
        currents = self._second_alone.sources(self._second_alone.solve(incident))
        direct = self.far_field(first, self._first_alone, theta, phi)
        return direct + self.far_field(second, currents, theta, phi, frame=False)

    @cached_property
    def _first_alone(self) -> Complex:
        patches = self.lattices[0].patches
        system = System(self._couple(patches, patches, frame=True), self.admittances[:1])
        return system.sources(system.solve(self.drive(patches)))

    @cached_property
    def _second_alone(self) -> System:
        patches = self.lattices[1].patches
        return System(self._couple(patches, patches, frame=False), self.admittances[1:])

    def _second(self, shift_mm: Shift, gap_mm: float) -> list[Patch]:
        height_mm = self._build.boards[0].thickness_mm + gap_mm
        return [patch.moved(*shift_mm, height_mm) for patch in self.lattices[1].patches]

    def _couple(self, targets: list[Patch], sources: list[Patch], *, frame: bool) -> Coupling:
        return Coupling(targets, sources, self._k, self._step_mm, strip=self._strip, frame=frame)

    @property
    def _sample_area(self) -> float:
        return self._step_mm ** (1 if self._strip else 2)

    def _radiation(self, patch: Patch, theta: Real, phi: Real, frame: bool) -> list[Complex]:
        """The far field's factors: [2, plane, direction], [direction, x] and [direction, y]."""
        k = self._k
        spreading = np.sqrt(1j * k / 4) if self._strip else 1j * k / np.sqrt(4 * np.pi)
        scale = spreading * self._sample_area / np.sqrt(self._source.power)
        return [
            scale * radiated(patch.planes, k, theta, phi, frame=frame),
            np.exp(1j * k * np.outer(np.sin(theta) * np.cos(phi), patch.x)),
            np.exp(1j * k * np.outer(np.sin(theta) * np.sin(phi), patch.y)),
        ]
