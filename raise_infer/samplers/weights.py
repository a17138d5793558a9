"""Weighted draws: how even they are, and how to keep fewer. Draws run along the last axis."""

import math

import numpy as np

from raise_infer.basics.arrays import Array

HEAVY_TAIL = 0.7  # the Pareto shape past which weights cannot be trusted (Vehtari et al. 2024)

_TRIALS = 1 - np.sqrt(30 / (np.arange(30) + 0.5))


def normalised(ln_weights: Array) -> Array:
    """Weights that sum to 1."""
    weights = np.exp(np.maximum(ln_weights - ln_weights.max(-1, keepdims=True), -300)) * (ln_weights > -np.inf)
    return weights / weights.sum(-1, keepdims=True)


def ln_sum(ln_weights: Array) -> Array:
    """ln of their sum. SciPy's is several times slower."""
    top = ln_weights.max(-1)
    return top + np.log(np.exp(ln_weights - top[..., None]).sum(-1))


def effective_size(ln_weights: Array) -> Array:
    """Kish's effective sample size, or 0 if every weight is."""
    top = np.maximum(ln_weights.max(-1, keepdims=True), -1e300)
    weights = np.exp(np.maximum(ln_weights - top, -40), dtype=np.float32)  # single precision is faster
    return (weights.sum(-1) ** 2 / (weights * weights).sum(-1) * (top[..., 0] > -1e300)).astype(float)


def pareto_shape(weights: Array) -> Array:
    """The shape k of a generalised Pareto fit to the largest (Zhang & Stephens 2009; Vehtari et al. 2024)."""
    largest = _tail(weights)
    tail = largest.shape[-1] - 1
    excess = (largest[..., 1:] - largest[..., :1]) / largest[..., -1:] + 1e-12
    trials = 1 / excess[..., -1:] + _TRIALS / (3 * excess[..., tail // 4, None])
    shapes = np.log1p(-trials[..., None] * excess[..., None, :]).mean(-1)
    best = np.sum(normalised(tail * (np.log(-trials / shapes) - shapes)) * trials, -1, keepdims=True)
    return (np.log1p(-best * excess).sum(-1) + 5) / (tail + 10)


def hill_shape(weights: Array) -> Array:
    """The same k, from the ratios of the largest rather than their differences (Hill 1975). It is never below 0."""
    ln_largest = np.log(_tail(weights) + 1e-300)
    return ln_largest[..., 1:].mean(-1) - ln_largest[..., 0]


def _tail(weights: Array) -> Array:
    """The largest in order, with one more before them."""
    return np.sort(weights)[..., -math.ceil(min(0.2 * weights.shape[-1], 3 * math.sqrt(weights.shape[-1]))) - 1 :]


def resampled(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """The places of ``count`` draws of equal weight, in random order, by systematic resampling."""
    cumulative = np.cumsum(weights)
    return rng.permutation(np.searchsorted(cumulative, (rng.random() + np.arange(count)) / count * cumulative[-1]))


def systematic(chances: Array, rng: np.random.Generator) -> Array:
    """The places of some draws, each taken with its own chance, and as evenly as those allow."""
    return np.flatnonzero(np.diff(np.floor(np.cumsum(chances, dtype=float) + rng.random() + 1e-9), prepend=0) > 0)


def thinned(weights: Array, share: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Which draws stay, and their new weights, if those below ``share`` of a typical weight are resampled."""
    least = share * weights @ weights
    kept = systematic(np.minimum(weights / least, 1), rng)
    return kept, np.maximum(weights[kept], least)
