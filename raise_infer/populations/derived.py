"""What follows from a population's parameters."""

import math
from dataclasses import replace

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import LN10
from raise_infer.models.kernels.population import POWER_LAW, SHORTEST
from raise_infer.populations.drawing import Reference, Survey
from raise_infer.populations.estimate import Estimate, first_look
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.populations.learning import Learned, broad_reference, first_size
from raise_infer.populations.likelihood import DrawPool
from raise_infer.populations.listing import sample_listed, under
from raise_infer.priors.defaults import DEFAULT_PRIORS
from raise_infer.priors.distributions import Normal
from raise_infer.priors.population import Population
from raise_infer.priors.prior import Prior
from raise_infer.priors.reweighting import Parameters, midpoints
from raise_infer.records.functions import active_density
from raise_infer.records.population import PopulationSummary

_POWERS = 32  # steps of an integral
_MEMBERS = 24  # that stand for the whole posterior
_DEGENERATE, _SHIFT = ("log_halo_mass", "log_radiating_fraction"), 0.3


def log_median_lifetime(population: Population) -> Array:
    """Of the jets that are born with 10^38 W, for each member. Any short-lived population is left out."""
    values = population.values
    if population.form != POWER_LAW:
        return values["log_lifetime"]
    span, slope = values["log_longest_lifetime"] - SHORTEST, LN10 * values["lifetime_slope"]
    slope = np.where(abs(slope) < 1e-6, 1e-6, slope)
    return SHORTEST - np.log1p(np.expm1(-slope * span) / 2) / slope


def from_prior(summary: PopulationSummary, count: int) -> Values:
    """Draws from the priors of a stored fit."""
    priors = Hyperpriors.from_words(summary["lifetime"], summary["priors"])
    population = priors.transform(np.random.default_rng(0).random((count, len(priors.free))))
    return population.values | {"median_lifetime": 10 ** log_median_lifetime(population)}


def kinetic_luminosity_density(population: Population, prior: Prior, redshift: float, log_powers: list[float]) -> Array:
    """2 ∫ Q n_active between two log powers, in W/Mpc³ for R0 = 1, for each member."""
    powers, step = midpoints(log_powers[0], log_powers[1], _POWERS)
    return active_density(population, prior, redshift, powers) @ (2 * 10**powers * step)


def marginalised(found: Estimate, pool: DrawPool, rng: np.random.Generator) -> Reference:
    """The prior under which a source's own posterior is the one that it has in the joint fit.

    That is the mean of n/Z_i over the population's posterior. Dividing by Z_i keeps its data from counting twice.
    """
    members = found.population.select(found.pick(_MEMBERS, rng))
    rounded = replace(members, values={name: column.round(5) for name, column in members.values.items()})
    return Reference.of(rounded, np.ones(_MEMBERS), pool)


def predict(survey: Survey, reference: Reference, count: int) -> Values:
    """The parameters of a large mock survey."""
    posterior = survey.sample.listing.posterior(under(reference.for_listed(), survey.setup.assumptions))
    return sample_listed(posterior, count, 5, survey.rng("prediction"))[0]


def sensitivity(
    survey: Survey, priors: Hyperpriors, shared: Parameters, learned: Learned, listed: Values
) -> dict[str, dict[str, float]]:
    """How far lifetimes and the ``listed`` sources' powers move for 0.3 dex in what they are degenerate with.

    Each figure is from a rough fit with that prior's centre moved, and comes with its Monte Carlo error.
    """
    found, model, result = learned.estimate, survey.setup.assumptions.model, {}
    reference = broad_reference(found, priors, learned.pool, survey.rng("sensitivity"))
    for name in _DEGENERATE:
        prior = shared.get(name)
        if name in found.population.learned or not isinstance(prior, Normal | float):
            continue
        centre, width = (prior.mean, prior.sigma) if isinstance(prior, Normal) else (prior, 0)
        sign = 1 if centre + _SHIFT <= DEFAULT_PRIORS[name].high else -1
        written = {key.strip().lower(): entry for key, entry in (model.fit_defaults.priors or {}).items()}
        settings = model.fit_defaults._replace(priors=written | {name: f"{centre + sign * _SHIFT} ± {width}"})
        assumptions = replace(survey.setup.assumptions, model=replace(model, fit_defaults=settings))
        other = replace(survey, setup=replace(survey.setup, assumptions=assumptions), failed=dict(survey.failed))
        pool = DrawPool((other.draw(f"moving {name}", reference, first_size(survey)),), survey.workers.processes)
        moved = first_look(pool, priors, survey.rng(name))
        powers = predict(other, marginalised(moved, pool, survey.rng(name)), 2000)["log_jet_power"]
        lifetimes = [each.mean(log_median_lifetime(each.population)) for each in (found, moved)]
        means = _mean_power(listed["log_jet_power"], found, pool), _mean_power(powers, moved, pool)
        result[name] = _shift("log_median_lifetime", sign, *lifetimes) | _shift("log_jet_power", sign, *means)
    return result


def _shift(key: str, sign: int, before: tuple[float, float], after: tuple[float, float]) -> dict[str, float]:
    return {key: round(sign * (after[0] - before[0]), 3), f"{key}_error": round(math.hypot(before[1], after[1]), 3)}


def _mean_power(log_powers: Array, found: Estimate, pool: DrawPool) -> tuple[float, float]:
    """That of a mock survey, and its error: from its own size, and from the populations that it was drawn under."""
    of_population = (1 / _MEMBERS + found.errors.max() ** 2) / len(pool.rows)
    return float(log_powers.mean()), float(log_powers.std()) * math.sqrt(1 / len(log_powers) + of_population)
