"""The posteriors that a proposal from the library gives, for those sources whose weights pass the checks."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inference.cohort import Cohort
from raise_infer.inference.draws import Draws
from raise_infer.inference.hypotheses import Weighed
from raise_infer.inference.matching import IMPORTANCE
from raise_infer.inference.sampling import LIBRARY
from raise_infer.library.proposal import Proposal
from raise_infer.samplers.base import Run
from raise_infer.samplers.budget import LEAST_KEPT, Budget, is_even
from raise_infer.samplers.weights import HEAVY_TAIL, effective_size, hill_shape, ln_sum, normalised, pareto_shape

MOST_ERROR = 0.2  # of interpolation, in ln of the weights

_NOTHING = -1e300  # stands for ln 0, so that a source with no draws has weights too
_DECIMALS = 6  # of the figures. Beyond those, they may change with the other sources of a cohort.


class StateWeights(NamedTuple):
    """One state's draws, for each source."""

    weights: Array
    ln_distinct: Array  # ln of the weight of each draw of the library, however often it was picked
    ln_evidence: Array


class Assessment(NamedTuple):
    """How good each source's weights are."""

    states: dict[str, StateWeights]
    probabilities: dict[str, Array]
    weights: Array  # of all the states together
    shapes: dict[str, Array]  # Pareto k
    errors: Array  # of interpolation
    is_even: Array

    @property
    def passes(self) -> Array:
        """Whether the library serves it."""
        has_light_tails = np.all([shape < HEAVY_TAIL for shape in self.shapes.values()], axis=0)
        return self.is_even & has_light_tails & (self.errors < MOST_ERROR)


def assess(proposal: Proposal, budget: Budget) -> Assessment:
    """By the checks of the importance sampler's loop, and by that of interpolation."""
    ln_weights, places = np.maximum(proposal.evaluated.ln_weights, _NOTHING), proposal.picks.places
    states = {state: merged(ln_weights[:, own], places[:, own]) for state, own in proposal.columns.items()}
    ln_priors = np.log([[each.priors.weights[state] for state in states] for each in proposal.cohort.members])
    chances = normalised(ln_priors + np.transpose([each.ln_evidence for each in states.values()]))
    probabilities = dict(zip(states, chances.T, strict=True))
    variance = sum(probabilities[state] ** 2 / effective_size(each.ln_distinct) for state, each in states.items())
    passing = (variance * budget.effective_samples <= 1) & (ln_weights.max(axis=1) > _NOTHING)
    for state, each in states.items():
        passing &= is_even(each.ln_distinct, budget.wanted(probabilities[state], IMPORTANCE[state]), LEAST_KEPT)
        passing &= each.ln_evidence > _NOTHING / 2
    weights = np.hstack([each.weights * probabilities[state][:, None] for state, each in states.items()])
    shapes = {state: tail_shape(each.weights) for state, each in states.items()}
    return Assessment(states, probabilities, weights, shapes, proposal.interpolation_error(weights), passing)


def tail_shape(weights: Array) -> Array:
    """Pareto k. Picks weigh nearly the same, so the usual fit takes a few of twice that weight for a heavy tail.

    Hill's estimate does not, and a tail that is truly heavy shows in both.
    """
    return np.minimum(pareto_shape(weights), hill_shape(weights))


def merged(ln_weights: Array, places: Array) -> StateWeights:
    """With the picks of one draw taken together, since they are not independent."""
    ln_weights = np.maximum(ln_weights, _NOTHING)
    weights, runs = normalised(ln_weights), np.cumsum(np.diff(places, prepend=places[:, :1]) != 0, axis=1)
    runs += weights.shape[1] * np.arange(len(weights))[:, None]
    distinct = np.bincount(runs.ravel(), weights.ravel(), weights.size).reshape(weights.shape)
    return StateWeights(weights, np.log(distinct + 1e-300), ln_sum(ln_weights).round(_DECIMALS))


def served(proposal: Proposal, found: Assessment) -> tuple[Cohort, Weighed]:
    """The sources that pass, and their posteriors."""
    sources, (galaxies, ln_likelihood, _), cohort = np.flatnonzero(found.passes), proposal.evaluated, proposal.cohort
    if len(sources) < len(cohort):
        rows = np.flatnonzero(found.passes.repeat(found.weights.shape[1]))
        galaxies, ln_likelihood = galaxies.select(rows), ln_likelihood[rows]
        cohort = Cohort([cohort.members[source] for source in sources.tolist()])
    draws = Draws.at(cohort.joint, galaxies, ln_likelihood, found.weights[sources], np.random.default_rng(0))
    remnant = draws.head(found.states["remnant"].weights[sources]) if "remnant" in found.states else None
    runs = {state: _runs(found, state, sources) for state in found.states}
    chances = {state: each[sources].tolist() for state, each in found.probabilities.items()}
    return cohort, Weighed(_by_source(runs), _by_source(chances), draws, remnant)


def _runs(found: Assessment, state: str, sources: Array) -> list[Run]:
    own, no_points = found.states[state], np.empty((0, 0))
    figures = np.array([own.ln_evidence, effective_size(own.ln_distinct), found.shapes[state], found.errors])
    return [
        Run(
            LIBRARY, no_points, own.weights[source], ln_evidence, size**-0.5, size, True,
            {"pareto_shape": round(shape, 2), "interpolation_error": round(error, 3)},
        )
        for source, (ln_evidence, size, shape, error) in zip(sources, figures.T[sources].tolist(), strict=True)
    ]  # fmt: skip


def _by_source(states: Mapping[str, list]) -> list[dict]:
    return [dict(zip(states, own, strict=True)) for own in zip(*states.values(), strict=True)]
