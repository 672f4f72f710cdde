"""What can differ between two stacks of the same copper, as sweeps and tolerances vary it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from geometry.foil import Foil
from geometry.stack_up import OF_A_DIELECTRIC, Dielectric, StackUp, thickness_mm

OF_ONE_BOARD = "thickness_mm", "permittivity"


@dataclass(frozen=True)
class Assembly:
    stack_ups: tuple[StackUp, ...]
    gaps: tuple[Dielectric, ...]
    misalignment_mm: tuple[float, float] = (0.0, 0.0)
    """Of every surface but the first."""
    foil: Foil = Foil.ideal()  # noqa: RUF009
    border_mm: float = 0.0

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
            "gap_mm": self.gaps[0].thickness_mm,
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
        boards = enumerate(self.stack_ups, start=1)
        return replace(
            self.varied(after),
            stack_ups=tuple(stack_up.map(partial(vary, number)) for number, stack_up in boards),
            foil=replace(self.foil, etch_mm=after["etch_mm"]),
        )

    def varied(self, point: Mapping[str, float]) -> Assembly:
        """With other `values`, in each laminate that has the substrate's own."""
        before = self.values
        after = before | dict(point)

        def vary(layer: Dielectric) -> Dielectric:
            values = {name: getattr(layer, name) for name in OF_A_DIELECTRIC}
            thickness, permittivity, loss_tangent = (
                after[name] if value == before[name] else value for name, value in values.items()
            )
            varied = Dielectric(thickness, permittivity, loss_tangent, layer.name, layer.role)
            return varied if layer.role == self.substrate.role else layer

        return Assembly(
            tuple(stack_up.map(vary) for stack_up in self.stack_ups),
            tuple(replace(gap, thickness_mm=after["gap_mm"]) for gap in self.gaps),
            (after["misalignment_x_mm"], after["misalignment_y_mm"]),
            self.foil,
            self.border_mm,
        )
