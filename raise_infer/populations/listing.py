"""Which of a population's sources a survey would list, and what it would measure of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import KPC
from raise_infer.inference.matching import Matching
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inputs.entries import FitSettings
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.numbers import Measured, Size, Spectrum, SurfaceBrightness
from raise_infer.likelihoods.term import Term
from raise_infer.models.light import Galaxies
from raise_infer.observations.data import REDSHIFTS, without_data
from raise_infer.observations.measurements import Measurement
from raise_infer.populations.selection import Selection, describe, ends
from raise_infer.priors.distributions import ln_normal_between
from raise_infer.priors.kinds import FR_II
from raise_infer.priors.population import Population
from raise_infer.samplers import base, importance
from raise_infer.samplers.budget import Budget
from raise_infer.samplers.search import Round
from raise_infer.samplers.weights import effective_size

CHUNK = 2000  # effective draws that are made at a time
ANY_SIZE = Measurement("size", Value("lower", 1.0))  # it says only what to measure

_TERMS: dict[str, type[Measured]] = {"flux": Spectrum, "size": Size, "surface_brightness": SurfaceBrightness}
_REACH = 5  # σ beyond a cut in redshift, from which a source can still scatter into it
_SEARCHED, _SEARCHES, _FARTHEST = 2000, 12, 4.5  # in the search for any listed source: draws, steps, and σ of a prior
_LN_UNLIKELY = -10  # a chance of being listed that no real selection leaves to its best source
_LONGEST = 10_000 * KPC  # a bare jet can be longer, but the longest known source spans 7 Mpc (Oei et al. 2024)


def under(population: Population, assumptions: Assumptions) -> Assumptions:
    """The same, with this population in the model."""
    model = assumptions.model
    return replace(assumptions, model=replace(model, settings=model.settings | {"population": population.settings()}))


def of_kind(kind: str, assumptions: Assumptions) -> Assumptions:
    """The same, with a model whose sources are of this kind, so that the selection is of them too."""
    model = assumptions.model
    if kind == FR_II.name and model.fit_defaults.kind is None:
        return assumptions
    return replace(assumptions, model=replace(model, fit_defaults=model.fit_defaults._replace(kind=kind)))


def scatter(observable: str, error: float, floors: Mapping[str, float]) -> float:
    """How far, in ln, a value with this fractional ``error`` lies from the model's."""
    shared = floors["surface_brightness_shared"] * (observable == "surface_brightness")
    return math.hypot(error, floors[observable], shared, 1e-3)


@dataclass(frozen=True)
class Listing:
    """A selection, and the errors that sources near its cuts are measured with."""

    selection: Selection
    scatters: tuple[float, ...]  # in ln, for each cut
    redshift_error: float = 0.0  # fractional

    def posterior(self, assumptions: Assumptions) -> Posterior:
        """That of a source of which nothing is known but that it is listed."""
        (low, high), reach, state = self.selection.redshifts, _REACH * self.redshift_error, self.selection.state
        redshift = Value("range", max(low * (1 - reach), REDSHIFTS[0]), high=min(high * (1 + reach), REDSHIFTS[1]))
        settings = FitSettings(state=None if state == "either" else state)
        source = without_data("[selection]", redshift, settings)
        posterior = build(source, replace(assumptions, user_terms=()))
        cuts = [
            _TERMS[cut.observable]([cut], each) for cut, each in zip(self.selection.cuts, self.scatters, strict=True)
        ]
        return replace(posterior, terms=(*posterior.terms, *cuts, _RedshiftCut(low, high, self.redshift_error)))

    def refuse_if_impossible(self, assumptions: Assumptions) -> None:
        """Stop if no source within the priors' ranges comes near to meeting the cuts."""
        posterior = self.posterior(assumptions)
        if not any(_can_be_listed(posterior, state) for state in posterior.priors.weights):
            cuts = ", ".join(f"{cut.label} {describe(cut)}" for cut in self.selection.cuts)
            raise InputError(
                f"[selection]: no model source has lobes and can meet it ({cuts}, at these redshifts). Check the "
                "values and their units, or widen the model's priors."
            )

    def measure(self, like: Measurement, scatter: float, galaxies: Galaxies, rng: np.random.Generator) -> Array:
        """A value for each listed source. If there is a cut on it, it has that cut's scatter, and meets the cut."""
        ln_model, bounds = _TERMS[like.observable]([like], scatter).ln_model(galaxies)[0], (-np.inf, np.inf)
        for cut, own in zip(self.selection.cuts, self.scatters, strict=True):
            if cut.label == like.label:
                ln_true, scatter = _TERMS[cut.observable]([cut], own).ln_model(galaxies)[0], own
                bounds = tuple(np.log(max(end, 1e-300)) - ln_true for end in ends(cut.value))
        return np.exp(ln_model + _errors(*bounds, scatter, len(galaxies), rng))

    def measure_redshift(self, redshift: Array, rng: np.random.Generator) -> Array:
        """The same for true redshifts."""
        if not self.redshift_error:
            return redshift
        low, high = self.selection.redshifts
        return redshift * (
            1 + _errors(low / redshift - 1, high / redshift - 1, self.redshift_error, len(redshift), rng)
        )


class _RedshiftCut(Term):
    def __init__(self, low: float, high: float, error: float) -> None:
        self._low, self._high, self._error = low, high, error

    def log_likelihood(self, galaxies: Galaxies) -> Array:
        if not self._error:
            return np.zeros(len(galaxies))  # the prior's range is the cut
        return ln_normal_between(
            *((galaxies.lobes.inputs.redshift / end - 1) / self._error for end in (self._high, self._low))
        )

    def residuals(self, galaxies: Galaxies) -> Array:
        return np.empty((0, len(galaxies)))


def _can_be_listed(posterior: Posterior, state: str) -> bool:
    """Search ever nearer to the best sources so far (the cross-entropy method), until one would often be listed."""
    prior, rng = posterior.priors.given(state), np.random.default_rng(0)
    points = rng.standard_normal((_SEARCHED, len(prior.free)))
    for _ in range(_SEARCHES):
        galaxies = posterior.grow(prior.transform(base.to_cube(points)))
        ln_listed = np.where(galaxies.lobes.state.length < _LONGEST, posterior.log_likelihood(galaxies), -np.inf)
        if ln_listed.max() > _LN_UNLIKELY:
            return True
        best = points[np.argsort(-ln_listed)[: _SEARCHED // 20]]
        points = rng.choice(best, _SEARCHED) + best.std(axis=0) * rng.standard_normal(points.shape)
        points = points.clip(-_FARTHEST, _FARTHEST)
    return False


def _errors(low: Array | float, high: Array | float, sigma: float, count: int, rng: np.random.Generator) -> Array:
    from scipy.stats import truncnorm

    return truncnorm.ppf(rng.random(count), low / sigma, high / sigma, scale=sigma)


def plan_listed(posterior: Posterior, rng: np.random.Generator) -> dict[str, Round]:
    """Find the listed sources of a `Listing.posterior`. These rounds are worth a `CHUNK` of them."""
    if not (rounds := importance.plan_integral(Matching(posterior).target(), CHUNK, Budget(CHUNK), rng)):
        raise InputError("no source of this population has lobes within the model's priors. Widen them.")
    return rounds


def draw_listed(
    posterior: Posterior, rounds: Mapping[str, Round], rng: np.random.Generator, chunks: int = 1
) -> tuple[Values, Array]:
    """Sources, and ln of weights that sum to the evidence of a `Listing.posterior`."""
    matching = Matching(posterior)
    rounds = {state: each._replace(draws=chunks * each.draws) for state, each in rounds.items()}
    return matching.weighted(importance.Loop(matching.target(), rounds, rng).finish())


def ln_redshift_span(posterior: Posterior) -> float:
    """What turns the mean over a `Listing.posterior`'s redshifts into an integral."""
    redshifts = posterior.priors.widest.free["redshift"]
    return math.log(redshifts.high - redshifts.low)


def sample_listed(posterior: Posterior, count: int, spare: float, rng: np.random.Generator) -> tuple[Values, float]:
    """``count`` different sources, picked from draws worth ``spare`` times as many.

    Also ln of the number that is listed in a steradian, for R0 = 1.
    """
    rounds, size, ln_numbers = plan_listed(posterior, rng), 0.0, []
    kept: Values = {}
    while size < spare * count:
        values, ln_weights = draw_listed(posterior, rounds, rng)
        size += max(float(effective_size(ln_weights)), 1)
        ln_numbers.append(special.logsumexp(ln_weights))
        values["key"] = ln_weights + rng.gumbel(size=len(ln_weights))  # the highest keys are a draw by weight
        kept = {name: np.concatenate([kept.get(name, []), column]) for name, column in values.items()}
        best = np.argsort(-kept["key"])[:count]
        kept = {name: column[best] for name, column in kept.items()}
    order = rng.permutation(count)
    assert posterior.priors.reweighting
    ln_number = special.logsumexp(ln_numbers, b=1 / len(ln_numbers)) + ln_redshift_span(posterior)
    ln_number += posterior.priors.reweighting.ln_total
    return {name: column[order] for name, column in kept.items() if name != "key"}, float(ln_number)
