"""The locus of jet powers and ages that match a source's size, and where on it each draw matches the flux."""

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import LN10
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.windows import Guess, around, crowded, secant
from raise_infer.likelihoods.term import Mismatch, Term
from raise_infer.models.kernels.grid import SLENDER
from raise_infer.models.light import Galaxies
from raise_infer.models.rough import Trials
from raise_infer.priors.distributions import Uniform

POWER, AGE, OFF = "log_jet_power", "log_age", "off_fraction"
INDEX, FRACTION, DENSITY = "injection_index", "log_radiating_fraction", "log_density_scale"

_NODES, _STEPS = 16, 3  # trial jet powers, and steps towards the age of each
_FAR_ENDS = np.array([1e-4, 1 - 1e-4])
_FIRST_LOG_AGE = 1.3
_SLOWEST, _FIRST_GROWTH, _FASTEST = 0.4, 0.6, 1.1  # d ln size / d ln age
_FADING = 1.0  # −d ln flux / d ln age, about
_LEAST_BRIGHTENING, _AT_ONE_AGE = 0.3, 1.1  # d ln flux / d ln power
_WITH_DENSITY = 1.6  # d ln flux / d ln density, as the power rises with it
_IF_OPAQUE = 5  # times the error in flux, since denser gas also dims an opaque lobe
_OPAQUE_AGES, _OPAQUE_SHARE = (-0.2, 0.35), 0.4  # dex from the youngest that could give the flux; and their draws
_FIRST_OPAQUE_AGE = -2.5
_DAMPING = 1.5  # of a step in flux. A long one is of a faded source, which more power makes younger too.
_FLUX_DOUBT = 0.28  # in dex, of any step in flux
_FLUX_STEP_DOUBT, _AGE_STEP_DOUBT = 0.55, 0.3  # as a share of a step's length


class Locus:
    """An active source with ``typical`` parameters at trial jet powers, each grown to the observed size, if any."""

    def __init__(self, posterior: Posterior, typical: Values) -> None:
        self._terms, self._free = posterior.rough_total, posterior.priors.widest.free
        powers, ages = self._free.get(POWER), self._free.get(AGE)
        self._log_power = typical[POWER]
        self._reach: Uniform | None = None  # of the power at the typical density, if that is loose enough to match
        if powers:
            ends = powers.quantile(_FAR_ENDS)
            if (densities := self._free.get(DENSITY)) and min(densities.spread, powers.spread) > 1:
                ends = densities.middle + np.array([powers.low - densities.high, powers.high - densities.low])
                self._reach = Uniform(*ends)
            self._log_power = np.interp(np.linspace(0, 1, _NODES), [0, 1], ends)
        zeros = np.zeros(len(self._log_power))
        trials = Trials.of(
            posterior.assumptions.model.physics, typical | {POWER: self._log_power, OFF: zeros}, posterior.core
        )

        self._log_age = zeros + (np.clip(_FIRST_LOG_AGE, ages.low, ages.high) if ages else typical[AGE])
        self._growth, previous = zeros + _FIRST_GROWTH, None
        for _ in range(_STEPS):
            self.galaxies = trials.grow(self._log_age)
            if not ages or not (size := self._terms.mismatch("size", self.galaxies)):
                break
            latest = self._log_age, size.offset
            self._growth = np.clip(secant(previous or latest, latest, self._growth, 0.03), _SLOWEST, _FASTEST)
            self._log_age = np.clip(self._log_age + size.offset / (LN10 * self._growth), ages.low, ages.high)
            previous = latest
        self.fixes_age, self.fixes_power = previous is not None, False

        brightness = self._terms.mismatch("brightness", self.galaxies) if powers and powers.spread > 1 else None
        self.fixes_density = bool(brightness and self._reach)
        if powers and brightness and not self.fixes_density:
            found = np.clip(-brightness.offset / LN10, -30, 30)  # log(model/observed), which is then made to rise
            rising = np.cumsum([0, *np.maximum(np.diff(found), _LEAST_BRIGHTENING * np.diff(self._log_power))])
            rising = rising if self.fixes_age else _AT_ONE_AGE * self._log_power
            last_too_faint = np.max(np.flatnonzero(found < 0), initial=0)
            self._excess, self.fixes_power = rising + (found - rising)[last_too_faint], True
            self._log_power[[0, -1]] = powers.low, powers.high

    def place_power(
        self, trials: Trials, log_age: Array, position: Array, spectrum: Term | None
    ) -> tuple[Array, Array, Array]:
        """Each draw is taken to follow the locus, shifted by how it differs from that at a trial power.

        Returns its log power, ln of the Jacobian, and how much older than the locus it is, in dex. ``log_age`` is used
        only if the size does not fix it. Draws then differ far more, so they take a second step.
        """
        powers, excesses, age_offset = self._log_power, self._excess, np.zeros(1)
        span = Uniform(excesses[0], excesses[-1])
        centre, slope, previous = np.zeros(1), np.ones(1), None
        for _ in range(1 if self.fixes_age else 2):
            trial = np.minimum(np.maximum(centre, span.low), span.high)
            start = np.interp(trial, excesses, powers)
            log_age = np.interp(start, powers, self._log_age) if self.fixes_age else log_age
            galaxies = trials.at_power(start).grow(log_age, SLENDER)
            offset, error = self._unaged_mismatch(galaxies, spectrum)
            shift = np.arcsinh(offset * (_DAMPING / LN10)) / _DAMPING
            if self.fixes_age and (size := self._terms.mismatch("size", galaxies)):
                age_offset = size.offset / (LN10 * np.interp(start, powers, self._growth))
                shift += _FADING * age_offset
            latest = trial, LN10 * shift
            slope, previous = np.clip(secant(previous, latest, slope, 0.2), 0.5, 3) if previous else slope, latest
            centre = trial + shift / slope

        width = np.sqrt(self._leeway(error) + (_FLUX_STEP_DOUBT * shift) ** 2) / slope
        excess, ln_change = around(centre, width, position, span)
        log_power = np.interp(excess, excesses, powers)
        ln_slopes = np.log(np.diff(powers) / np.diff(excesses) * (span.high - span.low))
        ln_change += ln_slopes[np.searchsorted(excesses[1:-1], excess)] + self._free[POWER].ln_density(log_power)
        return log_power, ln_change, age_offset

    def place_density(
        self, trials: Trials, log_age: Array, positions: tuple[Array, Array], spectrum: Term | None
    ) -> tuple[Array, Array, Array, Array]:
        """The power over the density sets how a source grows, and then both rise together until it has the flux.

        That works even for a bare jet, which more power alone does not brighten. Returns the log power at the typical
        density, the log factor on both, ln of the Jacobian, and the age as `place_power` does.
        """
        assert self._reach
        powers, densities = self._free[POWER], self._free[DENSITY]
        start, typical = self._reach.quantile(positions[0]), densities.middle
        trials, on_locus = trials.at_power(start), np.interp(start, self._log_power, self._log_age)
        rise, age_offset, doubt = np.zeros(1), np.zeros(1), np.zeros(1)
        for _ in range(2):
            trial = np.clip(rise, densities.low - typical, densities.high - typical)
            galaxies = trials.scaled(trial).grow(on_locus + age_offset if self.fixes_age else log_age, SLENDER)
            offset, error = self._unaged_mismatch(galaxies, spectrum)
            shift, doubt = np.clip(offset / LN10, -5, 5), np.maximum(doubt, error)  # it may be opaque at either
            if self.fixes_age and (size := self._terms.mismatch("size", galaxies)):
                step = size.offset / (LN10 * np.interp(start, self._log_power, self._growth))
                age_offset = np.clip(on_locus + age_offset + step, self._free[AGE].low, self._free[AGE].high) - on_locus
            rise = trial + shift / _WITH_DENSITY
        width = np.sqrt(self._leeway(_IF_OPAQUE * doubt) + (_FLUX_STEP_DOUBT * shift) ** 2) / _WITH_DENSITY
        log_density, ln_change = around(typical + rise, width, positions[1], densities)
        rise = log_density - typical
        log_power = np.clip(start + rise, powers.low, powers.high)
        ln_change += powers.ln_density(log_power) - self._reach.ln_density(start)
        return log_power - rise, rise, np.where(log_power == start + rise, ln_change, -np.inf), age_offset

    def place_unresolved_age(
        self, trials: Trials, positions: tuple[Array, Array], oldest: Array
    ) -> tuple[Array, Array]:
        """The flux fixes an opaque lobe's size, and so its age. Many unresolved sources may lie on that thin ridge.

        Returns the log age, and ln of the Jacobian. The ``positions`` are on the axes of power and age.
        """
        assert self._reach
        prior, trials = self._free[AGE], trials.at_power(self._reach.quantile(positions[0]))
        log_age, growth, previous = np.full(len(positions[1]), _FIRST_OPAQUE_AGE), np.array(_FASTEST), None
        for _ in range(2):
            log_age = np.clip(log_age, prior.low, prior.high)
            if not (size := self._terms.mismatch("opaque size", trials.grow(log_age, SLENDER))):
                return prior.quantile(positions[1], oldest), np.zeros(1)
            latest = log_age, size.offset
            growth, previous = np.clip(secant(previous or latest, latest, growth, 0.03), _SLOWEST, _FASTEST), latest
            log_age = log_age + size.offset / (LN10 * growth)
        ends = log_age + _OPAQUE_AGES[0], log_age + _OPAQUE_AGES[1]
        return crowded(ends, _OPAQUE_SHARE, positions[1], prior, np.minimum(oldest, prior.high))

    def _unaged_mismatch(self, galaxies: Galaxies, spectrum: Term | None) -> Mismatch:
        """In brightness. Ageing takes nothing from a frequency of 0."""
        brightness = self._terms.mismatch("brightness", galaxies)
        assert brightness
        if spectrum and (ageing := spectrum.ageing(galaxies)):
            return brightness._replace(offset=brightness.offset + ageing.tilt * (ageing.observed - ageing.model))
        return brightness

    def _leeway(self, error: Array | float) -> Array | float:
        """The variance in log flux that a power need not make up, as the radiating fraction is still to be set."""
        fraction = self._free.get(FRACTION)
        return ((fraction.spread / 2 if fraction else 0) ** 2 + _FLUX_DOUBT**2) + (error / LN10) ** 2

    def guess_age(self, trials: Trials, log_power: Array, age_offset: Array) -> Guess:
        """The log age that gives the observed size, and its error, by one step from the locus."""
        prior = self._free[AGE]
        trial = np.clip(np.interp(log_power, self._log_power, self._log_age) + age_offset, prior.low, prior.high)
        size = self._terms.mismatch("size", trials.grow(trial, SLENDER))
        assert size
        per_dex = LN10 * np.interp(log_power, self._log_power, self._growth)
        step = size.offset / per_dex
        return trial + step, np.sqrt((size.error / per_dex) ** 2 + (_AGE_STEP_DOUBT * step) ** 2)
