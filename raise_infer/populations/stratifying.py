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


def stratified(
    columns: Array, weights: Array, groups: Array, rng: np.random.Generator, most: float = math.inf
) -> tuple[Array, Array]:
    """Which draws stay, in the order of their cells, and their new weights. ``columns`` are the kernel's.

    No cell holds draws of two ``groups``, so that each group's sum is as good as can be by itself.
    """
    rows = np.flatnonzero(weights > _NOTHING)
    if len(rows) < 2:
        return rows, weights[rows]
    points, weights, apart = columns[:, rows], weights[rows], np.count_nonzero(np.bincount(groups[rows]))
    leverage = _distance(points[WEIGHT + 1 :], weights / weights.sum())  # populations differ most in the tails
    total = weights @ leverage
    shares = weights * leverage / total
    axes = [x for i, x in enumerate(points) if i not in (WEIGHT, IS_REMNANT) and np.ptp(x)] or [shares]
    size = 1 / (shares @ shares)
    count = min(apart * (_FINENESS * size / apart) ** (len(axes) / (len(axes) + 2)), size / _LIGHT, most)
    order = _by_cell(axes, 2 * groups[rows] + points[IS_REMNANT].astype(int), shares, count / apart)
    kept, shares = thinned(shares[order], size / count, rng)
    return rows[order[kept]], total * shares / leverage[order[kept]]


def _distance(points: Array, weights: Array) -> Array:
    """From the mean, in σ, and at least 1."""
    squares = (points - (points @ weights)[:, None]) ** 2
    return np.sqrt(1 + (1 / (squares @ weights + 1e-6)) @ squares)


def _by_cell(axes: list[Array], kinds: Array, shares: Array, count: float) -> Array:
    """The order of a k-d tree for each kind, whose cells are halved by weight along each axis in turn."""
    cells, orders = kinds, [np.argsort(axis) for axis in axes]
    for level in range(max(math.ceil(math.log2(count)), 0) + 1):
        totals, along = np.bincount(cells, shares), orders[level % len(axes)]
        keys = cells.astype(np.min_scalar_type(len(totals)))  # NumPy sorts short integers in linear time
        order = along[np.argsort(keys[along], kind="stable")]
        own, weights, cells = cells[order], shares[order], np.empty_like(cells)
        cells[order] = 2 * own + (np.cumsum(weights) - weights / 2 > (np.cumsum(totals) - totals / 2)[own])
    return order
