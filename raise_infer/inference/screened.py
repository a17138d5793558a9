"""A few hundred samples of both hypotheses: the rough model finds the points, and the full one weighs them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inference import effort
from raise_infer.inference.draws import Draws
from raise_infer.inference.effort import Progress
from raise_infer.inference.pins import Candidates, Evaluated, Pins
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.ridge import AGE, OFF
from raise_infer.priors.parameters import REPORTED_BAND
from raise_infer.samplers.base import Run, effective_size, ln_mean, normalised
from raise_infer.samplers.importance import HEAVIEST_POINT, pareto_shape
from raise_infer.samplers.screening import Search

Place = Callable[[Array, Array], tuple[Candidates, Array]]
Found = tuple[dict[str, Run], dict[str, Draws]]

_REGIMES = (0.7, 2.5)  # log ages below which lobes are still forming, and above which they are often subsonic
_LEAST_KEPT = 0.6  # of a hypothesis's share of the samples, once the full model has weighed its points


def can_screen(posterior: Posterior) -> bool:
    """Images need more particles than the rough model has, and a user's term may ask it for anything."""
    has_axes = all(posterior.priors.given(state).free for state in posterior.priors.weights)
    return has_axes and not posterior.images and not posterior.assumptions.user_terms


@dataclass
class Hypothesis:
    """One state's search, and where its points are among all the candidates."""

    search: Search
    ln_prior: float
    next_draws: int
    rows: list[Array] = field(default_factory=list)
    wanted: float = 0.0
    boost: float = 1.0  # on what is wanted, after the full model has left too little of it
    ln_ceiling: float | None = None  # on its evidence, if it is negligible

    def choose(self, batches: list[Candidates], name: str) -> tuple[Array, Array]:
        """Its points that the full model is to weigh, spread evenly in one parameter."""
        values = np.concatenate([np.broadcast_to(batch.values[name], len(batch.position)) for batch in batches])
        wanted = min(effort.SCREENED_SPARE * self.boost * self.wanted, 0.8 * self.search.effective_size)
        return self.search.choose(wanted, values[np.concatenate(self.rows)])


class Screened(NamedTuple):
    """Searches whose exact weights have passed their checks."""

    pins: Pins
    place: Place
    states: dict[str, Hypothesis]
    evaluated: Evaluated
    ln_weights: dict[str, Array]


def sample(posterior: Posterior, effective_samples: int, rng: np.random.Generator) -> Found | None:
    """Each hypothesis's run and draws, or None if no weights could be trusted."""
    found = screen(posterior, effective_samples, rng)
    return _runs_and_draws(posterior, found.states, found.evaluated, found.ln_weights, rng) if found else None


def screen(posterior: Posterior, effective_samples: int, rng: np.random.Generator) -> Screened | None:
    """With the rough model, or else with the full one."""
    pins = Pins(posterior)
    if pins.steepening > effort.STEEPEST:
        return None
    return _screen(posterior, pins, pins.rough, effective_samples, rng) or _screen(
        posterior, pins, pins.faithful, effective_samples, rng
    )


def _screen(
    posterior: Posterior, pins: Pins, place: Place, effective_samples: int, rng: np.random.Generator
) -> Screened | None:
    care = effort.care(pins.pins_age, pins.is_cut_off)
    priors, checks = posterior.priors, 0
    states = {
        state: Hypothesis(
            Search(len(priors.given(state).free), rng),
            math.log(chance),
            effort.first_draws(state, effective_samples, care),
        )
        for state, chance in priors.weights.items()
    }
    batches: list[Candidates] = []
    for _ in range(effort.MOST_ROUNDS):
        if any(each.next_draws for each in states.values()):
            batches.append(_explore(place, pins.names, states, first_row=sum(len(batch.position) for batch in batches)))
        if _plan(states, effective_samples, care, pins.steepening):
            continue
        evaluated, ln_weights = _weigh(pins, states, batches)
        if not all(np.isfinite(weights).any() for weights in ln_weights.values()):
            return None
        if _passes(states, ln_weights, effective_samples):
            return Screened(pins, place, states, evaluated, ln_weights)
        if (checks := checks + 1) == effort.MOST_CHECKS:
            break
    return None


def _explore(place: Place, names: list[str], states: dict[str, Hypothesis], first_row: int) -> Candidates:
    """One round for every hypothesis that wants one, in a single batch."""
    points = {state: each.search.ask(each.next_draws) for state, each in states.items() if each.next_draws}
    (candidates, ln_likelihood), start = place(*on_one_cube(names, points)), 0
    regimes = np.broadcast_to(np.searchsorted(_REGIMES, candidates.values[AGE]), len(ln_likelihood))
    for state, own in points.items():
        rows, start = np.arange(start, start + len(own)), start + len(own)
        states[state].search.tell(ln_likelihood[rows], regimes[rows])
        states[state].rows.append(first_row + rows)
    return candidates


def axes_of(state: str, names: list[str]) -> list[int]:
    """Those that a hypothesis has, among the axes of both."""
    return [i for i, name in enumerate(names) if name != OFF or state == "remnant"]


def on_one_cube(names: list[str], points: dict[str, Array]) -> tuple[Array, Array]:
    """Each hypothesis's points in turn, on the axes of both; and which are of an active source."""
    counts = [len(own) for own in points.values()]
    axes, start = np.full((len(names), sum(counts)), 0.5), 0
    for state, own in points.items():
        axes[axes_of(state, names), start : start + len(own)], start = own.T, start + len(own)
    return axes.T, np.repeat([state == "active" for state in points], counts)


def _plan(states: dict[str, Hypothesis], effective_samples: int, care: float, steepening: float) -> bool:
    """Share out the next round. Returns whether there is one."""
    ln_odds = np.array([each.ln_prior + each.search.ln_evidence for each in states.values()])
    shares = effort.shares(effective_samples, dict(zip(states, normalised(ln_odds).tolist(), strict=True)), care)
    for state, each in states.items():
        search, offset = each.search, each.ln_prior - ln_odds.max()
        odds = offset + search.ln_evidence, offset + max(search.ln_ceiling, search.ln_evidence)
        progress = Progress(care, search.rounds, search.effective_size, search.heaviest, search.efficiency, *odds)
        each.wanted, each.next_draws, each.ln_ceiling = shares[state], 0, None
        aim = effort.SCREENED_SPARE * each.boost * each.wanted
        if effort.is_enough(progress, aim):
            continue
        if effort.is_negligible(state, progress, steepening):
            each.ln_ceiling = min(search.ln_ceiling, -effort.NEGLIGIBLE - offset)
        else:
            if size := effort.fitted_size(progress):
                search.adapt(size)
            each.next_draws = effort.next_draws(progress, aim, search.is_tempered)
    return any(each.next_draws for each in states.values())


def _weigh(pins: Pins, states: dict[str, Hypothesis], batches: list[Candidates]) -> tuple[Evaluated, dict[str, Array]]:
    """The chosen points under the full model, and ln of their weights, which sum to each hypothesis's evidence."""
    choices = {state: each.choose(batches, OFF if state == "remnant" else AGE) for state, each in states.items()}
    rows = np.concatenate([np.concatenate(states[state].rows)[chosen] for state, (chosen, _) in choices.items()])
    evaluated = pins.exact(Candidates.gathered(batches, rows), REPORTED_BAND)
    ln_likelihood, ln_weights = evaluated.ln_likelihood + evaluated.ln_jacobian, {}
    for state, (chosen, ln_base) in choices.items():
        own, ln_likelihood = np.split(ln_likelihood, [len(chosen)])
        states[state].search.correct(chosen, own)
        ln_weights[state] = ln_base + own
    return evaluated, ln_weights


def _passes(states: dict[str, Hypothesis], ln_weights: dict[str, Array], effective_samples: int) -> bool:
    """Check the exact weights. If they fall short, ask for more."""
    weights = normalised(np.concatenate([ln_weights[state] + each.ln_prior for state, each in states.items()]))
    kept = {s: effective_size(ln_weights[s]) / each.wanted for s, each in states.items() if each.ln_ceiling is None}
    is_even = weights @ weights < 1 / effective_samples and weights.max() < HEAVIEST_POINT / effective_samples
    if is_even and min(kept.values()) > _LEAST_KEPT:
        return True
    for state, share in kept.items():
        states[state].boost *= min(max(1.1 / share, 1.1), 2)
    return False


def _runs_and_draws(
    posterior: Posterior,
    states: dict[str, Hypothesis],
    evaluated: Evaluated,
    ln_weights: dict[str, Array],
    rng: np.random.Generator,
) -> Found:
    everything = Draws.at(posterior, evaluated.values, evaluated.lobes, evaluated.ln_likelihood, rng)
    runs, parts, start = {}, {}, 0
    for state, own in ln_weights.items():
        search, allowed = states[state].search, np.flatnonzero(own > -np.inf)
        parts[state], start = everything.select(start + allowed, normalised(own[allowed])), start + len(own)
        size, ln_evidence = parts[state].effective_size, ln_mean(own) + math.log(len(own))
        error = math.hypot(size**-0.5, ln_evidence - search.ln_evidence)  # a poor guide misses some of the mass
        ceiling = states[state].ln_ceiling
        if ceiling is not None:  # its evidence lies between what has been found and the ceiling
            gap = max(ceiling - ln_evidence, 0) / 2
            ln_evidence, error = ln_evidence + gap, gap + 1
        figures = {"rounds": search.rounds, "efficiency": size / len(own), "rough_draws": len(search.weights)}
        figures["pareto_shape"] = pareto_shape(own[allowed]) if len(allowed) > 25 else math.nan
        points = np.empty((len(allowed), 0))
        runs[state] = Run("importance", points, parts[state].weights, ln_evidence, error, size, True, figures)
    return runs, parts
