"""A survey's likelihood and its noise, against integrals that can be done by hand."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from scipy import integrate

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.inference.problem import assumptions_of
from raise_infer.populations import derived, listing
from raise_infer.populations.estimate import estimate, first_look
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.populations.integrals import listed_integral, source_integral
from raise_infer.populations.likelihood import DrawPool, RoundDraws
from raise_infer.populations.listing import Listing, under
from raise_infer.populations.selection import Selection
from raise_infer.priors.population import Population

# Every source of this population is listed: it is young, its lobes need not have formed, and the limit is very low.
ENTRIES = {"faint_slope": 0.5, "bright_slope": 0.5, "log_break_power": 38, "evolution": 2}
ENTRIES |= {"log_lifetime": 0.5, "lifetime_scatter": 0.25}
RANGES = {"log_jet_power": "37 to 39"}
LENIENT = ri.Likelihood(min_lobe_fraction=0)
EVERYTHING = {"flux": {"150 MHz": "> 1e-30 Jy"}, "redshift": "0.1 to 0.5", "state": "active", "area": "1 sr"}
MEASURED = [(0.2, 37.5, 0.2), (0.3, 38, 0.6), (0.4, 38.4, 0.4)]  # redshift, log power and log age, to 0.05 and 0.1 dex


@cache
def volume(z):
    return FlatLambdaCDM(70, 0.3).differential_comoving_volume(z).value


def number_listed(slope=0.5, evolution=2, log_lifetime=0.5):
    """The births in the volume, times the mean lifetime less the 0.01 Myr below the range of ages."""
    powers = (10**slope - 10**-slope) / (2 * slope * math.log(10))
    lifetime = 10**log_lifetime * math.exp((0.25 * math.log(10)) ** 2 / 2) - 0.01
    return powers * lifetime * integrate.quad(lambda z: volume(z) * (1 + z) ** evolution, 0.1, 0.5)[0]


def plain_integral(z, log_power, log_age, slope, evolution, log_lifetime):
    powers = 10 ** (-slope * (log_power - 38)) * math.exp((0.05 * slope * math.log(10)) ** 2 / 2) / 2
    ages = integrate.quad(
        lambda x: NormalDist(log_age, 0.1).pdf(x) * NormalDist(x, 0.25).cdf(log_lifetime) * 10**x * math.log(10), -1, 2
    )[0]
    return powers * ages * volume(z) * (1 + z) ** evolution


def drawn(seed, each, chunks):
    assumptions = under(Population.read(ENTRIES), assumptions_of(ri.Model(priors=RANGES), LENIENT, ()))
    model, integrals = ri.Model(priors=RANGES, population=ENTRIES), []
    for number, (z, log_power, log_age) in enumerate(MEASURED):
        priors = {"log_jet_power": f"{log_power} ± 0.05", "log_age": f"{log_age} ± 0.1"}
        source = ri.Source(redshift=z, size="> 0.001 kpc", priors=priors, state="active")
        integrals.append(
            source_integral(inner(ri.Problem(source, model=model, likelihood=LENIENT)), 10 * seed + number, each)
        )
    posterior = Listing(Selection.read(EVERYTHING), (0.05,)).posterior(assumptions)
    proposals = listing.plan_listed(posterior, np.random.default_rng(seed))
    integrals += [listed_integral(posterior, proposals, 100 * seed + number) for number in range(chunks)]
    return RoundDraws.of(range(len(MEASURED)), each, integrals)


@pytest.fixture(scope="module")
def pool():
    return DrawPool((drawn(1, 1500, 8), drawn(2, 500, 2)))


@pytest.mark.parametrize("changed", [(0.5, 2, 0.5), (0.8, 0, 0.4)], ids=["as drawn", "reweighted"])
def test_the_likelihood_is_that_of_a_poisson_process(pool, changed):
    slope, evolution, log_lifetime = changed
    entries = {"faint_slope": slope, "bright_slope": slope, "evolution": evolution, "log_lifetime": log_lifetime}
    found = pool.integrals(Population.read(ENTRIES | entries))
    sources, listed = np.log([plain_integral(*each, *changed) for each in MEASURED]), math.log(number_listed(*changed))
    assert found.ln_listed[0] == pytest.approx(listed, abs=0.015) and found.remnant_share[0] == 0
    assert found.ln_sources[0] == pytest.approx(sources, abs=0.07)
    poisson = integrate.quad(lambda ln_count: math.exp(3 * ln_count - math.exp(ln_count)), -20, 6)[0]
    assert found.ln_likelihood[0] == pytest.approx(sources.sum() - 3 * listed + math.log(poisson), abs=0.12)


def test_a_part_of_the_draws_gives_the_same_integrals_roughly(pool):
    whole, part = (each.integrals(Population.read(ENTRIES)) for each in (pool, DrawPool((pool.rounds[0].head(64),))))
    assert part.ln_sources == pytest.approx(whole.ln_sources, abs=0.15) and part.source_sizes.max() <= 64


def test_the_evidence_and_the_posterior_are_those_of_the_exact_likelihood(pool):
    priors = Hyperpriors.read({"priors": ENTRIES | {"break_evolution": 0, "log_lifetime": "0.2 to 0.7"}}, {})
    rng = np.random.default_rng(0)
    found = estimate(pool, first_look(pool, priors, rng).surrogate, "importance", 2000, rng)
    grid = np.linspace(0.205, 0.695, 50)
    exact = [2 * np.prod([plain_integral(*m, 0.5, 2, x) / number_listed(0.5, 2, x) for m in MEASURED]) for x in grid]
    assert found.ln_evidence == pytest.approx(math.log(np.mean(exact)), abs=0.12) and found.ln_evidence_error < 0.1
    assert found.weights @ found.population.values["log_lifetime"] == pytest.approx(
        np.average(grid, weights=exact), abs=0.015
    )


@pytest.mark.slow
def test_the_stated_noise_is_the_scatter_between_fresh_draws():
    pair = Population.read(ENTRIES | {"log_lifetime": [0.4, 0.6]})
    found = [DrawPool((drawn(seed, 200, 2),)).integrals(pair) for seed in range(12)]
    stated = np.sqrt(np.mean([np.sum(np.diff(each.source_noise, axis=0) ** 2) for each in found]))
    assert 0.5 < np.std([np.diff(each.ln_sources.sum(axis=1)) for each in found], ddof=1) / stated < 1.8


@pytest.mark.slow
def test_a_mock_survey_lists_as_many_as_its_rate_implies():
    options = {"model": ri.Model(priors=RANGES), "likelihood": LENIENT}
    population, selection = {"priors": ENTRIES | {"break_evolution": 0}}, EVERYTHING | {"completeness": 0.5}
    table = ri.simulate_survey(population, selection, log_rate=math.log10(4000 / number_listed()), **options)
    assert abs(len(table) - 2000) < 4 * 2000**0.5
    share = (10**0.5 - 1) / (10**0.5 - 10**-0.5)
    assert np.mean(table["true_log_jet_power"] < 38) == pytest.approx(share, abs=0.04)


def test_the_kinetic_luminosity_density_is_twice_the_power_of_the_births_times_their_lifetime():
    prior = inner(ri.Problem(ri.Source(redshift=0.3, size="1 arcsec"))).priors.widest
    found = derived.kinetic_luminosity_density(Population.read(ENTRIES), prior, 0.3, [37, 39])
    power = 1e38 * (10**0.5 - 10**-0.5) / math.log(10)
    assert found[0] == pytest.approx(2 * 1.3**2 * power * 10**0.5 * math.exp((0.25 * math.log(10)) ** 2 / 2), rel=0.01)


@pytest.mark.parametrize("slope", [-1, 0, 0.7])
def test_the_median_of_a_power_law_has_half_of_the_lifetimes_below_it(slope):
    entries = {name: ENTRIES[name] for name in list(ENTRIES)[:4]}
    population = Population.read(
        entries | {"lifetime": "power-law", "lifetime_slope": slope, "log_longest_lifetime": 3}
    )
    below, whole = (
        integrate.quad(lambda x: 10 ** (-slope * x), -1, top)[0]
        for top in (derived.log_median_lifetime(population)[0], 3)
    )
    assert below / whole == pytest.approx(0.5, abs=1e-4)
