"""The paper's Algorithm 1 runs Riemannian conjugate gradients on a smoothed max-min (eq. 19)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymanopt
from pymanopt.manifolds import ComplexCircle, Product
from pymanopt.optimizers import ConjugateGradient

from geometry.arrays import Complex, Real
from mis_em.design.multinomial import Multinomial
from mis_em.design.problem import Problem, Solution

# The paper gives no values for these stopping rules. They were chosen by judgement.
_HALVINGS = 14
_ITERATIONS_PER_MU = 200
_GRADIENT_THRESHOLD = 1e-6


def smoothed_minimum(values: Real, mu: float) -> tuple[float, Real]:
    """Return the log-sum-exp minimum f of eq. 9, and its derivatives v_k of eq. 21a."""
    terms = np.exp((values.min() - values) / mu)
    return float(values.min() - mu * np.log(terms.sum())), terms / terms.sum()


def objective(problem: Problem, mu: float, phi: Complex, theta: Complex, x: Real) -> float:
    """Return the smoothed worst SNR (eq. 9 and 10), for a relaxed schedule `x[user, position]`."""
    return smoothed_minimum((x * problem.snr(phi, theta).T).sum(axis=1), mu)[0]


def gradients(
    problem: Problem, mu: float, phi: Complex, theta: Complex, x: Real
) -> tuple[Complex, Complex, Real]:
    """Return the Euclidean gradients of `objective` by `phi`, `theta` and `x` (eq. 20a to 20c)."""
    q = problem.array_factor(phi, theta)
    snr = problem.links.snr(q).T
    _, v = smoothed_minimum((x * snr).sum(axis=1), mu)
    weights = 2 * problem.links.iota * v * x.T * (q + problem.links.direct)
    adjoint = problem.channels.conj()
    by_aperture = weights @ adjoint if adjoint.ndim == 2 else (weights[:, None] @ adjoint)[:, 0]
    layers, by_theta = problem.layers(theta), []
    for index, overlap in enumerate(problem.overlaps):
        rest = math.prod(layers[:index] + layers[index + 1 :], start=phi)
        by_theta.append(((by_aperture * rest.conj()).ravel() @ overlap)[:-1])
    by_phi = (by_aperture * problem.padded(theta).conj()).sum(axis=0)
    return by_phi, np.concatenate(by_theta), v[:, None] * snr


def algorithm_1(problem: Problem, seed: int = 0) -> Solution:
    """Solve the problem from one random start, halving the smoothing mu as eq. 12 does.

    The history holds mu, the smoothed objective and the worst SNR at every iteration.
    """
    rng = np.random.default_rng(seed)
    m, n = problem.counts[0], sum(problem.counts[1:])
    n = max(n, 1)  # A static surface keeps one idle element, as pymanopt has no empty circle.
    schedules = Multinomial(problem.users, len(problem.corners))
    manifold = Product([ComplexCircle(m), ComplexCircle(n), schedules])
    point = [*(np.exp(2j * np.pi * rng.random(size)) for size in (m, n))]
    point.append(schedules.random_point(rng))

    # The paper gives no first mu. This is the mean SNR of random phases.
    mu = float(problem.links.iota.mean() * (np.abs(problem.channels) ** 2).sum(axis=-1).mean())
    history: list[dict[str, float]] = []
    for _ in range(_HALVINGS):
        point = _ascend(problem, manifold, mu, point, history)
        mu /= 2
    phi, theta, x = _variables(problem, point)
    return Solution.of(problem, phi, theta, history, schedule=x.argmax(axis=1))


def _ascend(
    problem: Problem, manifold: Product, mu: float, start: Any, history: list[dict[str, float]]
) -> Any:
    """Run the inner loop (eq. 22 to 33) for one mu. pymanopt minimises, so it is given -f."""

    def cost(*point: Any) -> float:
        return -objective(problem, mu, *_variables(problem, point))

    def gradient(*point: Any) -> list[Any]:
        phi, theta, x = _variables(problem, point)
        served = problem.snr(phi, theta)[x.argmax(axis=1), np.arange(len(x))]
        history.append({"mu": mu, "objective": -cost(*point), "worst_snr": float(served.min())})
        by_phi, by_theta, by_x = gradients(problem, mu, phi, theta, x)
        return [-by_phi, -by_theta if len(theta) else np.zeros(1, complex), -by_x]

    numpy = pymanopt.function.numpy(manifold)
    optimiser = ConjugateGradient(
        beta_rule="PolakRibiere",
        max_iterations=_ITERATIONS_PER_MU,
        min_gradient_norm=_GRADIENT_THRESHOLD,
        max_time=np.inf,
        verbosity=0,
    )
    task = pymanopt.Problem(manifold, numpy(cost), euclidean_gradient=numpy(gradient))
    # At a zero gradient, eq. 25's beta divides by zero.
    with np.errstate(invalid="ignore", divide="ignore"):
        return optimiser.run(task, initial_point=start).point


def _variables(problem: Problem, point: Sequence[Any]) -> tuple[Complex, Complex, Real]:
    """Return phi, theta and X from a point of the manifold, without any idle element."""
    return point[0], point[1][: sum(problem.counts[1:])], point[2]
