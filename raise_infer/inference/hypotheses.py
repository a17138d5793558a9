"""Sampling each hypothesis, active and remnant, and weighing them by their evidence."""

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from raise_infer import samplers
from raise_infer.basics.arrays import Array, Values
from raise_infer.display.progress import fraction_bar
from raise_infer.inference import checkpoint
from raise_infer.inference.draws import Draws
from raise_infer.inference.matching import Matching
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.sampling import Sampling
from raise_infer.inputs.errors import InputError, located
from raise_infer.samplers.base import Run, Task
from raise_infer.samplers.budget import Budget
from raise_infer.samplers.importance import Loop
from raise_infer.samplers.weights import normalised, thinned

_SPARE = 1.15  # dynesty and emcee aim this much higher than asked, since their lightest points are then thinned


@dataclass(frozen=True)
class Weighed:
    """The hypotheses of one source or more, each sampled, and their mixture."""

    runs: list[dict[str, Run]]
    probabilities: list[dict[str, float]]
    draws: Draws  # of the mixture
    remnant: Draws | None  # of that hypothesis alone

    def samples(self, source: int, effective_samples: int, rng: np.random.Generator) -> tuple[Values, Values]:
        """The same two, with equal weights."""
        mixture = self.draws.resample(source, 2 * effective_samples, rng)
        return mixture, self.remnant.resample(source, effective_samples, rng) if self.remnant else {}


def weigh(
    posterior: Posterior, sampling: Sampling, rng: np.random.Generator, workers: int = 1, progress: bool = False,
    checkpoints: Path | None = None,
) -> Weighed:  # fmt: skip
    """Sample each hypothesis with a proposal of its own, and weigh them by their evidence."""
    with ThreadPoolExecutor(workers) if workers > 1 else nullcontext() as pool:
        matching = Matching(posterior, pool.map if pool else map)
        runs = _Runner(matching, sampling, progress, checkpoints).run(rng)
    probabilities = _state_probabilities(posterior, runs)
    possible = {state: run for state, run in runs.items() if len(run.weights)}
    weights = np.concatenate([run.weights * probabilities[state] for state, run in possible.items()])
    draws = Draws.at(
        posterior, *matching.galaxies(np.concatenate([run.points for run in possible.values()])), weights[None], rng
    )
    remnant = draws.head(possible["remnant"].weights[None]) if "remnant" in possible else None
    return Weighed([runs], [probabilities], draws, remnant)


def no_model() -> InputError:
    """For a posterior that is 0 everywhere."""
    return InputError(
        "no model within the priors has lobes and meets the hard limits. "
        "Widen the priors, or check them for a contradiction."
    )


def _state_probabilities(posterior: Posterior, runs: Mapping[str, Run]) -> dict[str, float]:
    """The posterior probability of each hypothesis."""
    ln_odds = np.array([run.ln_evidence + math.log(posterior.priors.weights[state]) for state, run in runs.items()])
    if not np.isfinite(ln_odds).any():
        with located(posterior.source.origin):
            raise no_model()
    return dict(zip(runs, normalised(ln_odds).tolist(), strict=True))


@dataclass(frozen=True)
class _Runner:
    """The points of its runs are the columns that `Matching.galaxies` takes."""

    matching: Matching
    sampling: Sampling
    progress: bool
    checkpoints: Path | None

    def run(self, rng: np.random.Generator) -> dict[str, Run]:
        """Every hypothesis, the remnant first. dynesty takes over any on which the importance sampler fails."""
        states, sampler = sorted(self.matching.hypotheses, reverse=True), self.sampling.sampler
        runs = {state: run for state in states if (run := self._stored(state))}
        if sampler == "importance" and len(runs) < len(states):
            runs |= {state: run for state, run in self._together(runs, rng).items() if run.converged}
            sampler = "dynesty"
        return {state: runs.get(state) or self._alone(state, sampler) for state in states}

    def _path(self, name: str) -> Path | None:
        return self.checkpoints and self.checkpoints / name

    def _together(self, finished: Mapping[str, Run], rng: np.random.Generator) -> dict[str, Run]:
        matching, budget = self.matching, Budget(self.sampling.effective_samples)
        rivals = [run.ln_evidence + matching.hypotheses[state].ln_prior for state, run in finished.items()]
        with (
            fraction_bar("importance", self.progress) as show,
            checkpoint.journalled(self._path("draws.journal"), matching.apply) as apply,
        ):
            target = matching.target(finished, apply)
            return Loop.blind(target, budget, rng).converge(budget, max(rivals, default=-math.inf), show)

    def _alone(self, state: str, sampler: str) -> Run:
        matching, rng = self.matching, np.random.default_rng([self.sampling.seed, *state.encode()])
        with (
            fraction_bar(f"{sampler}, {state}", self.progress) as show,
            checkpoint.journalled(self._path(f"{state}.journal")) as apply,
        ):

            def ln_likelihood(cube: Array) -> Array:
                (table,) = apply(lambda points: matching.exact(state, points)[:1], [cube])
                return table[0]

            wanted = round(_SPARE * self.sampling.effective_samples)
            task = Task(matching.hypotheses[state].dimensions, ln_likelihood, wanted, show)
            run = samplers.sample(sampler, task, rng)
        if len(run.weights):
            kept, weights = thinned(run.weights, 0.35, rng)
            values = matching.galaxies(matching.exact(state, run.points[kept])[1:].T)[0].values
            run = replace(run, points=np.column_stack(list(values.values())), weights=weights / weights.sum())
        if path := self._path(f"{state}.npz"):
            checkpoint.write_run(path, run, matching.names)
            path.with_suffix(".journal").unlink()
        return self._evaluated(run, matching.names)

    def _stored(self, state: str) -> Run | None:
        found = (path := self._path(f"{state}.npz")) and checkpoint.read_run(path)
        return self._evaluated(*found) if found else None

    def _evaluated(self, run: Run, names: list[str]) -> Run:
        if not len(run.weights):
            return run
        return replace(run, points=self.matching.evaluate(dict(zip(names, run.points.T.copy(), strict=True)))[1:].T)
