"""The error model for single numbers: detections, faint values and limits. docs/priors.md gives the formulae."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from raise_infer.arrays import Array
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.term import Gaussian, Mismatch

_SOFTEST_EDGE = 1e-3  # a limit needs some width even if the floor is 0


class Comparison:
    """Positive model values, passed as logarithms of shape (datum, model), against some data.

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
        variance = np.array([((value.error or 0) / value.value) ** 2 + floor**2 for value in detections])
        self.gaussian = Gaussian(np.diag(variance) + shared[np.ix_(self.detected, self.detected)])

    def log_likelihood(self, ln_model: Array) -> Array:
        """For each model."""
        total = self.gaussian.ln_density(self.ln_data - ln_model[self.detected])
        for i in self._others:
            if self.values[i].kind == "value":
                residual, sigma = self._faint(i, ln_model[i])
                total += -0.5 * residual**2 - np.log(np.sqrt(2 * np.pi) * sigma)
            else:
                total += self._ln_within_limits(i, ln_model[i])
        return total

    def residuals(self, ln_model: Array, whiten: bool = True) -> Array:
        """In σ. That of a limit is the deviate that would cost as much likelihood, so it is 0 well within the limit."""
        result, offsets = np.empty_like(ln_model), self.ln_data - ln_model[self.detected]
        result[self.detected] = self.gaussian.whiten(offsets) if whiten else offsets / self.gaussian.sigma[:, None]
        for i in self._others:
            if self.values[i].kind == "value":
                result[i] = self._faint(i, ln_model[i])[0]
            else:
                side = np.sign(np.log(self.values[i].value) - ln_model[i])
                result[i] = side * np.sqrt(-2 * self._ln_within_limits(i, ln_model[i]))
        return result

    def mismatch(self, ln_model: Array) -> Mismatch | None:
        """The factor common to the detections."""
        return self.gaussian.common_offset(self.ln_data - ln_model[self.detected]) if self.detected.any() else None

    def simulate(self, ln_model: Array, rng: np.random.Generator) -> list[Value] | None:
        """Mock values for one model. Detections keep their fractional errors, and limits must be met."""
        mocks = list(self.values)
        for i in self._others:
            if mocks[i].kind == "value":
                sigma = self._faint(i, ln_model[i])[1]
                mocks[i] = replace(mocks[i], value=float(rng.normal(np.exp(ln_model[i]), sigma)))
            elif np.log(rng.random()) > self._ln_within_limits(i, ln_model[i]):
                return None
        drawn = ln_model[self.detected] + self.gaussian.draw(rng)
        if np.any(abs(drawn) > 600):
            return None  # nothing is left of the source in some band, so it would not have been detected
        for i, value in zip(np.flatnonzero(self.detected).tolist(), np.exp(drawn), strict=True):
            mocks[i] = mocks[i].scaled(value / mocks[i].value)
        return mocks

    def _faint(self, i: int, ln_model: Array) -> tuple[Array, Array]:
        model = np.exp(ln_model)
        sigma = np.hypot(self.values[i].error or 0, self._floors[i] * model)
        return (self.values[i].value - model) / sigma, sigma

    def _ln_within_limits(self, i: int, ln_model: Array) -> Array:
        value, floor = self.values[i], self._floors[i]
        if value.kind == "upper" and self._brightness:
            return special.log_ndtr(3 * (1 - np.exp(ln_model) / value.value))
        above = (ln_model - np.log(value.value)) / floor
        if value.high is None:
            return special.log_ndtr(-above if value.kind == "upper" else above)
        return special.log_ndtr(above) + special.log_ndtr((np.log(value.high) - ln_model) / floor)
