"""Find which of the models in a run's results offers what."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mis_em.models.registry import judge_among, most_faithful, solver_among


def model_names(results: xr.Dataset) -> list[str]:
    """Return the models that ran, from the least faithful to the most."""
    return list(np.atleast_1d(results.model).tolist())


def judging_model(results: xr.Dataset) -> str | None:
    """Return the model whose figures have error bars, and so give the verdict."""
    model = judge_among(model_names(results))
    return model.name if model else None


def quick_model(results: xr.Dataset) -> str | None:
    """Return the model that solved the tolerances, the band and the steering table."""
    model = solver_among(model_names(results))
    return model.name if model else None


def model_that_sees(results: xr.Dataset, fidelity: str) -> str | None:
    """Return the most faithful of the models with this `Fidelity`."""
    model = most_faithful(model_names(results), lambda each: each.sees == fidelity)
    return model.name if model else None
