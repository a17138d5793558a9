"""What a sampler is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array

EDGE = 1e-13
_MOST_BLIND_DRAWS = 400_000


@dataclass(frozen=True)
class Task:
    """A likelihood on the unit cube, which takes points as (point, axis)."""

    dimensions: int
    log_likelihood: Callable[[Array], Array]
    effective_samples: int
    progress: Callable[[float], None] = lambda fraction: None
    negligible: float = -np.inf  # an ln evidence below which only a rough value is needed, and no samples
    thorough: bool = True  # False only where narrow, separate modes are known not to arise

    def ln_posterior(self, normal_points: Array) -> Array:
        """ln(likelihood · prior) in coordinates where the prior is a unit normal, and so has no edges."""
        return self.log_likelihood(to_cube(normal_points)) + ln_unit_normal(normal_points)


@dataclass(frozen=True)
class Run:
    """Weighted points of the cube, and the evidence. It has no points if the likelihood is 0 everywhere."""

    sampler: str
    points: Array
    weights: Array  # they sum to 1
    ln_evidence: float
    ln_evidence_error: float
    effective_samples: float
    converged: bool
    diagnostics: dict[str, float] = field(default_factory=dict)


def impossible(sampler: str, task: Task) -> Run:
    """The run of a hypothesis under which no model was found to be allowed."""
    return Run(sampler, np.empty((0, task.dimensions)), np.empty(0), -np.inf, 0.0, 0.0, True)


def to_cube(normal_points: Array) -> Array:
    """From unit-normal coordinates to the cube."""
    return np.clip(special.ndtr(normal_points), EDGE, 1 - EDGE)


def ln_unit_normal(points: Array) -> Array:
    """The prior's log density in unit-normal coordinates."""
    return -0.5 * (np.einsum("ij,ij->i", points, points) + points.shape[1] * np.log(2 * np.pi))


def explore(task: Task, rng: np.random.Generator, batch: int, allowed: int) -> tuple[Array, Array]:
    """Draw from the prior until ``allowed`` points have a likelihood. Returns unit-normal points and their ln L."""
    points: list[Array] = []
    values, found = [], 0
    while found < allowed and batch * len(points) < _MOST_BLIND_DRAWS:
        points.append(rng.standard_normal((batch, task.dimensions)))
        values.append(task.log_likelihood(to_cube(points[-1])))
        found += np.isfinite(values[-1]).sum()
    return np.concatenate(points), np.concatenate(values)


def normalised(ln_weights: Array) -> Array:
    """Weights that sum to 1."""
    weights = np.exp(np.maximum(ln_weights - ln_weights.max(), -600))
    weights[ln_weights == -np.inf] = 0
    return weights / weights.sum()


def resampled(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """The places of ``count`` points of equal weight, in random order."""
    cumulative = np.cumsum(weights)
    return rng.permutation(np.searchsorted(cumulative, (rng.random() + np.arange(count)) / count * cumulative[-1]))


def by_lot(chances: Array, rng: np.random.Generator) -> Array:
    """The places of some points, each taken with its own chance, and as evenly as those allow."""
    return np.flatnonzero(np.diff(np.floor(np.cumsum(chances, dtype=float) + rng.random()), prepend=0) > 0)


def thinned(weights: Array, share: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Which points stay, and their new weights, if those below ``share`` of a typical weight are drawn by lot."""
    least = share * weights @ weights
    kept = np.diff(np.floor(np.cumsum(np.minimum(weights / least, 1)) + rng.random() + 1e-9), prepend=0) > 0
    return kept, np.maximum(weights[kept], least)


def effective_size(ln_weights: Array) -> float:
    """Kish's effective sample size."""
    if (top := ln_weights.max()) == -np.inf:
        return 0.0
    weights = np.exp(np.maximum(ln_weights - top, -40), dtype=np.float32).astype(float)  # single precision is faster
    return float(weights.sum() ** 2 / (weights @ weights))


def ln_mean(ln_values: Array) -> float:
    """ln of the mean of exp."""
    top = ln_values.max()
    return float(top + np.log(np.mean(np.exp(ln_values - top))))
