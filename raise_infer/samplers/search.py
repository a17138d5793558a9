"""One hypothesis in the importance sampler's loop: what to draw next, and which draws get their exact likelihood."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.samplers import base
from raise_infer.samplers.base import Hypothesis, Placed, Run
from raise_infer.samplers.budget import Budget, is_even, tolerance
from raise_infer.samplers.history import FORBIDDEN, PATCH_WIDTH, History
from raise_infer.samplers.mixture import Mixture
from raise_infer.samplers.weights import HEAVY_TAIL, effective_size, ln_sum, normalised, pareto_shape, systematic

TAIL_ROUNDS = 5  # that are spent on a heavy tail alone, before it is left to a warning

_SPARE, _SURPLUS = 1.05, 1.08  # the kept draws' worth over what is wanted; and all the draws' over that
_SOFTENING = 0.75  # a draw's chance of being kept goes as this power of its weight, in case that is too low ...
_LEAST_CHANCE, _LEAST_UNCHECKED_CHANCE = 0.005, 0.2  # ... and is never below these
_MOST_BOOST = 2.5  # on what is wanted, past which the surrogate is given up
_SEARCH_ROUNDS = 10  # after which a regime that has shown no mode is believed to have none
_CONTENDER = 2.5  # ln of the odds against a hypothesis, past which its rare modes are not sought
_WORTH_A_FIT = 800  # draws that cost about as much as a new proposal
_FEWEST_ALLOWED = 30  # draws, before anything is fitted


class Round(NamedTuple):
    """A frozen proposal, or None for the prior, and the draws to make from it."""

    proposal: Mixture | None
    draws: int
    is_screened: bool  # by the surrogate, or else all are exact


class Search:
    """A draw's chance of being kept only ever rises, so that no exact likelihood is wasted."""

    def __init__(self, hypothesis: Hypothesis, first: Round) -> None:
        self.hypothesis = hypothesis
        self.wanted = 0.0  # effective samples, or 0 if the draws will not be checked
        self.evidences: list[float] = []  # after each round
        self.ln_weights = np.empty(0)  # exact ones, of the kept draws
        self._ceiling: float | None = None  # on its evidence, if it is ruled out
        self._start(first)

    def _start(self, first: Round) -> None:
        self.next, self.history = first, History.empty(self.hypothesis.dimensions)
        self._placed: list[Placed] = []
        self._exact: list[Array] = []
        self._chances, self._kept = np.empty(0), np.empty(0, int)
        self._boost, self._tail_rounds, self._is_tail_heavy = 1.0, 0, False

    def add(self, points: Array, placed: Placed) -> None:
        """The draws of the round that was planned."""
        self.history = self.history.extended(self.next.proposal, points, placed.table[0], placed.regimes)
        self._placed.append(placed)
        self._chances = np.concatenate([self._chances, np.zeros(len(points))])
        self.evidences.append(self.history.ln_evidence)
        self.next, self._is_tail_heavy = self.next._replace(draws=0), False

    def plan(self, budget: Budget, ln_best: float, rng: np.random.Generator) -> None:
        """The next round, if it needs one. With an evidence of ``ln_best`` it would equal the best hypothesis."""
        history, drawn, rounds = self.history, len(self._chances), len(self.evidences)
        doubt = float(tolerance(self.wanted))
        if history.allowed < _FEWEST_ALLOWED:
            self.next = self.next._replace(draws=min(3 * drawn, max(base.MOST_BLIND_DRAWS - drawn, 0)))
            return
        usual_round = max(budget.first_round, self.hypothesis.least_round)
        fitted_size = usual_round / 30 * (1 + rounds)
        surplus = _SURPLUS if self.wanted > budget.least else 0.7
        lacking = _SPARE * surplus * self._boost * self.wanted - history.effective_size
        sought = self.hypothesis.expects_modes and self.evidences[-1] > ln_best - _CONTENDER and history.unresolved
        is_sound = (history.unseen.max() < doubt and not np.any(sought)) or rounds > _SEARCH_ROUNDS
        is_sound &= max(history.weights.max(), history.pooled.max()) < doubt / 2 and not self._is_tail_heavy
        if is_sound and lacking <= 0:
            self._ceiling = None
            return
        if self._is_ruled_out(ln_best - budget.ruled_out, fitted_size):
            return
        proposal, efficiency = self.next.proposal, float(history.efficiencies[-1])
        if not is_sound or lacking / efficiency > _WORTH_A_FIT:
            proposal, efficiency = history.fitted(fitted_size, doubt / 3, rng, sought)
        draws = (lacking + 0.1 * self.wanted) / (max(0.8 * efficiency, 0.02) if efficiency else 0.1)
        fewest = 0.45 * usual_round * (max(rounds - _SEARCH_ROUNDS / 2, 1) if is_sound else rounds)
        most = 3 * drawn if efficiency else usual_round * rounds  # while the proposal is still finding its way
        self.next = self.next._replace(proposal=proposal, draws=round(min(max(draws, fewest), most)))

    def _is_ruled_out(self, limit: float, fitted_size: float) -> bool:
        """By a bound on its evidence, or after twice the patience by how slowly that is rising."""
        found, patience = self.evidences, self.hypothesis.patience
        if len(found) < patience or found[-1] > limit:
            self._ceiling = None
        elif self._ceiling is None:
            ceiling, has_stalled = self.history.ceiling(fitted_size), 4 * found[-1] - 3 * found[-2] < limit
            if ceiling < limit or (len(found) >= 2 * patience and has_stalled):
                self._ceiling = min(ceiling, limit)
        return self._ceiling is not None

    def choose(self, rng: np.random.Generator) -> Array:
        """Keep more draws, evenly in their order, until they should be worth what is wanted. Returns their table."""
        chances, order = self._chances_wanted(), np.argsort(np.concatenate([each.order for each in self._placed]))
        further = (chances - self._chances) / np.maximum(1 - self._chances, 1e-12)
        further[self._kept] = 0
        chosen = order[systematic(further[order], rng)]
        self._chances, self._kept = chances, np.concatenate([self._kept, chosen])
        return np.concatenate([each.table for each in self._placed], axis=1)[:, chosen]

    def _chances_wanted(self) -> Array:
        weights = self.history.weights
        squares, softened = weights**2, np.maximum(weights, 1e-30).astype(np.float32) ** _SOFTENING
        if not self.wanted:
            return np.clip(softened / (weights @ softened), _LEAST_UNCHECKED_CHANCE, 1)
        wanted = min(_SPARE * self._boost * self.wanted, 0.9 / squares.sum())
        floor = np.maximum(self._chances, _LEAST_CHANCE * self._boost**4)
        low, high = 0.3 * wanted**_SOFTENING, 30 * wanted**_SOFTENING  # bounds on a chance over a softened weight
        for _ in range(7):
            factor = math.sqrt(low * high)
            is_enough = (squares / np.minimum(np.maximum(softened * factor, floor), 1)).sum() < 1 / wanted
            low, high = (low, factor) if is_enough else (factor, high)
        return np.minimum(np.maximum(softened * high, floor), 1)

    def tell(self, exact: Array) -> None:
        """The exact table of the draws that were last chosen."""
        self._exact += [exact] if exact.size else []
        ln_likelihood, kept = np.concatenate([[], *(table[0] for table in self._exact)]), self._kept
        self.ln_weights = self.history.ln_base[kept] - np.log(self._chances[kept]) + ln_likelihood
        self._corrected = self.history.ln_likelihood.copy()
        self._corrected[kept] = np.fmax(ln_likelihood, FORBIDDEN)
        self._shape = float(pareto_shape(normalised(self.history.ln_base + self._corrected))) if self.wanted else 0
        if np.isfinite(ln_likelihood).any():
            self.evidences[-1] = float(ln_sum(self.ln_weights))

    def passes(self, share: float, rng: np.random.Generator) -> bool:
        """Whether the exact weights are sound, and worth ``share`` of what is wanted. If not, more is asked."""
        if self._ceiling is not None or self.history.allowed < _FEWEST_ALLOWED:
            return True
        kept, doubt = float(effective_size(self.ln_weights)) / self.wanted, float(tolerance(self.wanted))
        self._is_tail_heavy = self._shape >= HEAVY_TAIL and self._tail_rounds < TAIL_ROUNDS
        self._tail_rounds += self._is_tail_heavy
        if kept and is_even(self.ln_weights, self.wanted, share):
            return not self._is_tail_heavy
        self._boost *= min(max(1.05 / max(kept, 0.1), 1.1), 1.6)
        if self.next.is_screened and self._boost > _MOST_BOOST:
            corrected = replace(self.history, ln_likelihood=self._corrected)
            proposal = corrected.fitted(100, doubt / 3, rng)[0] if corrected.allowed >= _FEWEST_ALLOWED else None
            self._start(Round(proposal, round(4 * max(self.wanted, 200)), is_screened=False))
        return False

    def patched(self, last: Round) -> Round:
        """A round like the ``last``, that also draws around its heaviest point."""
        patch = Mixture.around(self.history.points[self._kept[self.ln_weights.argmax()]], PATCH_WIDTH)
        return last._replace(proposal=Mixture.blend([last.proposal, patch], [0.8, 0.2]) if last.proposal else patch)

    def run(self, converged: bool) -> Run:
        """The draws that were kept."""
        allowed = self.ln_weights > -np.inf
        if not allowed.any():
            return base.impossible("importance")
        weights, ln_evidence = normalised(self.ln_weights[allowed]), float(ln_sum(self.ln_weights))
        size = float(1 / (weights @ weights))
        figures = {"rounds": len(self.evidences), "rough_draws": len(self._chances), "efficiency": size / len(allowed)}
        if self._ceiling is None:
            error, figures["pareto_shape"] = size**-0.5, self._shape
            converged &= self.history.allowed >= _FEWEST_ALLOWED
        else:  # its evidence lies between what has been found and the ceiling
            gap = max(self._ceiling - ln_evidence, 0) / 2
            ln_evidence, error, converged = ln_evidence + gap, gap + 1, True
        points = np.concatenate(self._exact, axis=1)[1:, allowed].T
        return Run("importance", points, weights, ln_evidence, error, size, converged, figures)
