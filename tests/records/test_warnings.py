import numpy as np
import pytest

from raise_infer.records.diagnostics import two_modes
from raise_infer.samplers import ensemble
from tests.helpers import double, quick_fit

SPECTRUM = {
    "150 MHz": "2 ± 0.1 Jy",
    "330 MHz": "1.05 ± 0.05 Jy",
    "1400 MHz": "0.3 ± 0.02 Jy",
    "5 GHz": "0.09 ± 0.005 Jy",
}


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


class TwoAges:
    def log_likelihood(self, prediction):
        log_age = np.log10(prediction.age.value)
        return np.logaddexp(-0.5 * ((log_age - 1.7) / 0.03) ** 2, -0.5 * ((log_age - 2.3) / 0.03) ** 2)


def test_a_posterior_with_two_modes_is_found_and_flagged():
    result = quick_fit(double(state="active"), terms=[TwoAges()])
    assert any("age has two modes" in text for text in result.warnings)
    assert two_modes(np.random.default_rng(0).standard_normal(250), np.full(250, 1 / 250)) is None


def test_an_unconverged_run_is_flagged(monkeypatch):
    monkeypatch.setattr(ensemble, "_MOST_STRETCHES", 2)
    assert any("did not converge" in text for text in quick_fit(double(state="active"), sampler="emcee").warnings)


def test_an_assumed_error_is_stated():
    assert quick_fit(double(size="60 arcsec")).to_dict()["notes"] == [
        "No error was given, so 10% was taken, for: size."
    ]
