"""A scene as sheets, at one frequency."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np
import shapely
from numpy.typing import NDArray

from geometry.arrays import Complex, Real
from geometry.stack_up import StackUp
from mis_em.cells.characterise import Cells
from mis_em.cells.surface import NO_CELL, Surface
from mis_em.fields.angular_grid import AngularGrid
from mis_em.models.scene import Scene
from mis_em.models.sheets.board import Loaded, SheetBoard, copper
from mis_em.models.sheets.coupling import Air, Coupling
from mis_em.models.sheets.endless import Endless, extent_mm
from mis_em.models.sheets.far_field import far_field, receivers
from mis_em.models.sheets.lattice import Lattice, Patch
from mis_em.models.sheets.sampling import Sampling
from mis_em.models.sheets.slabs import Slabs
from mis_em.models.sheets.system import Solution, System
from mis_em.models.sheets.turning import Bridge, TurnedCoupling
from solver_bridge.lattice.krylov import Operator
from solver_bridge.layered import Cover
from solver_bridge.threads import one_thread

_OF_THE_POSES = "_air", "_between", "_endless", "_endless_alone", "_first_alone", "_alone"


class SheetStack:
    """The boards on their samples. Far fields are scaled so that |E|² is realised gain."""

    def __init__(self, scene: Scene, frequency_ghz: float, *, every_state: bool = False) -> None:
        """Without `every_state`, only the states that the scene uses are solved."""
        self._every_state = every_state
        self._scene, self._strip, self._source = scene, scene.strip, scene.source_at(frequency_ghz)
        self._k, self._ghz = self._source.k, frequency_ghz
        self._step_mm, self._rows, _ = Sampling.of(scene)
        self.cover = Cover(scene.assembly.stack_ups[0].front, self._k)
        self.boards: list[SheetBoard] = []

        # A gap's filling belongs to the board before it, but the next board's copper feels it too.
        gaps = [() if g.is_air or not g.thickness_mm else (g,) for g in scene.assembly.gaps]
        boards = zip(
            scene.surfaces, scene.assembly.stack_ups, [(), *gaps], [*gaps, ()], strict=True
        )
        for surface, stack_up, before, after in boards:
            front, back = stack_up.front, stack_up.back + after
            sampled = stack_up.covered(front if self.boards else (), back)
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
        pixels = Cells(surface.family, felt, foil, self._scene.numerics.grid_mm).fewest_pixels
        count = round(period_mm / self._step_mm)
        samples = count, self._rows if self._strip else count
        slabs, around = (Slabs(each, self._k, period_mm, samples) for each in lossy)
        used, drawn = set(surface.states.flat) - {NO_CELL}, surface.drawn.shapes
        drawn = tuple(
            each if self._every_state or i in used else drawn[min(used)]
            for i, each in enumerate(drawn)
        )
        border_mm, framed = self._scene.assembly.border_mm, not self.boards
        shape = self._strip, self._scene.is_round
        lattice = Lattice(slabs, surface.states.shape, border_mm, framed, felt.front, *shape)
        drawn += ((shapely.Polygon(),) * len(drawn[0]),) * lattice.is_round  # for no cell
        layers = copper(around, foil, pixels, self._scene.frequency_ghz, drawn, self._strip)
        self.boards.append(SheetBoard(lattice, *layers))

    def without_borders(self) -> SheetStack:
        if not self._scene.assembly.border_mm:
            return self
        bare = self._without("loads", "_endless", "_endless_alone", "_first_alone", "_alone")
        bare.boards = [board.without_border() for board in self.boards]
        return bare

    def posed(self, scene: Scene) -> SheetStack:
        """The same boards, at that scene's poses."""
        if scene.real_poses == self._scene.real_poses:
            return self
        moved = self._without(*_OF_THE_POSES)
        moved._scene = replace(self._scene, poses=scene.poses)
        return moved

    def _without(self, *cached: str) -> SheetStack:
        other = copy.copy(self)
        for name in cached:
            vars(other).pop(name, None)
        return other

    def loaded(self, states: Sequence[NDArray[np.int_]]) -> list[Loaded]:
        with one_thread():
            return list(map(Loaded, self.boards, states))

    @cached_property
    def loads(self) -> list[Loaded]:
        return self.loaded([surface.states for surface in self._scene.surfaces])

    def system(self, offset: int) -> System:
        boards = self._placed(offset)
        with one_thread():
            if _is_turned(boards):
                return System(TurnedCoupling(self._air, boards), self._precondition_apart)
            patches = [*chain(*boards)]
            coupling = Coupling(self._air, patches, patches, frame=True)
            return System(coupling, self._endless.at(patches))

    def radiate(
        self, offset: int, angular_grid: AngularGrid, loads: Sequence[Loaded] = ()
    ) -> tuple[Complex, float]:
        """The far field, as [2, direction], and the residual. `loads` default to the scene's."""
        system = self.system(offset)
        patches = system.coupling.targets
        solution = system.solve(loads or self.loads, self.drive(patches, offset))
        return self.far_field(patches, solution.sources, *angular_grid.angles), solution.residual

    @property
    def _placings(self) -> list[list[list[Patch]]]:
        """By offset, each board's patches."""
        return list(map(self._placed, range(len(self._scene.poses))))

    @cached_property
    def _air(self) -> Air:
        reach_mm = max(map(_reach_mm, self._placings))
        return Air(self._k, self._step_mm, reach_mm, self._rows if self._strip else None)

    @cached_property
    def _endless(self) -> Endless:
        square = [[*chain(*boards)] for boards in self._placings if not _is_turned(boards)]
        return Endless(self._air, self.boards, square)

    @cached_property
    def _endless_alone(self) -> list[Operator]:
        return [
            Endless(self._air, [board], [board.lattice.patches]).at(board.lattice.patches)
            for board in self.boards
        ]

    def _precondition_apart(self, drive: Complex) -> Complex:
        """No FFT inverts two lattices together that are turned."""
        parts = np.split(drive, np.cumsum([board.lattice.size for board in self.boards[:-1]]))
        return np.concatenate([f(part) for f, part in zip(self._endless_alone, parts, strict=True)])

    def drive(self, patches: Sequence[Patch], offset: int) -> Complex:
        """The current in the opening that stands for the incident wave, as in a Meep job."""
        source = self._scene.lighting(self._ghz, offset)
        slanted, parts = self.cover.slanted(source.magnetic_field), []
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
        return self._to_gain * far_field(patches, sources, self._k, theta, phi, frame=frame)

    def receivers(self, patches: Sequence[Patch], theta: Real, phi: Real) -> Complex:
        """[2, direction, sample]: times the sources, these give E_theta and E_phi."""
        return self._to_gain * receivers(patches, self._k, theta, phi)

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
        solved = [self._first_alone if self._scene.is_lit_alike else self._solve_first(offset)]
        for patches, system, load in zip(boards[1:], self._alone[1:], self.loads[1:], strict=True):
            bridges = (Bridge(self._between, b, patches, frame=b is boards[0]) for b in boards)
            incident = -sum(
                bridge.forwards(each.sources) for each, bridge in zip(solved, bridges, strict=False)
            )
            solved.append(system.solve([load], np.asarray(incident)))
        fields = (
            self.far_field(patches, each.sources, theta, phi, frame=patches is boards[0])
            for patches, each in zip(boards, solved, strict=True)
        )
        return np.asarray(sum(fields)), max(each.residual for each in solved)

    @cached_property
    def _between(self) -> Air:
        """Of a single pass. A cell's near field would ring in the next board with no limit."""
        period_mm = max(board.lattice.slabs.period_mm for board in self.boards)
        return self._air.up_to(max(np.pi / period_mm, 2 * self._k))

    @cached_property
    def _first_alone(self) -> Solution:
        return self._solve_first(0)

    def _solve_first(self, offset: int) -> Solution:
        drive = self.drive(self.boards[0].lattice.patches, offset)
        return self._alone[0].solve(self.loads[:1], drive)

    @cached_property
    def _alone(self) -> list[System]:
        lattices = (board.lattice for board in self.boards)
        own = (
            Coupling(self._air, each.patches, each.patches, frame=each.framed) for each in lattices
        )
        return list(map(System, own, self._endless_alone))

    def _placed(self, offset: int, *, touching: bool = False) -> list[list[Patch]]:
        """Each board's patches, where it stands."""
        boards, z_mm, gaps = [], 0.0, self._scene.assembly.gaps
        lattices = (board.lattice for board in self.boards)
        poses = self._scene.real_poses[offset]
        for i, (lattice, pose) in enumerate(zip(lattices, poses, strict=False)):
            z_mm += gaps[i - 1].thickness_mm if i and gaps[i - 1].is_air and not touching else 0
            boards.append([patch.placed(pose, z_mm) for patch in lattice.patches])
            z_mm += lattice.slabs.stack_up.thickness_mm
        return boards

    @property
    def _sample_area(self) -> float:
        return self._step_mm / self._rows if self._strip else self._step_mm**2

    @property
    def _to_gain(self) -> complex:
        spreading = np.sqrt(1j * self._k / 4) if self._strip else 1j * self._k / np.sqrt(4 * np.pi)
        return complex(spreading * self._sample_area / np.sqrt(self._source.power))


def _is_turned(boards: Sequence[Sequence[Patch]]) -> bool:
    return len({patches[0].turn_deg for patches in boards}) > 1


def _reach_mm(boards: Sequence[Sequence[Patch]]) -> float:
    """The widest distance along an axis, in any board's axes, or to an image in the frame."""
    x, y, z = extent_mm(patches := [*chain(*boards)])
    if _is_turned(boards):
        x = y = 2 * max(np.hypot(np.abs(p.x).max(), np.abs(p.y).max()) for p in patches)
    return float(max(x, y, 2 * z))
