"""Weighted samples of the posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inference.coordinates import Coordinates
from raise_infer.inference.posterior import Posterior
from raise_infer.models.lobes import Lobes
from raise_infer.priors.parameters import Values, reported
from raise_infer.samplers.base import Run, resampled, thinned

_LEVELS = np.array([[0.16], [0.5], [0.84]])


@dataclass(frozen=True)
class Draws:
    """Every reported quantity, the log likelihood and the residuals, at weighted points."""

    values: Values
    residuals: Array  # (datum, point)
    weights: Array

    @classmethod
    def of(cls, run: Run, coordinates: Coordinates, rng: np.random.Generator) -> "Draws":
        """What a sampler's points stand for. Light points are thinned first, without bias, which saves time."""
        kept, weights = thinned(run.weights, 0.35, rng)
        values, lobes, _ = coordinates.place(run.points[kept])
        posterior = coordinates.posterior
        return replace(
            cls.at(posterior, values, lobes, posterior.log_likelihood(lobes), rng), weights=weights / weights.sum()
        )

    @classmethod
    def at(
        cls, posterior: Posterior, values: Values, lobes: Lobes, log_likelihood: Array, rng: np.random.Generator
    ) -> "Draws":
        """Some models, with equal weights."""
        values = values | reported(lobes) | {"log_likelihood": log_likelihood} | posterior.compact_values(lobes, rng)
        return cls(values, posterior.total.residuals(lobes), np.full(len(lobes), 1 / len(lobes)))

    def select(self, rows: Array, weights: Array) -> "Draws":
        """Some of the points, with new weights."""
        return Draws({name: values[rows] for name, values in self.values.items()}, self.residuals[:, rows], weights)

    @classmethod
    def mix(cls, parts: Mapping[str, "Draws"], probabilities: Mapping[str, float]) -> "Draws":
        """The mixture of the hypotheses."""
        names = next(iter(parts.values())).values
        return cls(
            {name: np.concatenate([part.values[name] for part in parts.values()]) for name in names},
            np.hstack([part.residuals for part in parts.values()]),
            np.concatenate([part.weights * probabilities[state] for state, part in parts.items()]),
        )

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
