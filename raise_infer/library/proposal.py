"""Draws from the library for each of a cohort's sources: picked by a surrogate, and weighed by the true terms."""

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
from raise_infer.library import surrogate
from raise_infer.library.design import PARTS
from raise_infer.library.grid import RedshiftGrid
from raise_infer.library.guide import Guide
from raise_infer.library.picking import Picker, Picks
from raise_infer.models.light import Galaxies
from raise_infer.models.quantities import REPORTED_BAND
from raise_infer.priors.distributions import Distribution

_CANDIDATES = 24  # that are scored for each draw that is picked, as a rule
_NARROW = 1.15  # a stratum's highest redshift over its lowest. In a wider one, every draw has the scan's own.
_STEPS = (0.7548776662466927, 0.5698402909980532)  # of an even sequence in two dimensions, from the plastic number
_CHECKED = 64  # one draw in this many is worked out afresh


class _Offsets(NamedTuple):
    """All that is random about each source's draws, from 0 to 1, as (source, 1)."""

    fraction: Array
    within_stratum: Array
    wide_stratum: Array
    first_part: Array
    stride: Array
    picks: Array


class Evaluated(NamedTuple):
    """A proposal's draws, with the true terms."""

    galaxies: Galaxies  # those of each source in turn
    ln_likelihood: Array
    ln_weights: Array  # (source, draw). Those of each state sum to its evidence.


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
        (_, redshifts), offsets, scans = self._strata, self._offsets, np.arange(len(self.parts))
        own = self.guide.own_priors(self.cohort.members[0].priors)
        constraints = surrogate.constraints(self.cohort, self.grid, redshifts, own)
        parts = np.take(self.parts, scans + (len(scans) * offsets.first_part).astype(int), mode="wrap")
        picker = Picker(self.grid, self.guide, constraints, redshifts, parts, _evenly(offsets.stride, 0, len(scans)))
        picks = [picker.pick(state, n, self.candidates * n, offsets.picks.ravel()) for state, n in self.counts.items()]
        return Picks(*map(np.hstack, zip(*picks, strict=True)))

    @cached_property
    def evaluated(self) -> Evaluated:
        """The picks' models, and their exact weights."""
        places, bands = self.picks.places, [REPORTED_BAND, *self._joint.total.bands]
        galaxies = self.grid.galaxies(places.ravel(), self._values, bands)
        galaxies, ln_likelihood, ln_change = self._likelihood(galaxies, self._positions)
        ln_weights = (ln_likelihood + ln_change).reshape(places.shape) + self.picks.ln_factors
        ln_weights += self._ln_priors(galaxies) - self.grid.design.draws["ln_density"][places]
        return Evaluated(galaxies, ln_likelihood, ln_weights)

    def ln_posterior_weights(self) -> Array:
        """Those of `evaluated` times each state's prior, which sum to a source's whole evidence."""
        priors = [[each.priors.weights[state] for state in self.counts] for each in self.cohort.members]
        return self.evaluated.ln_weights + np.log(priors).repeat(list(self.counts.values()), axis=1)

    def interpolation_error(self, weights: Array) -> Array:
        """The root mean square error in ln of a source's ``weights``, from the true models of a few of its draws."""
        sources, count = weights.shape
        columns = np.arange(_CHECKED // 2, count, _CHECKED)
        rows = (count * np.arange(sources)[:, None] + columns).ravel()
        values, positions = {name: x[rows] for name, x in self._values.items()}, self._positions[rows]
        between_nodes = self.grid.galaxies(self.picks.places.ravel()[rows], values, self._joint.total.bands)
        found, true = (np.add(*self._likelihood(g, positions)[1:]) for g in (between_nodes, self._joint.grow(values)))
        errors = np.minimum(abs(np.maximum(found, -1e300) - np.maximum(true, -1e300)), 1).reshape(sources, -1)
        shares = weights[:, columns] + 1e-300
        return np.sqrt(np.vecdot(shares, errors**2) / shares.sum(axis=1))

    @property
    def _joint(self) -> Posterior:
        return self.cohort.joint

    @cached_property
    def _offsets(self) -> _Offsets:
        numbers = [np.random.default_rng(seed).random(len(_Offsets._fields)) for seed in self.seeds]
        return _Offsets(*np.transpose(numbers)[..., None])

    @cached_property
    def _positions(self) -> Array:
        """Of each draw, on the axis of the radiating fraction."""
        return _evenly(self._offsets.fraction, 0, sum(self.counts.values())).ravel()

    @cached_property
    def _strata(self) -> tuple[Array, Array]:
        """As (source, scan): whether each is narrow, and the redshift at which the library is searched."""
        prior, shape = self._joint.priors.parameters["redshift"], (len(self.cohort), len(self.parts))
        if not isinstance(prior, Distribution):
            return np.zeros(shape, bool), np.broadcast_to(prior, shape)
        steps = np.arange(shape[1]) + np.zeros((shape[0], 1))
        is_narrow = prior.quantile((steps + 1) / shape[1]) < _NARROW * prior.quantile(steps / shape[1])
        redshifts = prior.quantile((steps + np.where(is_narrow, 0.5, self._offsets.wide_stratum)) / shape[1])
        return is_narrow, redshifts

    @cached_property
    def _values(self) -> Values:
        prior, scans = self._joint.priors.parameters["redshift"], self.picks.scans
        is_narrow, redshifts = (np.take_along_axis(each, scans, axis=1) for each in self._strata)
        if isinstance(prior, Distribution):
            within = _evenly(self._offsets.within_stratum, 1, scans.shape[1])
            redshifts = np.where(is_narrow, prior.quantile((scans + within) / len(self.parts)), redshifts)
        values = self.grid.design.values(self.picks.places.ravel(), redshifts.ravel())
        if FRACTION in (fixed := self._joint.priors.widest.fixed):
            values[FRACTION] = np.full(scans.size, fixed[FRACTION])
        return values

    def _likelihood(self, galaxies: Galaxies, positions: Array) -> tuple[Galaxies, Array, Array | float]:
        galaxies, ln_change = brightened(galaxies, self._joint.priors, self._joint.total, positions)
        return galaxies, self._joint.log_likelihood(galaxies), ln_change

    def _ln_priors(self, galaxies: Galaxies) -> Array:
        values = {name: x.reshape(len(self.cohort), -1) for name, x in galaxies.values.items()}
        total = self._joint.priors.widest.ln_density(values, self.grid.design.distributions)
        for source, member in enumerate(self.cohort.members if self._joint.priors.reweighting else ()):
            total[source] += member.priors.ln_reweighting({name: x[source] for name, x in values.items()})
        return total


def _evenly(offsets: Array, axis: int, count: int) -> Array:
    positions = offsets + _STEPS[axis] * np.arange(count)
    return positions - np.floor(positions)
