"""This module supplies the manifold of relaxed schedules (eq. 15c), which pymanopt lacks."""

import numpy as np
from pymanopt.manifolds.manifold import Manifold

from geometry.arrays import Real

_SMALLEST_ENTRY = 1e-14  # Eq. 14 keeps every entry above zero.
_PROBE = 1e-6  # A step of this length finds the directions that stay in the simplex.


class Multinomial(Manifold):  # type: ignore[misc]
    """The points are positive matrices whose rows sum to 1. The metric is flat, as in the paper."""

    def __init__(self, rows: int, columns: int) -> None:
        self._shape = rows, columns
        super().__init__(f"{rows}x{columns} multinomial manifold", rows * (columns - 1))

    def inner_product(self, point: Real, tangent_vector_a: Real, tangent_vector_b: Real) -> float:
        return float(np.vdot(tangent_vector_a, tangent_vector_b))

    def norm(self, point: Real, tangent_vector: Real) -> float:
        return float(np.linalg.norm(tangent_vector))

    def projection(self, point: Real, vector: Real) -> Real:
        """Project a vector on the tangent space, whose rows sum to zero (eq. 24)."""
        tangent: Real = vector - vector.mean(axis=1, keepdims=True)
        return tangent

    def euclidean_to_riemannian_gradient(self, point: Real, euclidean_gradient: Real) -> Real:
        """Apply eq. 24, and on the simplex's faces drop the part that a descent cannot follow.

        A line search that counted on that part would refuse every step, the phases' too.
        """
        tangent = self.projection(point, euclidean_gradient)
        step = _PROBE / (np.abs(tangent).max(axis=1, keepdims=True) + 1e-100)
        gradient: Real = (point - self.retraction(point, -step * tangent)) / step
        return gradient

    def retraction(self, point: Real, tangent_vector: Real) -> Real:
        """Step to the nearest point of the simplex (eq. 33), and stay strictly inside it."""
        moved = point + tangent_vector
        descending = -np.sort(-moved, axis=1)
        thresholds = (descending.cumsum(axis=1) - 1) / np.arange(1, self._shape[1] + 1)
        inside = np.maximum(moved - thresholds.max(axis=1, keepdims=True), _SMALLEST_ENTRY)
        retracted: Real = inside / inside.sum(axis=1, keepdims=True)
        return retracted

    def transport(self, point_a: Real, point_b: Real, tangent_vector_a: Real) -> Real:
        """Leave the vector as it is, since the manifold is flat (eq. 30)."""
        return tangent_vector_a

    def zero_vector(self, point: Real) -> Real:
        return np.zeros(self._shape)

    def random_point(self, rng: np.random.Generator | None = None) -> Real:
        return np.random.default_rng(rng).dirichlet(np.ones(self._shape[1]), self._shape[0])

    def random_tangent_vector(self, point: Real) -> Real:
        tangent = self.projection(point, np.random.default_rng().normal(size=self._shape))
        return tangent / self.norm(point, tangent)
