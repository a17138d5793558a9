import math

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

import raise_infer as ri
from raise_infer.inference.matching import Matching
from tests.helpers import double, interval, quick_fit

POINT = {
    "log_jet_power": 38, "log_age": 2, "log_equipartition": -1.5, "log_halo_mass": 13.5, "axis_ratio": 2.83,
    "injection_index": 0.7, "log_radiating_fraction": -0.5, "viewing_angle": 60,
}  # fmt: skip
MODEL = ri.Model().predict(
    [150, 1400, 1000 / 1.2] * u.MHz,
    energies=1 * u.keV,
    redshift=0.2,
    jet_power=1e38 * u.W,
    t_on=100 * u.Myr,
    viewing_angle=60 * u.deg,
)
SIZE, WIDTH, (LOW, HIGH, _) = MODEL.size.value, MODEL.width.value, MODEL.flux_density.value
INDEX, AREA = np.log(LOW / HIGH) / np.log(1400 / 150), np.pi / 4 * SIZE * WIDTH
normal = stats.norm


def ln_likelihood(point=POINT, **entries):
    problem = ri.Problem(ri.Source(redshift=0.2, state="active", **entries))
    return problem.log_likelihood([point[name] for name in problem.names])


def pair(data, model, own, shared):
    return stats.multivariate_normal(np.log(model), np.diag(np.square(own)) + shared**2).logpdf(np.log(data))


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ({"size": "80 ± 4 arcsec"}, normal.logpdf(np.log(80), np.log(SIZE), np.hypot(0.05, 0.1))),
        ({"width": "100 kpc"}, normal.logpdf(np.log(100), np.log(2 * MODEL.half_width.value), np.hypot(0.1, 0.2))),
        ({"size": "< 70 arcsec"}, normal.logcdf(np.log(70 / SIZE) / 0.1)),
        ({"size": "> 70 arcsec"}, normal.logcdf(np.log(SIZE / 70) / 0.1)),
        ({"flux": {"1400 MHz": "< 0.1 Jy"}}, normal.logcdf((0.1 - HIGH) / (0.1 / 3))),
        ({"flux": {"1400 MHz": "-0.02 ± 0.05 Jy"}}, normal.logpdf(-0.02, HIGH, np.hypot(0.05, 0.05 * HIGH))),
        (
            {"luminosity": {"1 GHz": "1e25 W/Hz"}},
            normal.logpdf(np.log(1e25), np.log(MODEL.luminosity[2].value), np.hypot(0.1, 0.05)),
        ),
        ({"spectral_index": {"150 MHz to 1400 MHz": 0.9}}, normal.logpdf(0.9, INDEX, np.hypot(0.05, 0.05))),
        (
            {"xray": {"1 keV": "2 ± 0.2 nJy"}},
            normal.logpdf(np.log(2e-9), np.log(MODEL.xray_flux_density[0].value), np.hypot(0.1, 0.2)),
        ),
        (
            {
                "flux": {"150 MHz": "0.5 Jy", "1400 MHz": "0.1 Jy"},
                "calibration": [{"bands": "100 MHz to 2 GHz", "error": 0.08}],
            },
            pair([0.5, 0.1], [LOW, HIGH], [np.hypot(0.1, 0.05)] * 2, 0.08),
        ),
        (
            {"surface_brightness": {"150 MHz": "0.3 mJy/arcsec2", "1400 MHz": "0.04 mJy/arcsec2"}},
            pair([3e-4, 4e-5], np.array([LOW, HIGH]) / AREA, [np.hypot(0.1, 0.05)] * 2, 0.2),
        ),
    ],
)
def test_each_term_follows_the_documented_error_model(entries, expected):
    assert ln_likelihood(**entries) == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_terms_add():
    size, flux = {"size": "80 arcsec"}, {"flux": {"150 MHz": "0.5 Jy"}}
    assert ln_likelihood(**size, **flux) == pytest.approx(ln_likelihood(**size) + ln_likelihood(**flux))


def test_a_point_outside_the_prior_has_no_likelihood():
    assert ln_likelihood(POINT | {"injection_index": 1.2}, size="80 arcsec") == -np.inf


@pytest.mark.slow
@pytest.mark.parametrize("priors", [{}, {"log_age": "uniform in age", "log_radiating_fraction": "-1.5 to 0"}])
def test_with_a_flat_likelihood_the_samplers_coordinates_return_the_prior_and_an_evidence_of_one(priors, monkeypatch):
    source = double(size="60 ± 19 arcsec", flux={"150 MHz": "2 ± 0.6 Jy"}, priors=priors)
    posterior, rng = ri.Problem(source, state="remnant")._inner, np.random.default_rng(0)
    matching, free = Matching(posterior), posterior.priors.widest.free
    cube = rng.random((600_000, len(free)))
    guided = [list(free).index(n) for n in ("log_jet_power", "log_age", "log_radiating_fraction")]
    cube[:, guided] = rng.beta(0.15, 0.15, (len(cube), 3)).clip(1e-13, 1 - 1e-13)  # most of the prior is in the tails
    monkeypatch.setattr(type(posterior), "log_likelihood", lambda self, galaxies: np.zeros(len(galaxies)))
    table = matching.exact("remnant", cube)
    values = matching.galaxies(table[1:].T)[0].values
    weights = np.exp(table[0] - stats.beta(0.15, 0.15).logpdf(cube[:, guided]).sum(axis=1))
    assert weights.mean() == pytest.approx(1, abs=0.03)
    for name, prior in free.items():
        levels = np.array([0.1, 0.5, 0.9])
        assert [np.average(values[name] < x, weights=weights) for x in prior.quantile(levels)] == pytest.approx(
            levels, abs=0.02
        )


@pytest.mark.slow
def test_another_sampler_can_drive_the_public_likelihood_and_prior():
    problem = ri.Problem(double())
    points = problem.prior_transform(np.random.default_rng(1).random((600_000, len(problem.names))))
    weights = np.exp(problem.log_likelihood(points))
    median = np.quantile(points[:, problem.names.index("log_age")], 0.5, weights=weights, method="inverted_cdf")
    assert median == pytest.approx(interval(quick_fit(double()), "log_age")[1], abs=0.12)


class FluxOnArrays:
    frequencies = [1400] * u.MHz

    def log_likelihood(self, prediction):
        return (
            -0.5
            * np.log(prediction.flux_density[..., 0].to_value(u.Jy) / 0.3 + 1e-300) ** 2
            / ((0.02 / 0.3) ** 2 + 0.05**2)
        )


class AgeOneAtATime:
    def log_likelihood(self, prediction):
        return 0.0 if math.log10(prediction.age.value) < 1.5 else -math.inf


def test_a_users_term_does_what_the_built_in_one_does():
    own = quick_fit(double(flux={"150 MHz": "2 ± 0.1 Jy"}), terms=[FluxOnArrays()], effective_samples=1000)
    built_in = quick_fit(double(), effective_samples=1000)
    assert interval(own, "injection_index") == pytest.approx(interval(built_in, "injection_index"), abs=0.025)


def test_a_users_term_may_be_written_for_one_model_at_a_time():
    assert quick_fit(double(state="active"), terms=[AgeOneAtATime()]).samples["age"].max() < 10**1.5
