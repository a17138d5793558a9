"""Better coordinates for the samplers: a change of variables on the unit cube, with its Jacobian.

The posterior is a thin, curved ridge, because the size pins the age and the flux pins the radiating fraction once
the other parameters are set. So along those two axes the cube is mapped to a Student's t with 2 degrees of freedom,
centred where the model matches the data, and cut to the prior's range. That straightens the ridge. The Jacobian makes
the result exact however poor the centre is, and the heavy tails reach all of the prior.
"""

import math
from typing import NamedTuple

import numpy as np

from raise_infer.arrays import Array
from raise_infer.likelihoods.problem import Problem
from raise_infer.models.constants import MYR
from raise_infer.models.grid import ROUGH
from raise_infer.models.lobes import Lobes
from raise_infer.priors.distributions import Distribution
from raise_infer.priors.parameters import Values, model_inputs

LN10 = math.log(10)
_TYPICAL_GROWTH = 0.55  # d ln size / d ln age
_SEARCH_STEPS = 2


class Placed(NamedTuple):
    """Points of the cube as parameters and models."""

    values: Values
    lobes: Lobes
    ln_jacobian: Array


class Coordinates:
    """A problem under one hypothesis, as a sampler sees it."""

    def __init__(self, problem: Problem, state: str) -> None:
        self._problem, self.prior = problem, problem._priors.given(state)
        self.dimensions = len(self.prior.free)

    def log_likelihood(self, cube: Array) -> Array:
        """The function whose integral over the cube is the evidence, in ln."""
        _, lobes, ln_jacobian = self.place(cube)
        return self._problem._log_likelihood(lobes) + ln_jacobian

    def place(self, cube: Array) -> Placed:
        """Map points of the cube, of shape (point, axis)."""
        values, free = self.prior.transform(cube), self.prior.free
        axis = dict(zip(free, cube.T, strict=True))
        ln_jacobian = np.zeros(len(cube))

        if "log_age" in free:
            oldest = self.prior.oldest(values["redshift"])
            if guess := self._matching_age(values, free["log_age"], oldest):
                values["log_age"], ln_jacobian = _around(*guess, axis["log_age"], free["log_age"], oldest)
        else:
            ln_jacobian[values["log_age"] > self.prior.oldest(values["redshift"])] = -np.inf
        lobes = self._problem._grow(values)

        name = "log_radiating_fraction"
        if name in free and (mismatch := self._problem._total.mismatch("brightness", lobes)):
            centre = values[name] + mismatch.offset / LN10
            values[name], ln_change = _around(centre, mismatch.error / LN10, axis[name], free[name])
            lobes, ln_jacobian = lobes.with_radiating_fraction(10 ** values[name]), ln_jacobian + ln_change
        return Placed(values, lobes, ln_jacobian)

    def _matching_age(self, values: Values, prior: Distribution, oldest: Array) -> tuple[Array, float] | None:
        """The log age that gives the observed size, and its error, by the secant method on a rough model."""
        highest = np.minimum(prior.high, oldest)
        inputs = model_inputs(values)
        on_share = inputs.t_on / inputs.age
        centre, growth, previous = np.ones(len(oldest)), np.full(len(oldest), _TYPICAL_GROWTH), None
        for _ in range(_SEARCH_STEPS):
            trial = np.minimum(np.maximum(centre, prior.low), highest)
            age = 10**trial * MYR
            lobes = Lobes.grow(self._problem._physics, inputs._replace(age=age, t_on=age * on_share), ROUGH)
            if not (mismatch := self._problem._total.mismatch("size", lobes)):
                return None
            offset, error = mismatch
            if previous is not None:  # the small terms keep the last slope when the step was tiny
                step, change = trial - previous[0], (previous[1] - offset) / LN10
                growth = np.clip((step * change + 1e-3 * growth) / (step**2 + 1e-3), 0.25, 1.1)
            centre, previous = trial + offset / (LN10 * growth), (trial, offset)
        return centre, error / (LN10 * _TYPICAL_GROWTH)


def _around(
    centre: Array, width: float, position: Array, prior: Distribution, ceiling: Array | float = math.inf
) -> tuple[Array, Array]:
    """A parameter at each ``position`` of the cut t distribution, and ln of its prior density over the t's."""
    low_quartile, high_quartile = prior.quantile(np.array([0.25, 0.75]))
    if high_quartile - low_quartile < 2 * width:  # the prior is then a better guide than the data
        return prior.quantile(position, ceiling), np.zeros(len(position))
    high = np.minimum(prior.high, ceiling)
    centre = np.minimum(np.maximum(centre, prior.low - 3 * width), high + 3 * width)
    first, last = (x / np.sqrt(2 + x**2) for x in ((prior.low - centre) / width, (high - centre) / width))
    level = first + position * (last - first)  # twice the cumulative probability, less 1
    tail = 1 - level**2
    value = np.minimum(np.maximum(centre + width * level * np.sqrt(2 / tail), prior.low), high)
    return value, prior.ln_density(value, ceiling) + np.log((last - first) * width * np.sqrt(2 / tail) / tail)
