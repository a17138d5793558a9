"""Hotspots and a core, given as numbers."""

import astropy.units as u
import numpy as np
import pytest
from scipy import special, stats

import raise_infer as ri
from tests.helpers import double, interval, quick_fit

HOTSPOTS = {"1400 MHz": "30 ± 3 mJy"}


def test_the_hotspots_are_integrated_out_exactly_and_add_no_parameter():
    problem = ri.Problem(double(hotspots=HOTSPOTS))
    assert problem.names == ri.Problem(double()).names
    posterior = problem._inner
    samples = quick_fit(double(hotspots=HOTSPOTS)).samples
    galaxies, hotspots = posterior.grow({name: values[:40] for name, values in samples.items()}), posterior.hotspots
    deviates = np.linspace(-8, 8, 4001)[:, None] + np.zeros(40)
    ln_terms = sum(term.log_likelihood(hotspots.at(galaxies, deviates[:, None])) for term in hotspots.terms)
    exact = special.logsumexp(ln_terms + stats.norm.logpdf(deviates), axis=0) + np.log(16 / 4000)
    assert hotspots.log_likelihood(galaxies) == pytest.approx(exact, abs=0.03)


def test_a_limit_that_says_nothing_returns_the_prior():
    result = quick_fit(double(flux=None, hotspots={"1400 MHz": "< 1e5 Jy"}), state="active", effective_samples=2000)
    assert np.log10(interval(result, "hotspot_share")) == pytest.approx([-1.9, -1.3, -0.7], abs=0.12)


def test_total_fluxes_are_lobes_and_hotspots_and_core():
    result = quick_fit(double(hotspots={"1400 MHz": "100 ± 3 mJy"}, core={"1400 MHz": "80 ± 1 mJy"}))
    (compact,) = result.to_dict()["compact"]
    assert compact["hotspots_jy"][1] == pytest.approx(0.1, rel=0.2) and compact["core_jy"] == pytest.approx(0.08)
    whole = result.predict(1400 * u.MHz).flux_density.value[:, 0]
    hotspots = result.samples["hotspot_flux_150"] * (1400 / 150) ** -result.samples["injection_index"]
    predicted = result.predict(1400 * u.MHz)._inner
    alone = np.exp(predicted.galaxies.ln_lobe_flux(predicted.bands))[0]
    assert np.median(whole) == pytest.approx(0.3, rel=0.1) and whole == pytest.approx(alone + hotspots + 0.08, rel=1e-3)
    assert "core 0.08" in str(result) and result.plot_fit().axes and result.corner(["age", "hotspot_share"]).axes


def test_hotspots_rule_a_remnant_out_and_their_absence_counts_for_one(fitted):
    assert quick_fit(double(hotspots=HOTSPOTS)).remnant_probability < 1e-4
    assert quick_fit(double(hotspots={"1400 MHz": "< 0.5 mJy"})).ln_bayes_factor > fitted.ln_bayes_factor + 3


def test_without_either_a_fit_has_no_compact_light(fitted):
    assert "compact" not in fitted.to_dict() and "hotspot_share" not in fitted.samples


def test_a_core_alone_is_no_data():
    with pytest.raises(ri.InputError, match="no data to fit"):
        ri.Source(redshift=0.1, core={"5 GHz": "3 mJy"})


def test_sources_with_listed_hotspots_can_be_mocked():
    report = ri.calibrate(double(hotspots=HOTSPOTS, core={"5 GHz": "< 1 mJy"}), mocks=10, workers=1)
    assert report["mocks"] == 10 and report["passed"]
