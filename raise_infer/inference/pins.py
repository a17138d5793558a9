"""Coordinates in which each draw is solved for whatever the data pin, so that even blind draws often fit.

Given the other parameters, the flux pins the jet power, the size pins the age, the spectrum pins the injection index
(or the age, if it is cutting off), and what is left of the flux pins the radiating fraction. A rough model finds each
solution, and the parameter is drawn near it. The Jacobians make the result exact however poor those solutions are.
"""

import math
from typing import NamedTuple

import numpy as np

from raise_infer.arrays import Array
from raise_infer.constants import MYR
from raise_infer.inference.guides import Guess, age_from_spectrum, around, cut_off_term, near, secant
from raise_infer.inference.posterior import Posterior
from raise_infer.inputs.notation import LN10
from raise_infer.likelihoods.term import Term
from raise_infer.models.kernels.grid import SLENDER
from raise_infer.models.lobes import Inputs, Lobes
from raise_infer.models.rough import RoughLobes
from raise_infer.priors.distributions import Distribution, Uniform
from raise_infer.priors.parameters import REPORTED_BAND, Values, model_inputs

POWER, AGE, OFF, INDEX, FRACTION = (
    "log_jet_power", "log_age", "off_fraction", "injection_index", "log_radiating_fraction",
)  # fmt: skip
_AGEING_STEPS = 2
_NODES, _STEPS = 16, 3  # trial jet powers, and steps towards the age of each
_FAR_ENDS = np.array([1e-4, 1 - 1e-4])
_GROWTH = (0.4, 0.6, 1.1)  # d ln size / d ln age: the least, a first guess, and the most
_FADING = 1.0  # −d ln flux / d ln age, about
_LEAST_BRIGHTENING = 0.3  # d ln flux / d ln power
_POWER_DOUBT, _STEP_DOUBT = 0.2, (0.35, 0.3)  # in dex of flux; and as a share of a step in flux, and of one in age
_TYPICAL_STEEPENING = 0.2
_GAIN, _DAMPING = 1.2, 1.5  # of a step in flux. A long one is of a faded source, which more power makes younger too.
_RECENT = 1.3  # most remnants that are seen have only just switched off, so positions on that axis are raised to this


class Ridge(NamedTuple):
    """A typical active source at trial jet powers, each grown to the observed size if there is one."""

    log_power: Array
    log_age: Array
    growth: Array | None
    excess: Array | None  # log(model/observed) in brightness, made to rise with the power


class Candidates(NamedTuple):
    """Points with every parameter set but the radiating fraction, which is left to the model that evaluates them."""

    values: Values
    ln_jacobian: Array
    position: Array  # on the radiating fraction's axis


class Evaluated(NamedTuple):
    """Points as parameters and models."""

    values: Values
    lobes: Lobes
    ln_likelihood: Array
    ln_jacobian: Array


class Pins:
    """Both hypotheses of a posterior, on one cube whose axes are `names`."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._prior, self._terms = posterior, posterior.priors.widest, posterior.total
        self._physics, self._free = posterior.assumptions.model.physics, posterior.priors.widest.free
        self.names = list(self._free)
        self._typical = {name: np.array([prior.middle]) for name, prior in self._free.items()}
        self._typical |= {name: np.array([value]) for name, value in self._prior.fixed.items()}
        self._ridge, lobes = self._trace_ridge()
        spectra = {term: ageing for term in self._terms.parts() if (ageing := term.ageing(lobes))}
        self._cut_off = cut_off_term(spectra, self._typical[INDEX][0]) if AGE in self._free else None
        self._spectrum: Term | None = None
        if spectra and INDEX in self._free and not self._cut_off and not any(b.xray for b in self._terms.bands):
            self._spectrum, ageing = max(spectra.items(), key=lambda item: item[1].per_index)
            index, prior = self._typical[INDEX] + ageing.observed[0] / ageing.per_index, self._free[INDEX]
            self._typical[INDEX] = np.clip(index - _TYPICAL_STEEPENING, *prior.quantile(np.array([0.15, 0.85])))

    def rough(self, cube: Array, is_active: Array) -> tuple[Candidates, Array]:
        """Place points of the cube. Returns them, and the rough model's value of what integrates to the evidence."""
        axis, free = dict(zip(self.names, cube.T, strict=True)), self._free
        values, ln_jacobian = dict(self._typical), np.zeros(len(cube))
        if OFF in free:
            ln_jacobian += ~is_active * np.log(_RECENT * axis[OFF] ** (_RECENT - 1))
            axis[OFF] = axis[OFF] ** _RECENT
        later = (AGE, FRACTION, *(INDEX,) * bool(self._spectrum))
        values |= {name: free[name].quantile(axis[name]) for name in free if name not in later}
        values[OFF], oldest = values[OFF] * ~is_active, self._prior.oldest(values["redshift"])
        if AGE in free and self._ridge.growth is None:
            values[AGE] = free[AGE].quantile(axis[AGE], oldest)
        inputs, lateness = model_inputs(values), np.zeros(1)

        if self._ridge.excess is not None:
            values[POWER], ln_change, lateness = self._pin_power(inputs, values[AGE], axis[POWER])
            inputs, ln_jacobian = inputs._replace(jet_power=np.exp(LN10 * values[POWER])), ln_jacobian + ln_change
        if guess := self._guess_age(inputs, values[POWER], lateness, oldest):
            values[AGE], ln_change = near(*guess, axis[AGE], free[AGE], oldest)
            ln_jacobian += ln_change
        ln_jacobian[np.broadcast_to(values[AGE] > oldest, len(cube))] = -np.inf
        lobes: Lobes = self._grow(inputs, values[AGE])
        if self._cut_off:  # its light is all from the youngest particles, of which the rough model has too few
            lobes = Lobes(self._physics, lobes.inputs, lobes.state)
        lobes.prepare(self._terms.bands)
        if isinstance(lobes, RoughLobes) and self._spectrum and (ageing := self._spectrum.ageing(lobes)):
            centre = values[INDEX] + (ageing.observed - ageing.model) / ageing.per_index
            values[INDEX], ln_change = near(centre, 1 / ageing.per_index, axis[INDEX], free[INDEX])
            lobes, ln_jacobian = lobes.with_injection_index(values[INDEX]), ln_jacobian + ln_change

        candidates = Candidates(values, ln_jacobian, axis.get(FRACTION, ln_jacobian))
        evaluated = self._evaluate(candidates, lobes)
        return candidates, evaluated.ln_likelihood + evaluated.ln_jacobian

    def exact(self, candidates: Candidates) -> Evaluated:
        """Some of those points under the full model."""
        lobes = self._posterior.grow(candidates.values)
        lobes.prepare([*self._terms.bands, REPORTED_BAND])
        return self._evaluate(candidates, lobes)

    def _evaluate(self, candidates: Candidates, lobes: Lobes) -> Evaluated:
        values, ln_jacobian = dict(candidates.values), candidates.ln_jacobian
        if prior := self._free.get(FRACTION):
            if mismatch := self._terms.mismatch("brightness", lobes):
                guess = values[FRACTION] + mismatch.offset / LN10, mismatch.error / LN10
                values[FRACTION], ln_change = near(*guess, candidates.position, prior)
                ln_jacobian = ln_jacobian + ln_change
            else:
                values[FRACTION] = prior.quantile(candidates.position)
            lobes = lobes.with_radiating_fraction(np.exp(LN10 * values[FRACTION]))
        return Evaluated(
            values, lobes, self._posterior.log_likelihood(lobes), ln_jacobian + self._posterior.ln_reweighting(values)
        )

    def _grow(self, inputs: Inputs, log_age: Array) -> RoughLobes:
        return RoughLobes.grow(self._physics, inputs.at_age(np.exp(LN10 * log_age) * MYR))

    def _trace_ridge(self) -> tuple[Ridge, Lobes]:
        powers, ages = self._free.get(POWER), self._free.get(AGE)
        log_power = (
            np.interp(np.linspace(0, 1, _NODES), [0, 1], powers.quantile(_FAR_ENDS)) if powers else self._typical[POWER]
        )
        inputs = model_inputs(self._typical | {POWER: log_power, OFF: np.zeros(len(log_power))})
        log_age = np.full(len(log_power), np.clip(1.8, ages.low, ages.high) if ages else self._typical[AGE][0])
        growth = previous = None
        for _ in range(_STEPS):
            lobes = self._grow(inputs, log_age)
            if not ages or not (mismatch := self._terms.mismatch("size", lobes)):
                break
            latest, growth = (log_age, mismatch.offset), np.full(len(log_age), _GROWTH[1]) if growth is None else growth
            growth = np.clip(secant(previous or latest, latest, growth, 0.03), _GROWTH[0], _GROWTH[2])
            previous, log_age = latest, np.clip(log_age + mismatch.offset / (LN10 * growth), ages.low, ages.high)
        excess = None
        if powers and powers.spread > 1 and (mismatch := self._terms.mismatch("brightness", lobes)):
            found = np.clip(-mismatch.offset / LN10, -30, 30)
            excess = np.cumsum([0, *np.maximum(np.diff(found), _LEAST_BRIGHTENING * np.diff(log_power))])
            last_too_faint = np.max(np.flatnonzero(found < 0), initial=0)
            excess += found[last_too_faint] - excess[last_too_faint]
            log_power[[0, -1]] = powers.low, powers.high
        return Ridge(log_power, log_age, growth, excess), lobes

    def _pin_power(self, inputs: Inputs, log_age: Array, position: Array) -> tuple[Array, Array, Array]:
        """Each draw is taken to follow the ridge, shifted by how it differs from that at the typical power.

        Returns its power with the Jacobian, and how much older than the ridge it is, in dex.
        """
        ridge, lateness = self._ridge, np.zeros(1)
        assert ridge.excess is not None
        start = np.interp([0], ridge.excess, ridge.log_power)
        if ridge.growth is not None:
            log_age = np.interp(start, ridge.log_power, ridge.log_age)
        lobes = self._grow(inputs._replace(jet_power=np.exp(LN10 * start)), log_age)
        size, brightness = self._terms.mismatch("size", lobes), self._terms.mismatch("brightness", lobes)
        assert brightness
        shift = np.arcsinh(brightness.offset * (_GAIN * _DAMPING / LN10)) / _DAMPING
        if size and ridge.growth is not None:
            lateness = size.offset / (LN10 * np.interp(start, ridge.log_power, ridge.growth))
            shift += _FADING * lateness
        fraction, span = self._free.get(FRACTION), Uniform(ridge.excess[0], ridge.excess[-1])
        leeway = math.hypot(fraction.spread / 2 if fraction else 0, brightness.error / LN10, _POWER_DOUBT)
        centre = shift + min(max(0, span.low), span.high)
        excess, ln_change = around(centre, np.sqrt(leeway**2 + (_STEP_DOUBT[0] * shift) ** 2), position, span)
        log_power = np.interp(excess, ridge.excess, ridge.log_power)
        ln_slopes = np.log(np.diff(ridge.log_power) / np.diff(ridge.excess) * (span.high - span.low))
        ln_change += ln_slopes[np.searchsorted(ridge.excess[1:-1], excess)] + self._free[POWER].ln_density(log_power)
        return log_power, ln_change, lateness

    def _guess_age(self, inputs: Inputs, log_power: Array, lateness: Array, oldest: Array) -> Guess | None:
        ridge, guess = self._ridge, None
        prior: Distribution | None = self._free.get(AGE)
        if prior and ridge.growth is not None:
            trial = np.clip(np.interp(log_power, ridge.log_power, ridge.log_age) + lateness, prior.low, prior.high)
            lobes = Lobes.grow(self._physics, inputs.at_age(np.exp(LN10 * trial) * MYR), SLENDER)
            mismatch, per_dex = self._terms.mismatch("size", lobes), np.interp(log_power, ridge.log_power, ridge.growth)
            assert mismatch
            step, error = mismatch.offset / (LN10 * per_dex), mismatch.error / (LN10 * per_dex)
            guess = trial + step, np.sqrt(error**2 + (_STEP_DOUBT[1] * step) ** 2)
        if prior and self._cut_off:
            highest = np.broadcast_to(np.minimum(prior.high, oldest), inputs.t_on.shape)
            return age_from_spectrum(
                self._cut_off, lambda trial: self._grow(inputs, trial), prior.low, highest, guess, _AGEING_STEPS
            )
        return guess
