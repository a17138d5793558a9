"""The posterior of a population from a pool of draws, and how far their noise may have moved it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from raise_infer import samplers
from raise_infer.basics.arrays import Array
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.populations.likelihood import DrawPool, Sums
from raise_infer.populations.surrogate import Surrogate
from raise_infer.priors.population import Population
from raise_infer.samplers import importance
from raise_infer.samplers.base import Run, Task
from raise_infer.samplers.frame import Frame
from raise_infer.samplers.weights import normalised, resampled, thinned

_FIRST_POINTS, _MOST_CORRECTIONS = 300, 5


@dataclass(frozen=True)
class Estimate:
    """Weighted points, with a member of ``population`` for each."""

    cube: Array
    weights: Array
    population: Population
    ln_likelihood: Array
    ln_listed: Array
    remnant_share: Array
    surrogate: Surrogate
    run: Run  # the sampler's, on the surrogate
    ln_evidence: float
    ln_evidence_error: float
    noises: Sequence[Array]  # the sources' and the selection's, in ln L: as (point, independent part)

    @property
    def source_errors(self) -> Array:
        """Of each free parameter's mean, in units of its standard deviation."""
        return self._errors(self.noises[0])

    @property
    def listed_errors(self) -> Array:
        """The same, from the selection."""
        return self._errors(self.noises[1])

    @property
    def errors(self) -> Array:
        """From the noise of all the draws."""
        return np.hypot(self.source_errors, self.listed_errors)

    @property
    def effective_samples(self) -> float:
        """Of the weighted points."""
        return min(float(1 / (self.weights @ self.weights)), self.run.effective_samples)

    @property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the standard deviation on each axis, in unit-normal coordinates."""
        return _moments(special.ndtri(self.cube), self.weights)

    def mean(self, values: Array) -> tuple[float, float]:
        """That of something which each point has, and its Monte Carlo error."""
        mean, sigma = _moments(values, self.weights)
        shifts = (self.weights * (values - mean)) @ np.hstack(self.noises)
        return float(mean), math.sqrt(shifts @ shifts + sigma**2 / self.effective_samples)

    def _errors(self, noise: Array) -> Array:
        """A change in ln L moves a mean by its covariance with that change (Heinzel & Vitale 2025)."""
        values = np.array([self.population.values[name] for name in self.surrogate.priors.free]).T
        mean, sigma = _moments(values, self.weights)
        return np.linalg.norm((self.weights * ((values - mean) / sigma).T) @ noise, axis=1)

    def pick(self, count: int, rng: np.random.Generator) -> Array:
        """The places of some points of equal weight, in random order."""
        return resampled(self.weights, count, rng)


def first_look(pool: DrawPool, priors: Hyperpriors, rng: np.random.Generator) -> Estimate:
    """A few hundred points from a surrogate, which is corrected until the whole pool weighs them evenly."""
    surrogate = Surrogate.to(pool, priors)
    for _ in range(_MOST_CORRECTIONS):
        task = Task(len(priors.free), surrogate, _FIRST_POINTS)
        frame = Frame.around_peaks(task, rng)
        run = frame.leave(importance.sample(frame.enter(task), rng))
        points = run.points[resampled(run.weights, _FIRST_POINTS, rng)]
        found = _weighed(pool, surrogate, run, points, np.full(_FIRST_POINTS, 1 / _FIRST_POINTS))
        surrogate = surrogate.corrected(points, found.ln_likelihood)
        if found.effective_samples > _FIRST_POINTS / 3:
            break
    return replace(found, surrogate=surrogate)


def estimate(
    pool: DrawPool, surrogate: Surrogate, sampler: str, effective_samples: int, rng: np.random.Generator,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Estimate:  # fmt: skip
    """The sampler sees the ``surrogate`` of a first look at this pool. The whole pool then weighs its points."""
    task = Task(len(surrogate.priors.free), surrogate, effective_samples, progress)
    frame = Frame.around_peaks(task, rng)
    run = frame.leave(samplers.sample(sampler, frame.enter(task), rng))
    kept, weights = thinned(run.weights, max(run.effective_samples / (1.5 * effective_samples), 0.7), rng)
    return _weighed(pool, surrogate, run, run.points[kept], weights / weights.sum())


def _weighed(pool: DrawPool, surrogate: Surrogate, run: Run, cube: Array, shares: Array) -> Estimate:
    def read(found: Sums) -> Sequence[Array]:
        return found.ln_likelihood, found.ln_listed, found.remnant_share, found.source_noise, found.listed_noise

    population, ln_base = surrogate.priors.transform(cube), np.log(shares) - surrogate(cube)
    ln_likelihood, ln_listed, remnant_share, *noises = pool.collect(population, read)
    weights = normalised(ln_base + ln_likelihood)
    ln_evidence = run.ln_evidence + float(special.logsumexp(ln_base + ln_likelihood))
    variance = sum(weights @ (noise**2).sum(axis=1) for noise in noises)
    error = math.sqrt(variance + weights @ weights + run.ln_evidence_error**2)
    return Estimate(
        cube, weights, population, ln_likelihood, ln_listed, remnant_share, surrogate, run, ln_evidence, error,
        noises,
    )  # fmt: skip


def _moments(points: Array, weights: Array) -> tuple[Array, Array]:
    mean = weights @ points
    return mean, np.sqrt(weights @ (points - mean) ** 2) + 1e-12
