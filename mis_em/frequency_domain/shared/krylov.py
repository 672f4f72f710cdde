"""Solve a linear system by restarted GMRES (Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 1986).

SciPy's version orthogonalises one vector at a time in Python, which is too slow for hundreds of
steps. The constants here were chosen by judgement. They set time and memory, and not the answer.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

from geometry.arrays import Complex

Operator = Callable[[Complex], Complex]
"""An operator is a linear map from one flat vector to another."""

_BASIS_BYTES = 2e9
_MOST_STEPS = 2000
_BEST_REDUCTION = 3e-3
"""One cycle reduces the residual by no more, since a basis in single precision is not orthogonal
beyond that."""
_STALLED = 0.8
"""A cycle has stalled if it leaves more than this fraction of the residual."""
_OVERSHOOT = 0.95
"""A cycle aims at this fraction of its goal, so that rounding does not call for another cycle."""


def gmres(
    apply: Operator,
    precondition: Operator,
    drive: Complex,
    tolerance: float,
    *,
    start: Complex | None = None,
    cycle: int = _MOST_STEPS,
) -> tuple[Complex, float]:
    """Solve apply(x) = drive, preconditioned on the right. Return x and its relative residual.

    The method restarts after `cycle` steps, and doubles that number whenever a cycle stalls.
    It begins at `start` only if that is a better guess than zero.
    """
    size = np.linalg.norm(drive)
    solution, residual, steps = np.zeros_like(drive), drive, 0
    if start is not None and np.linalg.norm(rest := drive - apply(start)) < size:
        solution, residual = start.copy(), rest
    while (left := np.linalg.norm(residual)) > tolerance * size and steps < _MOST_STEPS:
        goal = max(tolerance * size, _BEST_REDUCTION * left)
        longest = min(cycle, _MOST_STEPS - steps, int(_BASIS_BYTES / drive.nbytes))
        update, taken = _cycle(lambda v: apply(precondition(v)), residual, goal, longest)
        solution += precondition(update)
        residual, steps = drive - apply(solution), steps + taken
        cycle *= 2 if np.linalg.norm(residual) > _STALLED * left else 1
    return solution, float(np.linalg.norm(residual) / (size or 1))


def basis_bytes(vector_bytes: float, steps: int | None = None) -> float:
    """Return the memory of the Krylov basis of so many steps, or by default of the longest."""
    return min(_BASIS_BYTES, (steps or _MOST_STEPS) * vector_bytes)


def _cycle(
    apply: Operator, residual: Complex, goal: np.floating, longest: int
) -> tuple[Complex, int]:
    """Run Arnoldi's process down to a residual of `goal`. Return the update and the steps."""
    basis = np.empty((longest + 1, len(residual)), residual.dtype)
    hessenberg = np.zeros((longest + 1, longest), complex, order="F")
    # What remains of the residual is its part along the Hessenberg matrix's left null vector.
    null = np.ones(longest + 1, complex)
    size = np.linalg.norm(residual)
    basis[0] = residual / size
    for step in range(1, longest + 1):
        vector, known = apply(basis[step - 1]), basis[:step]
        overlaps = (known @ vector.conj()).conj()
        vector -= overlaps @ known
        length = np.linalg.norm(vector) + 1e-30
        hessenberg[:step, step - 1], hessenberg[step, step - 1] = overlaps, length
        basis[step] = vector / length
        null[step] = -(null[:step] @ overlaps) / length
        if size / np.linalg.norm(null[: step + 1]) < _OVERSHOOT * goal:
            break
    target = np.zeros(step + 1, complex)
    target[0] = size
    target -= null[: step + 1].conj() * size / np.linalg.norm(null[: step + 1]) ** 2
    weights = linalg.solve_triangular(hessenberg[1 : step + 1, :step], target[1:])
    update: Complex = weights.astype(basis.dtype) @ basis[:step]
    return update, step
