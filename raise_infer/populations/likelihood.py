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
from raise_infer.simd.lanes import WIDTH, pack

_AT_ONCE = 32  # populations
_NOISES = 128  # the most columns of noise that are kept. More are added together.
_EMPTY_SOURCE, _EMPTY_SELECTION = 1e-30, 1e-15  # stand for sums of 0. The second is larger, so that these never gain.


@dataclass(frozen=True)
class RoundDraws:
    """One round's integrals, laid out for the kernel: those of the sources, and then those of listed sources."""

    rows: Array  # of the sources, rising
    effort: float  # the effective draws that each was asked for
    draws: Array  # (block, column, lane)
    starts: Array  # the first block of each group, and the end
    ln_scales: Array  # of each integral
    chunks_each: int  # in each integral of listed sources

    @classmethod
    def of(
        cls, rows: Sequence[int], effort: float, integrals: Iterable[Integral], chunks_each: int = 1
    ) -> "RoundDraws":
        """From the integrals in order."""
        blocks, ln_scales = [], []
        for integral in integrals:
            ln_scales.append(integral.ln_scale)
            for group in integral.groups:
                padded = np.pad(group, ((0, 0), (0, WIDTH - group.shape[1] % WIDTH)))
                padded[kernel.WEIGHT, group.shape[1] :] = kernel.ABSENT
                blocks.append(pack(*padded))
        starts = np.cumsum([0, *map(len, blocks)])
        return cls(np.array(rows), effort, np.concatenate(blocks), starts, np.array(ln_scales), chunks_each)

    @property
    def chunks(self) -> int:
        """Of listed sources."""
        return (len(self.ln_scales) - len(self.rows)) * self.chunks_each

    def head(self, each: int) -> "RoundDraws":
        """A smaller one, with about ``each`` draws of every source, and as many listed sources as those in all."""
        count, lengths = 2 * len(self.rows), np.diff(self.starts)
        blocks = np.full(len(lengths), max(each // (2 * WIDTH), 1))
        blocks[count:] = np.ceil(lengths[count:] * blocks[0] * count / lengths[count:].sum())
        pieces = np.split(self.draws, self.starts[1:-1])
        for i in np.flatnonzero(lengths > blocks):
            share = blocks[i] * WIDTH / np.sum(pieces[i][:, kernel.WEIGHT] > kernel.ABSENT)
            pieces[i] = pieces[i][: blocks[i]].copy()
            pieces[i][:, kernel.WEIGHT] -= math.log(share)
        starts = np.cumsum([0, *map(len, pieces)])
        return replace(self, draws=np.concatenate(pieces), starts=starts)


@dataclass(frozen=True)
class Sums:
    """Sums for several populations. The first axis of each array here runs over those."""

    halves: Array  # (population, source, half)
    source_squares: Array
    chunks: list[Array]  # of each drawn, as (population, integral, state)
    listed_squares: Array
    ln_source_scales: Array
    ln_listed_scale: Array

    @cached_property
    def _sources(self) -> Array:
        return self.halves[..., 0] + self.halves[..., 1] + _EMPTY_SOURCE

    @cached_property
    def _listed(self) -> Array:
        return sum(each.sum(axis=(1, 2)) for each in self.chunks) + np.array(_EMPTY_SELECTION)

    @property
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
        count = self.halves.shape[1]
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
        """Independent columns whose sum, with any signs, is a draw of the sources' error in `ln_likelihood`."""
        return _fewer((self.halves[..., 0] - self.halves[..., 1]) / self._sources)

    @property
    def listed_noise(self) -> Array:
        """The same for the error of α."""
        totals = [each.sum(axis=2) for each in self.chunks]
        departures = np.hstack([each - each.mean(axis=1, keepdims=True) for each in totals])
        return _fewer(departures * (self.halves.shape[1] / self._listed[:, None]))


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

    @cached_property
    def _typical(self) -> tuple[float, float]:
        """A listed source's log power and redshift. Densities are taken relative to the rate there."""
        last = self.rounds[-1]
        draws = last.draws[last.starts[-3] :]
        power, expansion = (np.median(draws[:, column]) for column in (kernel.POWER, kernel.EXPANSION))
        return float(power) + PIVOT, math.expm1(expansion)

    def integrals(self, population: Population) -> Sums:
        """For each of a few members."""
        ln_rate, count, levels = population.ln_rate(*self._typical), len(self.rows), self.rounds[-1].ln_scales
        coefficients = replace(population, ln_weights=-ln_rate).coefficients
        halves, squares, chunks, listed_squares = np.zeros(1), np.zeros(1), [], np.zeros(1)
        for drawn in self.rounds:
            found = kernel.sums(drawn.draws, drawn.starts, coefficients, population.is_power_law)
            found, places = found.reshape(2, len(population), -1, 2), np.searchsorted(drawn.rows, self.rows)
            factors = drawn.effort / self.effort * np.exp(np.clip(drawn.ln_scales[places] - levels[:count], -100, 100))
            own = found.take(places, axis=2)
            halves, squares = (
                halves + own[0] * factors[:, None],
                squares + (own[1, ..., 0] + own[1, ..., 1]) * factors**2,
            )
            factors = np.exp(drawn.ln_scales[len(drawn.rows) :] - levels[-1]) * drawn.chunks_each / self.chunks
            chunks.append(found[0, :, len(drawn.rows) :] * factors[:, None])
            listed_squares = listed_squares + found[1, :, len(drawn.rows) :].sum(axis=2) @ factors**2
        return Sums(halves, squares, chunks, listed_squares, levels[:count] + ln_rate[:, None], levels[-1] + ln_rate)

    def collect(self, population: Population, read: Callable[[Sums], Sequence[Array]]) -> list[Array]:
        """What ``read`` takes from the integrals, for any number of members."""
        size = _AT_ONCE if len(population) > _AT_ONCE else _AT_ONCE // 4  # so that a few keep two threads busy too

        def part(start: int) -> Sequence[Array]:
            return read(self.integrals(population.select(slice(start, start + size))))

        with ThreadPoolExecutor(self.threads) as threads:
            parts = list((threads.map if self.threads > 1 else map)(part, range(0, len(population), size)))
        return [np.concatenate(column) for column in zip(*parts, strict=True)]
