"""How far losses have dimmed a particle, as a function of g: the radiating Lorentz factor over the highest left."""

from functools import cache

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.models.kernels.particles import DATA
from raise_infer.simd.compiler import inlined
from raise_infer.simd.elementary import exp, log
from raise_infer.simd.lanes import Lanes, if_less, load, maximum, minimum

TERMS = 9
LARGEST_RATIO = 10.0  # past it the ageing is below e^−200, and only its exponential part is followed


@cache
def _table() -> tuple[Array, Array, Array]:
    with np.load(DATA / "ageing.npz") as file:
        return file["slopes"], file["coefficients"], np.diff(file["coefficients"])


def series(slope: Array) -> Array:
    """The coefficients that `exact_ageing` needs for electron spectra of slope s, as (term, source)."""
    slopes, coefficients, steps = _table()
    position = (slope - slopes[0]) / (slopes[1] - slopes[0])
    below = np.minimum(position.astype(int), len(slopes) - 2)
    return coefficients.take(below, 1) + (position - below).astype(np.float32) * steps.take(below, 1)


@inlined
def exact_ageing(g: Lanes, least: Lanes, coefficients: Array) -> Lanes:
    """Ageing with the full synchrotron kernel, averaged over pitch angle, times exp(2 · least²).

    ln ageing + 2g² is a short series in g/(1 + g). ``least`` is the smallest g of any particle: leaving its factor
    out lets single precision follow a spectrum however far it has faded.
    """
    t = minimum(g / (1.0 + g), LARGEST_RATIO / (1 + LARGEST_RATIO))
    x = 2.0 * t - 1.0
    total = load(coefficients, 0)
    for term in range(1, TERMS):
        total = total * x + load(coefficients, term)
    return exp(total * t - 2.0 * maximum(g - least, 0.0) * (g + least))


@inlined
def delta_ageing(g: Lanes, slope: Lanes) -> Lanes:
    """Ageing if each electron radiates at one frequency, as in Turner et al. (2023, §3.2.1)."""
    return if_less(g, 1.0, exp((slope - 2.0) * log(maximum(1.0 - g, 1e-20))), 0.0)
