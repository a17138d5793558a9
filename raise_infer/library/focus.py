"""Where a library's draws are dense: a table over the first axes of the unit cube: age, power and off time."""

import math

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import KPC
from raise_infer.models.light import Galaxies
from raise_infer.models.quantities import REPORTED_BAND

SHAPE = (32, 32, 8)

_LEAST_DENSITY = 0.03  # of a cell, over the mean
_SIZES, _LIGHTS = np.arange(-9.0, 8.6, 0.5), np.arange(47.0, 69.0, 1.0)  # ln kpc and ln W/Hz, of sources that are seen
_RAREST = 0.01  # of the usual number of models with one size and luminosity. Any fewer get no more help.
_SMALL, _LUMINOUS = 10 * KPC, 58.0  # surveys resolve few sources below this size, or below this ln L ...
_FOR_LIGHT = 0.2  # ... so draws thin out there, as this power of the luminosity


def table_of(cube: Array, weights: Array) -> Array:
    """The density of some weighted points, smoothed."""
    from scipy import ndimage

    counts = np.histogramdd(cube[:, : len(SHAPE)], SHAPE, [(0, 1)] * len(SHAPE), weights=weights)[0]
    return ndimage.gaussian_filter(counts, 0.6, mode="nearest") + 1e-300


def evening_out(cube: Array, galaxies: Galaxies, chances: Array, ln_weights: Array) -> Array:
    """The table that gives each size and luminosity about as many draws, from a pilot of these models.

    ``chances`` are those of looking like their kind. Among models that look alike, ``ln_weights`` say which matter.
    """
    size, light = 2 * galaxies.lobes.projected_length, galaxies.light([REPORTED_BAND]).ln_lobes[0]
    cells = np.searchsorted(_SIZES, np.log(size / KPC)), np.searchsorted(_LIGHTS, light)
    chances = chances * (cells[0] < len(_SIZES)) * (cells[1] > 0) * (cells[1] < len(_LIGHTS)) + 1e-100
    alike, weights = _nearby(cells, chances), chances * np.exp(np.maximum(ln_weights - ln_weights.max(), -300))
    rarity = 1 / (alike + _RAREST * np.average(alike, weights=chances))
    demand = np.minimum(size / _SMALL, 1) ** 0.3 * np.exp(_FOR_LIGHT * np.minimum(light - _LUMINOUS, 0))
    return np.sqrt(table_of(cube, (weights / _nearby(cells, weights) * alike * rarity * demand) ** 2))


def _nearby(cells: tuple[Array, Array], weights: Array) -> Array:
    """For each model, the sum of the weights in and around its cell."""
    from scipy import ndimage

    sums = np.zeros((len(_SIZES) + 1, len(_LIGHTS) + 1))
    np.add.at(sums, cells, weights)
    return ndimage.gaussian_filter(sums, 0.7)[cells]


def focused(cube: Array, table: Array) -> tuple[Array, Array]:
    """Even points, with their first axes drawn from a table instead; and ln of its density at each."""
    table = (table / table.mean() + _LEAST_DENSITY) / (1 + _LEAST_DENSITY)
    cube, cells = cube.copy(), np.zeros(len(cube), int)
    for axis, steps in enumerate(SHAPE):
        shares = table.reshape(math.prod(SHAPE[:axis]), steps, -1).sum(axis=2)
        ends = np.cumsum([0, *(shares / shares.sum(axis=1, keepdims=True)).flat])
        places = np.interp(cells + cube[:, axis], ends, np.arange(len(ends))) - cells * steps
        cube[:, axis] = np.clip(places / steps, 1e-9, 1 - 1e-9)
        cells = cells * steps + (cube[:, axis] * steps).astype(int)
    return cube, np.log(table.flat[cells])
