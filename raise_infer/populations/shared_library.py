"""A round in which the sources and the selection are all summed over one library, so that much of its noise cancels.

Each round has a library of its own, whose draws are dense where the population so far puts the listed sources.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from raise_infer.fitting.solve import one_thread
from raise_infer.inference.cohort import Cohort
from raise_infer.inference.posterior import Posterior, build
from raise_infer.library import focus
from raise_infer.library.bands import covering
from raise_infer.library.design import MOST_IN_A_PART, PARTS, Design
from raise_infer.library.grid import RedshiftGrid
from raise_infer.library.guide import Guide
from raise_infer.library.library import Library, by_state, cohorts, in_batches
from raise_infer.library.proposal import Proposal
from raise_infer.library.weighing import MOST_ERROR, merged
from raise_infer.populations.integrals import Integral, integral_of, of_listed
from raise_infer.populations.listing import CHUNK, Listing, draw_listed
from raise_infer.populations.own_proposals import OwnProposals, RoundSize, Wanted
from raise_infer.samplers.search import Round
from raise_infer.samplers.weights import effective_size, normalised
from raise_infer.surveys import serving
from raise_infer.surveys.scheduling import Job, Workers
from raise_infer.surveys.store import Outcome

LARGEST_LIBRARY = 3 * PARTS * MOST_IN_A_PART // 2  # models, of which two thirds are active

_PILOT_CHUNKS = 6  # of listed sources, which show where to draw
_TEMPERING = 0.75  # the library's density goes as this power of theirs, so that rare sources have draws too
_PICKS = (1.1, 0.5)  # over the effective draws that a source wants: of the likelier state, and of the other
_LISTED_PICKS, _PICKS_IN_ONE = 20, 100_000  # for each of the library's models; and in one integral, at most
_MOST_KEPT = 640  # of a source's draws, once they are stratified
_STRATA = 64  # of redshift, in one integral of listed sources
_FEWEST_DRAWS = 50  # effective ones, with which a source can do without a proposal of its own
_TOGETHER = 250  # integrals in a task


def focused_library(
    library: Library, listing: Listing, proposals: Mapping[str, Round], examples: Sequence[Posterior],
    effort: RoundSize, rng: np.random.Generator,
) -> tuple[RedshiftGrid, Guide]:  # fmt: skip
    """For the population in the ``library``'s model, and with the bands of the ``examples`` and of the cuts."""
    listed = listing.posterior(library.assumptions)
    guide = Guide.of(library.assumptions, library.shared._replace(priors=None, state=listed.priors.state))
    each = min(effort.chunks * CHUNK, LARGEST_LIBRARY) / PARTS
    counts = by_state(listed, [2 ** round(math.log2(share * each)) for share in (2 / 3, 1 / 3)])
    design = Design(guide.example, counts, int(rng.integers(1 << 62)), library.varied)
    values, ln_weights = draw_listed(listed, proposals, rng, _PILOT_CHUNKS)
    positions, weights, is_remnant = design.positions(values), normalised(ln_weights), values["off_fraction"] > 0
    tables = {state: focus.table_of(positions, weights * (is_remnant == (state == "remnant"))) for state in counts}
    if "active" in tables:  # which has no off fraction to be spread along
        tables["active"] = np.broadcast_to(tables["active"].sum(axis=2, keepdims=True), focus.SHAPE)
    design = replace(design, focus={state: table**_TEMPERING for state, table in tables.items()})
    bands = covering(band for each in (listed, *examples) for band in each.total.bands)
    return RedshiftGrid(design, tuple(sorted(bands))), guide


@dataclass(frozen=True)
class SharedLibrary(OwnProposals):
    """A source that has too few draws in the library, or cannot use it, falls back on its own proposal."""

    groups: ClassVar[int] = PARTS // 2

    grid: RedshiftGrid
    guide: Guide
    first_listed: int  # the number of the first integral of listed sources

    @property
    def integrals(self) -> int:
        return self.groups * math.ceil(_LISTED_PICKS * self.models / _PICKS_IN_ONE / self.groups)

    @property
    def models(self) -> int:
        return PARTS * sum(self.grid.design.counts.values())

    def job(self, workers: Workers, stage: str) -> Job[Wanted]:
        serving.make_nodes([(self.grid, self.listing.selection.redshifts)], workers, f"Library for {stage}")
        return Job(self._draw_together, self._fail, _TOGETHER)

    def _draw_together(self, items: Sequence[Wanted]) -> list[Outcome]:
        sources, grid = [item for item in items if item.row], self.grid.fresh()
        with one_thread():
            found = {item.number: self._listed(item, grid) for item in items if not item.row}
            found |= dict(self._sources(sources, grid))
        return [
            found[item.number].as_outcome(item.number, self.effort.key) if item.number in found else self._draw(item)
            for item in items
        ]

    def _sources(self, items: Sequence[Wanted], grid: RedshiftGrid) -> Iterator[tuple[int, Integral]]:
        """Under the population that the library was focused on, which serves any source well enough."""
        posteriors = [build(item.row.source(), self.guide.example.assumptions) for item in items if item.row]
        for alike in cohorts(posteriors, lambda kind: self.guide):
            first = posteriors[alike[0]]
            counts = by_state(first, [round(share * self.effort.each) for share in _PICKS])
            for places in in_batches(alike, counts):
                cohort, seeds = Cohort([posteriors[place] for place in places]), [items[p].seed for p in places]
                proposal = Proposal(cohort, grid.with_bands(first.total.bands), self.guide, counts, seeds)
                for source, integral in self._of_cohort(proposal):
                    yield items[places[source]].number, integral

    def _of_cohort(self, proposal: Proposal) -> Iterator[tuple[int, Integral]]:
        ln_weights, places = proposal.ln_posterior_weights(), proposal.picks.places
        found, groups = merged(ln_weights, places), proposal.grid.design.parts(places) % self.groups
        is_served = (effective_size(found.ln_distinct) >= _FEWEST_DRAWS) & (ln_weights.max(axis=1) > -np.inf)
        values = {name: x.reshape(ln_weights.shape) for name, x in proposal.evaluated.galaxies.values.items()}
        for source in np.flatnonzero(is_served & (proposal.interpolation_error(found.weights) < MOST_ERROR)).tolist():
            own, rng = (
                {name: x[source] for name, x in values.items()},
                np.random.default_rng([proposal.seeds[source], 1]),
            )
            posterior = proposal.cohort.members[source]
            weights = ln_weights[source]
            yield source, integral_of(posterior, own, weights, groups[source], self.groups, rng, _MOST_KEPT)

    def _listed(self, item: Wanted, grid: RedshiftGrid) -> Integral:
        """From one group of the library's parts."""
        posterior, group = self.listing.posterior(self.guide.example.assumptions), item.number - self.first_listed
        parts = tuple(np.resize(np.arange(group % self.groups, PARTS, self.groups), _STRATA).tolist())
        each = _LISTED_PICKS * PARTS / self.integrals
        counts = {state: math.ceil(each * count) for state, count in grid.design.counts.items()}
        proposal = Proposal(Cohort([posterior]), grid, self.guide, counts, [item.seed], parts=parts)
        values, rng = dict(proposal.evaluated.galaxies.values), np.random.default_rng([item.seed, 1])
        return of_listed(posterior, values, proposal.ln_posterior_weights()[0], rng)
