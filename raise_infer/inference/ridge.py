"""The ridge along which jet power and age match a source's size, and where on it each draw matches the flux."""

import math
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import MYR
from raise_infer.inference.guides import Guess, around, secant
from raise_infer.inference.posterior import Posterior
from raise_infer.inputs.notation import LN10
from raise_infer.models.gas import Scales
from raise_infer.models.kernels.grid import SLENDER, Grid
from raise_infer.models.lobes import Inputs, Physics, gas_scales
from raise_infer.models.rough import RoughLobes
from raise_infer.priors.distributions import Uniform
from raise_infer.priors.parameters import Values, model_inputs

POWER, AGE, OFF = "log_jet_power", "log_age", "off_fraction"
INDEX, FRACTION = "injection_index", "log_radiating_fraction"

_NODES, _STEPS = 16, 3  # trial jet powers, and steps towards the age of each
_FAR_ENDS = np.array([1e-4, 1 - 1e-4])
_FIRST_LOG_AGE = 1.8
_SLOWEST, _FIRST_GROWTH, _FASTEST = 0.4, 0.6, 1.1  # d ln size / d ln age
_FADING = 1.0  # −d ln flux / d ln age, about
_LEAST_BRIGHTENING = 0.3  # d ln flux / d ln power
_GAIN, _DAMPING = 1.2, 1.5  # of a step in flux. A long one is of a faded source, which more power makes younger too.
_FLUX_DOUBT = 0.2  # in dex, of any step in flux
_FLUX_STEP_DOUBT, _AGE_STEP_DOUBT = 0.35, 0.3  # as a share of a step's length


class Batch(NamedTuple):
    """Sources whose powers and ages are being solved for."""

    physics: Physics
    inputs: Inputs
    scales: Scales

    @classmethod
    def of(cls, physics: Physics, values: Values) -> "Batch":
        """With these parameters for now."""
        inputs = model_inputs(values)
        return cls(physics, inputs, gas_scales(physics, inputs))

    def at_power(self, log_power: Array) -> "Batch":
        """With other jets."""
        return self._replace(inputs=self.inputs._replace(jet_power=np.exp(LN10 * log_power)))

    def grow(self, log_age: Array, grid: Grid | None = None) -> RoughLobes:
        """At some age."""
        return RoughLobes.grow(self.physics, self.inputs.at_age(np.exp(LN10 * log_age) * MYR), grid, self.scales)


class Ridge:
    """An active source with ``typical`` parameters at trial jet powers, each grown to the observed size, if any."""

    def __init__(self, posterior: Posterior, typical: Values) -> None:
        self._terms, self._free = posterior.total, posterior.priors.widest.free
        powers, ages = self._free.get(POWER), self._free.get(AGE)
        self._log_power = typical[POWER]
        if powers:
            self._log_power = np.interp(np.linspace(0, 1, _NODES), [0, 1], powers.quantile(_FAR_ENDS))
        zeros = np.zeros(len(self._log_power))
        batch = Batch.of(posterior.assumptions.model.physics, typical | {POWER: self._log_power, OFF: zeros})

        self._log_age = zeros + (np.clip(_FIRST_LOG_AGE, ages.low, ages.high) if ages else typical[AGE])
        self._growth, previous = zeros + _FIRST_GROWTH, None
        for _ in range(_STEPS):
            self.lobes = batch.grow(self._log_age)
            if not ages or not (size := self._terms.mismatch("size", self.lobes)):
                break
            latest = self._log_age, size.offset
            self._growth = np.clip(secant(previous or latest, latest, self._growth, 0.03), _SLOWEST, _FASTEST)
            self._log_age = np.clip(self._log_age + size.offset / (LN10 * self._growth), ages.low, ages.high)
            previous = latest
        self.pins_age, self.pins_power = previous is not None, False

        if powers and powers.spread > 1 and (brightness := self._terms.mismatch("brightness", self.lobes)):
            found = np.clip(-brightness.offset / LN10, -30, 30)  # log(model/observed), which is then made to rise
            rising = np.cumsum([0, *np.maximum(np.diff(found), _LEAST_BRIGHTENING * np.diff(self._log_power))])
            last_too_faint = np.max(np.flatnonzero(found < 0), initial=0)
            self._excess, self.pins_power = rising + (found - rising)[last_too_faint], True
            self._log_power[[0, -1]] = powers.low, powers.high

    def pin_power(self, batch: Batch, log_age: Array, position: Array) -> tuple[Array, Array, Array]:
        """Each draw is taken to follow the ridge, shifted by how it differs from that at the typical power.

        Returns its log power, ln of the Jacobian, and how much older than the ridge it is, in dex. ``log_age`` is used
        only if the size does not pin it.
        """
        powers, excesses, lateness = self._log_power, self._excess, np.zeros(1)
        start = np.interp([0], excesses, powers)
        lobes = batch.at_power(start).grow(np.interp(start, powers, self._log_age) if self.pins_age else log_age)
        brightness = self._terms.mismatch("brightness", lobes)
        assert brightness
        shift = np.arcsinh(brightness.offset * (_GAIN * _DAMPING / LN10)) / _DAMPING
        if self.pins_age and (size := self._terms.mismatch("size", lobes)):
            lateness = size.offset / (LN10 * np.interp(start, powers, self._growth))
            shift += _FADING * lateness

        fraction, span = self._free.get(FRACTION), Uniform(excesses[0], excesses[-1])
        leeway = math.hypot(fraction.spread / 2 if fraction else 0, brightness.error / LN10, _FLUX_DOUBT)
        centre, width = shift + min(max(0, span.low), span.high), np.sqrt(leeway**2 + (_FLUX_STEP_DOUBT * shift) ** 2)
        excess, ln_change = around(centre, width, position, span)
        log_power = np.interp(excess, excesses, powers)
        ln_slopes = np.log(np.diff(powers) / np.diff(excesses) * (span.high - span.low))
        ln_change += ln_slopes[np.searchsorted(excesses[1:-1], excess)] + self._free[POWER].ln_density(log_power)
        return log_power, ln_change, lateness

    def guess_age(self, batch: Batch, log_power: Array, lateness: Array) -> Guess:
        """The log age that gives the observed size, and its error, by one step from the ridge."""
        prior = self._free[AGE]
        trial = np.clip(np.interp(log_power, self._log_power, self._log_age) + lateness, prior.low, prior.high)
        size = self._terms.mismatch("size", batch.grow(trial, SLENDER))
        assert size
        per_dex = LN10 * np.interp(log_power, self._log_power, self._growth)
        step = size.offset / per_dex
        return trial + step, np.sqrt((size.error / per_dex) ** 2 + (_AGE_STEP_DOUBT * step) ** 2)
