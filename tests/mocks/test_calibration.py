import numpy as np
import pytest

import raise_infer as ri
from raise_infer.mocks.calibration import draw_mock, rank
from tests.helpers import ROOT, double

pytestmark = pytest.mark.slow


class Pressure:
    """A measured pressure whose mocks scatter by 30%, whatever error the likelihood assumes."""

    def __init__(self, pascals, assumed_error):
        self.pascals, self.assumed_error = pascals, assumed_error

    def log_likelihood(self, prediction):
        return -0.5 * (np.log(self.pascals / prediction.pressure.value) / self.assumed_error) ** 2

    def simulate(self, prediction, rng):
        return Pressure(prediction.pressure.value * np.exp(0.3 * rng.standard_normal()), self.assumed_error)


@pytest.mark.parametrize(("assumed_error", "passes"), [(0.3, True), (0.08, False)])
def test_calibration_passes_honest_errors_and_catches_ones_that_are_too_small(assumed_error, passes):
    source = double(state="active", flux={"150 MHz": "2 ± 0.1 Jy", "1400 MHz": "< 1 Jy"})
    report = ri.calibrate(source, terms=[Pressure(1e-12, assumed_error)], mocks=100, workers=1)
    assert report["passed"] == passes
    assert (report["quantities"]["log_likelihood"]["ks_p_value"] > 0.002) == passes


def test_a_template_can_be_calibrated_from_the_command_line(command, tmp_path):
    arguments = (
        ROOT / "catalogs/3crr_sample.csv",
        "--template",
        ROOT / "catalogs/3crr.toml",
        "--mocks",
        40,
        "--workers",
        1,
    )
    status, printed, _ = command("calibrate", *arguments, "--out", tmp_path)
    assert status == 0 and "Passed." in printed and (tmp_path / "pp.png").exists()
    assert command("calibrate", *arguments, "--out", tmp_path)[1] == printed


def test_the_truths_of_mock_images_fit_them_as_the_error_model_says(mock_source):
    report = ri.calibrate(ri.Source.read(mock_source), mocks=12, hotspots=True, workers=1)
    assert report["mocks"] == 12 and report["quantities"]["t_on"]["coverage_95"] > 0.7 and report["poor_fit_rate"] < 0.2


def test_half_of_the_prior_mocks_are_remnants_and_those_all_have_lobes():
    problem, rng = ri.Problem(double()), np.random.default_rng(0)
    truths = [draw_mock(problem._inner, rng)[1] for _ in range(300)]
    assert np.mean([truth["t_off"] > 0 for truth in truths]) == pytest.approx(0.5, abs=0.12)
    assert min(truth["lobe_fraction"] for truth in truths if truth["t_off"]) >= 0.1


def test_a_truth_in_a_pile_of_samples_gets_a_uniform_share_of_it():
    samples, rng = np.array([0, 0, 0, 1.0]), np.random.default_rng(0)
    assert np.quantile([rank(samples, 0.0, rng) for _ in range(2000)], [0, 0.5, 1]) == pytest.approx(
        [0, 0.375, 0.75], abs=0.03
    )
