"""Where a library's draws are dense: a table over the first axes of the unit cube: age, power and off time."""

import math

import numpy as np

from raise_infer.basics.arrays import Array

SHAPE = (32, 32, 8)

_LEAST_DENSITY = 0.03  # of a cell, over the mean
_LEAST_NEED = 0.03  # of a candidate, over the mean


def table_of(cube: Array, weights: Array) -> Array:
    """The density of some weighted points, smoothed."""
    from scipy import ndimage

    counts = np.histogramdd(cube[:, : len(SHAPE)], SHAPE, [(0, 1)] * len(SHAPE), weights=weights)[0]
    return ndimage.gaussian_filter(counts, 0.6, mode="nearest") + 1e-300


def refocused(table: Array, cube: Array, needs: Array) -> Array:
    """The table that best follows the ``needs`` of some points that were drawn from this one."""
    cells = tuple((cube[:, : len(SHAPE)] * SHAPE).astype(int).T)
    return np.sqrt(table_of(cube, (needs / needs.max()) ** 2 * _density(table)[cells]))


def _density(table: Array) -> Array:
    return (table / table.mean() + _LEAST_DENSITY) / (1 + _LEAST_DENSITY)


def focused(cube: Array, table: Array) -> tuple[Array, Array]:
    """Even points, with their first axes drawn from a table instead; and ln of its density at each."""
    table, cube, cells = _density(table), cube.copy(), np.zeros(len(cube), int)
    for axis, steps in enumerate(SHAPE):
        shares = table.reshape(math.prod(SHAPE[:axis]), steps, -1).sum(axis=2)
        ends = np.cumsum([0, *(shares / shares.sum(axis=1, keepdims=True)).flat])
        places = np.interp(cells + cube[:, axis], ends, np.arange(len(ends))) - cells * steps
        cube[:, axis] = np.clip(places / steps, 1e-9, 1 - 1e-9)
        cells = cells * steps + (cube[:, axis] * steps).astype(int)
    return cube, np.log(table.flat[cells])


def sifted(needs: Array, count: int, offset: float) -> tuple[Array, Array]:
    """The places of ``count`` candidates, kept evenly in proportion to their ``needs``; and the chance of each."""
    needs = needs + _LEAST_NEED * np.minimum(needs, np.quantile(needs, 0.95)).mean()
    ranked = np.sort(needs)[::-1]
    factors = (count - np.arange(count)) / np.cumsum(ranked[::-1])[::-1][:count]  # if all before each are certain
    chances = np.minimum(needs * factors[np.argmax(factors * ranked[:count] <= 1 + 1e-9)], 1)
    ends = np.cumsum(chances)
    kept = np.searchsorted(ends, (np.arange(count) + offset) * ends[-1] / count)
    return kept, chances[kept]
