"""One round of draws, for every source and for the selection, shared among workers and saved as they come."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inference.posterior import build
from raise_infer.inference.sampling import LIBRARY
from raise_infer.inputs.errors import InputError
from raise_infer.populations import listing
from raise_infer.populations.integrals import Integral
from raise_infer.populations.likelihood import DrawPool, RoundDraws
from raise_infer.populations.listing import under
from raise_infer.populations.own_proposals import OwnProposals, RoundSize, Wanted
from raise_infer.populations.sample import FEWEST, Sample
from raise_infer.populations.shared_library import SharedLibrary, focused_library
from raise_infer.priors.population import Population
from raise_infer.records.folder import CHECKPOINTS
from raise_infer.records.population import SourcePriors
from raise_infer.surveys import resuming, scheduling, serving
from raise_infer.surveys.opening import open_store
from raise_infer.surveys.scheduling import Workers
from raise_infer.surveys.setup import Setup

_SCARCEST = 100  # how far in ln one member's weight may lie below another's


@dataclass(frozen=True)
class Reference:
    """The population that draws are made under. Its members are weighted so that each gets a set share of the draws."""

    members: Population
    listed_weights: Array | float = 0.0  # in ln
    source_weights: Mapping[int, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, members: Population, shares: Array, pool: DrawPool) -> "Reference":
        """With the integrals that the pool gives."""
        found = pool.integrals(members)
        weights = np.log(shares) - np.vstack([found.ln_listed, found.ln_sources.T])
        weights = np.maximum(weights - weights.max(axis=1, keepdims=True), -_SCARCEST).round(3)
        return cls(members, weights[0], dict(zip(pool.rows.tolist(), weights[1:], strict=True)))

    @classmethod
    def stored(cls, lifetime: str, priors: SourcePriors) -> "Reference":
        """That of the sources' last fits, from a finished run."""
        weights = dict(zip(priors.rows.tolist(), priors.ln_weights, strict=True))
        return cls(Population(lifetime, priors.members), source_weights=weights)

    def to_store(self) -> SourcePriors:
        """What `stored` takes."""
        weights = self.source_weights
        return SourcePriors(self.members.values, np.array(list(weights)), np.array(list(weights.values())))

    def for_listed(self) -> Population:
        """For the selection."""
        return replace(self.members, ln_weights=self.listed_weights)

    def for_source(self, number: int) -> Population:
        """For one row."""
        return replace(self.members, ln_weights=self.source_weights.get(number, 0.0))


@dataclass(frozen=True)
class Survey:
    """A sample, and where and how the work on it is done."""

    sample: Sample
    setup: Setup
    place: Path
    workers: Workers
    failed: dict[int, str] = field(default_factory=dict)  # rows that could not be fitted, and why. It grows.

    def rng(self, *key: object) -> np.random.Generator:
        """A random stream that depends on the run's seed and on ``key`` alone."""
        return np.random.default_rng(self.setup.seeded(*key).seed)

    @property
    def has_library(self) -> bool:
        """Whether its draws come from libraries of models."""
        return self.setup.sampling.sampler == LIBRARY and not self.setup.assumptions.user_terms

    def draw(self, stage: str, reference: Reference, effort: RoundSize) -> RoundDraws:
        """Make the draws of a ``stage``, or read those that were saved."""
        sample, length = self.sample, len(self.sample.rows)
        rows = [number for number in sample.members if number not in self.failed]
        supply = self._supply(stage, reference, effort, rows)
        integrals = range(length, length + supply.integrals)
        numbers, folder = [*rows, *integrals], self.place / CHECKPOINTS / stage.replace(" ", "_")
        turns = np.argsort(np.append(np.linspace(0, 1, len(rows)), np.linspace(0, 1, len(integrals))), kind="stable")

        def items(done: set[int]) -> Iterator[Wanted]:
            for number in (numbers[i] for i in turns if numbers[i] not in done):  # mixed, so that tasks are even
                if number < length:
                    seed = self.setup.seeded(stage, *resuming.key_of(sample.rows, number).split()[:2]).seed
                    yield Wanted(number, seed, reference.for_source(number), sample.row(number))
                else:
                    yield Wanted(number, self.setup.seeded(stage, number - length).seed, reference.for_listed(), None)

        folder.mkdir(parents=True, exist_ok=True)
        with open_store(folder) as saved:
            resuming.forget_passing_failures(saved)
            planned_otherwise = {number for number, key in saved.keys().items() if key not in ("", effort.key)}
            if outdated := planned_otherwise | saved.done().difference(numbers):  # since an earlier round has changed
                saved.rearrange({}, outdated)
            if len(done := saved.done()) < len(numbers):
                job = supply.job(self.workers, stage)
                scheduling.run(job, items(done), len(numbers), saved.add, self.workers, stage.capitalize(), len(done))
            self.failed.update({each.row: each.message for each in saved.outcomes() if each.status != "ok"})
            rows = [number for number in rows if number not in self.failed]
            if len(rows) < FEWEST:
                raise InputError(f"only {len(rows)} sources could be fitted. For example: {min(self.failed.values())}")
            found = (Integral.of(saved.outcome(number)) for number in numbers if number not in self.failed)
            drawn = RoundDraws.of(rows, effort.each, found)
        return replace(drawn, chunks_each=supply.chunks_each, library_models=supply.models)

    def _supply(self, stage: str, reference: Reference, effort: RoundSize, rows: list[int]) -> OwnProposals:
        sample, assumptions = self.sample, self.setup.assumptions
        listed, rng = under(reference.for_listed(), assumptions), self.rng(stage, "proposals")
        proposals = listing.plan_listed(sample.listing.posterior(listed), rng)
        if not self.has_library:
            return OwnProposals(assumptions, sample.listing, proposals, effort)
        library = serving.library_for(sample.rows, replace(self.setup, assumptions=listed))
        examples = [build(sample.row(number).source(), assumptions) for number in serving.some_of(rows)]
        grid, guide = focused_library(library, sample.listing, proposals, examples, effort, rng)
        return SharedLibrary(assumptions, sample.listing, proposals, effort, grid, guide, len(sample.rows))
