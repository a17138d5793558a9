"""Sampling each hypothesis, active and remnant, and weighing them by their evidence."""

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from raise_infer import samplers
from raise_infer.arrays import Array
from raise_infer.inference import checkpoint
from raise_infer.inference.coordinates import Coordinates
from raise_infer.inference.draws import Draws
from raise_infer.inference.posterior import Posterior
from raise_infer.inputs.errors import InputError, choice, located, whole_number
from raise_infer.priors.parameters import Values
from raise_infer.progress import fraction_bar
from raise_infer.samplers.base import Run, Task, normalised

Rng = np.random.Generator

_SPARE = 1.15  # samplers aim this much higher than asked, since thinning their points loses a little
_RULED_OUT = 20  # in ln odds
_MINOR = 0.2  # odds below which a state hardly shapes the posterior
_UNHURRIED = 1000  # effective samples, from which every run is thorough
_CHUNK = 1024  # points that are evaluated together. It is fixed, so that the number of workers changes no bit.


@dataclass(frozen=True)
class Sampling:
    """The choices that, with a posterior, fix a result."""

    sampler: str
    seed: int
    effective_samples: int

    @classmethod
    def checked(cls, sampler: str, seed: int, effective_samples: int) -> "Sampling":
        """From a user's arguments."""
        return cls(
            choice("sampler", sampler, samplers.NAMES),
            whole_number("seed", seed, 0),
            whole_number("effective_samples", effective_samples, 200, 1_000_000),
        )


@dataclass(frozen=True)
class Weighed:
    """The hypotheses, each sampled, and their mixture."""

    runs: dict[str, Run]
    probabilities: dict[str, float]
    draws: Draws  # of the mixture
    remnant: Draws | None  # of that hypothesis alone
    samples: Values  # the same two, with equal weights
    remnant_samples: Values


def weigh(
    posterior: Posterior, sampling: Sampling, workers: int = 1, progress: bool = False, checkpoints: Path | None = None
) -> Weighed:
    """Sample each hypothesis, and weigh them by their evidence."""
    remnant_rng, active_rng, resampling = map(np.random.default_rng, np.random.SeedSequence(sampling.seed).spawn(3))
    coordinates = {state: Coordinates(posterior, state) for state in posterior.priors.weights}
    runner = _Runner(coordinates, sampling, workers, progress, checkpoints)
    runs = runner.run_states(posterior.priors.weights, remnant_rng, active_rng, spare_rng=resampling)
    probabilities = _state_probabilities(posterior, runs)
    parts = {state: Draws.of(run, coordinates[state], resampling) for state, run in runs.items() if len(run.weights)}
    draws, remnant = Draws.mix(parts, probabilities), parts.get("remnant")
    samples = draws.resample(2 * sampling.effective_samples, resampling)
    remnant_samples = remnant.resample(sampling.effective_samples, resampling) if remnant else {}
    return Weighed(runs, probabilities, draws, remnant, samples, remnant_samples)


def _state_probabilities(posterior: Posterior, runs: Mapping[str, Run]) -> dict[str, float]:
    """The posterior probability of each hypothesis."""
    ln_odds = np.array([run.ln_evidence + math.log(posterior.priors.weights[state]) for state, run in runs.items()])
    if not np.isfinite(ln_odds).any():
        with located(posterior.source.origin):
            raise InputError(
                "no model within the priors has lobes and meets the hard limits. "
                "Widen the priors, or check them for a contradiction."
            )
    return dict(zip(runs, normalised(ln_odds).tolist(), strict=True))


@dataclass(frozen=True)
class _Runner:
    """Runs the sampler on each hypothesis, with as much effort as that deserves."""

    coordinates: dict[str, Coordinates]
    sampling: Sampling
    workers: int
    progress: bool
    checkpoints: Path | None

    def run_states(
        self, weights: dict[str, float], remnant_rng: Rng, active_rng: Rng, spare_rng: Rng
    ) -> dict[str, Run]:
        unhurried = self.sampling.effective_samples >= _UNHURRIED
        thorough = unhurried or any(coordinates.sharp for coordinates in self.coordinates.values())
        if len(weights) == 1:
            (state,) = weights
            return {state: self.run(state, active_rng if state == "active" else remnant_rng, thorough=thorough)}

        # The remnant usually matters little, so a catalog looks at it quickly first. But a cut-off spectrum can rule
        # out an active source so firmly that its details cannot matter.
        remnant = self.run("remnant", remnant_rng, thorough=unhurried)
        rival = remnant.ln_evidence + np.log(weights["remnant"] / weights["active"])
        active = self.run("active", active_rng, thorough=thorough, negligible=rival - _RULED_OUT)
        hurried = thorough and not unhurried and remnant.sampler == "importance"
        if hurried and rival > active.ln_evidence + np.log(_MINOR):
            remnant = replace(self, checkpoints=None).run("remnant", spare_rng, thorough=True)
        return {"remnant": remnant, "active": active}

    def run(self, state: str, rng: Rng, **options: Any) -> Run:
        """One hypothesis. ``options`` are those of a `Task`."""
        coordinates, sampler = self.coordinates[state], self.sampling.sampler
        wanted = round(_SPARE * self.sampling.effective_samples)
        with (
            fraction_bar(f"{sampler}, {state}", self.progress) as show,
            _shared(coordinates.log_likelihood, self.workers) as function,
        ):

            def sample(log_likelihood: Callable[[Array], Array]) -> Run:
                return samplers.sample(
                    sampler, Task(coordinates.dimensions, log_likelihood, wanted, show, **options), rng
                )

            return (
                checkpoint.resumable(self.checkpoints, state, sample, function)
                if self.checkpoints
                else sample(function)
            )


@contextmanager
def _shared(function: Callable[[Array], Array], workers: int) -> Iterator[Callable[[Array], Array]]:
    """``function``, with large batches shared among threads."""
    with ThreadPoolExecutor(workers) as pool:

        def shared(points: Array) -> Array:
            chunks = [points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK)]
            return np.concatenate(list((pool.map if workers > 1 and len(chunks) > 1 else map)(function, chunks)))

        yield shared
