"""Better coordinates for the samplers: a change of variables on the unit cube, with its Jacobian.

The posterior is a thin, curved ridge, because the size pins the age and the flux pins the radiating fraction once
the other parameters are set. So along those two axes the cube is mapped to a Student's t with 2 degrees of freedom,
centred where the model matches the data, and cut to the prior's range. That straightens the ridge. The Jacobian makes
the result exact however poor the centre is, and the heavy tails reach all of the prior.

A spectrum that is cutting off pins the age far more tightly than the size does, and then it guides the age as well.
Otherwise the jet power gets a broad, fixed guide too, so that few of a sampler's first draws are wasted.
"""

import math
from typing import NamedTuple

import numpy as np

from raise_infer.arrays import Array
from raise_infer.constants import MYR
from raise_infer.inference.posterior import Posterior
from raise_infer.likelihoods.term import Term
from raise_infer.models.kernels.grid import ROUGH
from raise_infer.models.lobes import Inputs, Lobes
from raise_infer.priors.distributions import Distribution
from raise_infer.priors.parameters import Values, model_inputs

LN10 = math.log(10)
_TYPICAL_GROWTH = 0.55  # d ln size / d ln age
_SEARCH_STEPS = 2
_PRECISE_INDEX = 0.06  # a spectral index known this well parts a young, steep source from an old, flat one
_TRIAL_POWERS, _POWER_WIDTH = 32, 0.7  # jet powers that are tried at first, and the spread in dex around the best
_FIRST_STEP, _LONGEST_STEP = 0.05, 0.5  # in log age
_AGEING_STEPS = 3  # each is a full evaluation, so they are taken only for ...
_CUT_OFF = 6  # ... a spectrum this many σ steeper than any injection index


Guess = tuple[Array, Array | float]  # a centre, and a width


class Placed(NamedTuple):
    """Points of the cube as parameters and models."""

    values: Values
    lobes: Lobes
    ln_jacobian: Array


class Coordinates:
    """A posterior under one hypothesis, as a sampler sees it."""

    def __init__(self, posterior: Posterior, state: str) -> None:
        self.posterior, self.prior = posterior, posterior.priors.given(state)
        self._physics = posterior.assumptions.model.physics
        self.dimensions = len(self.prior.free)
        self._cut_off: Term | None = None
        self._typical_power: float | None = None
        self.sharp = True  # whether the data may split the posterior into narrow modes
        self._scout()

    def _scout(self) -> None:
        """Try jet powers across their range, with all else typical, to learn which guides will help."""
        cube, terms = np.full((_TRIAL_POWERS, self.dimensions), 0.5), self.posterior.total
        if "log_jet_power" in self.prior.free:
            cube[:, 0] = (np.arange(_TRIAL_POWERS) + 0.5) / _TRIAL_POWERS  # it is the first axis
        values, lobes, _ = self.place(cube)
        spectra = {term: ageing for term in terms.parts() if (ageing := term.ageing(lobes))}
        aged = {term: a.observed[0] - a.per_index * (1 - values["injection_index"][0]) for term, a in spectra.items()}
        precise = any(ageing.per_index > 1 / _PRECISE_INDEX for ageing in spectra.values())
        unusual = bool(self.posterior.assumptions.user_terms or self.posterior.priors.measured)
        self.sharp = precise or len(terms.labels) > 3 or unusual
        if aged and max(aged.values()) > _CUT_OFF:
            self._cut_off, self.sharp = max(aged, key=aged.__getitem__), True
        elif "log_jet_power" in self.prior.free and terms.mismatch("size", lobes):
            typical = lobes.with_radiating_fraction(10 ** self.prior.transform(cube)["log_radiating_fraction"])
            if mismatch := terms.mismatch("brightness", typical):
                self._typical_power = values["log_jet_power"][
                    np.argmax(mismatch.offset < 0) if mismatch.offset.min() < 0 else -1
                ]

    def log_likelihood(self, cube: Array) -> Array:
        """The function whose integral over the cube is the evidence, in ln."""
        _, lobes, ln_jacobian = self.place(cube)
        return self.posterior.log_likelihood(lobes) + ln_jacobian

    def place(self, cube: Array) -> Placed:
        """Map points of the cube, of shape (point, axis)."""
        values, free = self.prior.transform(cube), self.prior.free
        axis = dict(zip(free, cube.T, strict=True))
        ln_jacobian = np.zeros(len(cube))

        if self._typical_power is not None:
            name = "log_jet_power"
            values[name], ln_jacobian = _around(np.array(self._typical_power), _POWER_WIDTH, axis[name], free[name])
        if "log_age" in free:
            oldest = self.prior.oldest(values["redshift"])
            guess = self._age_from_size(values, free["log_age"], oldest)
            if self._cut_off:
                guess = self._age_from_spectrum(self._cut_off, values, free["log_age"], oldest, guess)
            if guess:
                values["log_age"], ln_change = _around(*guess, axis["log_age"], free["log_age"], oldest)
                ln_jacobian += ln_change
        else:
            ln_jacobian[values["log_age"] > self.prior.oldest(values["redshift"])] = -np.inf
        lobes = self.posterior.grow(values)

        name = "log_radiating_fraction"
        if name in free and (mismatch := self.posterior.total.mismatch("brightness", lobes)):
            centre = values[name] + mismatch.offset / LN10
            values[name], ln_change = _around(centre, mismatch.error / LN10, axis[name], free[name])
            lobes, ln_jacobian = lobes.with_radiating_fraction(10 ** values[name]), ln_jacobian + ln_change
        return Placed(values, lobes, ln_jacobian)

    def _age_from_size(self, values: Values, prior: Distribution, oldest: Array) -> Guess | None:
        """The log age that gives the observed size, and its error, by the secant method on a rough model."""
        highest = np.minimum(prior.high, oldest)
        inputs = model_inputs(values)
        centre, growth, previous = np.ones(len(oldest)), np.full(len(oldest), _TYPICAL_GROWTH), None
        for _ in range(_SEARCH_STEPS):
            trial = np.minimum(np.maximum(centre, prior.low), highest)
            lobes = Lobes.grow(self._physics, _at_age(inputs, trial), ROUGH)
            if not (mismatch := self.posterior.total.mismatch("size", lobes)):
                return None
            offset, error = mismatch
            if previous is not None:
                growth = np.clip(_secant(previous, (trial, offset), growth, 0.03), 0.25, 1.1)
            centre, previous = trial + offset / (LN10 * growth), (trial, offset)
        return centre, error / (LN10 * _TYPICAL_GROWTH)

    def _age_from_spectrum(
        self, term: Term, values: Values, prior: Distribution, oldest: Array, from_size: Guess | None
    ) -> Guess:
        """The log age that steepens the spectrum as observed, weighed against the one that the size gives."""
        inputs, highest = model_inputs(values), np.minimum(prior.high, oldest)
        size_centre, size_width = from_size or (np.full(len(oldest), 1.5), 2.0)

        def attempt(log_age: Array) -> tuple[tuple[Array, Array], Array]:
            trial = np.minimum(np.maximum(log_age, prior.low), highest)
            ageing = term.ageing(Lobes.grow(self._physics, _at_age(inputs, trial)))
            assert ageing is not None
            return (trial, np.log(np.maximum(ageing.observed, 1) / np.maximum(ageing.model, 1e-3))), ageing.observed

        # The rate can have either sign, since a young lobe's field falls so fast that its spectrum unbends.
        centre, rate = size_centre, np.zeros(len(oldest))
        previous, significance = attempt(np.clip(size_centre, prior.low, highest - _FIRST_STEP) + _FIRST_STEP)
        for _ in range(_AGEING_STEPS + 2 * (from_size is None)):
            trial, offset = latest = attempt(centre)[0]
            rate, previous = _secant(previous, latest, rate, 1e-4), latest
            weight = (significance * LN10) ** 2
            precision = weight * rate**2 + size_width**-2
            best = (weight * rate * (rate * trial + offset / LN10) + size_centre * size_width**-2) / precision
            centre = trial + np.clip(best - trial, -_LONGEST_STEP, _LONGEST_STEP)
        return centre, np.sqrt(1 / precision + (0.3 * (centre - trial)) ** 2)  # wider if the search has not settled


def _at_age(inputs: Inputs, log_age: Array) -> Inputs:
    age = 10**log_age * MYR
    return inputs._replace(age=age, t_on=age * (inputs.t_on / inputs.age))


def _secant(first: tuple[Array, Array], second: tuple[Array, Array], slope: Array, tiny: float) -> Array:
    """d ln model / d ln age between two trials of (log age, ln offset). After a ``tiny`` step the old slope stays."""
    step, change = second[0] - first[0], (first[1] - second[1]) / LN10
    return (step * change + tiny**2 * slope) / (step**2 + tiny**2)


def _around(
    centre: Array, width: Array | float, position: Array, prior: Distribution, ceiling: Array | float = math.inf
) -> tuple[Array, Array]:
    """A parameter at each ``position`` of the cut t distribution, and ln of its prior density over the t's."""
    guided = prior.spread > 3 * width  # or else the prior is a better guide than the data
    if not np.any(guided):
        return prior.quantile(position, ceiling), np.zeros(len(position))
    high = np.minimum(prior.high, ceiling)
    centre = np.minimum(np.maximum(centre, prior.low - 3 * width), high + 3 * width)
    first, last = (x / np.sqrt(2 + x**2) for x in ((prior.low - centre) / width, (high - centre) / width))
    level = first + position * (last - first)  # twice the cumulative probability, less 1
    tail = 1 - level**2
    value = np.minimum(np.maximum(centre + width * level * np.sqrt(2 / tail), prior.low), high)
    ln_ratio = prior.ln_density(value, ceiling) + np.log((last - first) * width * np.sqrt(2 / tail) / tail)
    if np.all(guided):
        return value, ln_ratio
    return np.where(guided, value, prior.quantile(position, ceiling)), np.where(guided, ln_ratio, 0)
