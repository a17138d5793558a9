"""Fits of a few hundred samples, against thorough ones and against plain draws from the prior."""

from functools import cache

import numpy as np
import pytest
from astropy.table import Table
from scipy import integrate

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.inference import windows
from raise_infer.inference.matching import Matching
from raise_infer.models.lobes import Band, Inputs
from raise_infer.models.rough import RoughLobes
from raise_infer.priors.distributions import Normal
from raise_infer.samplers import importance
from tests.helpers import REFERENCE, V2, double, hard_rows, interval, quick_fit, shifts

CUT_OFF = {"150 MHz": "2 ± 5% Jy", "1400 MHz": "0.02 ± 5% Jy"}
SOURCES = {
    "ordinary": {},
    "cut off": {"flux": CUT_OFF},
    "a limit on the size": {"size": "< 20 arcsec", "redshift": "0.5 ± 0.1"},
    "cut off, of unknown size": {"flux": CUT_OFF, "size": "> 5 arcsec"},
    "no flux": {"flux": None},
    "fixed power": {"priors": {"log_jet_power": 38}},
    "fixed age": {"priors": {"log_age": 1.8, "injection_index": 0.7}, "state": "remnant"},
    "hard limits": {"priors": {"magnetic_field": "0.5 to 0.8 nT"}},
    "hotspots": {"hotspots": {"1400 MHz": "50 mJy"}},
}


class Indifferent:
    """A term of a user's own, which has no surrogate."""

    def log_likelihood(self, prediction):
        return 0 * prediction.age.value


@pytest.mark.slow
@pytest.mark.parametrize("name", SOURCES)
def test_a_quick_fit_gives_the_posterior_and_evidence_of_a_thorough_one_with_no_surrogate(name):
    source = double(**SOURCES[name])
    quick, thorough = ri.fit(source, effective_samples=600), ri.fit(source, terms=[Indifferent()])
    assert quick.effective_samples >= 600
    assert shifts(thorough, quick, ("t_on", "pressure", "magnetic_field")).max() < 0.25
    assert quick.ln_evidence == pytest.approx(thorough.ln_evidence, abs=0.2)
    assert quick.remnant_probability == pytest.approx(thorough.remnant_probability, abs=0.04)


def test_a_minor_mode_of_old_lobes_is_found_at_every_seed():
    source = double(priors={"log_age": "uniform in age"}, state="active")
    expected = np.mean(ri.fit(source, effective_samples=4000).samples["age"] > 400)
    found = [np.mean(ri.fit(source, effective_samples=250, seed=seed).samples["age"] > 400) for seed in range(10)]
    assert expected > 0.08
    assert found == pytest.approx([expected] * 10, rel=0.6)


@pytest.mark.parametrize(("name", "age"), [("second_mode", 900), ("uss15", 300), ("z7_faint", 255)])
def test_an_old_mode_of_a_hard_row_sets_the_84th_percentile_of_its_age(name, age):
    fits = [ri.fit(hard_rows()[name], model=V2, effective_samples=250, seed=seed) for seed in range(5)]
    assert np.mean([interval(each, "log_age")[2] for each in fits]) == pytest.approx(np.log10(age), abs=0.2)


@pytest.mark.parametrize(
    ("name", "log_age", "share", "seed"),
    [
        ("second_mode", 2.3, 0.42, 10),
        ("second_mode", 2.3, 0.42, 54),
        ("uss15", 2.1, 0.22, 50),
        ("uss15", 2.1, 0.22, 51),
    ],
)
def test_an_old_mode_is_found_even_if_the_first_draws_show_no_sign_of_it(name, log_age, share, seed):
    ages = ri.fit(hard_rows()[name], model=V2, effective_samples=250, seed=seed).samples["log_age"]
    assert np.mean(ages > log_age) == pytest.approx(share, rel=0.4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "entries",
    [
        {"kind": "compact", "size": "0.05 ± 0.015 arcsec", "flux": {"5 GHz": "0.5 ± 0.15 Jy"}},
        {"kind": "compact", "size": "< 1 arcsec", "flux": {"150 MHz": "0.1 ± 0.03 Jy"}},
        {
            "kind": "peaked",
            "size": "0.05 ± 0.015 arcsec",
            "flux": {"150 MHz": "0.02 ± 0.006 Jy", "5 GHz": "0.2 ± 0.06 Jy"},
        },
    ],
    ids=["compact", "unresolved", "peaked"],
)
def test_a_fit_that_matches_the_density_has_the_evidence_of_plain_draws_from_the_prior(entries):
    source = ri.Source(redshift=0.3, state="active", **entries)
    problem, rng = ri.Problem(source), np.random.default_rng(0)
    ln_likelihoods = [
        problem.log_likelihood(problem.prior_transform(rng.random((20_000, len(problem.names))))) for _ in range(20)
    ]
    assert ri.fit(source, effective_samples=600).ln_evidence == pytest.approx(
        np.log(np.exp(ln_likelihoods).mean()), abs=0.2
    )


UNRESOLVED = {"redshift": 0.25, "kind": "compact", "size": "< 6 arcsec", "flux": {"144 MHz": "1 Jy"}, "state": "active"}


@pytest.mark.slow
@pytest.mark.parametrize("self_absorption", [True, False])
def test_blind_draws_of_an_unresolved_source_leave_no_part_of_its_posterior_to_luck(self_absorption):
    """Young opaque models are a third of it, and lie on a thin ridge in age."""
    matching = Matching(inner(ri.Problem(ri.Source(**UNRESOLVED), model=ri.Model(self_absorption=self_absorption))))
    cube = np.random.default_rng(0).random((100_000, matching.hypotheses["active"].dimensions))
    weights = np.exp(matching.exact("active", cube)[0])
    assert weights[weights > 40 * weights.mean()].sum() < 0.05 * weights.sum()


@pytest.mark.parametrize("ends", [(-0.5, 0.1), (0.8, 1.4), (-9.0, -8.0)], ids=["inside", "at the ceiling", "outside"])
def test_crowded_draws_give_back_the_prior(ends):
    prior, positions = Normal(0, 1, -3, 3), (np.arange(20_000) + 0.5) / 20_000
    values, ln_weights = windows.crowded(tuple(map(np.array, ends)), 0.4, positions, prior, np.array(1.0))
    assert np.exp(ln_weights).mean() == pytest.approx(1, abs=1e-3)
    assert np.exp(ln_weights) @ values / len(values) == pytest.approx(prior.quantile(positions, 1.0).mean(), abs=1e-3)


def test_a_peaked_spectrum_needs_no_dynesty():
    runs = quick_fit(ri.Source.read(REFERENCE / "kinds/pks1934.toml")).to_dict()["runs"]
    assert runs["active"]["sampler"] == "importance"


def test_a_heavy_tail_that_more_work_does_not_mend_gets_a_warning(monkeypatch):
    for module in ("samplers.search", "records.checks"):
        monkeypatch.setattr(f"raise_infer.{module}.HEAVY_TAIL", -9)
    assert "heavy_tail" in quick_fit(double(state="active")).warning_codes


def test_weights_that_stay_poor_hand_the_fit_to_dynesty(monkeypatch):
    monkeypatch.setattr(importance, "MOST_ROUNDS", 0)
    fixed = {"log_halo_mass": 13.5, "axis_ratio": 3, "viewing_angle": 90, "injection_index": 0.7}
    result = quick_fit(double(state="active", flux=None, priors=fixed | {"log_equipartition": -1}))
    assert result.to_dict()["runs"]["active"]["sampler"] == "dynesty"


def test_a_spectrum_far_steeper_than_any_that_is_seen_is_still_fitted():
    assert quick_fit(double(flux={"150 MHz": "2 Jy", "200 MHz": "0.15 Jy"}, state="remnant")).effective_samples >= 300


def test_an_improbable_remnant_gets_fewer_samples_than_the_active_state_but_enough_for_its_medians():
    runs = ri.fit(double(), effective_samples=250).to_dict()["runs"]
    assert 30 < runs["remnant"]["effective_samples"] < runs["active"]["effective_samples"] / 2


@pytest.mark.slow
def test_a_tiny_source_whose_active_mode_is_narrow_is_not_taken_for_a_remnant():
    """3C 287, for which a thorough fit gives an ln Bayes factor of −17."""
    rows = Table({"name": ["3C287"] * 30, "z": 1.055 + np.arange(30) * 1e-6, "s178_jy": [17.8] * 30})
    rows["alpha"], rows["las_arcsec"] = 0.42, 0.11
    found = ri.fit_catalog(rows, "3crr", model=ri.Model(lobe_energy_limit=0.5), effective_samples=200, workers=1)
    assert found["ln_bayes_factor"].max() < -13


def loosely_measured(*terms):
    source = ri.Source(redshift=0.2, size="80 ± 20 arcsec", flux={"150 MHz": "2 ± 0.6 Jy"})
    return inner(ri.Problem(source, terms=terms))


@cache
def plain_evidence():
    """Good to about 1%."""
    posterior, rng, total = loosely_measured(), np.random.default_rng(0), 0.0
    for state, chance in posterior.priors.weights.items():
        prior = posterior.priors.given(state)
        cubes = rng.random((20, 25_000, len(prior.free)))
        total += chance * np.mean([np.exp(posterior.log_likelihood(posterior.grow(prior.transform(c)))) for c in cubes])
    return total


@pytest.mark.slow
@pytest.mark.parametrize("terms", [(), (Indifferent(),)], ids=["screened", "exact"])
def test_the_weights_of_an_integral_sum_to_the_evidence_on_average(terms):
    matching, rng = Matching(loosely_measured(*terms)), np.random.default_rng(1)
    sums = [np.exp(matching.weighted(importance.integrate(matching.target(), 200, rng))[1]).sum() for _ in range(30)]
    assert np.mean(sums) / plain_evidence() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("window", [windows.around, windows.near])
@pytest.mark.parametrize("centre", [0.52, 0.8, 1.4])
def test_a_window_leaves_the_prior_as_it_was(window, centre):
    prior, position = Normal(0.5, 1, 0.6, 0.15), np.linspace(0, 1, 400_001)
    value, ln_ratio = window(np.array([centre]), 0.06, position, prior)
    below = integrate.trapezoid(np.exp(ln_ratio) * (value < 0.7), position)
    assert below == pytest.approx(prior.cumulative(0.7), rel=0.01)


def test_the_rough_model_is_as_near_to_the_full_one_as_it_says(fitted):
    bands, full = [Band(150e6), Band(1.4e9)], inner(ri.Problem(double())).grow(fitted.samples).lobes
    rough = RoughLobes.grow(full.physics, full.inputs)
    low, high = rough.ln_luminosity(bands) - full.ln_luminosity(bands)
    assert np.median(abs(rough.projected_length / full.projected_length - 1)) < 0.02
    assert np.median(abs(low)) < 0.1
    assert np.median(abs(high - low)) / np.log(1400 / 150) < 0.02


def test_a_rough_spectrum_of_many_bands_is_interpolated_within_a_typical_error(fitted):
    bands, physics = [Band(f) for f in np.geomspace(76e6, 1.4e9, 21)], inner(ri.Model()).physics
    together = RoughLobes.grow(physics, Inputs.of(fitted.samples))
    together.prepare(bands)
    for band in bands[3::7]:
        alone = RoughLobes.grow(physics, Inputs.of(fitted.samples))
        alone.prepare([band])
        assert np.median(abs(together.ln_luminosity([band]) - alone.ln_luminosity([band]))) < 0.005


@pytest.mark.parametrize("shared", sorted(set(Inputs._fields) - {"t_on"}))
def test_rough_lobes_shine_the_same_whether_a_shared_value_is_given_once_or_for_each(fitted, shared):
    bands, physics = [Band(150e6), Band(2.4e17, xray=True)], inner(ri.Model()).physics
    inputs = Inputs.of(fitted.samples)._replace(t_on=np.geomspace(1e14, 1e15, len(fitted.samples["age"])))
    value = getattr(inputs, shared)[:1]
    once, each = (inputs._replace(**{shared: np.repeat(value, count)}) for count in (1, len(inputs.t_on)))
    found, expected = (RoughLobes.grow(physics, given).shine for given in (once, each))
    for band in bands:
        assert found([band]).ln_total == pytest.approx(expected([band]).ln_total, abs=1e-4)
