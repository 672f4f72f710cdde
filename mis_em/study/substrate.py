"""This module declares what the boards are made of, and turns those keys into stack-ups."""

from __future__ import annotations

import contextlib
import difflib
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from geometry.materials import find_material
from geometry.stack_up import Dielectric, Role, StackUp
from mis_em.errors import InputError
from mis_em.study.numbered import and_so_on
from mis_em.study.section import Section, key

COPPER, SUBSTRATE = "copper", "substrate"
LONGEST_MM = 10_000
"""No layer, gap or cell may be longer. Tighter limits go by the wavelength."""
_VALUES = ("permittivity", "loss_tangent")

Thickness = Annotated[float, Field(strict=True, ge=0.01, le=LONGEST_MM)]
Permittivity = Annotated[float, Field(strict=True, ge=1, le=30)]
LossTangent = Annotated[float, Field(strict=True, ge=0, le=0.5)]
Name = Annotated[str, Field(max_length=100), AfterValidator(lambda name: find_material(name).name)]


class _Named(Section):
    """A material's name fills in the values not given, so a stored study never needs the table."""

    _name_key: ClassVar[str] = "material"

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, keys: object) -> object:
        if isinstance(keys, str):
            keys = {} if keys.lower() == SUBSTRATE and cls is Layer else {cls._name_key: keys}
        if isinstance(keys, dict) and isinstance(keys.get(cls._name_key), str):
            with contextlib.suppress(InputError):  # The key's own check reports it.
                material = find_material(keys[cls._name_key])
                return keys | {n: getattr(material, n) for n in _VALUES if keys.get(n) is None}
        return keys

    def with_keys(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Return all keys with these on top. Another material brings its own values."""
        stale = _VALUES if keys.get(self._name_key) else ()
        return {name: value for name, value in self if name not in stale} | dict(keys)


class Filling(_Named):
    material: Name | None = key(None, "a name from the table")
    permittivity: Permittivity | None = key(None, "wins over the table's")
    loss_tangent: LossTangent | None = key(None, "wins over the table's")


class Layer(Filling):
    thickness_mm: Annotated[float, Field(strict=True, ge=0, le=LONGEST_MM)] | None = key(
        None, "by default the table's, or a laminate's own; 0 leaves the layer out"
    )


def _is_like_copper(entry: object) -> bool:
    """Say whether an entry means copper, so that a misspelt one is not taken for a material."""
    word = entry.lower() if isinstance(entry, str) else ""
    return bool(difflib.get_close_matches(word, [COPPER], cutoff=0.8))


_Entry = Annotated[
    Annotated[Literal["copper"], Tag("=copper")] | Annotated[Layer, Tag("=layer")],
    Discriminator(lambda entry: "=copper" if _is_like_copper(entry) else "=layer"),
    BeforeValidator(lambda entry: entry.lower() if _is_like_copper(entry) else entry),
]
Layers = Annotated[tuple[_Entry, ...], Field(max_length=100)]


class BoardSubstrate(_Named):
    _name_key: ClassVar[str] = "laminate"

    laminate: Name | None = key(None, "this surface's own")
    thickness_mm: Thickness | None = key(None, "this surface's own")
    permittivity: Permittivity | None = key(None, "this surface's own")
    loss_tangent: LossTangent | None = key(None, "this surface's own")
    film: Layer | None = key(None, "this surface's own")
    cover: Layer | None = key(None, "this surface's own")
    layers: Layers | None = key(None, "this surface's own")


@and_so_on
class Substrate(_Named):
    _name_key: ClassVar[str] = "laminate"

    laminate: Name | None = key(None, "such as RO4003C or FR-4: fills in permittivity and loss")
    thickness_mm: Thickness = key(2.0, "of the laminate between neighbouring copper layers")
    permittivity: Permittivity = key(2.65, "the default laminate is PTFE-glass of the F4B265 kind")
    loss_tangent: LossTangent = key(0.0015, "at the design frequency")
    film: Layer | None = key(None, "bonds each laminate to the one before, such as RO4450F")
    cover: Layer | None = key(None, "on both faces, such as solder mask")
    layers: Layers | None = key(None, "or every layer, in the order that the wave meets them")
    ms1: BoardSubstrate | None = key(None, "any of the keys above, for MS 1 alone")
    ms2: BoardSubstrate | None = key(None, "any of the keys above, for MS 2 alone")
    ms3: BoardSubstrate | None = key(None, "any of the keys above, for MS 3 alone")


def to_stack_up(shared: Substrate, surface: str, copper_layers: int) -> StackUp:
    """Return the stack-up of the board named `surface`, whose cells have so many layers."""
    special = {n: v for n, v in getattr(shared, surface) or () if v is not None}
    replaced = {"film": None, "cover": None} if "layers" in special else {}
    keys = shared.model_copy(update=replaced | special)
    path = f"substrate.{surface}" if special else "substrate"
    values = keys.thickness_mm, keys.permittivity, keys.loss_tangent
    laminate = Dielectric(*values, keys.laminate or "")
    if keys.layers is None:
        film = _layer(keys.film, laminate, f"{path}.film", "film")
        cover = _layer(keys.cover, laminate, f"{path}.cover", "cover")
        bonded = [(*film, laminate)] * (copper_layers - 2)
        groups = [cover, *[(laminate,)] * (copper_layers > 1), *bonded, cover]
    elif keys.film or keys.cover:
        raise InputError(f"{path}.layers lists every layer: move film and cover into that list")
    else:
        path, groups = f"{path}.layers", [()]
        for i, entry in enumerate(keys.layers):
            if isinstance(entry, Layer):
                groups[-1] += _layer(entry, laminate, f"{path}[{i}]")
            else:
                groups.append(())
    _check(groups, copper_layers, path, surface)
    return StackUp(tuple(groups))


def copper_layers(shared: Substrate, surface: str) -> int:
    """Count the copper layers that the study lists for a board, or return 0 for no list."""
    special = getattr(shared, surface)
    return ((special and special.layers) or shared.layers or ()).count(COPPER)


def to_gap(thickness_mm: float, filling: Filling | None, key: str) -> Dielectric:
    filling = filling or Filling.model_validate("air")
    if filling.permittivity is None:
        raise InputError(f"surfaces.{key} needs a material or a permittivity")
    values = filling.permittivity, filling.loss_tangent or 0.0
    return Dielectric(thickness_mm, *values, filling.material or "", "spacer")


def _layer(
    keys: Layer | None, laminate: Dielectric, path: str, role: Any = None
) -> tuple[Dielectric, ...]:
    """Return one layer or none. What it leaves out comes from the table or the `laminate`."""
    if keys is None:
        return ()
    material = find_material(keys.material) if keys.material else None
    kind: Role = role or (material.role if material else "laminate")
    usual = laminate.thickness_mm if kind == "laminate" else material and material.thickness_mm
    if (thickness_mm := usual if keys.thickness_mm is None else keys.thickness_mm) is None:
        raise InputError(f'{path} needs a thickness: {{material = "…", thickness_mm = 0.1}}')
    values = keys.model_dump(include=set(_VALUES), exclude_none=True)
    name = keys.material or ("" if values else laminate.name)
    layer = replace(laminate, thickness_mm=thickness_mm, name=name, role=kind, **values)
    return (layer,) if thickness_mm else ()


def _check(
    groups: list[tuple[Dielectric, ...]], copper_layers: int, path: str, surface: str
) -> None:
    """Refuse a stack-up that does not suit its cells, or that could not be built."""
    if len(groups) - 1 != copper_layers:
        raise InputError(
            f'{path} has "{COPPER}" {len(groups) - 1} times, and the cells of {surface} have '
            f"{copper_layers} copper layers. "
            f"Give each surface its own, such as substrate.{surface}.layers."
        )
    if copper_layers < 2:
        raise InputError(f"the cells of {surface} need at least two copper layers")
    for number in range(1, copper_layers + 1):
        before, after = groups[number - 1], groups[number]
        if number < copper_layers and sum(each.thickness_mm for each in after) < 0.01:
            pair = f"{number} and {number + 1}"
            raise InputError(f"{path}: copper layers {pair} need 0.01 mm between them")
        if all(each.name == "air" for each in (*before[-1:], *after[:1])):
            raise InputError(
                f"{path}: copper layer {number} has air on both sides, so nothing holds it"
            )
