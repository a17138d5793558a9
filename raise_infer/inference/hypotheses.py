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
from raise_infer.basics.arrays import Array
from raise_infer.display.progress import fraction_bar
from raise_infer.inference import checkpoint, effort, screened
from raise_infer.inference.coordinates import Coordinates
from raise_infer.inference.draws import Draws
from raise_infer.inference.effort import Sampling
from raise_infer.inference.posterior import Posterior
from raise_infer.inputs.errors import InputError, located
from raise_infer.priors.parameters import Values
from raise_infer.samplers.base import Run, Task, normalised

Rng = np.random.Generator

_CHUNK = 1024  # points that are evaluated together. It is fixed, so that the number of workers changes no bit.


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
    method = sampling.method(screened.can_screen(posterior) and not (checkpoints and any(checkpoints.glob("*"))))
    if method == "screened" and (found := screened.sample(posterior, sampling.effective_samples, resampling)):
        runs, parts = found
    else:
        coordinates = {state: Coordinates(posterior, state) for state in posterior.priors.weights}
        runner = _Runner(coordinates, sampling, workers, progress, None if method == "screened" else checkpoints)
        runs = runner.run_states(posterior.priors.weights, method != "thorough", remnant_rng, active_rng, resampling)
        parts = {s: Draws.of(run, coordinates[s], resampling) for s, run in runs.items() if len(run.weights)}
    probabilities = _state_probabilities(posterior, runs)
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
        self, weights: dict[str, float], by_weight: bool, remnant_rng: Rng, active_rng: Rng, spare_rng: Rng
    ) -> dict[str, Run]:
        if len(weights) == 1:
            (state,) = weights
            return {state: self.run(state, active_rng if state == "active" else remnant_rng)}

        # The remnant comes first, as a cut-off spectrum can rule out an active source before its details are known.
        remnant = self.run("remnant", remnant_rng, thorough=not by_weight)
        rival = remnant.ln_evidence + np.log(weights["remnant"] / weights["active"])
        active = self.run("active", active_rng, negligible=rival - effort.RULED_OUT)
        if by_weight and remnant.sampler == "importance" and rival > active.ln_evidence + np.log(effort.MINOR):
            remnant = replace(self, checkpoints=None).run("remnant", spare_rng)
        return {"remnant": remnant, "active": active}

    def run(self, state: str, rng: Rng, **options: Any) -> Run:
        """One hypothesis. ``options`` are those of a `Task`."""
        coordinates, sampler = self.coordinates[state], self.sampling.sampler
        wanted = round(effort.SPARE * self.sampling.effective_samples)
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
