"""Drawing a parameter near the value that the data call for, with the Jacobian that keeps the result exact."""

import math
from collections.abc import Callable

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import LN10
from raise_infer.likelihoods.term import Ageing, Term
from raise_infer.models.light import Galaxies
from raise_infer.priors.distributions import Distribution

Guess = tuple[Array, Array | float]  # a centre, and a width

_WIDER = 1.4  # at 1.25, `near` would have the quartiles of a Gaussian of its width
_FIRST_STEP, _LONGEST_STEP = 0.05, 0.5  # in log age
_CUT_OFF = 6  # σ by which a spectrum is steeper than any injection index, if it fixes the age


def around(
    centre: Array, width: Array | float, position: Array, prior: Distribution, ceiling: Array | float = math.inf
) -> tuple[Array, Array]:
    """A parameter at each ``position`` of a cut t with 2 degrees of freedom, and ln of the prior over that."""
    is_narrow = prior.spread > 3 * width  # or else the prior says more than the data
    if not np.any(is_narrow):
        return prior.quantile(position, ceiling), np.zeros(len(position))
    high = np.minimum(prior.high, ceiling)
    centre = np.minimum(np.maximum(centre, prior.low - 3 * width), high + 3 * width)
    first, last = (x / np.sqrt(2 + x**2) for x in ((prior.low - centre) / width, (high - centre) / width))
    level = first + position * (last - first)  # twice the cumulative probability, less 1
    tail = 1 - level**2
    value = np.minimum(np.maximum(centre + width * level * np.sqrt(2 / tail), prior.low), high)
    ln_ratio = prior.ln_density(value, ceiling) + np.log((last - first) * width * np.sqrt(2 / tail) / tail)
    if np.all(is_narrow):
        return value, ln_ratio
    return np.where(is_narrow, value, prior.quantile(position, ceiling)), np.where(is_narrow, ln_ratio, 0)


def near(
    centre: Array, width: Array | float, position: Array, prior: Distribution, ceiling: Array | float = math.inf
) -> tuple[Array, Array]:
    """The same with tails that fall as x⁻⁴, which wastes fewer draws, and drawn towards the middle of the prior."""
    share = 1 / (1 + (2 / prior.spread * width) ** 2)
    centre, width = prior.middle + share * (centre - prior.middle), _WIDER * width * share**0.5
    high = np.minimum(prior.high, ceiling)
    centre = np.minimum(np.maximum(centre, prior.low - 2.5 * width), high + 2.5 * width)
    ends = np.array([prior.low - centre, high - centre]) / width
    squares = ends**2
    first, last = ends * np.sqrt(2 / (squares + np.sqrt(squares**2 + 4)))
    level = first + position * (last - first)  # twice the cumulative probability, less 1
    tail = np.maximum(1 - level**2, 1e-15)
    stretch = width / np.sqrt(np.sqrt(tail))
    value = np.minimum(np.maximum(centre + level * stretch, prior.low), high)
    return value, prior.ln_density(value, ceiling) + np.log((last - first) * stretch * (0.5 + 0.5 / tail))


def crowded(
    ends: tuple[Array, Array], share: float, position: Array, prior: Distribution, ceiling: Array
) -> tuple[Array, Array]:
    """A parameter from its prior, but with a ``share`` of the draws between two ``ends``; and ln of the Jacobian."""
    low, high = (np.minimum(prior.cumulative(end) / prior.cumulative(ceiling), 1) for end in ends)
    more = share * (np.clip(ends[1], prior.low, ceiling) - np.clip(ends[0], prior.low, ceiling)) / (ends[1] - ends[0])
    density = 1 - more + more / np.maximum(high - low, 1e-12)
    within = np.clip(position - (1 - more) * low, 0, density * (high - low))
    level = np.clip((position - within) / (1 - more) + within / density, 0, 1)
    return prior.quantile(level, ceiling), -np.log(np.where((low < level) & (level < high), density, 1 - more))


def secant(first: tuple[Array, Array], second: tuple[Array, Array], slope: Array, tiny: float) -> Array:
    """d ln model / d ln age between two trials of (log age, ln offset). After a ``tiny`` step the old slope stays."""
    step, change = second[0] - first[0], (first[1] - second[1]) / LN10
    return (step * change + tiny**2 * slope) / (step**2 + tiny**2)


def cut_off_term(spectra: dict[Term, Ageing], injection_index: float) -> Term | None:
    """The term, if any, whose spectrum is so steep that it fixes the age. Its models had this ``injection_index``."""
    excess = {term: a.observed[0] - a.per_index * (1 - injection_index) for term, a in spectra.items()}
    return max(excess, key=excess.__getitem__) if excess and max(excess.values()) > _CUT_OFF else None


def from_cut_off(
    term: Term,
    grow: Callable[[Array], Galaxies],
    lowest: float,
    highest: Array,
    first: Guess | None,
    steps: int,
) -> Guess:
    """The log of the time that steepens the spectrum as observed, weighed against a ``first`` guess, as from a size."""
    first_centre, first_width = first or (np.full(len(highest), 1.5), 2.0)

    def attempt(log_time: Array) -> tuple[tuple[Array, Array], Array]:
        trial = np.minimum(np.maximum(log_time, lowest), highest)
        ageing = term.ageing(grow(trial))
        assert ageing is not None
        return (trial, np.log(np.maximum(ageing.observed, 1) / np.maximum(ageing.model, 1e-3))), ageing.observed

    # The rate can have either sign, since a young lobe's field falls so fast that its spectrum unbends.
    centre, rate = first_centre, np.zeros(len(highest))
    previous, significance = attempt(np.clip(first_centre, lowest, highest - _FIRST_STEP) + _FIRST_STEP)
    for _ in range(steps + 2 * (first is None)):
        trial, offset = latest = attempt(centre)[0]
        rate, previous = secant(previous, latest, rate, 1e-4), latest
        weight = (significance * LN10) ** 2
        precision = weight * rate**2 + first_width**-2
        best = (weight * rate * (rate * trial + offset / LN10) + first_centre * first_width**-2) / precision
        centre = trial + np.clip(best - trial, -_LONGEST_STEP, _LONGEST_STEP)
    return centre, np.sqrt(1 / precision + (0.3 * (centre - trial)) ** 2)  # wider if the search has not settled
