"""This module reads a table of keys from a user's TOML file, and says why a key is wrong."""

from __future__ import annotations

import difflib
import math
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mis_em.errors import InputError
from mis_em.study.numbered import surface_of
from mis_em.text import read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

# These two ratios only decide whether an error gains a hint, and were chosen by judgement.
_WELL_BEYOND = 1.5  # A value that is this far past its bound may be in another unit.
_WIDEST_RANGE = 3000  # A key's largest sensible value is taken as this multiple of its smallest.


class Section(BaseModel):
    """A section is one table of keys. It knows which were given, and which we chose."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def with_keys(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Return the given keys with these on top, still to be validated."""
        return {name: getattr(self, name) for name in self.model_fields_set} | dict(keys)

    def with_values(self: Keys, **values: Any) -> Keys:
        """Return a copy with these values, in which the same keys count as given."""
        return self.model_construct(self.model_fields_set, **dict(self) | values)

    def with_chosen(self: Keys, **values: Any) -> Keys:
        """Fill in the keys that were not given. A dictionary fills in those of an inner table.

        They still count as not given, so they are chosen again when the study changes.
        """
        chosen = {}
        for name, value in values.items():
            if isinstance(value, dict):
                chosen[name] = getattr(self, name).with_chosen(**value)
            elif name not in self.model_fields_set:
                chosen[name] = value
        return self.with_values(**chosen)

    def off_default(self, names: Iterable[str]) -> list[str]:
        """Return those of these keys that the table has, with another value than their default."""
        fields = type(self).model_fields
        return [n for n in names if n in fields and getattr(self, n) != fields[n].default]


Keys = TypeVar("Keys", bound=Section)


def key(default: Any, meaning: str, **limits: Any) -> Any:
    """Declare a key with its one line of documentation. A `default` of ... makes it required."""
    return Field(default, description=meaning, **limits)


def number(default: Any, meaning: str, **limits: Any) -> Any:
    """Declare a key whose type is strict, so that `true` and "12" are not numbers."""
    return key(default, meaning, strict=True, **limits)


def suggestion(name: str, known: Collection[str]) -> str:
    """Return a sentence that offers the known name nearest to a misspelt one, or else all."""
    if close := difflib.get_close_matches(name.lower(), known, n=1):
        return f"Did you mean {close[0]}?"
    return f"Known here: {', '.join(each for each in known if surface_of(each) < 4)}."


def read_toml(path: Path) -> dict[str, Any]:
    try:
        keys: dict[str, Any] = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if not keys:
        raise InputError(f"{path} holds no keys")
    return keys


def validate(section: type[Keys], keys: Mapping[str, Any]) -> Keys:
    """Check keys against a table's schema, and report the first few faults together."""
    try:
        return section.model_validate(keys)
    except ValidationError as error:
        faults = (_describe(section, fault) for fault in error.errors()[:8])
        raise InputError("\n".join(faults)) from None


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    """Yield the tables that a key of this type can hold, at any depth of unions and lists."""
    if parts := get_args(annotation):
        for part in parts:
            yield from sections_in(part)
    elif isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation


def _describe(root: type[Section], fault: Mapping[str, Any]) -> str:
    """Word one of pydantic's faults with the key's path as the user wrote it."""
    name, sections = "", [root]
    for place in fault["loc"]:
        known = [key for section in sections for key in section.model_fields]
        if isinstance(place, int):
            name += f"[{place}]"
        elif place in known:
            name += f".{place}"
            fields = (s.model_fields[place] for s in sections if place in s.model_fields)
            sections = [inner for field in fields for inner in sections_in(field.annotation)]
        elif fault["type"] == "extra_forbidden" and place is fault["loc"][-1]:
            name += f".{place}"
        else:  # This is the tag by which a union chose its member.
            sections = [s for s in sections if place in _tags(s)] or sections
    name = name.lstrip(".")
    if fault["type"] == "extra_forbidden":
        known = [key for section in sections for key in section.model_fields] or known
        return f"unknown key {name}. {suggestion(str(place), known)}"
    if fault["type"] == "missing":
        return f"{name} is missing" + (": the list is too short" if isinstance(place, int) else "")
    if fault["type"] == "union_tag_invalid":
        context = fault["ctx"]
        tag = context["discriminator"].strip("'")
        return f"{name}.{tag} = {context['tag']!r}: should be one of {context['expected_tags']}"
    reason = fault["msg"].removeprefix("Input ").removeprefix("Value error, ")
    reason = reason.replace("a valid tuple", "a list in [ ]")
    reason = re.sub("a valid dictionary or .*", "a table of keys in { }", reason)
    described = f"{name} = {repr(fault['input'])[:80]}: {reason.replace('Tuple', 'the list')}"
    return ". ".join(filter(None, [described, _unit_hint(name, fault)]))


def _unit_hint(name: str, fault: Mapping[str, Any]) -> str:
    """Suggest other units for a number that lies well beyond its key's range."""
    bounds, value = fault.get("ctx", {}), fault["input"]
    key = name.partition("[")[0] if name.endswith("]") else name
    if not isinstance(value, int | float) or not 0 < value < math.inf:
        return ""
    if value > _WELL_BEYOND * bounds.get("le", math.inf):
        return in_other_units(key, value, bounds["le"] / _WIDEST_RANGE, bounds["le"])
    if value < bounds.get("ge", 0) / _WELL_BEYOND:
        return in_other_units(key, value, bounds["ge"], bounds["ge"] * _WIDEST_RANGE**2)
    return ""


def _tags(section: type[Section]) -> list[object]:
    """Return the words by which a union can choose this table, such as "moire"."""
    return [tag for field in section.model_fields.values() for tag in get_args(field.annotation)]


# Each unit's size is given in the key's own unit. The first ending that fits the key is taken.
_UNITS = {
    "copper_thickness_mm": {"micrometres": 1e-3, "ounces": 0.035, "mils": 0.0254, "metres": 1e3},
    "_mm": {"metres": 1e3, "inches": 25.4, "mils": 0.0254, "micrometres": 1e-3},
    "_ghz": {"MHz": 1e-3, "Hz": 1e-9},
    "_s_m": {"MS/m": 1e6},
    "loss_tangent": {"percent": 1e-2},
}


def in_other_units(key: str, value: float, least: float, most: float) -> str:
    """Say what to write instead, for each unit that would put the value within range."""
    units = next((each for ending, each in _UNITS.items() if key.endswith(ending)), {})
    fitting = {unit: value * size for unit, size in units.items() if least <= value * size <= most}
    return " ".join(f"If it is in {unit}, write {each:.6g}." for unit, each in fitting.items())
