"""Better coordinates for the samplers: a change of variables on the unit cube, with its Jacobian.

The posterior is a thin, curved ridge, because the size pins the age and the flux pins the radiating fraction once
the other parameters are set. So along those two axes the cube is mapped to a Student's t with 2 degrees of freedom,
centred where the model matches the data, and cut to the prior's range. That straightens the ridge. The Jacobian makes
the result exact however poor the centre is, and the heavy tails reach all of the prior.

A spectrum that is cutting off pins the age far more tightly than the size does, and then it guides the age as well.
Otherwise the jet power gets a broad, fixed guide too, so that few of a sampler's first draws are wasted.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import MYR
from raise_infer.inference.guides import Guess, age_from_spectrum, around, cut_off_term, secant
from raise_infer.inference.posterior import Posterior
from raise_infer.inputs.notation import LN10
from raise_infer.likelihoods.term import Term
from raise_infer.models.kernels.grid import ROUGH, STANDARD, Grid
from raise_infer.models.lobes import Inputs, Lobes
from raise_infer.priors.distributions import Distribution
from raise_infer.priors.parameters import Values, model_inputs

_TYPICAL_GROWTH = 0.55  # d ln size / d ln age
_SEARCH_STEPS = 2
_TRIAL_POWERS, _POWER_WIDTH = 32, 0.7  # jet powers that are tried at first, and the spread in dex around the best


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
        self._scout()

    def _scout(self) -> None:
        """Try jet powers across their range, with all else typical, to learn which guides will help."""
        cube, terms = np.full((_TRIAL_POWERS, self.dimensions), 0.5), self.posterior.total
        if "log_jet_power" in self.prior.free:
            cube[:, 0] = (np.arange(_TRIAL_POWERS) + 0.5) / _TRIAL_POWERS  # it is the first axis
        values, lobes, _ = self.place(cube)
        spectra = {term: ageing for term in terms.parts() if (ageing := term.ageing(lobes))}
        self._cut_off = cut_off_term(spectra, values["injection_index"][0])
        if not self._cut_off and "log_jet_power" in self.prior.free and terms.mismatch("size", lobes):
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
            values[name], ln_jacobian = around(np.array(self._typical_power), _POWER_WIDTH, axis[name], free[name])
        if "log_age" in free:
            oldest = self.prior.oldest(values["redshift"])
            guess = self._age_from_size(values, free["log_age"], oldest)
            if self._cut_off:
                grow, ages = partial(self._grow, model_inputs(values), STANDARD), free["log_age"]
                guess = age_from_spectrum(self._cut_off, grow, ages.low, np.minimum(ages.high, oldest), guess)
            if guess:
                values["log_age"], ln_change = around(*guess, axis["log_age"], free["log_age"], oldest)
                ln_jacobian += ln_change
        else:
            ln_jacobian[values["log_age"] > self.prior.oldest(values["redshift"])] = -np.inf
        lobes = self.posterior.grow(values)

        name = "log_radiating_fraction"
        if name in free and (mismatch := self.posterior.total.mismatch("brightness", lobes)):
            centre = values[name] + mismatch.offset / LN10
            values[name], ln_change = around(centre, mismatch.error / LN10, axis[name], free[name])
            lobes, ln_jacobian = lobes.with_radiating_fraction(10 ** values[name]), ln_jacobian + ln_change
        return Placed(values, lobes, ln_jacobian + self.posterior.priors.ln_reweighting(values))

    def _age_from_size(self, values: Values, prior: Distribution, oldest: Array) -> Guess | None:
        """The log age that gives the observed size, and its error, by the secant method on a rough model."""
        highest = np.minimum(prior.high, oldest)
        inputs = model_inputs(values)
        centre, growth, previous = np.ones(len(oldest)), np.full(len(oldest), _TYPICAL_GROWTH), None
        for _ in range(_SEARCH_STEPS):
            trial = np.minimum(np.maximum(centre, prior.low), highest)
            lobes = self._grow(inputs, ROUGH, trial)
            if not (mismatch := self.posterior.total.mismatch("size", lobes)):
                return None
            offset, error = mismatch
            if previous is not None:
                growth = np.clip(secant(previous, (trial, offset), growth, 0.03), 0.25, 1.1)
            centre, previous = trial + offset / (LN10 * growth), (trial, offset)
        return centre, error / (LN10 * _TYPICAL_GROWTH)

    def _grow(self, inputs: Inputs, grid: Grid, log_age: Array) -> Lobes:
        return Lobes.grow(self._physics, inputs.at_age(10**log_age * MYR), grid)
