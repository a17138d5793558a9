"""Every draw of one hypothesis, in coordinates where the prior is a unit normal, and the proposal that they suggest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.samplers.base import ln_unit_normal
from raise_infer.samplers.mixture import Mixture, fit_departure, fit_mixture
from raise_infer.samplers.weights import effective_size, ln_sum, normalised

FORBIDDEN = -1e30  # stands for ln 0, which can then be tempered

_POINTS_PER_AXIS, _MOST_COMPONENTS = 14, 8  # of a mixture. The points are effective ones, for each component.
_FEWEST_IN_REGIME, _REGIME_SIZE, _REGIME_SHARE = 8, 25, 0.4  # draws; effective ones; and a share beside the main 1
PATCH_WIDTH, _PATCH_SHARE = 0.6, 0.15  # of a component around a draw that outweighs the rest
_COMMON, _DRAWS_PER_RARITY = 6.5, 130  # the ln rarity past which every regime is searched, and with how many draws
_RESOLVED, _NEAR, _FAR = 5, 7, 100  # the effective draws that show how large a mode is; and two gaps in ln L
_LUCK = 1.4  # how many times more even than their proposals' efficiencies some weights may be believed to be


@dataclass(frozen=True)
class History:
    """A proposal of None is the prior. A regime is a region where a mode of its own may lie."""

    proposals: tuple[Mixture | None, ...]
    origins: Array  # which of them each draw came from
    blind: Array  # the first draws, which stay on the cube until another proposal needs them
    later: Array
    ratios: Array  # (proposal, draw): its density over the prior's
    ln_likelihood: Array
    regimes: Array

    @classmethod
    def empty(cls, dimensions: int) -> "History":
        """Before any draw."""
        points, whole = np.empty((0, dimensions)), np.empty(0, int)
        return cls((), whole, points, points, np.empty((0, 0)), np.empty(0), whole)

    def extended(self, proposal: Mixture | None, points: Array, ln_likelihood: Array, regimes: Array) -> "History":
        """With more draws, from the last proposal or from a new one. Those of the prior are points of the cube."""
        proposals, ratios = self.proposals, self.ratios
        if not proposals or proposal is not proposals[-1]:
            proposals, ratios = (
                (*proposals, proposal),
                np.vstack([ratios, _ratios([proposal], self.points if proposal else self.blind)]),
            )
        parts = (
            (np.concatenate([self.blind, points]), self.later)
            if proposal is None
            else (self.blind[:0], np.concatenate([self.points, points]))
        )
        return History(
            proposals,
            np.concatenate([self.origins, np.full(len(points), len(proposals) - 1)]),
            *parts,
            np.concatenate([ratios, _ratios(proposals, points)], axis=1),
            np.concatenate([self.ln_likelihood, np.fmax(ln_likelihood, FORBIDDEN)]),
            np.concatenate([self.regimes, regimes]),
        )

    @cached_property
    def points(self) -> Array:
        """In unit-normal coordinates."""
        return special.ndtri(self.blind) if len(self.blind) else self.later

    @cached_property
    def allowed(self) -> int:
        """How many draws have a likelihood."""
        return int(np.count_nonzero(self.ln_likelihood > FORBIDDEN))

    @cached_property
    def _counts(self) -> Array:
        return np.bincount(self.origins)

    @cached_property
    def _coverage(self) -> Array:
        """The density of all the draws together, over the prior's (Cornuet et al. 2012)."""
        return self._counts @ self.ratios

    @cached_property
    def pooled(self) -> Array:
        """Weights for the best view of the posterior. They are no answer, as later proposals were fitted to them."""
        return normalised(self.ln_likelihood - np.log(self._coverage))

    def _efficiencies(self, ratios: Array) -> Array:
        return np.minimum(1 / ((1 / ratios) @ (self.pooled**2 * self._coverage)), 1)

    @cached_property
    def efficiencies(self) -> Array:
        """Each proposal's effective samples for a draw, judged by all the draws. It is low if it neglects a mode."""
        return self._efficiencies(self.ratios)

    @cached_property
    def ln_base(self) -> Array:
        """A draw's weight for a likelihood of 1. Each proposal gives its own answer, which counts by its efficiency."""
        shares = self.efficiencies / (self.efficiencies @ self._counts)
        return np.log(shares[self.origins] / self.ratios[self.origins, np.arange(len(self.origins))])

    @cached_property
    def weights(self) -> Array:
        """Those of the answer."""
        return normalised(self.ln_base + self.ln_likelihood) if len(self.proposals) > 1 else self.pooled

    @cached_property
    def ln_evidence(self) -> float:
        """That of the answer."""
        top = self.weights.argmax()
        return float(self.ln_base[top] + self.ln_likelihood[top] - math.log(self.weights[top]))

    @property
    def effective_size(self) -> float:
        """That of the answer, unless its draws were lucky."""
        return float(min(1 / (self.weights @ self.weights), _LUCK * self.efficiencies @ self._counts))

    @cached_property
    def _ln_rarity(self) -> float:
        """ln of the draws from the prior that give one effective sample. It is large where data and prior conflict."""
        return min(math.log(self.pooled**2 @ self._coverage), 10)

    @cached_property
    def unseen(self) -> Array:
        """The share of the posterior that each regime may still hide.

        Where the posterior is a small part of the prior, one or two heavy draws may be just the edge of a mode.
        """
        conflict = max(self._ln_rarity - 1.2, 0.3)
        return np.bincount(self.regimes, self.pooled) * np.expm1(2.5 * conflict / np.maximum(self._sizes, 1) ** 1.7)

    @cached_property
    def _sizes(self) -> Array:
        """Each regime's effective draws."""
        return np.bincount(self.regimes, self.pooled) ** 2 / (np.bincount(self.regimes, self.pooled**2) + 1e-300)

    @property
    def unresolved(self) -> Array:
        """The regimes whose best draw is near the best of all, for the draws that they have had, but stands alone."""
        counts = np.bincount(self.regimes)
        np.maximum.at(best := np.full(len(counts), FORBIDDEN), self.regimes, self.ln_likelihood)
        margin = np.where(counts < 3 * self._draws_to_explore, _FAR, _NEAR)
        return (best > best.max() - margin) & (counts >= _FEWEST_IN_REGIME) & (self._sizes < _RESOLVED)

    @property
    def _draws_to_explore(self) -> float:
        """A regime with fewer cannot show even the edge of a mode that is as rare as the one found."""
        return _DRAWS_PER_RARITY * (self._ln_rarity - _COMMON)

    def _tempered(self, size: float, rows: Array) -> tuple[float, Array]:
        """The highest power of the likelihood that leaves ``size`` effective ``rows``, and their ln weights."""
        ln_volumes, ln_likelihood = -np.log(self._coverage[rows]), self.ln_likelihood[rows]
        size, ln_power = min(size, len(ln_volumes) / 3), 0.0
        if effective_size(ln_volumes + ln_likelihood) < size:
            for step in (8, 8, 4, 2, 1, 0.5, 0.25):
                if effective_size(ln_volumes + math.exp(ln_power - step) * ln_likelihood) < size:
                    ln_power -= step
        return math.exp(ln_power), ln_volumes + math.exp(ln_power) * ln_likelihood

    def ceiling(self, size: float) -> float:
        """A generous bound on ln Z. Near a peak, the highest ln L is its tempered mean plus power · variance."""
        power, ln_weights = self._tempered(size, rows := self.ln_likelihood > FORBIDDEN)
        tempered, values = normalised(ln_weights), self.ln_likelihood[rows]
        peak = tempered @ values + 3 * power * tempered @ (values - tempered @ values) ** 2
        return float(ln_sum(ln_weights) + (1 - power) * max(peak, values.max()))

    def fitted(
        self, size: float, doubt: float, rng: np.random.Generator, sought: Array | bool = False
    ) -> tuple[Mixture, float]:
        """The next proposal, fitted to ``size`` effective draws or more, and its efficiency: 0 if that is unknown.

        It gains a component for each regime that is ``sought``, may hide the share ``doubt`` or is unexplored, and for
        a draw that holds that share. A part of it is wider than the prior, so that the search goes on.
        """
        power, ln_weights = self._tempered(size, allowed := self.ln_likelihood > FORBIDDEN)
        points, tempered, dimensions = self.points[allowed], normalised(ln_weights), self.points.shape[1]
        components = min(int(1 / (tempered @ tempered) / (_POINTS_PER_AXIS * dimensions)), _MOST_COMPONENTS)
        parts = [fit_mixture(points, tempered, components, rng) if components > 1 else fit_departure(points, tempered)]
        shares, sought = [1.0], sought | (self.unseen > doubt)
        for regime in np.flatnonzero(sought | (np.bincount(self.regimes) < self._draws_to_explore)):
            if len(rows := np.flatnonzero(allowed & (self.regimes == regime))) >= _FEWEST_IN_REGIME:
                parts.append(fit_departure(self.points[rows], normalised(self._tempered(_REGIME_SIZE, rows)[1])))
                shares.append(_REGIME_SHARE if sought[regime] else _REGIME_SHARE / 2)
        if power == 1 and self.pooled.max() > doubt:
            parts.append(Mixture.around(self.points[self.pooled.argmax()], PATCH_WIDTH))
            shares.append(_PATCH_SHARE)
        parts.append(Mixture.around(np.zeros(dimensions), 1 + 0.05 * self._ln_rarity))
        proposal = Mixture.blend(parts, [*shares, (0.07 + 0.02 * self._ln_rarity) * sum(shares)])
        return proposal, float(self._efficiencies(_ratios([proposal], self.points))[0]) if power == 1 else 0


def _ratios(proposals: Sequence[Mixture | None], points: Array) -> Array:
    if not any(proposals) or not len(points):
        return np.ones((len(proposals), len(points)))
    per_prior = np.exp(np.minimum(-ln_unit_normal(points), 600))
    return np.array([each.density(points) * per_prior if each else np.ones(len(points)) for each in proposals])
