"""The error model for single numbers: detections, faint values and limits. docs/priors.md gives the formulae."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array, per_model
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.term import Gaussian, Mismatch
from raise_infer.priors.distributions import ln_normal_between

_SOFTEST_EDGE = 1e-3  # a limit needs some width even if the floor is 0
_FAINT_EDGE = 0.4  # in ln: about how fast the likelihood falls above a non-detection


class Outline(NamedTuple):
    """Data as ranges of ln of the model, beyond which the likelihood falls as a Gaussian. A detection's is a point."""

    lows: Array  # (source, datum)
    highs: Array
    covariance: Array  # (source, datum, datum)


def split_deviate(normal: Array | float, below: Array | float, above: Array | float) -> Array:
    """A unit normal deviate as datum less truth, for a datum whose truth lies ``below`` or ``above`` it by one σ."""
    if np.all(below == above):
        return np.multiply(normal, above)
    excess = special.ndtr(normal) * (below + above) - above  # the probability past the peak, times the two widths
    width = np.where(excess > 0, below, above)
    return width * special.ndtri(0.5 + excess / (2 * width))


class Comparison:
    """Positive model values, passed as logarithms of shape (..., datum, model), against some data.

    It may hold the data of several ``sources``, if they are of the same kinds, and then takes as many models of each
    in turn. ``shared`` is a covariance in ln between the data. An upper limit on a ``brightness`` is a 3σ limit.
    """

    def __init__(
        self, sources: Sequence[Sequence[Value]], detected: Sequence[bool], floor: float, shared: Array,
        brightness: bool,
    ) -> None:  # fmt: skip
        self.values, self._brightness, self.detected = list(sources[0]), brightness, np.array(detected, bool)
        self._floors = np.maximum(np.sqrt(floor**2 + np.diag(shared)), _SOFTEST_EDGE)
        self._others = [i for i, found in enumerate(detected) if not found]
        numbers = np.array([[(each.value, each.high or 0, *each.errors) for each in values] for values in sources]).T
        self._centres, self._highs, self._errors = numbers[0], numbers[1], numbers[2:]  # each as (datum, source)
        self.ln_data = np.log(self._centres[self.detected])
        fractions = self._errors[:, self.detected] / self._centres[self.detected]
        variance, common = fractions[0] ** 2 + floor**2, np.diag(shared)[self.detected, None]
        self._widths = None  # if errors are unequal: each datum's σ below and above it, over their mean
        if np.any(fractions[0] != fractions[1]):
            sigmas = np.sqrt(fractions**2 + floor**2 + common)
            variance, self._widths = sigmas.mean(axis=0) ** 2 - common, sigmas / sigmas.mean(axis=0)
        self._covariance = variance.T[..., None] * np.eye(len(variance)) + shared[np.ix_(self.detected, self.detected)]
        self.gaussian = Gaussian(self._covariance if len(sources) > 1 else self._covariance[0])

    def offsets(self, ln_model: Array) -> Array:
        """The detections less the models."""
        detections = ln_model[..., self.detected, :] if self._others else ln_model
        return per_model(self.ln_data, ln_model.shape[-1]) - detections

    def _stretched(self, ln_model: Array) -> Array:
        """With unequal errors, offsets are stretched to stand against the mean of the two."""
        offsets = self.offsets(ln_model)
        if self._widths is None:
            return offsets
        return offsets / np.where(offsets > 0, *per_model(self._widths, ln_model.shape[-1]))

    def log_likelihood(self, ln_model: Array) -> Array:
        """For each model."""
        total = self.gaussian.ln_density(self._stretched(ln_model))
        for i in self._others:
            if self.values[i].kind == "value":
                residual, sigma = self._faint(i, ln_model[..., i, :])
                total += -0.5 * residual**2 - np.log(np.sqrt(2 * np.pi) * sigma)
            else:
                total += self._ln_within_limits(i, ln_model[..., i, :])
        return total

    def residuals(self, ln_model: Array, whiten: bool = True) -> Array:
        """In σ. That of a limit is the deviate that would cost as much likelihood, so it is 0 well within the limit."""
        result, offsets, models = np.empty_like(ln_model), self._stretched(ln_model), ln_model.shape[-1]
        result[self.detected] = self.gaussian.whiten(offsets) if whiten else offsets / self.gaussian.sigma[:, None]
        for i in self._others:
            if self.values[i].kind == "value":
                result[i] = self._faint(i, ln_model[i])[0]
            else:
                side = np.sign(per_model(np.log(self._centres[i]), models) - ln_model[i])
                cost = per_model(self._ln_best(i), models) - self._ln_within_limits(i, ln_model[i])
                result[i] = side * np.sqrt(2 * np.maximum(cost, 0))
        return result

    def mismatch(self, ln_model: Array) -> Mismatch | None:
        """The factor common to the detections."""
        return self.gaussian.common_offset(self.offsets(ln_model)) if self.detected.any() else None

    def outline(self) -> Outline:
        """The same, roughly."""
        shape = self._centres.shape[::-1]
        lows, highs, covariance = np.full(shape, -np.inf), np.full(shape, np.inf), np.zeros((*shape, shape[1]))
        lows[:, self.detected] = highs[:, self.detected] = self.ln_data.T
        stretch = np.ones(self.ln_data.T.shape) if self._widths is None else self._widths.max(axis=0).T
        places = np.flatnonzero(self.detected)
        covariance[:, places[:, None], places] = self._covariance * stretch[..., None] * stretch[:, None]
        for i in self._others:
            kind, centre, sigma = self.values[i].kind, self._centres[i], self._floors[i]
            if kind == "value" or (kind == "upper" and self._brightness):
                highs[:, i], sigma = np.log(np.maximum(centre, 0) + self._errors[1, i]), np.hypot(sigma, _FAINT_EDGE)
            elif kind == "upper":
                highs[:, i] = np.log(centre)
            else:
                lows[:, i], highs[:, i] = np.log(centre), np.log(self._highs[i]) if kind == "range" else np.inf
            covariance[:, i, i] = sigma**2
        return Outline(lows, highs, covariance)

    def simulate(self, ln_model: Array, rng: np.random.Generator) -> list[Value] | None:
        """Mock values for one model. Detections keep their fractional errors, and limits must be met."""
        mocks = list(self.values)
        for i in self._others:
            if mocks[i].kind == "value":
                model = np.exp(ln_model[i, None])
                offset = split_deviate(rng.standard_normal(), *self._faint_widths(i, model))
                mocks[i] = replace(mocks[i], value=(model + offset).item())
            elif np.log(rng.random()) > self._ln_within_limits(i, ln_model[i, None]) - self._ln_best(i):
                return None
        offsets, sigma = self.gaussian.draw(rng), self.gaussian.sigma
        if self._widths is not None:
            offsets = split_deviate(offsets / sigma, *self._widths[..., 0] * sigma)
        drawn = ln_model[self.detected] + offsets
        if np.any(abs(drawn) > 600):
            return None  # nothing is left of the source in some band, so it would not have been detected
        for i, value in zip(np.flatnonzero(self.detected).tolist(), np.exp(drawn), strict=True):
            mocks[i] = mocks[i].scaled(value / mocks[i].value)
        return mocks

    def _faint(self, i: int, ln_model: Array) -> tuple[Array, Array]:
        model = np.exp(ln_model)
        offset, (below, above) = per_model(self._centres[i], model.shape[-1]) - model, self._faint_widths(i, model)
        return offset / np.where(offset > 0, below, above), (below + above) / 2

    def _faint_widths(self, i: int, model: Array) -> list[Array]:
        return [np.hypot(error, self._floors[i] * model) for error in per_model(self._errors[:, i], model.shape[-1])]

    def _ln_within_limits(self, i: int, ln_model: Array) -> Array:
        kind, floor, models = self.values[i].kind, self._floors[i], ln_model.shape[-1]
        excess = ln_model - per_model(np.log(self._centres[i]), models)
        if kind == "upper" and self._brightness:
            return special.log_ndtr(3 * (1 - np.exp(excess)))
        if kind != "range":
            return special.log_ndtr(-excess / floor if kind == "upper" else excess / floor)
        return ln_normal_between((ln_model - per_model(np.log(self._highs[i]), models)) / floor, excess / floor)

    def _ln_best(self, i: int) -> Array:
        """The most that a limit can score. Even the middle of a narrow range is often measured outside it."""
        is_range = self.values[i].kind == "range"
        return self._ln_within_limits(i, np.log(self._centres[i] * self._highs[i]) / 2) if is_range else np.zeros(1)
