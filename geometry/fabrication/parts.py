"""This module divides a surface into what is ordered: one board, or two-layer ones and spacers."""

from __future__ import annotations

from dataclasses import dataclass

from geometry.fabrication.marks import ARROW
from geometry.fabrication.panel import Panel
from geometry.stack_up import Dielectric, Dielectrics, StackUp


@dataclass(frozen=True, eq=False)
class Part:
    """A part is one board to order."""

    surface: int
    """The part belongs to the surface of this number, which is 1 for MS 1."""
    number: int | None
    """Parts count from 1 at the bottom of their surface. A whole surface has None."""
    stack_up: StackUp
    panel: Panel
    layers: tuple[int | None, ...]
    """From the top down, each copper layer has its index in the surface, or None if blank."""

    @property
    def name(self) -> str:
        return f"ms{self.surface}" + f"-part{self.number}" * bool(self.number)

    @property
    def layer_names(self) -> list[str]:
        """The copper layers are named L1, L2 and so on, from the top down."""
        return [f"L{number}" for number in range(1, len(self.layers) + 1)]

    @property
    def title(self) -> str:
        return f"MS {self.surface}" + f", part {self.number}" * bool(self.number)


def build_up(
    surface: int, stack_up: StackUp, panel: Panel, line_mm: float, *, separate: bool
) -> list[Part | Dielectric]:
    """List a surface's parts from the bottom up, with the films and foams that belong to none.

    The surface is one part, unless it is to be `separate` two-layer boards.
    """

    def part(number: int | None, own: StackUp, layers: tuple[int | None, ...]) -> Part:
        words = f"MS{surface}", *[f"P{number}"] * bool(number), "TOP", f"X{ARROW}"
        return Part(surface, number, own, panel.with_layers(layers).marked(words, line_mm), layers)

    count = len(panel.copper)
    if not separate or (count == 2 and len(stack_up.groups[1]) == 1):
        return [part(None, stack_up, tuple(range(count)))]
    # From the bottom up, each layer is a dielectric or the index of a copper layer.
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
    """Map the place of each copper layer and mask to that of the dielectric which carries it.

    A laminate between two free copper layers takes both. Other copper goes to a laminate beside it
    if there is one, and to a cover last. A mask goes with the copper that it covers.
    """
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
    """Return the copper and its cover on a dielectric's lower (`way` = -1) or upper (+1) face."""
    own = [layers[each] for each in (place + way, place + 2 * way) if owners.get(each) == place]
    copper = next((each for each in own if isinstance(each, int)), None)
    return copper, tuple(each for each in own if isinstance(each, Dielectric))
