"""Adaptive importance sampling: the one loop behind every fit, quick or thorough, and every integral.

Each round draws from a frozen proposal. A surrogate scores the draws, if the target has one, and the next proposal is
fitted to all of them. Once they should be enough, the promising ones get their exact likelihood, which alone sets the
weights. Any draw may be chosen, and its weight allows for that chance. If those weights fail their checks, the rounds
go on.

Stopping once the weights look even tends to stop before a heavy one. That loses a percent or two of the evidence,
which is nothing to one source but adds up over a survey. So `integrate` uses the loop only to find the way.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.samplers.base import EDGE, Hypothesis, Placed, Run, Target, Task, to_cube
from raise_infer.samplers.budget import LEAST_KEPT, Budget
from raise_infer.samplers.search import Round, Search
from raise_infer.samplers.weights import effective_size, normalised

MOST_ROUNDS = 30
ATTEMPTS = 3  # at an integral

_PILOT_SHARE, _PILOT_RANGE = 0.15, (130, 800)  # effective samples of the run that finds the way to an integral
_SPARE, _LEAST_EFFICIENCY, _FEWEST = 1.35, 0.04, 20  # of its draws: what screening loses; and bounds on their number


class Loop:
    """All the hypotheses of a target, whose draws share their batches."""

    def __init__(self, target: Target, rounds: Mapping[str, Round], rng: np.random.Generator) -> None:
        self._target, self._rng = target, rng
        self._searches = {name: Search(target.hypotheses[name], first) for name, first in rounds.items()}

    @classmethod
    def blind(cls, target: Target, budget: Budget, rng: np.random.Generator) -> "Loop":
        """One that starts from the prior."""
        counts = {name: round(budget.first_round * each.first_round) for name, each in target.hypotheses.items()}
        return cls(target, {name: Round(None, count, target.has_surrogate) for name, count in counts.items()}, rng)

    def converge(
        self, budget: Budget, ln_rival: float = -math.inf, progress: Callable[[float], None] = lambda fraction: None
    ) -> dict[str, Run]:
        """Go on until the exact weights pass. ``ln_rival`` is the prior times the evidence of any other hypothesis."""
        searches = self._searches.values()
        for rounds in range(1, MOST_ROUNDS + 1):
            self._draw()
            progress(1 - 0.7**rounds)
            ln_best = self._share_out(budget, ln_rival)
            for each in searches:
                each.plan(budget, ln_best - each.hypothesis.ln_prior, self._rng)
            if not any(each.next.draws for each in searches):
                self._weigh()
                self._share_out(budget, ln_rival)
                size = effective_size(np.concatenate([each.ln_weights + each.hypothesis.ln_prior for each in searches]))
                share = LEAST_KEPT if size >= budget.effective_samples else 1
                if all([each.passes(share, self._rng) for each in searches]):  # noqa: C419 (each must be asked)
                    return {name: each.run(converged=True) for name, each in self._searches.items()}
        return self.finish(converged=False)

    def finish(self, converged: bool = True) -> dict[str, Run]:
        """Make the draws that are planned, and take their weights as they come."""
        self._draw()
        self._weigh()
        return {name: each.run(converged) for name, each in self._searches.items()}

    def freeze(self, effective_samples: float) -> dict[str, Round]:
        """Last rounds that should be worth this much, from proposals that are fitted to all the draws so far."""
        searches = {name: each for name, each in self._searches.items() if each.history.allowed > _FEWEST}
        ln_odds = np.array([each.hypothesis.ln_prior + each.evidences[-1] for each in searches.values()])
        rounds = {}
        for (name, each), share in zip(searches.items(), normalised(0.75 * ln_odds) if searches else (), strict=True):
            proposal, efficiency = each.history.fitted(_FEWEST, 0.03, self._rng)
            draws = _SPARE * effective_samples * share / max(efficiency, _LEAST_EFFICIENCY)
            rounds[name] = Round(proposal, max(round(draws), _FEWEST), each.next.is_screened)
        return rounds

    def patched(self, rounds: Mapping[str, Round], limit: float) -> dict[str, Round] | None:
        """These rounds with the region of their heaviest draw added, if that holds more than the share ``limit``."""
        ln_weights = {name: each.ln_weights + each.hypothesis.ln_prior for name, each in self._searches.items()}
        if normalised(np.concatenate(list(ln_weights.values()))).max() < limit:
            return None
        name = max(ln_weights, key=lambda name: ln_weights[name].max())
        return {**rounds, name: self._searches[name].patched(rounds[name])}

    def _share_out(self, budget: Budget, ln_rival: float) -> float:
        """Each hypothesis wants its share of the samples. Returns the best odds."""
        searches = self._searches.values()
        ln_odds = np.array([*(each.hypothesis.ln_prior + each.evidences[-1] for each in searches), ln_rival])
        for each, chance in zip(searches, normalised(ln_odds).tolist(), strict=False):
            each.wanted = float(budget.wanted(chance, each.hypothesis.importance))
        return float(ln_odds.max())

    def _draw(self) -> None:
        points, cubes = {}, {}
        for name, each in self._searches.items():
            if count := each.next.draws:
                proposal, shape = each.next.proposal, (count, each.hypothesis.dimensions)
                points[name] = proposal.draw(count, self._rng) if proposal else self._rng.uniform(EDGE, 1 - EDGE, shape)
                cubes[name] = to_cube(points[name]) if proposal else points[name]
        if not points:
            return
        placed, start = self._target.place(cubes), 0
        for name, own in points.items():
            each, rows, start = self._searches[name], slice(start, start + len(own)), start + len(own)
            table = placed.table[:, rows] if each.next.is_screened else self._target.weigh(placed.table[:, rows])
            each.add(own, Placed(table, placed.regimes[rows], placed.order[rows]))

    def _weigh(self) -> None:
        tables = {each: each.choose(self._rng) for each in self._searches.values()}
        if rough := {each: table for each, table in tables.items() if each.next.is_screened and table.size}:
            ends = np.cumsum([table.shape[1] for table in rough.values()])
            exact = self._target.weigh(np.concatenate(list(rough.values()), axis=1))
            tables |= zip(rough, np.split(exact, ends[:-1], axis=1), strict=True)
        for each, table in tables.items():
            each.tell(table)


def sample(task: Task, rng: np.random.Generator) -> Run:
    """A lone likelihood."""

    def place(cubes: Mapping[str, Array]) -> Placed:
        return Placed(cubes[""].T, np.zeros(len(cubes[""]), int), cubes[""][:, 0])

    def weigh(table: Array) -> Array:
        return np.vstack([task.log_likelihood(table.T), table])

    target, budget = Target({"": Hypothesis(task.dimensions)}, place, weigh, False), Budget(task.effective_samples)
    return Loop.blind(target, budget, rng).converge(budget, progress=task.progress)[""]


def plan_integral(target: Target, effective_samples: int, pilot: Budget, rng: np.random.Generator) -> dict[str, Round]:
    """Rounds that owe nothing to their own draws, so that `Loop.finish` gives an evidence with no bias."""
    loop = Loop.blind(target, pilot, rng)
    loop.converge(pilot)
    return loop.freeze(effective_samples)


def integrate(target: Target, effective_samples: int, rng: np.random.Generator) -> dict[str, Run]:
    """Runs of the hypotheses that are possible, whose evidence has almost no bias.

    Only if one draw outweighs hundreds of others, and so shows a region that the proposal lacks, is that region added
    and the whole drawn again. That rare second try is the only bias.
    """
    pilot = Budget(round(np.clip(_PILOT_SHARE * effective_samples, *_PILOT_RANGE)))
    rounds: dict[str, Round] | None = plan_integral(target, effective_samples, pilot, rng)
    runs: dict[str, Run] = {}
    for _ in range(ATTEMPTS):
        if rounds:
            runs = (loop := Loop(target, rounds, rng)).finish()
            rounds = loop.patched(rounds, 3 / math.sqrt(effective_samples))
    return runs
