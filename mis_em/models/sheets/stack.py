"""A scene as sheets, at one frequency."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real
from geometry.stack_up import StackUp
from mis_em.cells.characterise import Cells
from mis_em.cells.surface import Surface
from mis_em.models.scene import Scene, shifts_mm
from mis_em.models.sheets.admittance import copper_layer
from mis_em.models.sheets.coupling import Coupling
from mis_em.models.sheets.fine import FineLayer
from mis_em.models.sheets.lattice import Admittance, Lattice, Patch
from mis_em.models.sheets.medium import radiated
from mis_em.models.sheets.neighbours import Islands, has_islands
from mis_em.models.sheets.sampling import Sampling
from mis_em.models.sheets.slabs import Slabs
from mis_em.models.sheets.system import System
from solver_bridge.lattice.krylov import one_thread
from solver_bridge.layered import Cover


class SheetStack:
    """The boards on their samples. Far fields are scaled so that |E|² is realised gain."""

    def __init__(self, scene: Scene, frequency_ghz: float, *, every_state: bool = False) -> None:
        """Without `every_state`, only the states that the scene uses are solved."""
        self._every_state = every_state
        self._scene, self._strip, self._source = scene, scene.strip, scene.source_at(frequency_ghz)
        self._k, self._shifts_mm = self._source.k, shifts_mm(scene.real_poses)
        self._step_mm, self._rows, _ = Sampling.of(scene)
        self.cover = Cover(scene.assembly.stack_ups[0].front, self._k)
        self.lattices: list[Lattice] = []
        self.tables: list[Complex] = []
        """For each board, [state, layer, sample, sample]."""
        self._islands: list[dict[int, Islands]] = []

        # A gap's filling belongs to the board before it, but the next board's copper feels it too.
        gaps = [() if g.is_air or not g.thickness_mm else (g,) for g in scene.assembly.gaps]
        boards = zip(
            scene.surfaces, scene.assembly.stack_ups, [(), *gaps], [*gaps, ()], strict=True
        )
        for surface, stack_up, before, after in boards:
            front, back = stack_up.front, stack_up.back + after
            sampled = stack_up.covered(front if self.lattices else (), back)
            with one_thread():
                self._add_board(surface, sampled, stack_up.covered(before + front, back))

    def _add_board(self, surface: Surface, sampled: StackUp, felt: StackUp) -> None:
        """Its samples lie on the `sampled` layers. Its copper is solved among the `felt` ones."""
        # As in Meep, the loss is a conductivity that is right at the design frequency.
        ratio = self._scene.source.k / self._k
        lossy = (
            s.map(lambda d: replace(d, loss_tangent=d.loss_tangent * ratio))
            for s in (sampled, felt)
        )
        period_mm, foil = surface.family.period_mm, self._scene.assembly.foil
        cells = Cells(surface.family, felt, foil, self._scene.numerics.grid_mm)
        grid_mm, count = period_mm / cells.fewest_pixels, round(period_mm / self._step_mm)
        samples = count, self._rows if self._strip else count
        slabs, around = (Slabs(each, self._k, period_mm, samples) for each in lossy)
        used, drawn = set(surface.states.flat), surface.drawn.shapes
        drawn = tuple(
            each if self._every_state or i in used else drawn[min(used)]
            for i, each in enumerate(drawn)
        )
        layers = [
            copper_layer(FineLayer(around, index, foil, grid_mm, self._scene.frequency_ghz), shapes)
            for index, shapes in enumerate(zip(*drawn, strict=True))
        ]
        even = {index: layer.strips() for index, layer in enumerate(layers) if layer.is_even}
        border_mm = self._scene.assembly.border_mm
        lattice = Lattice(
            slabs, surface.states.shape, border_mm, not self.lattices, even, felt.front, self._strip
        )
        self.lattices.append(lattice)
        self.tables.append(np.stack([layer.admittances for layer in layers], axis=1))
        self._islands.append(
            {
                index: Islands(each)
                for index, each in enumerate(layers)
                if has_islands(lattice, each)
            }
        )

    def without_borders(self) -> SheetStack:
        if not self._scene.assembly.border_mm:
            return self
        bare = copy.copy(self)
        bare.lattices = [replace(each, border_mm=0.0) for each in self.lattices]
        for name in ("admittances", "_first_alone", "_others_alone"):
            vars(bare).pop(name, None)
        return bare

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
        return self.admittances_of([surface.states for surface in self._scene.surfaces])

    def coupling(self, offset: int) -> Coupling:
        patches = [patch for board in self._placed(offset) for patch in board]
        return self._couple(patches, patches, frame=True)

    def drive(self, patches: Sequence[Patch]) -> Complex:
        """The current in the opening that stands for the incident wave, as in a Meep job."""
        slanted, parts = self.cover.slanted(self._source.magnetic_field), []
        for patch in patches:
            parts.append(np.zeros(patch.size, complex))
            if patch.planes.opening:
                h_x, h_y = slanted(patch.x, patch.y) * self.cover.transfer()[0]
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

    def single_pass(
        self, offset: int, theta: Real, phi: Real, *, touching: bool = False
    ) -> tuple[Complex, float]:
        """The far field if nothing that a board reflects ever returned to those before it.

        Its systems' worst residual comes with it. With `touching`, the gaps of air are closed.
        """
        boards = self._placed(offset, touching=touching)
        first, residual = self._first_alone
        currents = [first]
        for patches, system in zip(boards[1:], self._others_alone, strict=True):
            incident = sum(
                -self._couple(patches, earlier, frame=earlier is boards[0]).apply(sources)
                for earlier, sources in zip(boards, currents, strict=False)
            )
            currents.append(system.sources(system.solve(np.asarray(incident))))
            residual, system.residual = max(residual, system.residual), 0.0
        fields = (
            self.far_field(patches, sources, theta, phi, frame=patches is boards[0])
            for patches, sources in zip(boards, currents, strict=True)
        )
        return np.asarray(sum(fields)), residual

    @cached_property
    def _first_alone(self) -> tuple[Complex, float]:
        patches = self.lattices[0].patches
        system = System(self._couple(patches, patches, frame=True), self.admittances[:1])
        return system.sources(system.solve(self.drive(patches))), system.residual

    @cached_property
    def _others_alone(self) -> list[System]:
        return [
            System(self._couple(lattice.patches, lattice.patches, frame=False), [admittance])
            for lattice, admittance in zip(self.lattices[1:], self.admittances[1:], strict=True)
        ]

    def _placed(self, offset: int, *, touching: bool = False) -> list[list[Patch]]:
        """Each board's patches, where it stands."""
        boards, z_mm, gaps = [], 0.0, self._scene.assembly.gaps
        for i, (lattice, (x, y)) in enumerate(
            zip(self.lattices, self._shifts_mm[offset], strict=True)
        ):
            z_mm += gaps[i - 1].thickness_mm if i and gaps[i - 1].is_air and not touching else 0
            boards.append([patch.moved(x, y, z_mm) for patch in lattice.patches])
            z_mm += lattice.slabs.stack_up.thickness_mm
        return boards

    def _couple(self, targets: list[Patch], sources: list[Patch], *, frame: bool) -> Coupling:
        return Coupling(targets, sources, self._k, self._step_mm, strip=self._strip, frame=frame)

    @property
    def _sample_area(self) -> float:
        return self._step_mm / self._rows if self._strip else self._step_mm**2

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
