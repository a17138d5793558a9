"""Adaptive importance sampling of a cheap likelihood, to choose the few points that are worth an exact one.

The caller evaluates the points, so that several searches can share their batches. Any point may be chosen, and its
weight allows for that chance, so errors in the cheap likelihood cost efficiency but add no bias.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.samplers import base
from raise_infer.samplers.base import effective_size, normalised
from raise_infer.samplers.history import History
from raise_infer.samplers.mixture import Mixture, fit_departure, fit_mixture

_FORBIDDEN = -1e30  # stands for ln 0, so that such a point stays in the history
_SOFTENING = 0.75  # a point's chance goes as this power of its weight, in case that is too low ...
_LEAST_CHANCE = 0.003  # ... and is never below this
_BLIND_SHARE = 0.1  # of every proposal, so that the search for other modes goes on
_LAST_COMPONENTS, _LAST_BLIND_SHARE = 5, 0.15
_NEGLECTED, _PROMISING = 0.3, 6  # a regime's share of the fitted weight; and how far in ln its best point may trail
_FEWEST_SCOUTED, _SCOUT_SIZE, _SCOUT_SHARE = 12, 25, 0.2  # points, effective points, and a share of the proposal
_POINTS_PER_AXIS = 14  # effective ones, for each component of a mixture


class _Stage:
    """The draws from one proposal. They owe nothing to its fitting, so they give an unbiased answer on their own."""

    def __init__(self, proposal: Mixture | None) -> None:
        self.proposal = proposal
        self.ln_ratio, self.ln_likelihood = np.empty(0), np.empty(0)  # the first is of the prior over the proposal
        self.size = 0.0

    def add(self, ln_ratio: Array, ln_likelihood: Array) -> None:
        self.ln_ratio = np.concatenate([self.ln_ratio, ln_ratio])
        self.ln_likelihood = np.concatenate([self.ln_likelihood, ln_likelihood])
        self.size = effective_size(self.ln_ratio + self.ln_likelihood)


class Search:
    """Draws are blind until `adapt` is called. Each proposal's draws count by their effective number."""

    def __init__(self, dimensions: int, rng: np.random.Generator) -> None:
        self._rng, self._latest = rng, np.empty((0, dimensions))
        self._dimensions, self._stages = dimensions, [_Stage(None)]
        self._regimes = np.empty(0, int)
        self._exact: list[tuple[Array, Array]] = []
        self._blind: list[Array] = []  # in the cube. Other points are in unit-normal coordinates.
        self._ln_base, self.weights, self.rounds = np.empty(0), np.empty(0), 0
        self.effective_size, self.ln_evidence = 0.0, -math.inf
        self.heaviest = 1.0  # the largest weight, in the answer or against all the proposals together
        self.ln_ceiling = math.inf  # a generous bound on the evidence
        self.is_tempered = False  # whether the proposal is for a flattened likelihood

    @cached_property
    def _history(self) -> History:
        """It is needed only from the first `adapt`, which often never comes."""
        return History(special.ndtri(np.vstack(self._blind)), self._stages[0].ln_likelihood)

    @property
    def efficiency(self) -> float:
        """Of the latest proposal."""
        return self._stages[-1].size / len(self._stages[-1].ln_ratio)

    def ask(self, count: int) -> Array:
        """The next points, in the unit cube."""
        if proposal := self._stages[-1].proposal:
            self._latest = proposal.draw(count, self._rng)
            return base.to_cube(self._latest)
        self._latest = self._rng.uniform(base.EDGE, 1 - base.EDGE, (self._dimensions, count)).T
        return self._latest

    def tell(self, ln_likelihood: Array, regimes: Array) -> None:
        """Take the cheap likelihood of the points last asked for, and a number for the regime that each lies in."""
        self._regimes = np.concatenate([self._regimes, regimes])
        ln_likelihood, stages = np.fmax(ln_likelihood, _FORBIDDEN), self._stages
        if proposal := stages[-1].proposal:
            density = proposal.density(self._latest)
            stages[-1].add(base.ln_unit_normal(self._latest) - np.log(density), ln_likelihood)
            self._history.add(proposal, self._latest, ln_likelihood, density)
        else:
            stages[-1].add(np.zeros(len(ln_likelihood)), ln_likelihood)
            self._blind.append(self._latest)
        shares = np.array([stage.size for stage in stages]) / sum(stage.size for stage in stages)
        self._ln_base = np.concatenate(
            [
                stage.ln_ratio + math.log(share / len(stage.ln_ratio))
                for stage, share in zip(stages, shares, strict=True)
            ]
        )
        ln_weights = self._ln_base + np.concatenate([stage.ln_likelihood for stage in stages])
        self.weights, self.rounds = normalised(ln_weights), self.rounds + 1
        self.effective_size, self.heaviest = float(1 / (self.weights @ self.weights)), float(self.weights.max())
        self.ln_evidence = float(ln_weights.max() - math.log(self.heaviest))
        if len(stages) > 1:
            self.heaviest = max(self.heaviest, normalised(self._history.ln_weights).max())

    def adapt(self, least_size: float) -> None:
        """Fit the next proposal, with the likelihood tempered until it leaves ``least_size`` effective points."""
        self._stages.append(_Stage(self._fitted(least_size, 2 + self.rounds // 2, _BLIND_SHARE)))

    def last_proposal(self) -> tuple[Mixture, float]:
        """One that is fitted to all the points, for draws that nothing is learned from; and its expected efficiency."""
        proposal, history = self._fitted(_SCOUT_SIZE, _LAST_COMPONENTS, _LAST_BLIND_SHARE), self._history
        ln_ratios = history.ln_posterior - np.log(proposal.density(history.points)) - self.ln_evidence
        return proposal, min(1 / (normalised(history.ln_weights) @ np.exp(np.minimum(ln_ratios, 50)) + 1e-9), 1)

    def _fitted(self, least_size: float, most_components: int, blind_share: float) -> Mixture:
        history = self._history
        power, ln_weights = history.tempered(min(least_size, len(history.points) / 6))
        self.is_tempered, self.ln_ceiling = power < 1, history.evidence_ceiling(power, ln_weights)
        weights, affordable = normalised(ln_weights), effective_size(ln_weights) / (_POINTS_PER_AXIS * self._dimensions)
        if (components := int(min(affordable, most_components))) > 1:
            proposal = fit_mixture(history.points, weights, components, self._rng)
        else:
            proposal = fit_departure(history.points, weights)
        for scout in self._scouts(weights):
            proposal = proposal.blended(scout, _SCOUT_SHARE)
        return proposal.blended(Mixture.unit(self._dimensions), blind_share)

    def _scouts(self, fitted_weights: Array) -> Iterator[Mixture]:
        """A proposal for each regime that the main one neglects, if its best points could be the edge of a mode."""
        history = self._history
        ln_weights = history.ln_weights
        for regime in np.flatnonzero(np.bincount(self._regimes, fitted_weights) < _NEGLECTED):
            rows = np.flatnonzero((self._regimes == regime) & (ln_weights > _FORBIDDEN / 2))
            if len(rows) >= _FEWEST_SCOUTED and ln_weights[rows].max() > ln_weights.max() - _PROMISING:
                weights = normalised(history.tempered(min(_SCOUT_SIZE, len(rows) / 3), rows)[1])
                yield fit_departure(history.points[rows], weights)

    def choose(self, wanted: float, along: Array) -> tuple[Array, Array]:
        """As few points as should leave ``wanted`` effective ones, and ln of their weights for a likelihood of 1.

        They are taken evenly ``along`` some quantity, whose quantiles are then nearly as good as from all the points.
        """
        weights = self.weights
        if self._exact:
            ln_likelihood = np.concatenate([stage.ln_likelihood for stage in self._stages])
            for rows, exact in self._exact:
                ln_likelihood[rows] = exact
            weights = normalised(self._ln_base + ln_likelihood)
        squares, softened = weights**2, np.maximum(weights, 1e-30).astype(np.float32) ** _SOFTENING
        low, high = 0.5 * wanted**_SOFTENING, 30 * wanted**_SOFTENING  # bounds on the chance over the softened weight
        chances = np.minimum(np.maximum(softened * high, _LEAST_CHANCE), 1)
        for _ in range(6):
            factor = math.sqrt(low * high)
            trial = np.minimum(np.maximum(softened * factor, _LEAST_CHANCE), 1)
            if np.sum(squares / trial) < 1 / wanted:
                high, chances = factor, trial
            else:
                low = factor
        order = np.argsort(along)
        chosen = order[base.by_lot(chances[order], self._rng)]
        return chosen, self._ln_base[chosen] - np.log(chances[chosen])

    def correct(self, chosen: Array, ln_likelihood: Array) -> None:
        """Take the exact likelihood of chosen points, so that any later choice keeps those that proved heavy."""
        self._exact.append((chosen, np.fmax(ln_likelihood, _FORBIDDEN)))
