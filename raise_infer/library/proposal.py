"""Draws from the library for each of a cohort's sources: picked by a surrogate, and weighed by the true terms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.inference.cohort import Cohort
from raise_infer.inference.locus import FRACTION
from raise_infer.inference.matching import brightened
from raise_infer.inference.posterior import Posterior
from raise_infer.library import kernel, surrogate
from raise_infer.library.design import PARTS
from raise_infer.library.grid import LIGHT_EDGES, RedshiftGrid, between
from raise_infer.library.guide import Guide
from raise_infer.models.light import Galaxies
from raise_infer.models.quantities import REPORTED_BAND
from raise_infer.priors.distributions import Distribution
from raise_infer.simd.lanes import WIDTH

_CANDIDATES = 24  # that are scored for each draw that is picked, unless the sampler asks for more
_NARROW = 1.15  # a stratum's highest redshift over its lowest. In a wider one, every draw has the scan's own.
_STEPS = np.array([0.7548776662466927, 0.5698402909980532])  # of an even sequence in two dimensions (Roberts 2018)
_CHECKED = 64  # one draw in this many is worked out afresh


class Picks(NamedTuple):
    """As (source, draw)."""

    places: Array  # in the library. A draw that is picked twice is listed twice running.
    scans: Array
    ln_factors: Array  # how many of one part's draws each stands for


@dataclass(frozen=True)
class Proposal:
    """``counts`` draws of each state in turn, for each source. A source's ``seeds`` alone decide which it gets.

    A source's redshift is split into equally likely strata, and each is given one of the ``parts`` of the library.
    """

    cohort: Cohort
    grid: RedshiftGrid
    guide: Guide
    counts: Mapping[str, int]
    seeds: Sequence[int]
    candidates: int = _CANDIDATES
    parts: tuple[int, ...] = tuple(range(PARTS))

    @cached_property
    def columns(self) -> dict[str, slice]:
        """Where each state's draws are."""
        ends = np.cumsum([0, *self.counts.values()]).tolist()
        return dict(zip(self.counts, map(slice, ends, ends[1:]), strict=True))

    @cached_property
    def picks(self) -> Picks:
        """Those of every state."""
        own = self.guide.own_priors(self.cohort.members[0].priors)
        found = surrogate.constraints(self.cohort, self.grid, self._strata[1], own)
        return Picks(*map(np.hstack, zip(*(self._pick(state, found, own) for state in self.counts), strict=True)))

    @cached_property
    def weighed(self) -> tuple[Galaxies, Array, Array]:
        """The models and their ln likelihoods, in a row; and ln of weights that sum to each state's evidence."""
        galaxies = self.grid.galaxies(
            self.picks.places.ravel(), self._values, [REPORTED_BAND, *self._joint.total.bands]
        )
        galaxies, ln_likelihood, ln_change = self._likelihood(galaxies, self._positions[0].ravel())
        ln_weights = (ln_likelihood + ln_change).reshape(self.picks.places.shape) + self.picks.ln_factors
        ln_weights += self._ln_priors(galaxies) - self.grid.design.draws["ln_density"][self.picks.places]
        return galaxies, ln_likelihood, ln_weights

    def ln_posterior_weights(self) -> Array:
        """Those of `weighed` times each state's prior, which sum to a source's whole evidence."""
        priors = [[each.priors.weights[state] for state in self.counts] for each in self.cohort.members]
        return self.weighed[2] + np.log(priors).repeat(list(self.counts.values()), axis=1)

    def interpolation_error(self, weights: Array) -> Array:
        """The root mean square error in ln of a source's ``weights``, from the true models of a few of its draws."""
        sources, count = weights.shape
        columns = np.arange(_CHECKED // 2, count, _CHECKED)
        rows = (count * np.arange(sources)[:, None] + columns).ravel()
        values, positions = {name: x[rows] for name, x in self._values.items()}, self._positions[0].ravel()[rows]
        between_nodes = self.grid.galaxies(self.picks.places.ravel()[rows], values, self._joint.total.bands)
        found, true = (np.add(*self._likelihood(g, positions)[1:]) for g in (between_nodes, self._joint.grow(values)))
        errors = np.minimum(abs(np.maximum(found, -1e300) - np.maximum(true, -1e300)), 1).reshape(sources, -1)
        shares = weights[:, columns] + 1e-300
        return np.sqrt(np.vecdot(shares, errors**2) / shares.sum(axis=1))

    @property
    def _joint(self) -> Posterior:
        return self.cohort.joint

    @cached_property
    def _random(self) -> Array:
        return np.array([np.random.default_rng(seed).random(6) for seed in self.seeds]).T[..., None]

    @cached_property
    def _positions(self) -> Array:
        """Of each draw: on the axis of the radiating fraction, and within its stratum of redshift."""
        positions = self._random[:2] + _STEPS[:, None, None] * np.arange(sum(self.counts.values()))
        return positions - np.floor(positions)

    @cached_property
    def _strata(self) -> tuple[Array, Array]:
        """As (source, scan): whether each is narrow, and the redshift at which the library is searched."""
        prior, shape = self._joint.priors.parameters["redshift"], (len(self.cohort), len(self.parts))
        if not isinstance(prior, Distribution):
            return np.zeros(shape, bool), np.broadcast_to(prior, shape)
        steps = np.arange(shape[1]) + np.zeros((shape[0], 1))
        is_narrow = prior.quantile((steps + 1) / shape[1]) < _NARROW * prior.quantile(steps / shape[1])
        redshifts = prior.quantile((steps + np.where(is_narrow, 0.5, self._random[2])) / shape[1])
        return is_narrow, redshifts

    @cached_property
    def _values(self) -> Values:
        prior, scans = self._joint.priors.parameters["redshift"], self.picks.scans
        is_narrow, redshifts = (np.take_along_axis(each, scans, axis=1) for each in self._strata)
        if isinstance(prior, Distribution):
            redshifts = np.where(is_narrow, prior.quantile((scans + self._positions[1]) / len(self.parts)), redshifts)
        values = self.grid.design.values(self.picks.places.ravel(), redshifts.ravel())
        if FRACTION in (fixed := self._joint.priors.widest.fixed):
            values[FRACTION] = np.full(scans.size, fixed[FRACTION])
        return values

    def _pick(self, state: str, found: surrogate.Constraints, own: tuple[str, ...]) -> Picks:
        (sources, scans), design, count = self._strata[1].shape, self.grid.design, self.counts[state]
        most = WIDTH * math.ceil(min(self.candidates * count / scans, design.counts[state]) / WIDTH)
        intervals, mixes = between(self._strata[1].ravel())
        turns = (np.arange(scans) + (scans * self._random[3]).astype(int)) % scans
        searched = kernel.Scans(
            np.arange(sources).repeat(scans), np.take(self.parts, turns).ravel(), mixes.astype(np.float32),
            found.windows.reshape(-1, 4), (self._random[4] + _STEPS[0] * np.arange(scans)).ravel() % 1,
            found.matrices.astype(np.float32),
            *(np.concatenate(ends).astype(np.float32) for ends in (found.lows, found.highs)),
        )  # fmt: skip
        blocks = (sources, scans * most // WIDTH)
        candidates = kernel.Candidates(
            np.empty((sources, scans * most), np.int32), np.empty((*blocks, WIDTH), np.float32),
            np.zeros(blocks, np.int32), np.zeros(sources, int), np.empty(sources * scans),
        )  # fmt: skip
        candidates.places[:, 0] = design.firsts[state][0]  # for a source that finds none
        halves, work = (
            2 * intervals + (mixes > 0.5),
            np.empty((1 + found.matrices.shape[2], WIDTH), np.float32),
        )
        for half in np.unique(halves).tolist():
            models = self._searchable(state, half // 2, (half + 1) // 2, found, own)
            kernel.score(models, searched, np.flatnonzero(halves == half), most, work, candidates)

        picks, shares = np.zeros((sources, count), int), np.full((sources, count), np.inf)
        kernel.pick(candidates, self._random[5].ravel(), work, np.empty(blocks[1]), picks, shares)
        chosen = np.take_along_axis(candidates.scans, picks // WIDTH, axis=1)
        ln_factors = -np.log(shares * (count * scans) / candidates.strides[chosen])
        return Picks(np.take_along_axis(candidates.places, picks, axis=1), chosen % scans, ln_factors)

    def _searchable(
        self, state: str, interval: int, nearest: int, found: surrogate.Constraints, own: tuple[str, ...]
    ) -> kernel.Searchable:
        design, node = self.grid.design, self.grid.node(nearest)
        first = PARTS * list(design.counts).index(state)
        return kernel.Searchable(
            self.grid.node(interval).features, self.grid.node(interval + 1).features,
            node.starts[found.band, first : first + PARTS], len(LIGHT_EDGES) + 1, node.order[found.band],
            design.firsts[state], found.used, self.guide.ln_priors(design, own, nearest)[:, None],
            design.draws["parameters"],
            np.array([design.names.index(name) for name in own], int),
        )  # fmt: skip

    def _likelihood(self, galaxies: Galaxies, positions: Array) -> tuple[Galaxies, Array, Array | float]:
        galaxies, ln_change = brightened(galaxies, self._joint.priors, self._joint.total, positions)
        return galaxies, self._joint.log_likelihood(galaxies), ln_change

    def _ln_priors(self, galaxies: Galaxies) -> Array:
        values = {name: x.reshape(len(self.cohort), -1) for name, x in galaxies.values.items()}
        total = self._joint.priors.widest.ln_density(values, self.grid.design.distributions)
        for source, member in enumerate(self.cohort.members if self._joint.priors.reweighting else ()):
            total[source] += member.priors.ln_reweighting({name: x[source] for name, x in values.items()})
        return total
