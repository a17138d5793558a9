"""Weighted samples of the posterior, and of the prior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.inference.posterior import Posterior
from raise_infer.likelihoods.constraints import DerivedPrior
from raise_infer.likelihoods.term import Sum
from raise_infer.models.light import Galaxies
from raise_infer.samplers.weights import normalised, resampled

_CHUNK = 2048  # models at a time, for the memory
_LEVELS = np.array([[0.16], [0.5], [0.84]])


@dataclass(frozen=True)
class Draws:
    """Every reported quantity, the log likelihood and the residuals, at weighted points."""

    values: Values
    residuals: Array  # (datum, point)
    weights: Array

    @classmethod
    def at(
        cls, posterior: Posterior, galaxies: Galaxies, ln_likelihood: Array, weights: Array, rng: np.random.Generator
    ) -> "Draws":
        """All that is reported of some models."""
        values, residuals = [], []
        for start in range(0, len(galaxies), _CHUNK):
            part = galaxies.select(slice(start, start + _CHUNK)) if len(galaxies) > _CHUNK else galaxies
            residuals.append(posterior.total.residuals(part))
            part = posterior.with_compact_light(part, rng)
            values.append({**part.values, **posterior.reported(part)})
        joined = {name: np.concatenate([each[name] for each in values]) for name in values[0]}
        return cls(joined | {"log_likelihood": ln_likelihood}, np.concatenate(residuals, axis=1), weights)

    def head(self, weights: Array) -> "Draws":
        """The first points, with new weights."""
        count = len(weights)
        return Draws({name: x[:count] for name, x in self.values.items()}, self.residuals[:, :count], weights)

    @property
    def effective_size(self) -> float:
        """Kish's, which takes the points to be independent."""
        return float(1 / (self.weights @ self.weights))

    def quantiles(self, names: Sequence[str]) -> dict[str, list[float]]:
        """The 16th, 50th and 84th percentiles. Each is a value that some point has, so a pile at 0 stays exactly 0."""
        table = np.array([self.values[name] for name in names])
        order = np.argsort(table)
        cumulative = np.cumsum(self.weights[order], axis=1)
        places = np.sum(cumulative[:, None] < _LEVELS * cumulative[:, None, -1:], axis=2)
        rows = np.arange(len(names))[:, None]
        return dict(zip(names, table[rows, order[rows, places]].tolist(), strict=True))

    def resample(self, count: int, rng: np.random.Generator) -> Values:
        """Draws of equal weight, in random order."""
        rows = resampled(self.weights, count, rng)
        return {name: values[rows] for name, values in self.values.items()}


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
