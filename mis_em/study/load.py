"""Read a study, and turn what is wrong with it into a message that names the key."""

from __future__ import annotations

import difflib
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mis_em.errors import InputError
from mis_em.study import schema
from mis_em.study.rules import check_study
from mis_em.study.schema import FromFiles, Section, Study
from mis_em.text import read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

# The section that each place in an error's location leads to. Unions add their tag to it.
_SECTIONS: dict[object, type[Section]] = {
    "surfaces": schema.Surfaces,
    "substrate": schema.Laminate,
    "link": schema.Link,
    "sweep": schema.Sweep,
    "solver": schema.Solver,
}
_TAGS: dict[object, type[Section]] = {
    "max-min": schema.Optimised,
    "algorithm-1": schema.Optimised,
    "moire": schema.Moire,
    "file": schema.FromFiles,
    "plane-wave": schema.PlaneWaveSource,
    "feed": schema.FeedSource,
    "=count": schema.User,
    "=list": schema.User,
}


def load_study(path: str | Path) -> Study:
    """Read a TOML study. Files that it names are looked for beside it."""
    path = Path(path)
    text = read_text(path)
    try:
        if not (keys := tomllib.loads(text)):
            raise InputError("the file holds no keys")
        study = make_study({"name": path.stem} | keys)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if isinstance(design := study.design, FromFiles):
        beside = {key: path.parent / getattr(design, key) for key in ("ms1_file", "ms2_file")}
        return study.model_copy(update={"design": design.model_copy(update=beside)})
    return study


def make_study(keys: Mapping[str, Any] | None = None, /, **more: Any) -> Study:
    """A study from the keys of the TOML file: `make_study(design={"users": 4})`."""
    try:
        study = Study.model_validate({**(keys or {}), **more})
    except ValidationError as error:
        raise InputError("\n".join(_describe(fault) for fault in error.errors()[:8])) from None
    check_study(study)
    return study


def _describe(fault: Mapping[str, Any]) -> str:
    *parents, last = fault["loc"]
    places = [place for place in parents if place not in _TAGS]
    if last not in _TAGS or fault["type"] == "extra_forbidden":
        places.append(last)
    key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in places).lstrip(".")
    if fault["type"] == "extra_forbidden":
        section = (_SECTIONS | _TAGS).get(
            next((p for p in parents[::-1] if isinstance(p, str)), "")
        )
        known = list((section or Study).model_fields)
        close = difflib.get_close_matches(str(last).lower(), known, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"Known here: {', '.join(known)}."
        return f"unknown key {key}. {hint}"
    if fault["type"] == "missing":
        return f"{key} is missing" + (": give two numbers" if isinstance(last, int) else "")
    if fault["type"] == "union_tag_invalid":
        context = fault["ctx"]
        name = context["discriminator"].strip("'")
        return f"{key}.{name} = {context['tag']!r}: should be one of {context['expected_tags']}"
    reason = fault["msg"].removeprefix("Input ").replace("a valid tuple", "a list in [ ]")
    return f"{key} = {repr(fault['input'])[:80]}: {reason.replace('Tuple', 'the list')}"
