"""Copper and its edges, as lumped branches that load a bare ladder."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geometry.arrays import Complex, Real
from solver_bridge.lattice.ladder import Ladder
from solver_bridge.mesh.edges import FACES, LINKS, NODES
from solver_bridge.mesh.media import CopperLevels

_LEAST_RESISTANCE = 1e-7  # keeps a perfect conductor's admittance finite


class Branches(NamedTuple):
    """Each takes its row of `patterns` of the field, and loads the rungs with its weight."""

    patterns: sparse.csr_array
    weights: Complex
    powers: NDArray[np.int_]
    """Of the frequency, that each weight goes as."""
    places: NDArray[np.int_]
    """In a flat [level, kind, x, y], whose kinds are the x links, the y links and the rest."""

    @classmethod
    def of(cls, copper: CopperLevels, ladder: Ladder) -> Branches:
        """Over the fields of all the levels that one period of `copper` touches."""
        patterns, weights, powers = [], [], []
        for level, factors in sorted(copper.factors.items()):
            sites, jk = factors[:-1, :-1], 1j * ladder.k
            length, eps = ladder.lengths[level], ladder.permittivities[level]
            local, conductances = length * (_on_links(sites) - 1), np.zeros(sites.size // 2)
            if level % 2:
                local, spread = -jk * local, -length * (1 / sites[NODES] - 1) / (jk * eps)
            else:
                local, spread = jk * eps * local, length * (1 / sites[FACES] - 1) / jk
            if level in copper.resistances:
                resistances = _on_links(copper.resistances[level][:-1, :-1])
                conductances = np.nan_to_num(1 / resistances.clip(min=_LEAST_RESISTANCE))
            patterns.append(_patterns(ladder.pixels, level % 2))
            weights += [np.where(conductances, conductances, local), spread.ravel()]
            powers += [conductances == 0, np.full(spread.size, -1)]
        used = np.abs(np.concatenate(weights)) > 1e-9
        values, exponents = np.concatenate(weights)[used], np.concatenate(powers)[used]
        every = sparse.block_diag(patterns, format="csr")
        return cls(every[used], values, exponents, np.flatnonzero(used))

    def at(self, ratio: float) -> Complex:
        """The weights at `ratio` times the ladder's frequency."""
        return np.asarray(self.weights * ratio**self.powers)

    def matrix(self, weights: Complex) -> sparse.csr_array:
        return sparse.csr_array(self.patterns.T @ sparse.diags_array(weights) @ self.patterns)


def _on_links(sites: Real) -> Real:
    return np.ravel([sites[link] for link in LINKS])


@functools.lru_cache(16)
def _patterns(pixels: int, in_step: int) -> sparse.csr_array:
    """Each link alone, and then the curl round each face, or in a step each node's divergence."""
    same = np.eye(pixels)
    step = sparse.csr_array(np.roll(same, 1, 1) - same)
    x, y = sparse.kron(step, same, "csr"), sparse.kron(same, step, "csr")
    spread = sparse.hstack([x.T, y.T] if in_step else [-y, x])
    patterns = sparse.csr_array(sparse.vstack([sparse.eye_array(2 * pixels**2), spread]))
    patterns.eliminate_zeros()
    return patterns
