"""From a problem to a record: sample each hypothesis, and summarise their mixture."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from raise_infer import samplers
from raise_infer.arrays import Array
from raise_infer.inputs.errors import choice, whole_number
from raise_infer.likelihoods.coordinates import Coordinates
from raise_infer.likelihoods.problem import Problem
from raise_infer.progress import fraction_bar
from raise_infer.results import checkpoint, provenance
from raise_infer.results.draws import Draws
from raise_infer.results.record import Record
from raise_infer.results.summary import state_probabilities, summarise
from raise_infer.samplers.base import Run, Task
from raise_infer.version import __version__

Rng = np.random.Generator

_SPARE = 1.15  # samplers aim this much higher than asked, since thinning their points loses a little
_RULED_OUT = 20  # in ln odds
_MINOR = 0.2  # odds below which a state hardly shapes the posterior
_UNHURRIED = 1000  # effective samples, from which every run is thorough
_CHUNK = 1024  # points that are evaluated together. It is fixed, so that the number of workers changes no bit.


@dataclass(frozen=True)
class Sampling:
    """The choices that, with a problem, fix a result."""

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


def solve(
    problem: Problem, sampling: Sampling, *, workers: int = 1, progress: bool = False, checkpoints: Path | None = None
) -> Record:
    """Sample each hypothesis, and weigh them by their evidence."""
    remnant_rng, active_rng, resampling = map(np.random.default_rng, np.random.SeedSequence(sampling.seed).spawn(3))
    with _thread_pools().limit(limits=1):  # small matrices are slower on threads, and may round differently
        coordinates = {state: Coordinates(problem, state) for state in problem._priors.weights}
        runner = _Runner(coordinates, sampling, workers, progress, checkpoints)
        runs = runner.run_states(problem._priors.weights, remnant_rng, active_rng, spare_rng=resampling)
        probabilities = state_probabilities(problem, runs)
        parts = {
            state: Draws.of(run, coordinates[state], resampling) for state, run in runs.items() if len(run.weights)
        }
        draws, remnant = Draws.mix(parts, probabilities), parts.get("remnant")
        summary = summarise(problem, runs, draws, remnant)
    inputs, pixels = provenance.describe(problem)
    return Record(
        summary=summary,
        inputs=inputs | asdict(sampling) | {"version": __version__},
        samples=draws.resample(2 * sampling.effective_samples, resampling),
        remnant_samples=remnant.resample(sampling.effective_samples, resampling) if remnant else {},
        pixels=pixels,
    )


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
            return {state: self._run(state, active_rng if state == "active" else remnant_rng, thorough=thorough)}

        # The remnant usually matters little, so a catalog looks at it quickly first. But a cut-off spectrum can rule
        # out an active source so firmly that its details cannot matter.
        remnant = self._run("remnant", remnant_rng, thorough=unhurried)
        rival = remnant.ln_evidence + np.log(weights["remnant"] / weights["active"])
        active = self._run("active", active_rng, thorough=thorough, negligible=rival - _RULED_OUT)
        hurried = thorough and not unhurried and remnant.sampler == "importance"
        if hurried and rival > active.ln_evidence + np.log(_MINOR):
            remnant = replace(self, checkpoints=None)._run("remnant", spare_rng, thorough=True)
        return {"remnant": remnant, "active": active}

    def _run(self, state: str, rng: Rng, **options: Any) -> Run:
        coordinates, sampler = self.coordinates[state], self.sampling.sampler
        wanted = round(_SPARE * self.sampling.effective_samples)
        with (
            fraction_bar(f"{sampler}, {state}", self.progress) as show,
            _shared(coordinates.log_likelihood, self.workers) as function,
        ):

            def run(log_likelihood: Callable[[Array], Array]) -> Run:
                return samplers.sample(
                    sampler, Task(coordinates.dimensions, log_likelihood, wanted, show, **options), rng
                )

            return checkpoint.resumable(self.checkpoints, state, run, function) if self.checkpoints else run(function)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def _shared(function: Callable[[Array], Array], workers: int) -> Iterator[Callable[[Array], Array]]:
    """``function``, with large batches shared among threads."""
    with ThreadPoolExecutor(workers) as pool:

        def shared(points: Array) -> Array:
            chunks = [points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK)]
            return np.concatenate(list((pool.map if workers > 1 and len(chunks) > 1 else map)(function, chunks)))

        yield shared
