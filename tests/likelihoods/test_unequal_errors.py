import numpy as np
import pytest
from scipy import integrate, stats

import raise_infer as ri
from raise_infer.inputs.notation import parse_value
from raise_infer.likelihoods.comparison import Comparison
from tests.helpers import double, quick_fit


def comparison(text, detected, floor=0.0, shared=0.0):
    return Comparison([[parse_value(text)]], [detected], floor, np.array([[shared**2]]), brightness=True)


def test_a_model_above_a_datum_is_held_to_its_upper_error_and_one_below_to_its_lower():
    detection = comparison("10 +2 -1", detected=True, floor=0.05, shared=0.08)
    one_sigma = np.log(10) + np.array([[np.sqrt(0.2**2 + 0.05**2 + 0.08**2), -np.sqrt(0.1**2 + 0.05**2 + 0.08**2)]])
    assert detection.residuals(one_sigma)[0] == pytest.approx([-1, 1])
    assert comparison("3 +4 -2", detected=False).residuals(np.log([[7.0, 1]]))[0] == pytest.approx([-1, 1], rel=1e-4)
    grid = np.linspace(0, 5, 5001)
    assert np.trapezoid(np.exp(detection.log_likelihood(grid[None])), grid) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(("text", "detected"), [("10 +2 -1", True), ("3 +4 -2", False)])
def test_mocks_with_unequal_errors_follow_their_likelihood(text, detected):
    term, rng = comparison(text, detected), np.random.default_rng(0)
    offsets = np.array([term.simulate(np.log([10.0]), rng)[0].value for _ in range(3000)]) / 10
    offsets, (above, below) = (np.log(offsets), (0.2, 0.1)) if detected else (offsets - 1, (0.4, 0.2))
    assert np.mean(offsets < 0) == pytest.approx(2 / 3, abs=0.03)
    assert stats.kstest(abs(offsets) / np.where(offsets < 0, above, below), "halfnorm").pvalue > 0.01


def test_a_redshift_with_unequal_errors_has_a_split_normal_prior():
    prior = ri.Problem(double(redshift="0.4 +0.08 -0.02"))._inner.priors.parameters["redshift"]
    assert prior.quantile(np.array([0.2 * 0.3173, 0.2, 1 - 0.8 * 0.3173])) == pytest.approx([0.38, 0.4, 0.48], abs=1e-4)
    assert integrate.quad(lambda z: np.exp(prior.ln_density(np.array(z))), 0.2, 1)[0] == pytest.approx(1, rel=1e-4)


def test_a_wide_error_in_dex_is_log_normal_and_still_a_detection():
    result = ri.fit(double(size="10^2.4 ± 0.3 kpc", state="active", priors={"log_halo_mass": "13.5 ± 0.3 dex"}))
    low, high = np.log10(np.quantile(result.samples["size"], [0.16, 0.84]))
    assert (low, high) == pytest.approx((2.1, 2.7), abs=0.1) and "± 0.3," in result.to_dict()["priors"]["log_halo_mass"]


def test_a_fit_with_unequal_errors_everywhere_is_stored_plotted_and_calibrated():
    source = double(
        redshift="0.3 ± 0.02 dex",
        size="60 +9 -3 arcsec",
        flux={"150 MHz": "2 +0.4 -0.1 Jy", "1400 MHz": "0.3 ± 0.05 dex Jy"},
        spectral_index={"5 GHz to 10 GHz": "1.1 +0.3 -0.1"},
        priors={"age": "60 +90 -30 Myr", "pressure": "10^-12 ± 0.5 Pa"},
        state="active",
    )
    result = quick_fit(source)
    assert ri.fit(**result.inputs()).samples["age"] == pytest.approx(result.samples["age"]) and result.plot_fit().axes
    assert ri.calibrate(source, mocks=10, workers=1)["mocks"] == 10
