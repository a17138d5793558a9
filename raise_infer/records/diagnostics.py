"""Measures of how far a posterior can be believed."""

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.inference.draws import Draws
from raise_infer.priors.distributions import Distribution

_EDGE_ZONE, _PILED = 0.025, 0.1  # a tenth of the posterior in the outer fortieth of the range
_FAR_TAIL = 0.001
_CONFLICT = 2.7  # σ, which one of four parameters passes by chance in 3% of sources
_LEAST_VARIANCE = 1 / 3  # of a median among sources. Below this, it is lost in the noise of the posterior's width.


def predictive_p_value(draws: Draws) -> float | None:
    """How often mock data of the posterior's models would fit them worse than the real data do."""
    if not len(draws.residuals):
        return None
    chi2 = np.einsum("ij,ij->j", draws.residuals, draws.residuals)
    return float(draws.weights @ special.chdtrc(len(draws.residuals), chi2))


def narrowing(interval: list[float], prior: Distribution) -> float:
    """The posterior's 16–84 width over the prior's."""
    return (interval[2] - interval[0]) / prior.spread


def pressed_edge(draws: Draws, name: str, median: float, prior: Distribution) -> str | None:
    """ "lower" or "upper", if the posterior is piled against that end of the prior or lies far out in that tail."""
    zone = _EDGE_ZONE * (prior.high - prior.low)
    below_low, below_high, below_median = prior.cumulative(np.array([prior.low + zone, prior.high - zone, median]))
    values = draws.values[name]
    for edge, share, expected, tail in (
        ("lower", draws.weights @ (values < prior.low + zone), below_low, below_median),
        ("upper", draws.weights @ (values > prior.high - zone), 1 - below_high, 1 - below_median),
    ):
        if share > max(_PILED, 3 * expected) or tail < _FAR_TAIL:
            return edge
    return None


def conflict(interval: tuple[float, float, float], prior: Distribution) -> float | None:
    """How many σ of its prior the median has been pulled, if that is too far to be chance.

    Among sources that follow the prior, a median's variance is the prior's less the posterior's.
    """
    low, median, high = special.ndtri(np.clip(prior.cumulative(np.array(interval)), 1e-15, 1 - 1e-15))
    variance = max(1 - ((high - low) / 2) ** 2, _LEAST_VARIANCE)
    return float(median) if median**2 > _CONFLICT**2 * variance else None


def two_modes(values: Array, weights: Array) -> tuple[float, float] | None:
    """The places of two peaks, if a deep valley parts them and each side holds a tenth of the weight."""
    mean = weights @ values
    sigma = np.sqrt(weights @ (values - mean) ** 2)
    if sigma < 1e-6:
        return None
    bins = np.clip((values - mean) / sigma * 10 + 40, 0, 79).astype(int)
    counts = np.bincount(bins, weights, minlength=80)
    bandwidth = max(7 * (weights @ weights) ** 0.2, 1)
    density = np.convolve(counts, np.exp(-0.5 * (np.arange(-12, 13) / bandwidth) ** 2), "same")
    left, right = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
    below = np.cumsum(counts)
    valleys = np.flatnonzero((density < 0.5 * np.minimum(left, right)) & (below > 0.1) & (below < 0.9))
    if not len(valleys):
        return None
    peaks = np.array([density[: valleys[0]].argmax(), valleys[0] + density[valleys[0] :].argmax()])
    low, high = mean + (peaks - 39.5) / 10 * sigma
    return float(low), float(high)
