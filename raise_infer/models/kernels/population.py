"""The density of sources in a population, for many draws and many populations. docs/populations.md has the formulae.

What is worked out is R · P(T > t) for an active source and R · p(log T = log t_on) for a remnant, times the normal
densities of any learned parameters. Each is split as factor · e^exponent, so that a sum needs no logarithm.
"""

import math

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.simd import lanes
from raise_infer.simd.compiler import inlined, kernel
from raise_infer.simd.elementary import exp, exprel, lane_sum, log
from raise_infer.simd.lanes import WIDTH, Lanes, broadcast, if_less, load, maximum, minimum, store

# The columns of a draw: ln of its weight, log10(Q/10^38 W), ln(1 + z), log10 t_on, and 1 for a remnant.
WEIGHT, POWER, EXPANSION, ON_TIME, IS_REMNANT, LEARNED = range(6)
# Those of a population. Its lifetimes are a centre, a slope and 1/σ; or else the longest, a slope, and nothing.
OFFSET, EVOLUTION, FAINT, BRIGHT, BREAK, BREAK_EVOLUTION, LIFETIME, SLOPE, SHARPNESS = range(9)
# Any short-lived jets have the same three, and ln of their births over those of the rest. Learned moments follow.
SHORT, LN_RATIO, MOMENTS = 9, 12, 13
LOG_NORMAL, POWER_LAW, TWO_LOG_NORMALS = range(3)  # the forms of the lifetimes
SHORTEST = -1.0  # log10 of a power law's shortest lifetime, in Myr
ABSENT = -1e4  # stands for ln 0

_LN10 = math.log(10)
_PEAK = 1 / math.sqrt(2 * math.pi)
_NODES = np.polynomial.chebyshev.chebpts1(24) / 2 + 0.5
_TAIL = tuple(np.polyfit(_NODES, special.erfcx(math.sqrt(8) * (1 / _NODES - 1)) / (2 * _NODES), 8).tolist())


@inlined
def _log_normal(draw: Array, population: Array, first: int) -> tuple[Lanes, Lanes]:
    centre, slope, sharpness = population[first], population[first + 1], population[first + 2]
    u = (load(draw, ON_TIME) - centre - slope * load(draw, POWER)) * sharpness
    exponent, t, series = -0.5 * u * u, 1.0 / (1.0 + 0.25 * maximum(u, -u)), broadcast(0.0)
    for coefficient in _TAIL:  # Φ(−|u|) = t · series · e^exponent
        series = series * t + coefficient
    survival = if_less(u, 0.0, 1.0 - t * series * exp(exponent), t * series)
    is_remnant = load(draw, IS_REMNANT)
    return (
        if_less(is_remnant, 0.5, survival, _PEAK * sharpness),
        if_less(is_remnant, 0.5, if_less(u, 0.0, 0.0, exponent), exponent),
    )


@inlined
def _power_law(draw: Array, population: Array) -> tuple[Lanes, Lanes]:
    on_time, is_remnant, slope = load(draw, ON_TIME), load(draw, IS_REMNANT), -_LN10 * population[SLOPE]
    lived = maximum(on_time, SHORTEST)
    left = maximum(population[LIFETIME] - lived, 1e-6)
    exponent = if_less(on_time, population[LIFETIME], slope * (lived - SHORTEST), ABSENT)
    return (
        if_less(is_remnant, 0.5, left * exprel(slope * left), 1.0),
        if_less(is_remnant, 0.5, exponent, if_less(on_time, SHORTEST, ABSENT, exponent)),
    )


@inlined
def _lifetimes(draw: Array, population: Array, form: int) -> tuple[Lanes, Lanes]:
    if form == POWER_LAW:
        return _power_law(draw, population)
    factor, exponent = _log_normal(draw, population, LIFETIME)
    if form == LOG_NORMAL:
        return factor, exponent
    short_factor, short_exponent = _log_normal(draw, population, SHORT)
    short_exponent += population[LN_RATIO]
    higher = maximum(exponent, short_exponent)
    return factor * exp(exponent - higher) + short_factor * exp(short_exponent - higher), higher


@inlined
def _density(draw: Array, population: Array, form: int) -> tuple[Lanes, Lanes]:
    factor, exponent = _lifetimes(draw, population, form)
    expansion = load(draw, EXPANSION)
    ln_x = _LN10 * (load(draw, POWER) - population[BREAK]) - population[BREAK_EVOLUTION] * expansion
    faint, bright = population[FAINT] * ln_x, population[BRIGHT] * ln_x
    larger = maximum(faint, bright)
    exponent += load(draw, WEIGHT) + population[OFFSET] + population[EVOLUTION] * expansion - larger
    for i in range(len(draw) - LEARNED):
        u = (load(draw, LEARNED + i) - population[MOMENTS + 2 * i]) * population[MOMENTS + 2 * i + 1]
        exponent -= 0.5 * u * u
    return factor / (1.0 + exp(minimum(faint, bright) - larger)), exponent


@kernel
def _ln_mixture(draws: Array, populations: Array, form: int, out: Array) -> None:
    for block in range(len(draws)):
        top, total = broadcast(2 * ABSENT), broadcast(0.0)
        for k in range(len(populations)):
            factor, exponent = _density(draws[block], populations[k], form)
            higher = maximum(top, exponent)
            top, total = higher, total * exp(top - higher) + factor * exp(exponent - higher)
        store(out, block, top + log(total))


@kernel
def _sums(draws: Array, starts: Array, populations: Array, form: int, work: Array, out: Array) -> None:
    for group in range(len(starts) - 1):
        for k in range(len(populations)):
            total, squares = broadcast(0.0), broadcast(0.0)
            for block in range(starts[group], starts[group + 1]):
                factor, exponent = _density(draws[block], populations[k], form)
                weight = if_less(exponent, -55.0, 0.0, minimum(factor * exp(exponent), 1e17))
                total += weight
                squares += maximum(weight, 1e-18) * maximum(weight, 1e-18)  # or it would go subnormal, and slow
            store(work, 0, total)
            store(work, 1, squares)
            out[0, k, group], out[1, k, group] = lane_sum(work[0]), lane_sum(work[1])


def ln_mixture(columns: list[Array | float], populations: Array, form: int) -> Array:
    """ln of each draw's weight times its density, summed over the populations."""
    draws = lanes.pack(*columns)
    out = np.empty((len(draws), WIDTH), np.float32)
    _ln_mixture(draws, populations, form, out)
    found = lanes.unpack(out, lanes.count_of(*columns))
    return np.where(found > ABSENT / 2, found, -np.inf)


def sums(draws: Array, starts: Array, populations: Array, form: int) -> Array:
    """(2, population, group): the sum of weight times density over each group of blocks, and that of its square."""
    out = np.empty((2, len(populations), len(starts) - 1))
    _sums(draws, starts, populations, form, np.empty((2, WIDTH), np.float32), out)
    return out
