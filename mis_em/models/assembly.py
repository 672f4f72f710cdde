"""What can differ between two stacks of the same copper, as sweeps and tolerances vary it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from geometry.foil import Foil
from geometry.stack_up import OF_A_DIELECTRIC, Dielectric, StackUp, thickness_mm

MOST_SURFACES = 9
OF_ONE_BOARD = "thickness_mm", "permittivity"
OF_A_PLACE = "gap_mm", "misalignment_x_mm", "misalignment_y_mm"
"""Those of MS 2. Each later surface has its own."""


@dataclass(frozen=True)
class Assembly:
    stack_ups: tuple[StackUp, ...]
    gaps: tuple[Dielectric, ...]
    misalignment_mm: tuple[float, float] = (0.0, 0.0)
    """Of MS 2, or of the feed behind a single surface."""
    foil: Foil = Foil.ideal()  # noqa: RUF009
    border_mm: float = 0.0
    further_misalignments_mm: tuple[tuple[float, float], ...] = ()
    """Of MS 3 onwards, if any has one."""

    @property
    def misalignments_mm(self) -> list[tuple[float, float]]:
        """Of all that follows MS 1."""
        further = self.further_misalignments_mm or [(0.0, 0.0)] * len(self.gaps[1:])
        return [self.misalignment_mm, *further]

    def aligned(self) -> Assembly:
        return replace(self, misalignment_mm=(0.0, 0.0), further_misalignments_mm=())

    @property
    def substrate(self) -> Dielectric:
        return self.stack_ups[0].substrate

    @property
    def laminates(self) -> list[Dielectric]:
        """Every board's, without films, covers and spacers."""
        layers = (layer for each in self.stack_ups for layer in each.dielectrics)
        return [layer for layer in layers if layer.role == self.substrate.role]

    @property
    def entries_mm(self) -> list[float]:
        """The z of each board's first face."""
        heights = [-thickness_mm(self.stack_ups[0].front)]
        for stack_up, gap in zip(self.stack_ups, self.gaps, strict=False):
            heights.append(heights[-1] + stack_up.thickness_mm + gap.thickness_mm)
        return heights

    @property
    def middle_mm(self) -> float:
        """Midway between MS 1's last face and the last board's first.

        MS 1 may be that board. One of air, after MS 2, is none.
        """
        entries, boards = self.entries_mm, enumerate(self.stack_ups)
        last = max(i for i, b in boards if i < 2 or any(d.permittivity > 1 for d in b.dielectrics))
        return (entries[0] + self.stack_ups[0].thickness_mm + entries[last]) / 2

    @property
    def closest_copper_mm(self) -> tuple[float, float]:
        """The least distance between two copper layers of one board, and across a gap."""
        boards = self.stack_ups
        within = (group for each in boards for group in each.groups[1:-1])
        pairs = zip(boards, self.gaps, boards[1:], strict=False)
        across = ((*first.back, gap, *second.front) for first, gap, second in pairs)
        return min(map(thickness_mm, within)), min(map(thickness_mm, across), default=math.inf)

    @property
    def values(self) -> dict[str, float]:
        """The quantities that can be varied, named as in the results."""
        x, y = self.misalignment_mm
        return {
            **({"gap_mm": self.gaps[0].thickness_mm} if self.gaps else {}),
            **{name: getattr(self.substrate, name) for name in OF_A_DIELECTRIC},
            "misalignment_x_mm": x,
            "misalignment_y_mm": y,
        }

    @property
    def quantities(self) -> dict[str, float]:
        """The `values`, and what only a tolerance varies."""
        own = {
            f"ms{number}_{name}": getattr(stack_up.substrate, name)
            for number, stack_up in enumerate(self.stack_ups, start=1)
            for name in OF_ONE_BOARD
        }
        for number, gap, (x, y) in zip(count(3), self.gaps[1:], self.misalignments_mm[1:]):
            places = zip(OF_A_PLACE, (gap.thickness_mm, x, y), strict=True)
            own |= {f"ms{number}_{name}": value for name, value in places}
        return self.values | {"etch_mm": self.foil.etch_mm} | own

    def off_by(self, errors: Mapping[str, float]) -> Assembly:
        """With errors in its `quantities`. A board's own add to those that all boards share."""

        def vary(number: int, layer: Dielectric) -> Dielectric:
            thickness, permittivity, loss_tangent = (
                getattr(layer, name) + errors.get(name, 0) + errors.get(f"ms{number}_{name}", 0)
                for name in OF_A_DIELECTRIC
            )
            varied = Dielectric(thickness, permittivity, loss_tangent, layer.name, layer.role)
            return varied if layer.role == self.substrate.role else layer

        after = {name: value + errors.get(name, 0) for name, value in self.quantities.items()}
        boards, numbers = enumerate(self.stack_ups, start=1), range(3, len(self.stack_ups) + 1)
        further = [[after[f"ms{number}_{name}"] for name in OF_A_PLACE] for number in numbers]
        gaps_mm = [after.get("gap_mm", 0), *(gap for gap, _, _ in further)]
        return replace(
            self.varied(after),
            stack_ups=tuple(stack_up.map(partial(vary, number)) for number, stack_up in boards),
            gaps=tuple(
                replace(g, thickness_mm=mm) for g, mm in zip(self.gaps, gaps_mm, strict=False)
            ),
            foil=replace(self.foil, etch_mm=after["etch_mm"]),
            further_misalignments_mm=tuple((x, y) for _, x, y in further),
        )

    def closed(self) -> Assembly:
        return replace(self, gaps=tuple(replace(gap, thickness_mm=0.0) for gap in self.gaps))

    def varied(self, point: Mapping[str, float]) -> Assembly:
        """With other `values`, in each laminate and each gap that has the first one's own."""
        before = self.values
        after = before | dict(point)

        def vary(layer: Dielectric) -> Dielectric:
            values = {name: getattr(layer, name) for name in OF_A_DIELECTRIC}
            thickness, permittivity, loss_tangent = (
                after[name] if value == before[name] else value for name, value in values.items()
            )
            varied = Dielectric(thickness, permittivity, loss_tangent, layer.name, layer.role)
            return varied if layer.role == self.substrate.role else layer

        gaps = (
            replace(gap, thickness_mm=after["gap_mm"])
            if gap.thickness_mm == before["gap_mm"]
            else gap
            for gap in self.gaps
        )
        return replace(
            self,
            stack_ups=tuple(stack_up.map(vary) for stack_up in self.stack_ups),
            gaps=tuple(gaps),
            misalignment_mm=(after["misalignment_x_mm"], after["misalignment_y_mm"]),
        )
