"""From a population's posterior to its record."""

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.populations import checks, comparison, derived
from raise_infer.populations.drawing import Reference, Survey
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.populations.learning import Learned
from raise_infer.populations.listing import under
from raise_infer.records import provenance
from raise_infer.records.population import Check, Diagnostics, PopulationRecord, PopulationSummary
from raise_infer.records.record import FORMAT_VERSION
from raise_infer.records.summary import Interval, interval_of
from raise_infer.version import __version__

_SAMPLES, _PREDICTED = 4000, 20_000
_UNITS = {
    "log_break_power": "dex(W)", "log_lifetime": "dex(Myr)", "log_longest_lifetime": "dex(Myr)",
    "log_short_lifetime": "dex(Myr)", "short_lifetime_scatter": "dex",
    "lifetime_scatter": "dex", "log_rate": "dex(1/(Myr Mpc3))", "median_lifetime": "Myr",
    "kinetic_luminosity_density": "W/Mpc3",
}  # fmt: skip


def summarise(
    survey: Survey, priors: Hyperpriors, learned: Learned, reference: Reference, log_powers: Array
) -> PopulationRecord:
    """``reference`` stands for the posterior, and ``log_powers`` are the sources' medians under it."""
    sample, found, rng = survey.sample, learned.estimate, survey.rng("summary")
    posterior, selection = sample.listing.posterior(survey.setup.assumptions), sample.listing.selection
    counted = sample.listing.posterior(under(reference.members, survey.setup.assumptions))  # with its own ages
    members = [sample.members[number] for number in learned.pool.rows.tolist()]
    listed = derived.predict(survey, reference, _PREDICTED)
    observed, predicted = comparison.observables(members, sample.listing, posterior, listed, rng)
    redshift, power_range = float(np.median(observed["redshift"])), np.quantile(log_powers, [0.025, 0.975]).tolist()

    in_the_cuts = len(sample.members) + sample.unusable  # with those that could not be read, or could not be fitted
    picked = found.pick(_SAMPLES, rng)
    population = found.population.select(picked)
    parameters = dict(population.values)
    following = {
        "median_lifetime": 10 ** derived.log_median_lifetime(population),
        "remnant_share": found.remnant_share[picked],
    }
    if "log_short_ratio" in parameters:
        following["short_share"] = 1 / (1 + 10 ** -parameters["log_short_ratio"])
    if selection.area:
        rate = rng.gamma(in_the_cuts, size=_SAMPLES) / (selection.area * selection.completeness)
        rate /= np.exp(found.ln_listed[picked])
        parameters["log_rate"] = np.log10(rate)
        density = derived.kinetic_luminosity_density(population, counted.priors.widest, redshift, power_range)
        following["kinetic_luminosity_density"] = rate * density

    summary = PopulationSummary(
        format_version=FORMAT_VERSION,
        version=__version__,
        sources=len(members),
        unusable_sources=round(in_the_cuts - len(members), 1),
        lifetime=priors.lifetime,
        parameters=_intervals(parameters),
        derived=_intervals(following),
        median_redshift=redshift,
        log_power_range=power_range,
        sensitivity=derived.sensitivity(survey, priors, posterior.priors.parameters, learned, listed),
        ln_evidence=found.ln_evidence,
        ln_evidence_error=found.ln_evidence_error,
        diagnostics=_diagnostics(learned, priors, reference, comparison.checks(observed, predicted)),
        priors=priors.describe(),
        prior_edges=checks.prior_edges(parameters, priors),
        selection=selection.settings(),
        model=dict(provenance.model_entries(survey.setup.assumptions.model)),
        seed=survey.setup.sampling.seed,
        warnings=list(sample.warnings),
    )
    summary["warnings"] += checks.warnings(summary, parameters, priors, survey.failed)
    return PopulationRecord(summary, parameters | following, observed, predicted, reference.to_store())


def _intervals(samples: Values) -> dict[str, Interval]:
    return {name: interval_of(column, _UNITS.get(name, "")) for name, column in samples.items()}


def _diagnostics(learned: Learned, priors: Hyperpriors, reference: Reference, tests: list[Check]) -> Diagnostics:
    found, integrals = learned.estimate, learned.pool.integrals(reference.members)
    sizes = np.median(integrals.source_sizes, axis=0)
    errors = np.hypot(found.errors, 1.25 / np.sqrt(found.effective_samples))  # the second is that of a sampled median
    return Diagnostics(
        sampler=found.run.sampler,
        library_models=learned.pool.library_models,
        converged=bool(learned.is_settled and found.run.converged),
        effective_samples=round(found.effective_samples),
        rounds=learned.rounds,
        monte_carlo_errors=dict(zip(priors.free, errors.round(3).tolist(), strict=True)),
        fewest_source_draws=round(sizes.min()),
        median_source_draws=round(np.median(sizes)),
        selection_draws=round(np.median(integrals.listed_size)),
        checks=tests,
    )
