"""The share of the light that escapes an absorber, from its optical depth τ."""

import math

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.simd import lanes
from raise_infer.simd.compiler import kernel
from raise_infer.simd.elementary import exp, exprel, log
from raise_infer.simd.lanes import broadcast, if_less, load, minimum, store

OPAQUE = 12.0  # the optical depth past which e^−τ is dropped, or is only a correction
TERMS = 36  # of the screen's series, which up to that depth is then good to single precision


def ln_escaping(ln_depth: Array) -> Array:
    """ln((1 − e^−τ)/τ), for a source that absorbs its own light."""
    packed = lanes.pack(ln_depth.ravel())
    _escape(packed)
    return packed.ravel()[: ln_depth.size].reshape(ln_depth.shape)


def ln_through_screen(ln_depth: Array, power: Array | float) -> Array:
    """ln(k τ^−k γ(k, τ)), for patches whose optical depths are spread as a power law up to τ. ``power`` is k."""
    columns = np.broadcast_arrays(ln_depth, power, special.gammaln(np.add(power, 1)))
    packed = lanes.pack(*(column.ravel() for column in columns))
    _screen(packed)
    return packed[:, 0].ravel()[: columns[0].size].reshape(columns[0].shape)


@kernel
def _escape(blocks: Array) -> None:
    for block in range(len(blocks)):
        ln_depth = load(blocks[block], 0)
        passing = exprel(-exp(minimum(ln_depth, math.log(OPAQUE))))
        store(blocks[block], 0, if_less(ln_depth, math.log(OPAQUE), log(passing), -ln_depth))


@kernel
def _screen(blocks: Array) -> None:
    """The series and the asymptotic form of the incomplete gamma function (Abramowitz & Stegun 1964, §6.5)."""
    for block in range(len(blocks)):
        row = blocks[block]
        ln_depth, power, ln_factorial = load(row, 0), load(row, 1), load(row, 2)
        depth = exp(minimum(ln_depth, 4.0))
        series = broadcast(1.0)
        for n in range(TERMS, 0, -1):
            series = 1.0 + series * minimum(depth, OPAQUE) / (power + float(n))
        ln_leading = ln_factorial - power * ln_depth
        shortfall = if_less(ln_depth, 4.0, power / depth * exp(-depth - ln_leading), 0.0)
        store(row, 0, if_less(depth, OPAQUE, log(series) - depth, ln_leading - shortfall))
