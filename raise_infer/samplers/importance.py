"""Adaptive importance sampling, in coordinates where the prior is a unit normal.

A mixture is fitted to every point drawn so far, weighted against all the proposals together (Cornuet et al. 2012),
with the likelihood tempered until there are enough points to fit. The answer uses only fresh draws from the last
mixture, so it owes nothing to the adaptation. Those draws must pass a check on their weights; if they fail, they join
the history, and the adaptation goes on with larger rounds. A thorough run also refuses to stop while any point of the
broad early rounds lies in a mode that the mixture neglects.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.samplers import base
from raise_infer.samplers.base import Run, Task, effective_size, normalised
from raise_infer.samplers.history import History
from raise_infer.samplers.mixture import Mixture, fit_mixture

_GOOD_EFFICIENCY = 0.2  # effective samples for each draw. The bar falls as the rounds go on.
_MOST_ROUNDS = 24
_LARGEST_ROUND = 16_384
HEAVIEST_POINT = 8  # in effective samples. A heavier one marks a region that the proposal has all but missed.
_HEAVIEST_TAIL = 0.7  # the Pareto shape past which weights cannot be trusted (Vehtari et al. 2024)
_HEAVIEST_EARLIER_POINT = 0.005  # of the whole history's weight. A heavier one marks a mode that has been dropped.


class _Effort(NamedTuple):
    blind_draws: int
    first_round: int
    fitted_share: float  # the effective points that tempering leaves, as a share of a round


_QUICK, _THOROUGH = _Effort(512, 384, 1 / 9), _Effort(4096, 2048, 1 / 4)


def sample(task: Task, rng: np.random.Generator) -> Run:
    """Adapt until a proposal passes, or give up and say so."""
    effort = _THOROUGH if task.thorough else _QUICK
    size = effort.first_round
    points, ln_likelihood = base.explore(task, rng, effort.blind_draws, allowed=size // 8)
    if not np.isfinite(ln_likelihood).any():
        return base.impossible("importance", task)
    history = History(points, ln_likelihood)

    for rounds in range(1, _MOST_ROUNDS + 1):
        task.progress(1 - 0.7**rounds)
        power, ln_weights = history.tempered(least_size=min(size * effort.fitted_share, len(history.points) / 3))
        if rounds > 3 and (ceiling := history.evidence_ceiling(power, ln_weights)) < task.negligible:
            return _rough_run(history, ceiling, rounds)
        components = int(np.clip(effective_size(ln_weights) // (8 * task.dimensions), 1, 3 + rounds // 2))
        proposal = fit_mixture(history.points, normalised(ln_weights), components, rng)

        bar = _GOOD_EFFICIENCY * 0.8 ** max(rounds - 3, 0) if power == 1 else math.inf
        points, ln_posterior, ln_weights = _draw_while_efficient(task, proposal, size, bar, rng)
        passed = _trustworthy(ln_weights, task.effective_samples) and effective_size(ln_weights) >= bar * len(points)
        if task.thorough or not passed:
            history.add(proposal, points, ln_posterior - base.ln_unit_normal(points), proposal.density(points))
        if passed and (not task.thorough or normalised(history.ln_weights).max() < _HEAVIEST_EARLIER_POINT):
            return _run(points, ln_weights, rounds, converged=True)
        if rounds >= 4 and rounds % 2 == 0:
            size = min(2 * size, _LARGEST_ROUND)
    return _run(history.points, history.ln_weights, rounds, converged=False)


def _draw_while_efficient(
    task: Task, proposal: Mixture, count: int, bar: float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Draw until the weights can be trusted, or their efficiency falls below ``bar``."""
    points, ln_posterior, ln_weights = np.empty((0, task.dimensions)), np.empty(0), np.empty(0)
    for _ in range(4):
        fresh = proposal.draw(count, rng)
        values = task.ln_posterior(fresh)
        points, ln_posterior = np.concatenate([points, fresh]), np.concatenate([ln_posterior, values])
        ln_weights = np.concatenate([ln_weights, values - np.log(proposal.density(fresh))])
        efficiency = effective_size(ln_weights) / len(points)
        if efficiency < bar or _trustworthy(ln_weights, task.effective_samples):
            break
        count = max(math.ceil(1.1 * task.effective_samples / efficiency) - len(points), len(points) // 2)
    return points, ln_posterior, ln_weights


def _trustworthy(ln_weights: Array, wanted: int) -> bool:
    size = effective_size(ln_weights)
    if size < wanted or normalised(ln_weights).max() > HEAVIEST_POINT / wanted:
        return False
    return pareto_shape(ln_weights) < _HEAVIEST_TAIL or size > 10 * wanted


def pareto_shape(ln_weights: Array) -> float:
    """The shape k of a generalised Pareto fit to the largest weights (Zhang & Stephens 2009)."""
    tail = math.ceil(min(0.2 * len(ln_weights), 3 * math.sqrt(len(ln_weights))))
    largest = np.sort(normalised(ln_weights))[-tail - 1 :]
    excess = largest[1:] - largest[0]
    if excess[tail // 4] <= 0:
        return 0.0 if excess[-1] == 0 else math.inf
    trials = 1 / excess[-1] + (1 - np.sqrt(40 / (np.arange(40) + 0.5))) / (3 * excess[tail // 4])
    shapes = np.log1p(-trials[:, None] * excess).mean(axis=1)
    best = normalised(tail * (np.log(-trials / shapes) - shapes - 1)) @ trials
    return float(np.log1p(-best * excess).mean())


def _rough_run(history: History, ceiling: float, rounds: int) -> Run:
    """For a hypothesis that is ruled out. Its evidence lies between what has been found so far and the ceiling."""
    ln_weights = history.ln_weights
    found = min(float(special.logsumexp(ln_weights)), ceiling)
    points, weights, error = base.to_cube(history.points), normalised(ln_weights), (ceiling - found) / 2 + 1
    size = effective_size(ln_weights)
    return Run("importance", points, weights, (ceiling + found) / 2, error, size, True, {"rounds": rounds})


def _run(points: Array, ln_weights: Array, rounds: int, converged: bool) -> Run:
    size = effective_size(ln_weights)
    error = math.sqrt(max(1 / size - 1 / len(points), 0))
    diagnostics = {"rounds": rounds, "efficiency": size / len(points)}
    if converged:
        diagnostics["pareto_shape"] = pareto_shape(ln_weights)
    weights, evidence = normalised(ln_weights), base.ln_mean(ln_weights)
    return Run("importance", base.to_cube(points), weights, evidence, error, size, converged, diagnostics)
