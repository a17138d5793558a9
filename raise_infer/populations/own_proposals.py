"""A round in which every source, and the selection, is drawn from a proposal of its own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from raise_infer.fitting.solve import one_thread
from raise_infer.inference.posterior import Assumptions, build
from raise_infer.populations.integrals import HALVES, listed_integral, source_integral
from raise_infer.populations.listing import Listing, under
from raise_infer.priors.population import Population
from raise_infer.samplers.search import Round
from raise_infer.surveys.pools import WorkersLost
from raise_infer.surveys.rows import Row
from raise_infer.surveys.scheduling import Job, Workers
from raise_infer.surveys.setup import describe_failure
from raise_infer.surveys.store import Outcome

_MOST_INTEGRALS = 128  # of listed sources in a round


class RoundSize(NamedTuple):
    """The size of a round."""

    each: int  # effective draws of each source
    chunks: int  # of listed sources, or of a library's models

    @property
    def key(self) -> str:
        """What its saved integrals are recognised by."""
        return str(tuple(self))


class Wanted(NamedTuple):
    """One integral that a round must make."""

    number: int
    seed: int
    population: Population
    row: Row | None  # or else it is of listed sources


@dataclass(frozen=True)
class OwnProposals:
    """``proposals`` are those of the listed sources."""

    groups: ClassVar[int] = HALVES  # of each source's integral

    assumptions: Assumptions
    listing: Listing
    proposals: Mapping[str, Round]
    effort: RoundSize

    @property
    def integrals(self) -> int:
        """Of listed sources."""
        return self.effort.chunks // self.chunks_each

    @property
    def models(self) -> int:
        """In its library."""
        return 0

    @property
    def chunks_each(self) -> int:
        """In one integral of listed sources. A large one is stratified better."""
        return math.ceil(self.effort.chunks / _MOST_INTEGRALS)

    def job(self, workers: Workers, stage: str) -> Job[Wanted]:
        """That of making the integrals, once anything that it needs is ready."""
        return Job.one_by_one(self._draw, self._fail)

    def _draw(self, item: Wanted) -> Outcome:
        assumptions = under(item.population, self.assumptions)
        with one_thread():
            if item.row is None:
                posterior = self.listing.posterior(assumptions)
                integral = listed_integral(posterior, self.proposals, item.seed, self.chunks_each)
                return integral.as_outcome(item.number, self.effort.key)
            try:
                posterior = build(item.row.source(), assumptions)
                integral = source_integral(posterior, item.seed, self.effort.each, self.groups)
                return integral.as_outcome(item.number, self.effort.key)
            except Exception as error:
                return Outcome(item.number, "", "failed", describe_failure(error))

    def _fail(self, item: Wanted, reason: str) -> Outcome:
        if item.row is None:
            raise WorkersLost("drawing the selection keeps killing its worker. Give each worker more memory")
        return Outcome(item.number, item.row.entries["name"], "failed", reason)
