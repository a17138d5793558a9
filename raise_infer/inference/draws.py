"""Weighted samples of the posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from raise_infer.arrays import Array
from raise_infer.inference.coordinates import Coordinates
from raise_infer.priors.parameters import Values, reported
from raise_infer.samplers.base import Run


@dataclass(frozen=True)
class Draws:
    """Every reported quantity, the log likelihood and the residuals, at weighted points."""

    values: Values
    residuals: Array  # (datum, point)
    weights: Array

    @classmethod
    def of(cls, run: Run, coordinates: Coordinates, rng: np.random.Generator) -> "Draws":
        """What a sampler's points stand for. Light points are thinned first, without bias, which saves time."""
        least = 0.35 * run.weights @ run.weights
        running_chance = np.cumsum(np.minimum(run.weights / least, 1)) + rng.random()
        kept = np.diff(np.floor(running_chance + 1e-9), prepend=0) > 0
        weights = np.maximum(run.weights[kept], least)
        values, lobes, _ = coordinates.place(run.points[kept])
        values |= reported(lobes) | {"log_likelihood": coordinates.posterior.log_likelihood(lobes)}
        values |= coordinates.posterior.compact_values(lobes, rng)
        return cls(values, coordinates.posterior.total.residuals(lobes), weights / weights.sum())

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

    def quantiles(self, name: str, levels: Sequence[float] = (0.16, 0.5, 0.84)) -> list[float]:
        """Weighted quantiles. Each is a value that some point has, so a pile at 0 stays exactly 0."""
        order = np.argsort(self.values[name])
        cumulative = np.cumsum(self.weights[order])
        return self.values[name][order[np.searchsorted(cumulative, np.multiply(levels, cumulative[-1]))]].tolist()

    def resample(self, count: int, rng: np.random.Generator) -> Values:
        """Draws of equal weight, in random order."""
        cumulative = np.cumsum(self.weights)
        rows = rng.permutation(np.searchsorted(cumulative, (rng.random() + np.arange(count)) / count * cumulative[-1]))
        return {name: values[rows] for name, values in self.values.items()}
