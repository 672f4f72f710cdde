"""This module migrates the record of a submitted study from format versions 1 to 3."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from geometry.stack import Stack
from mis_em.findings import on_runs
from mis_em.findings.finding import Finding
from solver_bridge.cache import Origin
from solver_bridge.symmetry import half_turn_sign
from solver_bridge.worker import files


def migrate_submission(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the record with every entry that today's has."""
    meep_version = stored["meep_version"].replace("unknown", "")
    return {"origins": None} | stored | {"meep_version": meep_version}


def simulated_keys(study: dict[str, Any], version: int) -> tuple[dict[str, Any], list[Finding]]:
    """Return the keys with which the jobs were really simulated, where the study has others.

    Up to version 2, copper was ideal and boards had no border. Version 1 also moved the gap and the
    thickness to the nearest plane of a uniform grid, which the findings say.
    """
    keys: dict[str, Any] = {"fabrication": {"copper": "ideal", "border_mm": 0.0}}
    findings = []
    for section, name in (("surfaces", "gap_mm"), ("substrate", "thickness_mm")):
        asked_mm, grid_mm = study[section][name], study["solver"]["grid_mm"]
        real_mm = round(round(asked_mm / grid_mm) * grid_mm, 9)
        if version == 1 and real_mm != asked_mm:
            keys[section] = {name: real_mm}
            moved = on_runs.rounded_when_submitted(name, asked_mm=asked_mm, simulated_mm=real_mm)
            findings.append(moved)
    return (keys, findings) if version <= 2 else ({}, [])


def recognised_origins(
    folders: Sequence[Path], stacks: Sequence[Stack], groups: Sequence[Sequence[float]]
) -> list[Origin]:
    """Find the job for each stack and group of frequencies, or none if any is missing.

    Version 1 did not record which job gives which result. Each is recognised by what its own file
    says of the shift, the gap, the laminate, the copper and the frequencies.
    """
    known = {}
    for folder in folders:
        job = json.loads((folder / files.SPEC).read_text())
        first, second = (np.multiply(slab["box"], job["grid_mm"]) for slab in job["slabs"])
        shift = (second[:2] + second[3:5] - first[3:5]) / 2
        laminate = [job["slabs"][0][name] for name in ("permittivity", "loss_tangent")]
        corners = (np.reshape(sheet["rectangles"], (-1, 2, 2)) for sheet in job["sheets"][1:])
        areas = [np.diff(c, axis=1).prod(axis=2).sum() * job["grid_mm"] ** 2 for c in corners]
        rest = [second[2] - first[5], first[5], *laminate, *areas, *job["frequencies_ghz"]]
        known[_rounded(*shift, *rest)] = Origin(folder)
        current = np.load(folder / files.CURRENT, allow_pickle=False)
        if sign := half_turn_sign(current, current):
            known.setdefault(_rounded(*-shift, *rest), Origin(folder, sign))

    lower = stacks[0].boards[0]
    layers = [layer for board, _, layer in stacks[0].dielectrics if board is lower]
    rest = [lower.gap.thickness_mm, sum(layer.thickness_mm for layer in layers)]
    rest += [layers[0].permittivity, layers[0].loss_tangent]
    rest += [copper.shape.area for _, _, copper in stacks[0].copper]
    wanted = [_rounded(*s.boards[1].pose[:2], *rest, *group) for s in stacks for group in groups]
    return [known[each] for each in wanted] if known.keys() >= set(wanted) else []


def _rounded(*values: float) -> tuple[float, ...]:
    return tuple(round(float(value), 6) for value in values)
