import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from scipy import stats

import raise_infer as ri
from raise_infer.models.light import sampled_parameters
from raise_infer.priors.defaults import DEFAULT_PRIORS
from raise_infer.priors.distributions import UniformInPower
from tests.helpers import double, interval, quick_fit


def draws(source, **options):
    problem = ri.Problem(source, **options)
    cube = np.random.default_rng(0).random((20_000, len(problem.names)))
    return dict(zip(problem.names, problem.prior_transform(cube).T, strict=True))


def test_the_default_priors_are_the_documented_ones():
    x = draws(double())
    expected = [
        (x["log_jet_power"], stats.uniform(33, 8)),
        (x["log_age"], stats.uniform(-2, 5.7)),
        (x["off_fraction"][x["off_fraction"] > 0], stats.uniform(0, 0.9)),
        (x["log_equipartition"], stats.truncnorm(-3 / 0.6, 2 / 0.6, -1, 0.6)),
        (x["log_halo_mass"], stats.truncnorm(-4, 4, 13.5, 0.5)),
        (np.log(x["axis_ratio"] / 3), stats.truncnorm(np.log(0.4) / 0.35, np.log(4) / 0.35, 0, 0.35)),
        (x["injection_index"], stats.truncnorm(-0.1 / 0.15, 0.4 / 0.15, 0.6, 0.15)),
        (x["log_radiating_fraction"], stats.truncnorm(-1.55 / 0.3, 1.5, -0.45, 0.3)),
        (np.cos(np.radians(x["viewing_angle"])), stats.uniform(0, np.sqrt(0.75))),
    ]
    assert min(stats.kstest(values, law.cdf).pvalue for values, law in expected) > 1e-3
    assert np.mean(x["off_fraction"] > 0) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("prior", [*DEFAULT_PRIORS.values(), UniformInPower(0, 3)], ids=str)
def test_a_priors_density_is_the_slope_of_its_quantiles(prior):
    p = np.linspace(0.05, 0.95, 7)
    slope = (prior.quantile(p + 1e-6) - prior.quantile(p - 1e-6)) / 2e-6
    assert np.exp(prior.ln_density(prior.quantile(p))) == pytest.approx(1 / slope, rel=1e-5)


def test_no_source_is_older_than_the_universe():
    x = draws(double(redshift="6 ± 1"))
    oldest = FlatLambdaCDM(70, 0.3).age(x["redshift"]).value * 1e3
    assert 0.99 < np.max(10 ** x["log_age"] / oldest) < 1.0001 and x["redshift"].std() == pytest.approx(1, rel=0.03)


def test_a_prior_can_be_uniform_in_age_itself():
    age = 10 ** draws(double(priors={"log_age": "uniform in age, 0 to 3"}))["log_age"]
    assert stats.kstest(age, stats.uniform(1, 999).cdf).pvalue > 1e-3


def test_the_source_overrules_the_model_which_overrules_the_defaults():
    model = ri.Model(priors={"axis_ratio": 2, "injection_index": 0.6}, state="remnant")
    listed = quick_fit(double(priors={"injection_index": "0.7 to 0.8"}), model=model).to_dict()["priors"]
    assert (listed["axis_ratio"], listed["injection_index"], listed["state"]) == (
        "fixed at 2",
        "uniform, 0.7 to 0.8",
        "remnant",
    )


def test_a_prior_on_a_derived_quantity_acts_as_a_measurement():
    result = quick_fit(double(priors={"magnetic_field": "3 ± 0.1 uG", "t_on": "> 50 Myr"}))
    assert interval(result, "magnetic_field") == pytest.approx([0.29, 0.3, 0.31], abs=0.004)
    assert result.samples["t_on"].min() > 50


@pytest.mark.slow
def test_a_limit_that_rules_out_one_state_leaves_the_other():
    result = quick_fit(double(priors={"t_off": "> 1 Myr"}))
    assert result.remnant_probability == 1 and result.ln_bayes_factor is None


@pytest.mark.slow
def test_contradictory_priors_are_refused():
    with pytest.raises(ri.InputError, match="no model within the priors"):
        quick_fit(double(state="active", priors={"t_on": "> 50", "age": "< 10"}))


def test_gas_that_is_not_a_halo_has_an_uncertain_density_and_no_halo_mass():
    problem = ri.Problem(double(priors={"log_halo_mass": 14}), model=ri.Model(environment=ri.King()))
    assert "log_density_scale" in problem.names and "log_halo_mass" not in problem.names
    assert "log_halo_mass has no effect" in problem._inner.warnings[0].text


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("log_jet_power", "31 to 42", stats.uniform(31, 11)),
        ("injection_index", "1.2 ± 0.2", stats.truncnorm(-3.5, 1.5, 1.2, 0.2)),
        ("injection_index", "0.9 ± 0.2", stats.truncnorm(-2, 0.5, 0.9, 0.2)),
    ],
)
def test_a_prior_passes_an_end_of_the_default_only_if_its_value_does(name, text, expected):
    assert stats.kstest(draws(double(priors={name: text}))[name], expected.cdf).pvalue > 0.001


def test_a_prior_beyond_the_legal_range_is_refused():
    with pytest.raises(ri.InputError, match=r"outside the range, 0\.5 to 1\.5"):
        ri.Problem(double(priors={"injection_index": "0.6 to 1.6"}))


def test_the_likelihood_is_never_nan_within_the_legal_ranges():
    priors = {name: f"{each.legal[0]} to {each.legal[1] - 1e-3}" for name, each in sampled_parameters().items()}
    problem = ri.Problem(double(priors=priors), state="remnant")
    found = problem.log_likelihood(problem.prior_transform(np.random.default_rng(0).random((20_000, len(priors)))))
    assert not np.isnan(found).any() and np.isfinite(found).mean() > 0.5
