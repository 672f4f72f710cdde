"""All that is to be made of one design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from geometry.copper import solid
from geometry.fabrication.panel import Panel
from geometry.fabrication.parts import Part, build_up
from geometry.fabrication.rules import narrowest
from geometry.stack_up import Dielectric
from mis_em.errors import InputError
from mis_em.models.scene import Scene


@dataclass(frozen=True, eq=False)
class Order:
    scene: Scene
    """A strip's has the height of its boards."""
    rules_mm: Mapping[str, float]
    """The narrowest trace and space that the board house makes."""
    panels: Sequence[Panel]
    """Of each whole surface."""
    layers: Sequence[Sequence[Part | Dielectric]]
    """What each surface is put together from, from the bottom up."""

    @classmethod
    def of(cls, scene: Scene, rules_mm: Mapping[str, float], *, separate: bool) -> Order:
        line_mm, boards = max(rules_mm.values()), enumerate(scene.boards())
        panels = [Panel.of(board, framed=not i, line_mm=line_mm) for i, board in boards]
        pairs = enumerate(zip(scene.assembly.stack_ups, panels, strict=True), start=1)
        layers = [build_up(i, *pair, line_mm, separate=separate) for i, pair in pairs]
        return cls(scene, rules_mm, panels, layers)

    @property
    def parts(self) -> list[Part]:
        return [each for layers in self.layers for each in layers if isinstance(each, Part)]

    def narrowest_mm(self, part: Part) -> dict[str, float]:
        """Its trace and its space, which must keep to the rules."""
        panel, found = part.panel, {}
        # Of the frame only the opening counts, since the rest is drawn to the rules.
        cells = panel.aperture.buffer(0.01, join_style="mitre") & panel.outline
        layers = [narrowest(solid(each & cells), cells) for each in panel.copper]
        for kind, limit in self.rules_mm.items():
            found[kind], number = min((widths[kind], i) for i, widths in enumerate(layers, start=1))
            if found[kind] < limit - 1e-9:
                corner = " Two shapes touch only at a corner." if found[kind] == 0 else ""
                raise InputError(
                    f"{part.name}, layer L{number}, has a {kind} of {found[kind]:.3g} mm, "
                    f"below fabrication.min_{kind}_mm = {limit:g}.{corner}"
                )
        return found


@dataclass(frozen=True)
class Paperwork:
    """What every sheet says of an order."""

    title: str
    design: str
    verdict: str
    tolerances: Sequence[Mapping[str, float]]
    """By surface, the limit of each quantity that `[tolerances]` names."""
    beams: Sequence[str]
    """What each offset is for."""
    notes: Sequence[str]
