"""Draws whose weights sum to a source's evidence with almost no bias.

A fit stops once its weights look even, and so tends to stop before it meets a heavy one. That loses a percent or two,
which is nothing to one source but adds up over a survey. Here a fit only finds the way: the draws that count are made
afterwards, from fixed proposals and in numbers that were set beforehand. Only if one of them outweighs hundreds of
others, and so shows a region that the proposal lacks, is that region added and the whole drawn again. That rare
second try is the only bias.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array
from raise_infer.inference import screened
from raise_infer.inference.effort import THOROUGH, Sampling
from raise_infer.inference.hypotheses import weigh
from raise_infer.inference.pins import Candidates
from raise_infer.inference.posterior import Posterior
from raise_infer.priors.parameters import Values
from raise_infer.samplers import base
from raise_infer.samplers.base import normalised
from raise_infer.samplers.mixture import Mixture

_PILOT_SHARE, _PILOT_RANGE = 0.15, (130, 800)  # effective samples of the fit that finds the way
_SPARE, _LEAST_EFFICIENCY = 1.35, 0.04  # what is lost in screening; and a bound on the time
_CHUNK, _FEWEST = 4000, 20  # draws at a time; and of an improbable hypothesis among those
_SOFTENING = 0.75  # a hypothesis's share of the draws goes as this power of its weight, and so does a point's chance
_LEAST_CHANCE = 0.2  # of an exact weight, in case the rough one is far too low
_HEAVIEST, _ATTEMPTS = 3, 3  # a weight's share, times the root of the wanted samples, that calls for drawing again
_PATCH_WIDTH, _PATCH_SHARE = 0.6, 0.2  # of a proposal around such a point


class _Weighed(NamedTuple):
    values: Values
    ln_weights: Array
    cube: Array
    is_active: Array

    @classmethod
    def joined(cls, parts: Sequence["_Weighed"]) -> "_Weighed":
        """The mean of several estimates."""
        values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
        ln_weights, cube, is_active = map(np.concatenate, zip(*(part[1:] for part in parts), strict=True))
        return cls(values, ln_weights - math.log(len(parts)), cube, is_active)

    def place_of(self, row: int, names: list[str]) -> tuple[str, Array]:
        """A point's hypothesis, and where it lies in the coordinates of that one's proposal."""
        state = "active" if self.is_active[row] else "remnant"
        return state, special.ndtri(self.cube[row, screened.axes_of(state, names)])


def draw(posterior: Posterior, effective_samples: int, rng: np.random.Generator) -> tuple[Values, Array]:
    """Points of both hypotheses that are worth about ``effective_samples``, and ln of their weights."""
    pilot_size = round(np.clip(_PILOT_SHARE * effective_samples, *_PILOT_RANGE))
    if not (pilot := screened.can_screen(posterior) and screened.screen(posterior, pilot_size, rng)):
        return _from_a_thorough_fit(posterior, effective_samples, rng)
    ln_odds = np.array([each.ln_prior + each.search.ln_evidence for each in pilot.states.values()])
    proposals, counts = {}, {}
    for (state, each), share in zip(pilot.states.items(), normalised(_SOFTENING * ln_odds), strict=True):
        proposals[state], efficiency = each.search.last_proposal()
        counts[state] = _SPARE * effective_samples * share / max(efficiency, _LEAST_EFFICIENCY)
    chunks = math.ceil(sum(counts.values()) / _CHUNK)
    plan = {state: (proposals[state], max(round(count / chunks), _FEWEST)) for state, count in counts.items()}
    for _ in range(_ATTEMPTS):
        found = _Weighed.joined([_chunk(pilot, plan, rng) for _ in range(chunks)])
        weights = normalised(found.ln_weights)
        if weights.max() < _HEAVIEST / math.sqrt(effective_samples):
            break
        state, point = found.place_of(int(weights.argmax()), pilot.pins.names)
        plan[state] = plan[state][0].blended(Mixture.around(point, _PATCH_WIDTH), _PATCH_SHARE), plan[state][1]
    return {name: found.values[name] for name in posterior.priors.parameters}, found.ln_weights


def _chunk(pilot: screened.Screened, plan: dict[str, tuple[Mixture, int]], rng: np.random.Generator) -> _Weighed:
    """The rough model sets each point's chance of an exact weight, which then allows for that chance."""
    points, ln_bases = {}, []
    for state, (proposal, count) in plan.items():
        own = proposal.draw(count, rng)
        points[state] = base.to_cube(own)
        ln_bases.append(base.ln_unit_normal(own) - np.log(count * proposal.density(own)) + pilot.states[state].ln_prior)
    cube, is_active = screened.on_one_cube(pilot.pins.names, points)
    candidates, ln_rough = pilot.place(cube, is_active)
    ln_base = np.concatenate(ln_bases)
    weights = normalised(ln_base + np.fmax(ln_rough, -1e30))
    typical = np.quantile(weights, 0.5, weights=weights, method="inverted_cdf")
    chances = np.clip((weights / typical) ** _SOFTENING, _LEAST_CHANCE, 1)
    chosen = base.by_lot(chances, rng)
    exact = pilot.pins.exact(Candidates.gathered([candidates], chosen))
    ln_weights = ln_base[chosen] - np.log(chances[chosen]) + exact.ln_likelihood + exact.ln_jacobian
    return _Weighed(exact.values, ln_weights, cube[chosen], is_active[chosen])


def _from_a_thorough_fit(
    posterior: Posterior, effective_samples: int, rng: np.random.Generator
) -> tuple[Values, Array]:
    """For a source that the rough model cannot serve."""
    weighed = weigh(posterior, Sampling("importance", int(rng.integers(2**62)), max(effective_samples, THOROUGH)))
    chances = posterior.priors.weights
    ln_evidence = special.logsumexp([run.ln_evidence + math.log(chances[s]) for s, run in weighed.runs.items()])
    values = {name: weighed.draws.values[name] for name in posterior.priors.parameters}
    return values, np.log(weighed.draws.weights + 1e-300) + ln_evidence
