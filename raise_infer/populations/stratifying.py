"""A few weighted draws that give nearly the same sums as many, under any population.

A population's density is smooth in a few columns. So the draws are sorted into cells there, and one is taken at random
from each. That has no bias, and the variance of m cells in d dimensions goes as m^−(1 + 2/d).
"""

import math

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.models.kernels.population import IS_REMNANT, WEIGHT
from raise_infer.samplers.weights import thinned

_FINENESS = 100  # of the cells, which then add about a tenth to the variance of the draws
_LIGHT = 0.6  # of a typical weight, below which draws are always thinned
_NOTHING = 1e-30


def stratified(columns: Array, weights: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Which draws stay, in the order of their cells, and their new weights. ``columns`` are the kernel's."""
    rows = np.flatnonzero(weights > _NOTHING)
    if len(rows) < 2:
        return rows, weights[rows]
    points, weights = columns[:, rows], weights[rows]
    leverage = _distance(points[WEIGHT + 1 :], weights / weights.sum())  # populations differ most in the tails
    total = weights @ leverage
    shares = weights * leverage / total
    axes = [x for i, x in enumerate(points) if i not in (WEIGHT, IS_REMNANT) and np.ptp(x)] or [shares]
    size = 1 / (shares @ shares)
    count = min((_FINENESS * size) ** (len(axes) / (len(axes) + 2)), size / _LIGHT)
    order = _by_cell(axes, points[IS_REMNANT], shares, count)
    kept, shares = thinned(shares[order], size / count, rng)
    return rows[order[kept]], total * shares / leverage[order[kept]]


def _distance(points: Array, weights: Array) -> Array:
    """From the mean, in σ, and at least 1."""
    squares = (points - (points @ weights)[:, None]) ** 2
    return np.sqrt(1 + (1 / (squares @ weights + 1e-6)) @ squares)


def _by_cell(axes: list[Array], kinds: Array, shares: Array, count: float) -> Array:
    """The order of a k-d tree, whose cells are halved by weight along each axis in turn. Kinds stay apart."""
    cells = np.zeros(len(shares))
    for level in range(math.ceil(math.log2(count)) + 1):
        order = np.lexsort([axes[level % len(axes)], cells, kinds])
        cells[order] = np.floor((np.cumsum(shares[order]) - shares[order] / 2) * 2 ** (level + 1))
    return order
