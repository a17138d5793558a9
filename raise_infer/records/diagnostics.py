"""Measures of how far a posterior can be believed. The first axis of every array runs over sources."""

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.inference.draws import Draws
from raise_infer.priors.distributions import Distribution

_EDGE_ZONE, _PILED = 0.025, 0.1  # a tenth of the posterior in the outer fortieth of the range
_FAR_TAIL = 0.001
_BINS = 80  # of a tenth of a standard deviation
_CONFLICT = 2.7  # σ, which one of four parameters passes by chance in 3% of sources
_LEAST_VARIANCE = 1 / 3  # of a median among sources. Below this, it is lost in the noise of the posterior's width.


def predictive_p_value(draws: Draws) -> Array | None:
    """How often mock data of the posterior's models would fit them worse than the real data do."""
    if not len(draws.residuals):
        return None
    count, chi_squared = len(draws.residuals), np.sum(draws.residuals**2, axis=0)
    # Most rows of a survey have two data, whose closed form is far faster.
    return draws.mean(np.exp(-chi_squared / 2) if count == 2 else special.chdtrc(count, chi_squared))


def narrowing(intervals: Array, prior: Distribution) -> Array:
    """The posterior's 16–84 width over the prior's."""
    return ((intervals[:, 2:] - intervals[:, :1]) / prior.spread)[:, 0]


def pressed_edge(draws: Draws, name: str, medians: Array, prior: Distribution) -> Array:
    """ "lower" or "upper" where the posterior is piled against that end of the prior or lies far out in that tail."""
    zone, values = _EDGE_ZONE * (prior.high - prior.low), draws.values[name]
    below_median = prior.cumulative(medians[:, None])[:, 0]
    lower, upper = (
        (draws.mean(is_near) > np.maximum(_PILED, 3 * expected).ravel()) | (tail < _FAR_TAIL)
        for is_near, expected, tail in (
            (values < prior.low + zone, prior.cumulative(prior.low + zone), below_median),
            (values > prior.high - zone, 1 - prior.cumulative(prior.high - zone), 1 - below_median),
        )
    )
    return np.where(lower, "lower", np.where(upper, "upper", ""))


def conflict(intervals: Array, prior: Distribution) -> Array:
    """How many σ of its prior the median has been pulled, where that is too far to be chance, and elsewhere 0.

    Among sources that follow the prior, a median's variance is the prior's less the posterior's.
    """
    low, median, high = special.ndtri(np.clip(prior.cumulative(intervals), 1e-15, 1 - 1e-15)).T
    variance = np.maximum(1 - ((high - low) / 2) ** 2, _LEAST_VARIANCE)
    return np.where(median**2 > _CONFLICT**2 * variance, median, 0)


def two_modes(values: Array, weights: Array) -> dict[int, tuple[float, float]]:
    """The places of two peaks, in each source where a deep valley parts them and each side holds a tenth."""
    mean = np.vecdot(weights, values)[:, None]
    offsets = values - mean
    step = np.sqrt(np.vecdot(weights, offsets**2))[:, None] / 10
    bins = np.clip(offsets / np.maximum(step, 1e-7) + _BINS / 2, 0, _BINS - 1).astype(int)
    bins += _BINS * np.arange(len(bins))[:, None]
    counts = np.bincount(bins.ravel(), weights.ravel(), _BINS * len(bins)).reshape(-1, _BINS)
    bandwidth = np.maximum(7 * np.vecdot(weights, weights) ** 0.2, 1)[:, None, None]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(counts, ((0, 0), (12, 12))), 25, axis=1)
    density = np.vecdot(windows, np.exp(-0.5 * (np.arange(-12, 13) / bandwidth) ** 2))
    left, right = np.maximum.accumulate(density, axis=1), np.maximum.accumulate(density[:, ::-1], axis=1)[:, ::-1]
    below = np.cumsum(counts, axis=1)
    is_valley = (density < 0.5 * np.minimum(left, right)) & (below > 0.1) & (below < 0.9) & (step > 1e-7)
    found = {}
    for source in np.flatnonzero(is_valley.any(axis=1)).tolist():
        own, valley = density[source], is_valley[source].argmax()
        peaks = np.array([own[:valley].argmax(), valley + own[valley:].argmax()])
        found[source] = tuple((mean[source] + (peaks + 0.5 - _BINS / 2) * step[source]).tolist())
    return found
