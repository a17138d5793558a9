"""The fast path of a catalog's rows, against exact integrals and against the thorough sampler."""

import numpy as np
import pytest
from astropy.table import Table
from raise_infer.inference.pins import Pins
from raise_infer.samplers.screening import Search
from scipy import integrate, special, stats

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.inference import effort, guides
from raise_infer.inference.sampling import Progress, Sampling
from raise_infer.models.lobes import Band, Inputs
from raise_infer.models.rough import RoughLobes
from raise_infer.priors.distributions import Normal
from raise_infer.samplers.mixture import fit_departure
from tests.helpers import double, quick_fit, shifts

SOURCES = {
    "ordinary": {},
    "cut off": {"flux": {"150 MHz": "2 ± 5% Jy", "1400 MHz": "0.02 ± 5% Jy"}},
    "a limit on the size": {"size": "< 20 arcsec", "redshift": "0.5 ± 0.1"},
    "cut off, of unknown size": {
        "flux": {"150 MHz": "2 ± 5% Jy", "1400 MHz": "0.02 ± 5% Jy"},
        "size": "> 5 arcsec",
    },
    "no flux": {"flux": None},
    "fixed power": {"priors": {"log_jet_power": 38}},
    "fixed age": {"priors": {"log_age": 1.8, "injection_index": 0.7}, "state": "remnant"},
    "hard limits": {"priors": {"magnetic_field": "0.5 to 0.8 nT"}},
    "hotspots": {"hotspots": {"1400 MHz": "50 mJy"}},
}


def is_screened(result):
    return all("rough_draws" in run for run in result.to_dict()["runs"].values())


@pytest.mark.parametrize("name", SOURCES)
def test_screening_gives_the_thorough_samplers_posterior_and_evidence(name):
    source = double(**SOURCES[name])
    quick, thorough = ri.fit(source, effective_samples=600), ri.fit(source, effective_samples=1000)
    assert is_screened(quick) and not is_screened(thorough) and quick.effective_samples >= 600
    assert shifts(thorough, quick, ("t_on", "pressure", "magnetic_field")).max() < 0.25
    assert quick.ln_evidence == pytest.approx(thorough.ln_evidence, abs=0.2)
    assert quick.remnant_probability == pytest.approx(thorough.remnant_probability, abs=0.04)


def test_a_minor_mode_of_old_lobes_is_found_at_every_seed():
    source = double(priors={"log_age": "uniform in age"}, state="active")
    expected = np.mean(ri.fit(source, effective_samples=4000).samples["age"] > 400)
    found = [np.mean(ri.fit(source, effective_samples=250, seed=seed).samples["age"] > 400) for seed in range(10)]
    assert expected > 0.08 and found == pytest.approx([expected] * 10, rel=0.6)


def test_a_wrong_cheap_likelihood_does_not_bias_the_evidence():
    def ln_likelihood(cube, centre):
        return stats.norm.logpdf(cube, centre, 0.08).sum(axis=1)

    evidences = []
    for seed in range(20):
        search, cubes = Search(2, np.random.default_rng(seed)), []
        for _ in range(2):
            cubes.append(search.ask(1000))
            search.tell(ln_likelihood(cubes[-1], 0.45) - 3, np.zeros(1000, int))
            search.adapt(60)
        rows, ln_base = search.choose(300, np.vstack(cubes)[:, 0])
        evidences.append(special.logsumexp(ln_base + ln_likelihood(np.vstack(cubes)[rows], 0.5)))
        assert len(rows) < 500
    assert np.mean(evidences) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("guide", [guides.around, guides.near])
@pytest.mark.parametrize("centre", [0.52, 0.8, 1.4])
def test_a_guide_leaves_the_prior_as_it_was(guide, centre):
    prior, position = Normal(0.5, 1, 0.6, 0.15), np.linspace(0, 1, 400_001)
    value, ln_ratio = guide(np.array([centre]), 0.06, position, prior)
    assert integrate.trapezoid(np.exp(ln_ratio) * (value < 0.7), position) == pytest.approx(
        prior.cumulative(0.7), rel=0.01
    )


def test_the_rough_model_is_as_near_to_the_full_one_as_it_says(fitted):
    inputs, bands = Inputs.of(fitted.samples), [Band(150e6), Band(1.4e9)]
    full = inner(ri.Problem(double())).grow(fitted.samples)
    rough = RoughLobes.grow(full.physics, inputs._replace(injection_index=np.array([0.65])))
    rough.prepare(bands)
    low, high = rough.with_injection_index(inputs.injection_index).ln_luminosity(bands) - full.ln_luminosity(bands)
    assert np.median(abs(rough.projected_length / full.projected_length - 1)) < 0.02
    assert np.median(abs(low)) < 0.1 and np.median(abs(high - low)) / np.log(1400 / 150) < 0.02


def test_weights_that_stay_poor_hand_the_fit_to_the_full_model(monkeypatch):
    monkeypatch.setattr(effort, "MOST_ROUNDS", 1)
    result = quick_fit(double(**SOURCES["cut off"]))
    assert not is_screened(result) and result.effective_samples >= 300 and result.remnant_probability > 0.99


def test_a_spectrum_too_steep_for_the_rough_model_goes_straight_to_the_full_one():
    result = quick_fit(double(flux={"150 MHz": "2 Jy", "200 MHz": "0.15 Jy"}, state="remnant"))
    assert not is_screened(result) and result.effective_samples >= 300


def test_a_rough_model_that_misjudges_a_source_is_replaced_in_the_search(monkeypatch):
    expected, evaluate = quick_fit(double()), Pins._evaluate

    def misled(self, candidates, lobes):
        found = evaluate(self, candidates, lobes)
        error = 20 * np.sin(1e3 * candidates.values["log_age"]) * isinstance(lobes, RoughLobes)
        return found._replace(ln_likelihood=found.ln_likelihood + error)

    monkeypatch.setattr(Pins, "_evaluate", misled)
    result = quick_fit(double())
    assert is_screened(result) and result.ln_evidence == pytest.approx(expected.ln_evidence, abs=0.25)


def test_a_point_that_proved_heavy_is_chosen_again():
    search = Search(2, np.random.default_rng(0))
    search.tell(np.zeros(len(search.ask(5000))), np.zeros(5000, int))
    heavy = search.choose(50, np.arange(5000))[0][:3]
    search.correct(heavy, np.full(3, 7.0))
    assert set(heavy) <= set(search.choose(50, np.arange(5000))[0])


@pytest.mark.parametrize("seed", range(5))
def test_a_few_chosen_points_keep_the_quantiles_of_the_quantity_that_they_are_chosen_along(seed):
    search = Search(2, np.random.default_rng(seed))
    along = search.ask(5000)[:, 1]
    search.tell(np.zeros(5000), np.zeros(5000, int))
    chosen, levels = search.choose(50, along)[0], [0.16, 0.5, 0.84]
    assert len(chosen) < 100
    assert np.quantile(along[chosen], levels) == pytest.approx(np.quantile(along, levels), abs=0.02)  # at random, ±0.05


def test_a_proposal_from_few_points_follows_their_one_narrow_axis_and_not_their_noise():
    points = np.random.default_rng(0).normal(size=(40, 9)) * [0.05, *[1] * 8] + [1, *[0] * 8]
    proposal = fit_departure(points, np.full(40, 1 / 40))
    widths = np.linalg.svd(proposal.roots[0], compute_uv=False)
    assert proposal.centres[0, 0] == pytest.approx(1, abs=0.05) and widths[-1] < 0.08
    assert np.std(np.log(widths[:-1])) < 0.6 * np.std(np.log(np.linalg.svd(points[:, 1:], compute_uv=False)))


def test_a_rough_spectrum_of_many_bands_is_interpolated_within_a_typical_error(fitted):
    bands, physics = [Band(f) for f in np.geomspace(76e6, 1.4e9, 21)], inner(ri.Model()).physics
    together = RoughLobes.grow(physics, Inputs.of(fitted.samples))
    together.prepare(bands)
    for band in bands[3::7]:
        alone = RoughLobes.grow(physics, Inputs.of(fitted.samples))
        alone.prepare([band])
        assert np.median(abs(together.ln_luminosity([band]) - alone.ln_luminosity([band]))) < 0.005


def test_effort_follows_weight():
    assert effort.shares(250, {"active": 0.98, "remnant": 0.02}, care=1) == {"active": 245, "remnant": 40}
    methods = [
        Sampling(*s).method(can)
        for *s, can in [
            ("importance", 0, 250, True),
            ("importance", 0, 250, False),
            ("importance", 0, 2000, True),
            ("emcee", 0, 250, True),
        ]
    ]
    assert methods == ["screened", "by weight", "thorough", "thorough"]
    hopeless = Progress(care=1, rounds=2, size=1, heaviest=1, efficiency=0, ln_odds=-50, highest_ln_odds=-20)
    assert effort.is_negligible("active", hopeless, 1) and not effort.is_negligible("remnant", hopeless, 1)
    assert not effort.is_negligible("active", hopeless, 0.2)
    assert not effort.is_negligible("active", hopeless._replace(highest_ln_odds=-2), 1)
    assert effort.is_negligible("remnant", hopeless._replace(rounds=20, highest_ln_odds=-30), 1)
    assert effort.care(pins_age=True, is_cut_off=True) < effort.care(False, False) < effort.care(False, True)
    assert not effort.is_enough(hopeless._replace(size=900, heaviest=0.1), 250)


def test_a_tiny_source_whose_active_mode_is_narrow_is_not_taken_for_a_remnant():
    """3C 287, for which a thorough fit gives an ln Bayes factor of −17."""
    rows = Table({"name": ["3C287"] * 30, "z": 1.055 + np.arange(30) * 1e-6, "s178_jy": [17.8] * 30})
    rows["alpha"], rows["las_arcsec"] = 0.42, 0.11
    found = ri.fit_catalog(rows, "3crr", model=ri.Model(lobe_energy_limit=0.5), effective_samples=200, workers=1)
    assert found["ln_bayes_factor"].max() < -13
