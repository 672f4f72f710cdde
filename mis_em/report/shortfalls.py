"""The cause and the remedy of a missed requirement that is no SNR or gain."""

from __future__ import annotations

import xarray as xr

from mis_em.analysis.shortfall import Step, shortfall
from mis_em.analysis.verdict import Judgement
from mis_em.analysis.yields import Yield
from mis_em.report import words
from mis_em.report.tables.table import text
from mis_em.results.requirements import CROSS_POLAR, POINTING, SIDE_LOBE, VARIATION

_CAUSES: dict[Step | None, str] = {
    "design": "is {after} even in the ideal model, so the phases and their illumination set it",
    "cells": "goes from {before} to {after} with the real cells' phases, loss and polarisation",
    "stack": "goes from {before} to {after} with the boards' thickness and coupling",
    "band": "goes from {before} at the design frequency to {after} within the band",
    "error": "is {after}, which meets the limit, but Meep's error leaves that in doubt",
    None: "is {after}. Its cause needs the ideal and cells models, which did not run",
}
_OF_THE_DESIGN = {
    SIDE_LOBE: "taper the illumination more, with a nearer or narrower feed, or steer less far",
    POINTING: "uncover less of MS 1, or use larger boards, whose beam keeps to its ramp",
    VARIATION: "steer less far, or uncover less of MS 1",
}
_REMEDIES: dict[Step | None, str] = {
    "cells": "use cells whose states cover the circle more closely and evenly",
    "stack": "use thinner boards or a narrower gap",
    "band": "narrow the band, or use cells and phases that change more gently",
    "error": "have Meep's error measured",
}
_PURER = "uncover less of MS 1, or use cells that suit the polarisation"


def of_a_shape(results: xr.Dataset, judged: Judgement) -> tuple[str, str]:
    """Its cause, and what lessens it besides a refinement."""
    found, name = shortfall(results, judged), judged.requirement
    figure, unit = words.requirement(name, results)
    before, after = (words.with_unit(text(v or 0), unit) for v in (found.before, found.after))
    cause = _CAUSES[found.step].format(before=before, after=after)
    remedy = (
        _OF_THE_DESIGN.get(name, "") if found.step == "design" else _REMEDIES.get(found.step, "")
    )
    if name == CROSS_POLAR and found.step == "cells":
        cause, remedy = (
            f"is {after} with the real cells alone, before thickness and coupling",
            _PURER,
        )
    return f"The {figure} {cause}.", remedy


def of_the_yield(results: xr.Dataset, made: Yield) -> tuple[str, str]:
    figure, unit = words.requirement(made.limiting, results)
    name, cost = next(iter(made.costs.items()))
    costliest, amount = words.quantity(name)[0], words.with_unit(text(cost), unit.removesuffix("i"))
    cause = (
        f"The yield is limited by the {figure}, which the tolerance of the {costliest} worsens "
        f"most, by up to {amount}."
    )
    if made.passed == made.trials:
        return cause, "draw more random stacks, with tolerances.trials"
    return cause, f"tighten the tolerance of the {costliest}"
