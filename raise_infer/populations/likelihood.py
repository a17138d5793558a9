"""A survey's likelihood under any population, from draws that were made under another, and its Monte Carlo noise.

With R0 marginalised under a prior that is uniform in its logarithm, the Poisson likelihood (Thrane & Talbot 2019) is
Γ(N) Π Z_i / α^N. Z_i is the integral of source i's likelihood over the density, and α that of the chance of a listing.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.models.kernels import population as kernel
from raise_infer.populations.integrals import Integral
from raise_infer.priors.population import PIVOT, Population
from raise_infer.simd.lanes import WIDTH

_AT_ONCE = 32  # populations
_NOISES = 128  # the most columns of noise that are kept. More are added together.
_EMPTY_SOURCE, _EMPTY_SELECTION = 1e-30, 1e-15  # stand for sums of 0. The second is larger, so that these never gain.


@dataclass(frozen=True)
class RoundDraws:
    """One round's integrals, laid out for the kernel: those of the sources, and then those of listed sources.

    If they are from a library, group g of every source is from the same part of it, and so is every listed integral
    whose place is g, counted round and round.
    """

    rows: Array  # of the sources, rising
    effort: float  # the effective draws that each was asked for
    draws: Array  # (block, column, lane)
    sizes: Array  # of each group. A source has `groups`, and an integral of listed sources has two.
    ln_scales: Array  # of each integral
    chunks_each: int = 1  # in each integral of listed sources
    library_models: int = 0

    @classmethod
    def of(cls, rows: Sequence[int], effort: float, integrals: Iterable[Integral]) -> "RoundDraws":
        """From the integrals in order."""
        blocks, sizes, ln_scales = [], [], []
        for integral in integrals:
            ln_scales.append(integral.ln_scale)
            sizes.append(np.array([group.shape[1] for group in integral.groups]))
            blocks.append(_in_blocks(np.hstack(integral.groups).T, sizes[-1]))
        return cls(np.array(rows), effort, np.concatenate(blocks), np.concatenate(sizes), np.array(ln_scales))

    @cached_property
    def starts(self) -> Array:
        """The first block of each group, and the end."""
        return _starts(self.sizes)

    @property
    def groups(self) -> int:
        """Of each source."""
        return (len(self.sizes) - 2 * (len(self.ln_scales) - len(self.rows))) // len(self.rows)

    @property
    def chunks(self) -> int:
        """Of listed sources."""
        return (len(self.ln_scales) - len(self.rows)) * self.chunks_each

    def head(self, each: int) -> "RoundDraws":
        """A smaller one, with about ``each`` draws of every source, and as many listed sources as those in all.

        Its sources have two groups, and it tells nothing of noise.
        """
        count, most = self.groups * len(self.rows), max(each // (2 * WIDTH), 1) * 2 * WIDTH
        listed = np.ceil(self.sizes[count:] * (most * len(self.rows) / self.sizes[count:].sum()) / WIDTH) * WIDTH
        kept = np.minimum(self.sizes, np.append(np.full(count, most // self.groups), listed.astype(int)))
        places = _places(self.starts, kept)
        draws = self.draws[places // WIDTH, :, places % WIDTH]
        draws[:, kernel.WEIGHT] += np.log(np.maximum(self.sizes, 1) / np.maximum(kept, 1)).repeat(kept)
        sizes = np.append(kept[:count].reshape(2 * len(self.rows), -1).sum(axis=1), kept[count:])
        return replace(self, draws=_in_blocks(draws, sizes), sizes=sizes, library_models=0)


def _starts(sizes: Array) -> Array:
    return np.append(0, np.cumsum(-(-sizes // WIDTH)))


def _places(starts: Array, counts: Array) -> Array:
    """Those of the first draws of each group, counted in lanes from the first block."""
    return np.arange(counts.sum()) + (WIDTH * starts[:-1] - (np.cumsum(counts) - counts)).repeat(counts)


def _in_blocks(draws: Array, sizes: Array) -> Array:
    """From (draw, column), with each group filled out to whole blocks by draws that weigh nothing."""
    starts = _starts(sizes)
    padded = np.zeros((WIDTH * starts[-1], draws.shape[1]), np.float32)
    padded[:, kernel.WEIGHT] = kernel.ABSENT
    padded[_places(starts, sizes)] = draws
    return padded.reshape(-1, WIDTH, draws.shape[1]).swapaxes(1, 2).copy()


@dataclass(frozen=True)
class Sums:
    """Sums for several populations. The first axis of each array here runs over those."""

    groups: Array  # (population, source, group)
    source_squares: Array
    chunks: list[Array]  # of each drawn, as (population, integral, state)
    listed_squares: Array
    ln_source_scales: Array
    ln_listed_scale: Array
    is_shared: bool  # whether the draws are from a library

    @cached_property
    def _sources(self) -> Array:
        return np.einsum("ijk->ij", self.groups) + _EMPTY_SOURCE

    @cached_property
    def _listed(self) -> Array:
        return sum(each.sum(axis=(1, 2)) for each in self.chunks) + np.array(_EMPTY_SELECTION)

    @cached_property
    def ln_sources(self) -> Array:
        """ln Z_i, as (population, source)."""
        return np.log(self._sources) + self.ln_source_scales

    @property
    def ln_listed(self) -> Array:
        """ln α, for a steradian."""
        return np.log(self._listed) + self.ln_listed_scale

    @property
    def ln_likelihood(self) -> Array:
        """Of the survey."""
        count = self.groups.shape[1]
        return self.ln_sources.sum(axis=1) - count * self.ln_listed + math.lgamma(count)

    @property
    def remnant_share(self) -> Array:
        """Among the listed sources."""
        return sum(each[..., 1].sum(axis=1) for each in self.chunks) / self._listed

    @property
    def source_sizes(self) -> Array:
        """The effective draws of each source."""
        return np.maximum(self._sources**2 / self.source_squares, 1)

    @property
    def listed_size(self) -> Array:
        """The effective draws of listed sources."""
        return np.maximum(self._listed**2 / self.listed_squares, 1)

    @property
    def source_noise(self) -> Array:
        """Independent columns whose sum, with any signs, is a draw of the sources' error in `ln_likelihood`.

        A library's error is common to the sources and to α, and much of it cancels. So then this is all of the error.
        """
        if not self.is_shared:
            return _fewer((self.groups[..., 0] - self.groups[..., 1]) / self._sources)
        members, sources, parts = self.groups.shape
        listed = self.chunks[-1].reshape(members, -1, parts, 2).sum(axis=(1, 3))
        shares = np.einsum("ijk,ij->ik", self.groups, 1 / self._sources) - sources * listed / self._listed[:, None]
        return shares * math.sqrt(parts / (parts - 1))

    @property
    def listed_noise(self) -> Array:
        """The same for the error of α."""
        if self.is_shared:
            return np.zeros((len(self.groups), 1))
        totals = [each.sum(axis=2) for each in self.chunks]
        departures = np.hstack([each - each.mean(axis=1, keepdims=True) for each in totals])
        return _fewer(departures * (self.groups.shape[1] / self._listed[:, None]))


def _fewer(columns: Array) -> Array:
    if columns.shape[1] <= _NOISES:
        return columns
    return np.add.reduceat(columns, np.linspace(0, columns.shape[1], _NOISES, endpoint=False).astype(int), axis=1)


@dataclass(frozen=True)
class DrawPool:
    """Rounds together, each counted by its size. The sources are those of the last, which all the others hold."""

    rounds: tuple[RoundDraws, ...]
    threads: int = 1

    @property
    def rows(self) -> Array:
        """The sources' numbers."""
        return self.rounds[-1].rows

    @property
    def effort(self) -> float:
        """The effective draws that each source was asked for."""
        return sum(drawn.effort for drawn in self.rounds)

    @property
    def chunks(self) -> int:
        """Of listed sources."""
        return sum(drawn.chunks for drawn in self.rounds)

    @property
    def library_models(self) -> int:
        """In the library that the draws are from, if they are. Such a pool has one round."""
        return self.rounds[-1].library_models

    @cached_property
    def _typical(self) -> tuple[float, float]:
        """A listed source's log power and redshift. Densities are taken relative to the rate there."""
        last = self.rounds[-1]
        draws = last.draws[last.starts[-3] :]
        is_there = draws[:, kernel.WEIGHT] > kernel.ABSENT
        power, expansion = (np.median(draws[:, column][is_there]) for column in (kernel.POWER, kernel.EXPANSION))
        return float(power) + PIVOT, math.expm1(expansion)

    def integrals(self, population: Population) -> Sums:
        """For each of a few members."""
        ln_rate, count, levels = population.ln_rate(*self._typical), len(self.rows), self.rounds[-1].ln_scales
        coefficients = replace(population, ln_weights=-ln_rate).coefficients
        groups, squares, chunks, listed_squares = np.zeros(1), np.zeros(1), [], np.zeros(1)
        for drawn in self.rounds:
            found = kernel.sums(drawn.draws, drawn.starts, coefficients, population.form)
            own, listed = np.split(found, [drawn.groups * len(drawn.rows)], axis=2)
            own, places = own.reshape(2, len(population), -1, drawn.groups), np.searchsorted(drawn.rows, self.rows)
            own = own if len(places) == len(drawn.rows) else own.take(places, axis=2)
            factors = drawn.effort / self.effort * np.exp(np.clip(drawn.ln_scales[places] - levels[:count], -100, 100))
            groups, squares = groups + own[0] * factors[:, None], squares + np.einsum("ijk->ij", own[1]) * factors**2
            listed = listed.reshape(2, len(population), -1, 2)
            factors = np.exp(drawn.ln_scales[len(drawn.rows) :] - levels[-1]) * drawn.chunks_each / self.chunks
            chunks.append(listed[0] * factors[:, None])
            listed_squares = listed_squares + listed[1].sum(axis=2) @ factors**2
        scales = levels[:count] + ln_rate[:, None], levels[-1] + ln_rate
        return Sums(groups, squares, chunks, listed_squares, *scales, self.library_models > 0)

    def collect(self, population: Population, read: Callable[[Sums], Sequence[Array]]) -> list[Array]:
        """What ``read`` takes from the integrals, for any number of members."""
        size = _AT_ONCE if len(population) > _AT_ONCE else _AT_ONCE // 4  # so that a few keep two threads busy too

        def part(start: int) -> Sequence[Array]:
            return read(self.integrals(population.select(slice(start, start + size))))

        with ThreadPoolExecutor(self.threads) as threads:
            parts = list((threads.map if self.threads > 1 else map)(part, range(0, len(population), size)))
        return [np.concatenate(column) for column in zip(*parts, strict=True)]
