"""Weighted samples of the posterior, and of the prior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.inference.posterior import Posterior
from raise_infer.likelihoods.constraints import DerivedPrior
from raise_infer.likelihoods.term import Sum
from raise_infer.models.light import Galaxies
from raise_infer.samplers.percentiles import percentiles
from raise_infer.samplers.weights import normalised, resampled

_CHUNK = 2048  # models at a time, for the memory


@dataclass(frozen=True)
class Draws:
    """Every reported quantity, the log likelihood and the residuals, at weighted points. Each is (source, point)."""

    values: Values
    residuals: Array  # with one more axis, the first, for the data
    weights: Array

    @classmethod
    def at(
        cls, posterior: Posterior, galaxies: Galaxies, ln_likelihood: Array, weights: Array, rng: np.random.Generator
    ) -> "Draws":
        """All that is reported of some models, which are those of each source in turn."""
        values, residuals, size = [], [], _CHUNK if len(weights) == 1 else len(galaxies)
        for start in range(0, len(galaxies), size):
            part = galaxies.select(slice(start, start + size)) if len(galaxies) > size else galaxies
            residuals.append(posterior.total.residuals(part))
            part = posterior.with_compact_light(part, rng)
            values.append({**part.values, **posterior.reported(part)})
        joined = {name: _joined([each[name] for each in values], weights.shape) for name in values[0]}
        joined["log_likelihood"] = ln_likelihood.reshape(weights.shape)
        return cls(joined, _joined(residuals, weights.shape), weights)

    def head(self, weights: Array) -> "Draws":
        """The first points, with new weights."""
        count = weights.shape[1]
        return Draws({name: x[:, :count] for name, x in self.values.items()}, self.residuals[..., :count], weights)

    @property
    def effective_size(self) -> Array:
        """Kish's, which takes the points to be independent."""
        return 1 / np.vecdot(self.weights, self.weights)

    def mean(self, values: Array) -> Array:
        """Over each source's points."""
        return np.vecdot(self.weights, values)

    def quantiles(self, names: Sequence[str]) -> Values:
        """The 16th, 50th and 84th percentiles, as (source, 3). Each is a point's value, so a pile at 0 stays 0."""
        return {name: percentiles(self.values[name], self.weights) for name in names}

    def resample(self, source: int, count: int, rng: np.random.Generator) -> Values:
        """Draws of equal weight, in random order."""
        rows = resampled(self.weights[source], count, rng)
        return {name: values[source, rows] for name, values in self.values.items()}


def _joined(parts: list[Array], shape: tuple[int, ...]) -> Array:
    whole = np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0]
    return whole.reshape(*whole.shape[:-1], *shape)


def from_prior(posterior: Posterior, count: int, rng: np.random.Generator) -> tuple[Values, Array]:
    """Every reported quantity for models that have seen no data, and their weights. Each state has as many."""
    priors, parts, ln_weights = posterior.priors, [], []
    derived = Sum(term for term in posterior.terms if isinstance(term, DerivedPrior))
    for state, chance in priors.weights.items():
        for _ in range(0, count, _CHUNK * len(priors.weights)):
            values = priors.given(state).transform(rng.random((_CHUNK, len(priors.given(state).free))))
            parts.append(values | posterior.reported(galaxies := posterior.grow(values)))
            ln_weights.append(np.log(chance) + priors.ln_reweighting(values) + derived.log_likelihood(galaxies))
    joined = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    return joined, normalised(np.maximum(np.concatenate(ln_weights), -1e300))
