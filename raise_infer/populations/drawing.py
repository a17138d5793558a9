"""One round of draws, for every source and for the selection, shared among workers and saved as they come."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.fitting.solve import one_thread
from raise_infer.inference.posterior import Assumptions, build
from raise_infer.inputs.errors import InputError
from raise_infer.populations import listing
from raise_infer.populations.integrals import Integral, listed_integral, source_integral
from raise_infer.populations.likelihood import DrawPool, RoundDraws
from raise_infer.populations.listing import Listing, under
from raise_infer.populations.sample import FEWEST, Sample
from raise_infer.priors.population import Population
from raise_infer.records.folder import CHECKPOINTS
from raise_infer.records.population import SourcePriors
from raise_infer.samplers.search import Round
from raise_infer.surveys import resuming, scheduling
from raise_infer.surveys.opening import open_store
from raise_infer.surveys.pools import WorkersLost
from raise_infer.surveys.rows import Row
from raise_infer.surveys.scheduling import Workers
from raise_infer.surveys.setup import Setup, describe_failure
from raise_infer.surveys.store import Outcome

_SCARCEST = 100  # how far in ln one member's weight may lie below another's
_MOST_INTEGRALS = 128  # of listed sources in a round


class RoundSize(NamedTuple):
    """The size of a round."""

    each: int  # effective draws of each source
    chunks: int  # of listed sources

    @property
    def chunks_each(self) -> int:
        """How many chunks go into one integral. A large one is stratified better."""
        return math.ceil(self.chunks / _MOST_INTEGRALS)

    @property
    def key(self) -> str:
        """What its saved integrals are recognised by."""
        return str(tuple(self))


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

    def draw(self, stage: str, reference: Reference, effort: RoundSize) -> RoundDraws:
        """Make the draws of a ``stage``, or read those that were saved."""
        sample, assumptions, length = self.sample, self.setup.assumptions, len(self.sample.rows)
        rows = [number for number in sample.members if number not in self.failed]
        integrals = range(length, length + effort.chunks // effort.chunks_each)
        numbers, folder = [*rows, *integrals], self.place / CHECKPOINTS / stage.replace(" ", "_")
        turns = np.argsort(np.append(np.linspace(0, 1, len(rows)), np.linspace(0, 1, len(integrals))), kind="stable")
        listed = under(reference.for_listed(), assumptions)
        proposals = listing.plan_listed(sample.listing.posterior(listed), self.rng(stage, "proposals"))

        def items(done: set[int]) -> Iterator[_Item]:
            for number in (numbers[i] for i in turns if numbers[i] not in done):  # mixed, so that tasks are even
                if number < length:
                    seed = self.setup.seeded(stage, *resuming.key_of(sample.rows, number).split()[:2]).seed
                    yield _Item(number, seed, reference.for_source(number), sample.row(number))
                else:
                    yield _Item(number, self.setup.seeded(stage, number - length).seed, reference.for_listed(), None)

        folder.mkdir(parents=True, exist_ok=True)
        with open_store(folder) as saved:
            resuming.forget_passing_failures(saved)
            planned_otherwise = {number for number, key in saved.keys().items() if key not in ("", effort.key)}
            if outdated := planned_otherwise | saved.done().difference(numbers):  # since an earlier round has changed
                saved.rearrange({}, outdated)
            job = scheduling.Job.one_by_one(partial(_draw, assumptions, sample.listing, proposals, effort), _fail)
            scheduling.run(
                job, items(done := saved.done()), len(numbers), saved.add, self.workers, stage.capitalize(), len(done)
            )
            self.failed.update({each.row: each.message for each in saved.outcomes() if each.status != "ok"})
            rows = [number for number in rows if number not in self.failed]
            if len(rows) < FEWEST:
                raise InputError(f"only {len(rows)} sources could be fitted. For example: {min(self.failed.values())}")
            found = (Integral.of(saved.outcome(number)) for number in numbers if number not in self.failed)
            return RoundDraws.of(rows, effort.each, found, effort.chunks_each)


class _Item(NamedTuple):
    number: int
    seed: int
    population: Population
    row: Row | None  # or else it is an integral of listed sources


def _draw(
    assumptions: Assumptions, cuts: Listing, proposals: Mapping[str, Round], effort: RoundSize, item: _Item
) -> Outcome:
    assumptions = under(item.population, assumptions)
    with one_thread():
        if item.row is None:
            integral = listed_integral(cuts.posterior(assumptions), proposals, item.seed, effort.chunks_each)
            return integral.as_outcome(item.number, effort.key)
        try:
            integral = source_integral(build(item.row.source(), assumptions), item.seed, effort.each)
            return integral.as_outcome(item.number, effort.key)
        except Exception as error:
            return Outcome(item.number, "", "failed", describe_failure(error))


def _fail(item: _Item, reason: str) -> Outcome:
    if item.row is None:
        raise WorkersLost("drawing the selection keeps killing its worker. Give each worker more memory")
    return Outcome(item.number, item.row.entries["name"], "failed", reason)
