"""What is ordered of one surface: a whole board, or two-layer boards and what lies between."""

from __future__ import annotations

from dataclasses import dataclass

from geometry.fabrication.marks import ARROW
from geometry.fabrication.panel import Panel
from geometry.stack_up import Dielectric, Dielectrics, StackUp


@dataclass(frozen=True, eq=False)
class Part:
    """One board to order."""

    surface: int
    number: int | None
    """From the bottom up, and None for a whole surface. Both count from 1."""
    stack_up: StackUp
    panel: Panel
    layers: tuple[int | None, ...]
    """Which of the surface's layers its own are, from the top down. None is a blank one."""

    @property
    def name(self) -> str:
        return f"ms{self.surface}" + f"-part{self.number}" * bool(self.number)

    @property
    def title(self) -> str:
        return f"MS {self.surface}" + f", part {self.number}" * bool(self.number)


def build_up(
    surface: int, stack_up: StackUp, panel: Panel, line_mm: float, *, separate: bool
) -> list[Part | Dielectric]:
    """From the bottom up. Films and foams that belong to no board stay as they are."""

    def part(number: int | None, own: StackUp, layers: tuple[int | None, ...]) -> Part:
        words = f"MS{surface}", *[f"P{number}"] * bool(number), "TOP", f"X{ARROW}"
        return Part(surface, number, own, panel.with_layers(layers).marked(words, line_mm), layers)

    count = len(panel.copper)
    if not separate or (count == 2 and len(stack_up.groups[1]) == 1):
        return [part(None, stack_up, tuple(range(count)))]
    layers: list[Dielectric | int] = [*stack_up.front]
    for copper, group in enumerate(stack_up.groups[1:]):
        layers += [count - 1 - copper, *group]
    owners = _owners(layers)
    found: list[Part | Dielectric] = []
    for place, layer in enumerate(layers):
        if isinstance(layer, int) or place in owners:
            continue
        if layer.role != "laminate" and place not in owners.values():
            found.append(layer)
            continue
        (bottom, under), (top, over) = (_face(layers, owners, place, way) for way in (-1, 1))
        number = 1 + sum(isinstance(each, Part) for each in found)
        found.append(part(number, StackUp((under, (layer,), over)), (top, bottom)))
    return found


def _owners(layers: list[Dielectric | int]) -> dict[int, int]:
    """By place: the dielectric that each copper layer is etched on, and its solder mask printed."""
    solid = {
        place: layer
        for place, layer in enumerate(layers)
        if isinstance(layer, Dielectric) and layer.name != "air"
    }
    bare = {place for place, layer in enumerate(layers) if isinstance(layer, int)}
    owners: dict[int, int] = {}
    for place, layer in solid.items():
        if layer.role == "laminate" and {place - 1, place + 1} <= bare - owners.keys():
            owners |= {place - 1: place, place + 1: place}
    for place in sorted(bare - owners.keys()):
        beside = sorted(solid.keys() & {place - 1, place + 1})
        owners[place] = min(
            beside, key=lambda each: (solid[each].role != "laminate", solid[each].role == "cover")
        )
    for place, owner in list(owners.items()):
        beyond = 2 * place - owner
        if beyond in solid and solid[beyond].role == "cover" and beyond not in owners.values():
            owners[beyond] = owner
    return owners


def _face(
    layers: list[Dielectric | int], owners: dict[int, int], place: int, way: int
) -> tuple[int | None, Dielectrics]:
    """The copper on one face of a dielectric, and what covers that."""
    own = [layers[each] for each in (place + way, place + 2 * way) if owners.get(each) == place]
    copper = next((each for each in own if isinstance(each, int)), None)
    return copper, tuple(each for each in own if isinstance(each, Dielectric))
