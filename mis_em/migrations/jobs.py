"""This module opens a submission's finished Meep job, from job versions 1 to 3 too."""

from __future__ import annotations

import json
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from geometry.surroundings import Surroundings
from mis_em.fields.angular_grid import AngularGrid
from solver_bridge.near_field import NearField, load_outputs
from solver_bridge.worker import files
from solver_bridge.worker.radiation import wavenumber
from solver_bridge.worker.spec import VERSION, Spec


def open_job(folder: Path) -> NearField:
    """Return the result of the job in this folder, whichever release ran it."""
    keys = json.loads((folder / files.SPEC).read_text())
    if (version := keys.get("version", 1)) >= 4:
        return NearField.load(folder)
    keys["near_to_far_box"], outputs = keys["hood"], load_outputs(folder)
    if version == 3:
        return NearField.of(_spec(keys), folder, outputs)
    # Before that, steps were even except along z.
    low, high = np.reshape(keys["domain"], (2, 3))
    keys["steps"], stretches = [[1.0] * count for count in high - low], keys.get("stretches", ())
    keys["steps"][2][-low[2] : len(stretches) - low[2]] = stretches
    # Jobs also watched every direction, and kept no history of their far field.
    outputs |= {"watched_errors_db": outputs["errors_db"], "patterns": np.zeros(0, complex)}
    return _with_powers(NearField.of(_spec(keys), folder, outputs))


def _spec(keys: dict[str, Any]) -> Spec:
    """Return the part of an old job's description that is needed to read its result."""
    known = {each.name: keys[each.name] for each in fields(Spec) if each.name in keys}
    return Spec.from_json(json.dumps(known | {"version": VERSION}))


def _with_powers(near: NearField) -> NearField:
    """Add the powers that these jobs did not measure. What is not radiated was absorbed."""
    spec, returned, absorbed = near.job.spec, [], []
    for index, ghz in enumerate(spec.frequencies_ghz):
        wavelengths = max(spec.aperture) * spec.grid_mm * wavenumber(ghz) / (2 * np.pi)
        grid = AngularGrid.of(wavelengths, (), Surroundings(spec.periodic, has_frame=True))
        backward, forward = (
            grid.full_circle * grid.power(field(index, *grid.angles))
            for field in (near.backward_field, near.forward_field)
        )
        returned.append(backward)
        absorbed.append(near.source_power(index) - backward - forward)
    return replace(near, powers={"returned": np.array(returned), "absorbed": np.array(absorbed)})
