"""Studies to and from TOML."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from mis_em.cells.synthesis.recipe import LAYERS
from mis_em.errors import InputError
from mis_em.study.numbered import NAMES
from mis_em.study.resolve import Brief, resolve
from mis_em.study.schema import Study
from mis_em.study.section import read_toml, validate
from mis_em.text import write_text

AS_BUILT = "as-built.toml"
_PATHS = {
    "design": ("stored", *(f"{name}_file" for name in NAMES)),
    "surfaces": tuple(f"{name}_cell" for name in NAMES),
    "source": ("pattern_file",),
}


def load_study(path: str | Path) -> Study:
    """Read a TOML study, or the study in a run's folder with the copper of that run.

    Files that a study names are looked for beside it.
    """
    path = Path(path)
    path = path / AS_BUILT if path.is_dir() else path
    keys: dict[str, Any] = {"name": path.stem.encode(errors="replace").decode()} | read_toml(path)
    _anchor(keys, path.absolute().parent)
    try:
        return make_study(keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def make_study(keys: Mapping[str, Any] | None = None, /, **more: Any) -> Study:
    """A study from the keys of the TOML file: `make_study(design={"users": 4})`."""
    study = validate(Study, {**(keys or {}), **more})
    resolved = resolve(study).study
    # What was given stays as given, so that whatever runs the study can warn of it.
    given = {key: getattr(study.design, key) for key in study.design.model_fields_set}
    resolved = resolved.model_copy(update={"design": resolved.design.model_copy(update=given)})
    has_grid = "grid_mm" in study.solver.model_fields_set
    return resolved.on_grid(study.solver.grid_mm) if has_grid else resolved


def as_brief(study: Study | str | Path) -> Brief:
    return resolve(study if isinstance(study, Study) else load_study(study))


def save_study(study: Study, path: Path) -> None:
    """Its design lies beside it. Its other files get their full paths, as it may lie elsewhere."""
    keys = study.model_dump(mode="json", exclude_none=True)
    stored = {"stored": keys["design"]["stored"]} if study.design.stored else {}
    _anchor(keys, Path.cwd())
    keys["design"] |= stored
    write_text(path, tomli_w.dumps(keys))


def _anchor(keys: dict[str, Any], folder: Path) -> None:
    for section, names in _PATHS.items():
        table = keys.get(section)
        for name in names if isinstance(table, dict) else ():
            value = keys[section].get(name)
            if isinstance(value, str) and value not in (*LAYERS, "auto"):
                keys[section][name] = str(folder / value.replace("\\", "/"))
