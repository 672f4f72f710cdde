"""The last steps on one design."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from mis_em.design.ascent import Array, Landscape
from mis_em.design.problem import Problem

_FULLY = (100, 400, 2000, 20000), {"maxiter": 150, "ftol": 1e-12, "gtol": 1e-9}
_ROUGHLY = (300,), {"maxiter": 40, "ftol": 1e-9, "gtol": 1e-6}


def polish(problem: Problem, angles: Array, fully: bool = True) -> Array:
    """Quasi-Newton steps in double precision, as the soft minimum hardens."""
    landscape = Landscape(problem, np.float64)

    def descent(point: Array, sharpness: float) -> tuple[float, Array]:
        value, gradient = landscape.slope(point[:, None], sharpness, sharpness)
        return -value[0], -gradient[:, 0]

    stages, (sharpnesses, options) = [angles.astype(float)], _FULLY if fully else _ROUGHLY
    for sharpness in sharpnesses:
        stages.append(minimize(descent, stages[-1], sharpness, "L-BFGS-B", True, options=options).x)
    return stages[landscape.worst_snr(np.transpose(stages)).argmax()]
