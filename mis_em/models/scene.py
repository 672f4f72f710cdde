"""All that a model needs: the stack at each pose, the source, the frequencies and the numerics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Real
from geometry.border import Holes
from geometry.copper import Copper, Shape, is_round, rectangle, size_mm
from geometry.pins import with_pins
from geometry.stack import Board, PlacedBoard, Pose, Stack
from geometry.stack_up import Dielectric
from geometry.surroundings import IN_FRAME, STRIP
from mis_em.cells.characterise import Cells
from mis_em.cells.family import CellFamily, shared_squares
from mis_em.cells.surface import NO_CELL, Rays, Surface
from mis_em.design.positions import centres
from mis_em.fields.feeds import Feed
from mis_em.fields.pattern import Direction
from mis_em.fields.polarisation import Jones
from mis_em.fields.sources import PlaneWave, Source, Turned
from mis_em.fields.units import wavenumber
from mis_em.findings.finding import Finding
from mis_em.models.assembly import Assembly
from mis_em.models.co_polar import co_polar, mismatch_findings, turning_findings
from solver_bridge.job import Numerics

Part = TypeVar("Part", bound="Setting")


@dataclass(frozen=True, eq=False)
class Setting:
    """A scene with no copper yet, which is enough to design for and to cost."""

    apertures: tuple[Shape, ...]
    """What the cells fill of each board. A strip's are as high as it takes for all to repeat."""
    strip: bool
    pitch_mm: float
    assembly: Assembly
    poses: tuple[tuple[Pose, ...], ...]
    """[offset][surface], as intended. MS 1 only turns. If it is alone, the feed's pose follows."""
    pinned_poses: tuple[tuple[Pose, ...], ...]
    """Those that the boards have holes for, whichever are simulated."""
    home_deg: tuple[float, ...]
    """Each surface's angle that its copper is drawn for, if the study turns them."""
    source: Source
    frequency_ghz: float
    """That of the design."""
    frequencies_ghz: tuple[float, ...]
    numerics: Numerics
    watched: tuple[Direction, ...] | None
    """Where the far field must settle, besides each offset's beam. None is the whole sky."""
    aims: tuple[Direction, ...]
    """Where each offset is meant to point. Those that follow from the phases come with them."""
    aims_at_users: bool
    """Whether an offset is meant for each of the users that it serves, and for nothing else."""
    schedule: tuple[int, ...]
    """Each user's offset. If there is none, the best in the paper's model."""

    def only(self: Part, offsets: Sequence[int]) -> Part:
        aims = tuple(self.aims[offset] for offset in offsets) if self.aims else ()
        return replace(self, poses=tuple(self.poses[i] for i in offsets), aims=aims, schedule=())

    def off_by(self: Part, errors: Mapping[str, float]) -> Part:
        return replace(self, assembly=self.assembly.off_by(errors))

    def with_surfaces(self, surfaces: Sequence[Surface]) -> Scene:
        setting = {each.name: getattr(self, each.name) for each in fields(Setting)}
        return Scene(**setting, surfaces=tuple(surfaces))

    def repeated(self: Part, height_mm: float | None) -> Part:
        """A strip as its boards have it, with its one row along y: by default, to MS 1's width."""
        if not self.strip:
            return self
        width_mm, row_mm = size_mm(self.apertures[0])
        height_mm = max(1, round((height_mm or width_mm) / row_mm)) * row_mm
        apertures = tuple(rectangle(size_mm(each)[0], height_mm) for each in self.apertures)
        return replace(self, apertures=apertures)

    def aligned(self: Part) -> Part:
        return replace(self, assembly=self.assembly.aligned())

    def source_at(self, frequency_ghz: float, offset: int | None = None) -> Source:
        """Where that `offset` has it, or where the study puts it."""
        source = replace(self.source, k=wavenumber(frequency_ghz))
        if offset is None or len(self.apertures) > 1 or not isinstance(source, Feed):
            return source
        return source.moved(*self.real_poses[offset][1][:2])

    def lighting(self, frequency_ghz: float, offset: int | None = None) -> Source:
        """The same in MS 1's own axes."""
        angle_deg = self.home_of(0) if offset is None else self.poses[offset][0].angle_deg
        return Turned.of(self.source_at(frequency_ghz, offset), angle_deg)

    def home_of(self, surface: int) -> float:
        return self.home_deg[surface] if self.home_deg else 0.0

    @property
    def moves_feed(self) -> bool:
        return len(self.apertures) == 1 and any(any(poses[1]) for poses in self.poses)

    @cached_property
    def is_lit_alike(self) -> bool:
        """Whether every offset has the `lighting` of none."""
        moved = len(self.apertures) == 1 and any(any(poses[1]) for poses in self.real_poses)
        return not moved and all(poses[0].angle_deg == self.home_of(0) for poses in self.poses)

    @property
    def is_round(self) -> bool:
        return is_round(self.apertures[0])

    @property
    def aperture_area(self) -> float:
        """MS 1's area; for a strip, its width."""
        return size_mm(self.apertures[0])[0] if self.strip else self.apertures[0].area

    @property
    def frequency_groups(self) -> list[tuple[float, ...]]:
        """One pulse serves many frequencies only if the incident wave has one shape at all."""
        if isinstance(self.source, PlaneWave) and not any(self.source.tilt):
            return [self.frequencies_ghz]
        return [(frequency,) for frequency in self.frequencies_ghz]

    @cached_property
    def real_poses(self) -> list[tuple[Pose, ...]]:
        """With the misalignments."""
        errors = [(0.0, 0.0), *self.assembly.misalignments_mm]
        return [
            tuple(
                Pose(pose.x_mm + x, pose.y_mm + y, pose.angle_deg)
                for pose, (x, y) in zip(poses, errors, strict=True)
            )
            for poses in self.poses
        ]

    def cells(self, families: Sequence[CellFamily]) -> list[Cells]:
        """Each surface's family on its board."""
        boards = zip(families, self.assembly.stack_ups, strict=True)
        return [Cells(*each, self.assembly.foil, self.numerics.grid_mm) for each in boards]

    def rays(self, size: tuple[int, int], offset: int | None = None) -> Rays | None:
        """To the centres of so many rows and columns of squares on MS 1. None if all are normal."""
        side_mm = size_mm(self.apertures[0])[0] / size[1]
        y, x = (centres(count, side_mm) for count in size)
        source = self.lighting(self.frequency_ghz, offset)
        cosines = source.directions(x, y).swapaxes(1, 2)
        return Rays(cosines, source.tilt) if cosines.any() else None

    def boards(self) -> list[Board]:
        foil, border_mm = self.assembly.foil, self.assembly.border_mm
        layouts = zip(
            self.apertures, self.assembly.stack_ups, self._copper(), self.holes_mm, strict=True
        )
        return [
            Board.of(aperture, stack_up, copper, foil, border_mm, holes)
            for aperture, stack_up, copper, holes in layouts
        ]

    @property
    def holes_mm(self) -> tuple[Holes, ...]:
        """Of each board. A strip's pins lie at -y and +y, where it is not simulated."""
        return with_pins(self.apertures, self.assembly.border_mm, self.pinned_poses)

    def stacks(self) -> list[Stack]:
        boards, gaps = self.boards(), (*self.assembly.gaps, Dielectric(0.0))
        return [
            Stack(tuple(map(PlacedBoard, boards, poses, gaps)), STRIP if self.strip else IN_FRAME)
            for poses in self.real_poses
        ]

    def _copper(self) -> list[list[Copper]]:
        return [[] for _ in self.apertures]


@dataclass(frozen=True, eq=False)
class Scene(Setting):
    surfaces: tuple[Surface, ...]

    def with_states(self, states: Sequence[NDArray[np.int_]]) -> Scene:
        """Where a round board has no cell, it gets none."""
        return self.with_surfaces(
            [
                replace(surface, states=np.where(surface.states == NO_CELL, NO_CELL, chosen))
                for surface, chosen in zip(self.surfaces, states, strict=True)
            ]
        )

    @property
    def shared_squares(self) -> list[int]:
        return shared_squares([surface.family for surface in self.surfaces], self.pitch_mm)

    @property
    def shared_mm(self) -> float:
        return self.surfaces[0].family.period_mm / self.shared_squares[0]

    @cached_property
    def co_polar(self) -> Jones:
        """The polarisation that the wave is meant to leave the last surface with."""
        return co_polar(self.source.jones, self.surfaces, self.frequency_ghz, self.home_deg)

    @property
    def polarisation_findings(self) -> list[Finding]:
        """On what its cells lose of the source's, as they stand and as they turn."""
        jones, cells = self.source.jones, (self.surfaces, self.frequency_ghz)
        turns = list(dict.fromkeys(tuple(pose.angle_deg for pose in each) for each in self.poses))
        found = mismatch_findings(jones, *cells, self.home_deg)
        return found + turning_findings((jones, self.co_polar), *cells, turns)

    def _copper(self) -> list[list[Copper]]:
        pairs = zip(self.surfaces, self.apertures, strict=True)
        return [surface.copper(size_mm(aperture)[1]) for surface, aperture in pairs]


def with_poses(scene: Part, poses: Real) -> Part:
    """From [offset, surface, x or y or angle]."""
    return replace(scene, poses=to_poses(poses))


def to_poses(poses: Real) -> tuple[tuple[Pose, ...], ...]:
    return tuple(tuple(Pose(*pose) for pose in each) for each in (poses + 0.0).tolist())
