import re

import numpy as np
import pytest

from raise_infer.inference.draws import Draws
from raise_infer.records.diagnostics import predictive_p_value, two_modes
from raise_infer.samplers import ensemble
from tests.helpers import V2, double, quick_fit

SPECTRUM = {
    "150 MHz": "2 ± 0.1 Jy",
    "330 MHz": "1.05 ± 0.05 Jy",
    "1400 MHz": "0.3 ± 0.02 Jy",
    "5 GHz": "0.09 ± 0.005 Jy",
}


@pytest.mark.parametrize(("data", "chi_squared"), [(1, 3.841), (2, 5.991), (3, 7.815)])
def test_the_p_value_of_one_model_is_that_of_the_chi_squared_tables(data, chi_squared):
    draws = Draws({}, np.full((data, 1, 1), np.sqrt(chi_squared / data)), np.ones((1, 1)))
    assert predictive_p_value(draws) == pytest.approx([0.05], rel=1e-3)


def test_a_good_fit_is_quiet(fitted):
    assert fitted.warnings == []


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"flux": SPECTRUM | {"610 MHz": "1.5 ± 0.05 Jy"}}, "worst datum is the flux at 610 MHz"),
        ({"priors": {"log_jet_power": "33 to 37.6"}}, "jet power lies against the upper edge"),
        ({"size": "1.5 arcsec"}, "inside its host galaxy"),
        ({"size": "10 arcsec", "flux": {"150 MHz": "40 Jy"}, "priors": {"age": "< 0.6 Myr"}}, "jet phase"),
        ({"flux": {"150 MHz": "2 Jy", "1400 MHz": "1.5 Jy"}}, "spectrum is flat"),
        ({"flux": {"150 MHz": "2 Jy"}, "spectral_index": {"150 MHz to 1400 MHz": -0.8}}, "inverted"),
    ],
)
def test_a_result_that_should_not_be_believed_says_why(changes, warning):
    assert any(warning in text for text in quick_fit(double(**changes)).warnings)


@pytest.mark.parametrize("width", [None, "4 arcmin"])
def test_a_giant_in_its_jet_phase_is_asked_for_a_width_only_if_it_has_none(width):
    giant = double(redshift=0.1, size="40 arcmin", width=width, flux={"150 MHz": "17 Jy", "1400 MHz": "4.4 Jy"})
    (warning,) = (text for text in quick_fit(giant).warnings if "jet phase" in text)
    assert ("Give a width" in warning) == (width is None)


class TwoAges:
    def log_likelihood(self, prediction):
        log_age = np.log10(prediction.age.value)
        return np.logaddexp(-0.5 * ((log_age - 1.7) / 0.03) ** 2, -0.5 * ((log_age - 2.3) / 0.03) ** 2)


def test_a_posterior_with_two_modes_is_found_and_flagged():
    result = quick_fit(double(state="active"), terms=[TwoAges()])
    assert any("age has two modes" in text for text in result.warnings)
    assert not two_modes(np.random.default_rng(0).standard_normal((1, 250)), np.full((1, 250), 1 / 250))


@pytest.mark.slow
def test_an_unconverged_run_is_flagged(monkeypatch):
    monkeypatch.setattr(ensemble, "_MOST_STRETCHES", 2)
    assert any("did not converge" in text for text in quick_fit(double(state="active"), sampler="emcee").warnings)


def test_an_assumed_error_is_stated():
    assert quick_fit(double(size="60 arcsec")).to_dict()["notes"] == [
        "No error was given, so 10% was taken, for: size."
    ]


FLAT = {"150 MHz": "2 ± 0.1 Jy", "5 GHz": "0.62 ± 0.02 Jy"}


@pytest.mark.parametrize(
    "data", [{"flux": FLAT}, {"flux": {"150 MHz": "2 ± 0.1 Jy"}, "spectral_index": {"150 to 5000 MHz": "0.33 ± 0.02"}}]
)
@pytest.mark.parametrize(("core", "is_flat"), [("0.5 ± 0.01 Jy", False), ("1 ± 0.1 mJy", True)])
def test_a_spectrum_is_called_flat_only_if_the_listed_core_does_not_explain_it(data, core, is_flat):
    result = quick_fit(double(**data, core={"5 GHz": core}, state="active"))
    assert ("flat_spectrum" in result.warning_codes) == is_flat


@pytest.mark.parametrize(
    ("priors", "state", "words"),
    [
        ({"injection_index": "0.7 to 1"}, "active", "injection index lies against the lower edge"),
        ({"off_fraction": "0.3 to 0.9"}, "remnant", "off fraction lies against the lower edge"),
    ],
)
def test_any_parameter_against_the_edge_of_its_prior_is_named(priors, state, words):
    flux = {"150 MHz": "2 ± 0.02 Jy", "1400 MHz": "0.33 ± 0.002 Jy", "5 GHz": "0.13 ± 0.002 Jy"}
    assert words in " ".join(quick_fit(double(flux=flux, priors=priors, state=state), model=V2).warnings)


@pytest.fixture(scope="module")
def at_the_edge():
    return quick_fit(double(priors={"log_jet_power": "33 to 37.6"}, state="active"), effective_samples=2000)


def test_the_latex_table_gives_a_limit_for_what_lies_against_an_edge(at_the_edge):
    (limit,) = re.findall(r"\$Q\$ & \$> ([\d.]+) \\times 10\^\{(\d+)\}\$", at_the_edge.latex())
    assert np.mean(at_the_edge.samples["jet_power"] > float("e".join(limit))) == pytest.approx(0.95, abs=0.01)


def test_the_corner_plot_gives_a_limit_for_what_lies_against_an_edge(at_the_edge):
    assert at_the_edge.corner().axes[0].get_title().startswith("$Q > ")


def test_a_size_that_is_only_a_limit_may_be_inside_the_host():
    result = quick_fit(double(size="< 3 arcsec", state="active"))
    assert "may be inside its host" in result.warnings[result.warning_codes.index("inside_host")]


def test_a_narrow_range_is_no_poor_fit():
    assert quick_fit(double(size="60 to 60.1 arcsec", state="active")).to_dict()["predictive_p_value"] > 0.1
