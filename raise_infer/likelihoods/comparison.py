"""The error model for single numbers: detections, faint values and limits. docs/priors.md gives the formulae."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.term import Gaussian, Mismatch
from raise_infer.priors.distributions import ln_normal_between

_SOFTEST_EDGE = 1e-3  # a limit needs some width even if the floor is 0


def split_deviate(normal: Array | float, below: Array | float, above: Array | float) -> Array:
    """A unit normal deviate as datum less truth, for a datum whose truth lies ``below`` or ``above`` it by one σ."""
    if np.all(below == above):
        return np.multiply(normal, above)
    excess = special.ndtr(normal) * (below + above) - above  # the probability past the peak, times the two widths
    width = np.where(excess > 0, below, above)
    return width * special.ndtri(0.5 + excess / (2 * width))


class Comparison:
    """Positive model values, passed as logarithms of shape (..., datum, model), against some data.

    ``shared`` is a covariance in ln between the data. An upper limit on a ``brightness`` is a 3σ limit.
    """

    def __init__(
        self, values: Sequence[Value], detected: Sequence[bool], floor: float, shared: Array, brightness: bool
    ) -> None:
        self.values, self._brightness = list(values), brightness
        self.detected = np.array(detected, bool)
        self._floors = np.maximum(np.sqrt(floor**2 + np.diag(shared)), _SOFTEST_EDGE)
        self._others = [i for i, found in enumerate(detected) if not found]
        detections = [value for value, found in zip(values, detected, strict=True) if found]
        self.ln_data = np.log([value.value for value in detections])[:, None]
        fractions = np.reshape([np.divide(value.errors, value.value) for value in detections], (-1, 2)).T
        variance, common = fractions[0] ** 2 + floor**2, np.diag(shared)[self.detected]
        self._widths = None  # if errors are unequal: each datum's σ below and above it, over their mean
        if any(value.lower_error is not None for value in detections):
            sigmas = np.sqrt(fractions**2 + floor**2 + common)
            variance, self._widths = sigmas.mean(axis=0) ** 2 - common, sigmas / sigmas.mean(axis=0)
        self.gaussian = Gaussian(np.diag(variance) + shared[np.ix_(self.detected, self.detected)])

    def _offsets(self, ln_model: Array) -> Array:
        """Detections less models. With unequal errors they are stretched to stand against the mean of the two."""
        offsets = self.ln_data - (ln_model[..., self.detected, :] if self._others else ln_model)
        return offsets if self._widths is None else offsets / np.where(offsets > 0, *self._widths[..., None])

    def log_likelihood(self, ln_model: Array) -> Array:
        """For each model."""
        total = self.gaussian.ln_density(self._offsets(ln_model))
        for i in self._others:
            if self.values[i].kind == "value":
                residual, sigma = self._faint(i, ln_model[..., i, :])
                total += -0.5 * residual**2 - np.log(np.sqrt(2 * np.pi) * sigma)
            else:
                total += self._ln_within_limits(i, ln_model[..., i, :])
        return total

    def residuals(self, ln_model: Array, whiten: bool = True) -> Array:
        """In σ. That of a limit is the deviate that would cost as much likelihood, so it is 0 well within the limit."""
        result, offsets = np.empty_like(ln_model), self._offsets(ln_model)
        result[self.detected] = self.gaussian.whiten(offsets) if whiten else offsets / self.gaussian.sigma[:, None]
        for i in self._others:
            if self.values[i].kind == "value":
                result[i] = self._faint(i, ln_model[i])[0]
            else:
                side = np.sign(np.log(self.values[i].value) - ln_model[i])
                result[i] = side * np.sqrt(2 * np.maximum(self._ln_best(i) - self._ln_within_limits(i, ln_model[i]), 0))
        return result

    def mismatch(self, ln_model: Array) -> Mismatch | None:
        """The factor common to the detections."""
        return self.gaussian.common_offset(self.ln_data - ln_model[self.detected]) if self.detected.any() else None

    def simulate(self, ln_model: Array, rng: np.random.Generator) -> list[Value] | None:
        """Mock values for one model. Detections keep their fractional errors, and limits must be met."""
        mocks = list(self.values)
        for i in self._others:
            if mocks[i].kind == "value":
                model = np.exp(ln_model[i])
                offset = split_deviate(rng.standard_normal(), *self._faint_widths(i, model))
                mocks[i] = replace(mocks[i], value=float(model + offset))
            elif np.log(rng.random()) > self._ln_within_limits(i, ln_model[i]) - self._ln_best(i):
                return None
        offsets, sigma = self.gaussian.draw(rng), self.gaussian.sigma
        if self._widths is not None:
            offsets = split_deviate(offsets / sigma, *self._widths * sigma)
        drawn = ln_model[self.detected] + offsets
        if np.any(abs(drawn) > 600):
            return None  # nothing is left of the source in some band, so it would not have been detected
        for i, value in zip(np.flatnonzero(self.detected).tolist(), np.exp(drawn), strict=True):
            mocks[i] = mocks[i].scaled(value / mocks[i].value)
        return mocks

    def _faint(self, i: int, ln_model: Array) -> tuple[Array, Array]:
        model = np.exp(ln_model)
        offset, (below, above) = self.values[i].value - model, self._faint_widths(i, model)
        return offset / np.where(offset > 0, below, above), (below + above) / 2

    def _faint_widths(self, i: int, model: Array) -> list[Array]:
        return [np.hypot(error, self._floors[i] * model) for error in self.values[i].errors]

    def _ln_within_limits(self, i: int, ln_model: Array) -> Array:
        value, floor = self.values[i], self._floors[i]
        if value.kind == "upper" and self._brightness:
            return special.log_ndtr(3 * (1 - np.exp(ln_model) / value.value))
        above = (ln_model - np.log(value.value)) / floor
        if value.high is None:
            return special.log_ndtr(-above if value.kind == "upper" else above)
        return ln_normal_between((ln_model - np.log(value.high)) / floor, above)

    def _ln_best(self, i: int) -> Array | float:
        """The most that a limit can score. Even the middle of a narrow range is often measured outside it."""
        value = self.values[i]
        return 0.0 if value.high is None else self._ln_within_limits(i, np.log([value.value * value.high]) / 2)
