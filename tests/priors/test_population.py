"""A population's density, against its definition, and as the prior of one source."""

import numpy as np
import pytest
from scipy import integrate, stats

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.inputs.cosmology import default_universe
from raise_infer.priors.population import Population
from tests.helpers import double, interval, quick_fit, shifts

POWERS = {"faint_slope": 0.6, "bright_slope": 1.6, "log_break_power": 38.3, "evolution": 3, "break_evolution": 1}
LOG_NORMAL = POWERS | {"log_lifetime": 1.7, "lifetime_scatter": 0.35, "lifetime_power_slope": -0.2}
POWER_LAW = POWERS | {"lifetime": "power-law", "lifetime_slope": 0.7, "log_longest_lifetime": 2.6}
TWO = LOG_NORMAL | {"lifetime": "two log-normals", "log_short_lifetime": -1.5, "short_lifetime_scatter": 0.6}
TWO |= {"log_short_ratio": 2}


def direct(entries, values):
    """The density per dex of power and age, and per unit off fraction, written out from its definition."""
    log_power, age, off, z = (
        values["log_jet_power"],
        10 ** values["log_age"],
        values["off_fraction"],
        values["redshift"],
    )
    x = 10 ** (log_power - entries["log_break_power"]) / (1 + z) ** entries["break_evolution"]
    rate = (1 + z) ** entries["evolution"] / (x ** entries["faint_slope"] + x ** entries["bright_slope"])
    if "log_lifetime" in entries:
        centre = entries["log_lifetime"] + entries["lifetime_power_slope"] * (log_power - 38)
        lives = stats.lognorm(entries["lifetime_scatter"] * np.log(10), scale=10**centre)
    elif entries["lifetime_slope"]:
        lives = stats.truncpareto(entries["lifetime_slope"], 10 ** (entries["log_longest_lifetime"] + 1), scale=0.1)
    else:
        lives = stats.loguniform(0.1, 10 ** entries["log_longest_lifetime"])
    return rate * age * np.log(10) * np.where(off > 0, age * lives.pdf(age * (1 - off)), lives.sf(age))


def sources(count=4000):
    rng = np.random.default_rng(0)
    ranges = {"log_jet_power": (33, 41), "log_age": (-2, 3.3), "redshift": (0, 3), "injection_index": (0.5, 1)}
    off = rng.uniform(0, 0.9, count) * (rng.random(count) < 0.5)
    return {name: rng.uniform(*ends, count) for name, ends in ranges.items()} | {"off_fraction": off}


@pytest.mark.parametrize("entries", [LOG_NORMAL, POWER_LAW, POWER_LAW | {"lifetime_slope": 0}])
def test_the_density_follows_its_definition(entries):
    values = sources()
    assert np.exp(Population.read(entries).ln_density(values)) == pytest.approx(direct(entries, values), 2e-3, 0)


def test_members_add_and_a_learned_normal_is_cut_and_renormalised():
    values, learned = sources(), {"injection_index_mean": [0.1, 0.7], "injection_index_scatter": 0.1}
    both = Population.read(LOG_NORMAL | learned | {"evolution": [3, 1], "ln_weights": [0, 2]})
    parts = [
        weight * direct(LOG_NORMAL | {"evolution": evolution}, values)
        * stats.truncnorm.pdf(values["injection_index"], (0.5 - mean) / 0.1, (1 - mean) / 0.1, mean, 0.1)
        for weight, evolution, mean in ((1, 3, 0.1), (np.e**2, 1, 0.7))
    ]  # fmt: skip
    assert np.exp(Population.read(both.settings()).ln_density(values)) == pytest.approx(sum(parts), 2e-3, 0)


def test_the_volume_is_astropys():
    from astropy.cosmology import FlatLambdaCDM

    z = np.array([0.01, 0.5, 3])
    expected = FlatLambdaCDM(70, 0.3).differential_comoving_volume(z).value
    assert default_universe().volume_rate(z) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("entries", [LOG_NORMAL, POWER_LAW])
def test_as_a_prior_it_integrates_to_one_and_sets_the_share_of_remnants(entries):
    priors = inner(
        ri.Problem(double(), model=ri.Model(population=entries, priors={"log_jet_power": "37 to 39"}))
    ).priors
    values = priors.transform(np.random.default_rng(0).random((400_000, len(priors.names))))
    weights = np.exp(priors.ln_reweighting(values))
    assert weights.mean() == pytest.approx(1, abs=0.04)
    assert np.average(values["off_fraction"] > 0, weights=weights) == pytest.approx(priors.remnant_prior, abs=0.01)


def test_short_lives_leave_nine_remnants_for_each_active_source():
    """A remnant is counted until it has been off for nine times as long as it was on."""
    model = ri.Model(population=LOG_NORMAL | {"log_lifetime": 1, "lifetime_power_slope": 0})
    assert inner(ri.Problem(double(), model=model)).priors.remnant_prior == pytest.approx(0.9, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("effective_samples", [600, 1000])
def test_a_fit_under_it_is_a_plain_fit_reweighted(effective_samples):
    plain = ri.fit(double(remnant_prior=0.5), effective_samples=20_000).samples
    weights = direct(LOG_NORMAL, plain) * np.where(plain["off_fraction"] > 0, 0.9, 1)
    result = ri.fit(double(), model=ri.Model(population=LOG_NORMAL), effective_samples=effective_samples)
    for name in ("log_jet_power", "log_age"):
        expected = np.quantile(plain[name], [0.16, 0.5, 0.84], weights=weights, method="inverted_cdf")
        assert interval(result, name) == pytest.approx(expected, abs=0.07)
    assert result.remnant_probability == pytest.approx(np.average(plain["t_off"] > 0, weights=weights), abs=0.06)
    assert result.to_dict()["priors"]["log_age"] == "the population's"


@pytest.mark.parametrize(
    "model",
    [
        {"priors": {"log_halo_mass": "13 ± 0.3"}, "population": LOG_NORMAL},
        {"population": LOG_NORMAL | {"log_halo_mass_mean": 13, "log_halo_mass_scatter": 0.3}},
    ],
    ids=["the model's", "learned"],
)
def test_a_sources_own_prior_is_a_measurement_that_multiplies_the_populations(model, tmp_path):
    measured = ri.fit(double(priors={"log_halo_mass": "14 ± 0.3"}), model=ri.Model(**model), out=tmp_path)
    product = ri.Model(population=LOG_NORMAL, priors={"log_halo_mass": f"13.5 ± {0.3 / 2**0.5}"})
    assert shifts(ri.fit(double(), model=product), measured, ["log_halo_mass", "age"]).max() < 0.15
    assert ri.fit(**ri.Result.load(tmp_path).inputs()).to_dict()["parameters"] == measured.to_dict()["parameters"]


def test_a_sources_limit_only_cuts_the_populations_prior():
    model = ri.Model(population=LOG_NORMAL | {"log_halo_mass_mean": 12.5, "log_halo_mass_scatter": 0.3})
    limited = ri.fit(double(priors={"log_halo_mass": "< 14"}), model=model)
    assert shifts(ri.fit(double(), model=model), limited, ["log_halo_mass"]).max() < 0.15


def test_an_uncertain_redshift_is_weighted_by_volume_and_evolution():
    source = ri.Source(redshift="0.2 to 1", size="> 1 kpc", state="active")
    result = ri.fit(source, model=ri.Model(population=LOG_NORMAL | {"break_evolution": 0, "lifetime_power_slope": 0}))
    z = np.linspace(0.2, 1, 200)
    below = integrate.cumulative_trapezoid(default_universe().volume_rate(z) * (1 + z) ** 3, z, initial=0)
    assert interval(result, "redshift")[1] == pytest.approx(np.interp(0.5, below / below[-1], z), abs=0.03)


def test_a_remnant_prior_beside_a_population_is_said_to_be_idle():
    assert "no_effect" in quick_fit(double(remnant_prior=0.5), model=ri.Model(population=LOG_NORMAL)).warning_codes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"population": 3}, "must be a table"),
        ({"population": LOG_NORMAL | {"evolutoin": 1}}, 'Did you mean "evolution"'),
        ({"population": POWERS}, "log_lifetime is missing"),
        ({"population": LOG_NORMAL | {"axis_ratio_mean": 3}}, "axis_ratio_scatter is missing"),
        ({"population": LOG_NORMAL | {"lifetime_slope": 1}}, 'belongs to lifetime = "power-law"'),
        ({"population": LOG_NORMAL | {"lifetime_scatter": 0}}, "must be a number from 0.02"),
        ({"population": LOG_NORMAL | {"evolution": [1, 2], "faint_slope": [0, 0, 1]}}, "differ in length"),
        ({"population": LOG_NORMAL, "priors": {"log_age": 2}}, "cannot fix it"),
        ({"population": POWER_LAW, "priors": {"log_age": "3 to 3.3"}, "state": "active"}, "has no sources within"),
        (
            {
                "population": LOG_NORMAL | {"log_halo_mass_mean": 13, "log_halo_mass_scatter": 0.3},
                "environment": ri.King(),
            },
            "not a halo",
        ),
    ],
)
def test_a_bad_population_is_refused(arguments, message):
    with pytest.raises(ri.InputError, match=message):
        ri.Problem(double(), model=ri.Model(**arguments))


def test_calibration_refuses_a_population():
    with pytest.raises(ri.InputError, match="mock survey"):
        ri.calibrate(double(), model=ri.Model(population=LOG_NORMAL), mocks=20, workers=1)


def test_two_log_normals_share_the_births():
    values = sources()
    short = direct(LOG_NORMAL | {"log_lifetime": -1.5, "lifetime_scatter": 0.6}, values)
    expected = (direct(LOG_NORMAL, values) + 100 * short) / 101
    assert np.exp(Population.read(TWO).ln_density(values)) == pytest.approx(expected, 2e-3, 0)


@pytest.mark.parametrize(
    ("defaults", "entries", "youngest"), [("v3", LOG_NORMAL, -5), ("v2", LOG_NORMAL, -2), ("v2", TWO, -5)]
)
def test_its_ages_run_from_ten_years_unless_an_earlier_release_could_have_learned_it(defaults, entries, youngest):
    priors = inner(ri.Problem(double(), model=ri.Model(defaults=defaults, population=entries))).priors
    assert priors.parameters["log_age"].low == youngest


def test_a_learned_distribution_has_the_range_of_the_sources_kind():
    entries = LOG_NORMAL | {"log_radiating_fraction_mean": -2.5, "log_radiating_fraction_scatter": 0.3}
    model = ri.Model(population=entries, priors={"log_jet_power": "37 to 39", "log_age": "1 to 2"})
    priors = inner(ri.Problem(double(kind="FR I"), model=model)).priors
    values = priors.transform(np.random.default_rng(0).random((50_000, len(priors.names))))
    weights = np.exp(priors.ln_reweighting(values))
    assert np.average(values["log_radiating_fraction"], weights=weights) == pytest.approx(-2.5, abs=0.02)
    assert weights.mean() == pytest.approx(1, abs=0.05)
