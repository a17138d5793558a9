"""How much of an answer is its priors."""

import astropy.units as u
import numpy as np
import pytest
from scipy import integrate

import raise_infer as ri
from raise_infer.fitting import sensitivity
from raise_infer.models.light import sampled_parameters
from raise_infer.priors import variations
from raise_infer.priors.defaults import DEFAULT_PRIORS
from raise_infer.priors.distributions import SplitNormal, Tilted, UniformInPower
from tests.helpers import DATA, ROOT, double, interval, needs_data, quick_fit

MOVED = ("jet_power", "age", "magnetic_field")
PRIORS = [
    *DEFAULT_PRIORS.items(),
    ("log_age", UniformInPower(0, 3)),
    ("log_halo_mass", SplitNormal(12, 15, 13, 0.1, 0.3)),
]


@pytest.fixture
def rough(monkeypatch):
    monkeypatch.setattr(sensitivity, "_MOST", 200)


@pytest.fixture(scope="module")
def moves(fitted):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sensitivity, "_PRECISION", 0.02)
        return {(row["parameter"], row["change"]): row for row in fitted.sensitivity()}


@pytest.fixture(scope="module")
def usual():
    return ri.fit(double(), effective_samples=5000)


@pytest.mark.parametrize("slope", [-1, 0, 2])
def test_a_tilted_priors_quantiles_are_those_of_its_density(slope):
    prior = Tilted(33, 41, slope)
    below = integrate.quad(lambda x: np.exp(prior.ln_density(x)), 33, prior.quantile(np.array(0.3)))[0]
    assert below == pytest.approx(0.3, rel=1e-5)


@pytest.mark.parametrize(("name", "prior"), PRIORS)
def test_the_lower_and_the_higher_prior_lie_on_either_side(name, prior):
    others = variations.of(prior, sampled_parameters()[name])
    assert others["lower"].middle < prior.middle < others["higher"].middle


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "method", "entries"),
    [
        (("log_halo_mass", "higher"), None, {"priors": {"log_halo_mass": "14 ± 0.5"}}),
        (("log_age", "higher"), "reweighed", {"priors": {"log_age": "uniform in age"}}),
        (("log_radiating_fraction", "wider"), None, {"priors": {"log_radiating_fraction": "-0.45 ± 0.6"}}),
        (("viewing_angle", "wider"), "refitted", {"priors": {"viewing_angle": "> 0"}}),
        (("remnant_prior", "higher"), "reweighed", {"remnant_prior": 0.25}),
    ],
)
def test_each_move_is_that_of_a_real_fit_with_that_prior(moves, usual, row, method, entries):
    again = ri.fit(double(**entries), effective_samples=5000, seed=3)
    real = [np.log10(interval(again, name)[1] / interval(usual, name)[1]) for name in MOVED]
    assert [moves[row][name] for name in MOVED] == pytest.approx(real, abs=0.05)
    assert moves[row]["remnant_probability"] == pytest.approx(
        again.remnant_probability - usual.remnant_probability, abs=0.02
    )
    assert method in (None, moves[row]["method"])


@pytest.mark.slow
@pytest.mark.usefixtures("rough")
def test_what_a_stored_population_sets_is_not_varied():
    varied = set(ri.Result.load(ROOT / "tests/stored/format_2/learned_prior_fit").sensitivity()["parameter"])
    assert varied & {"log_age", "remnant_prior", "log_equipartition"} == {"log_equipartition"}


class Young:
    def log_likelihood(self, prediction):
        return -0.5 * (np.log(prediction.age.to_value(u.Myr) / 20) / 0.01) ** 2


@pytest.fixture(scope="module")
def young():
    return quick_fit(double(state="active", size="60 ± 20 arcsec"), terms=[Young()])


@pytest.mark.slow
def test_a_fit_with_a_term_of_ones_own_needs_that_term_again(young):
    with pytest.raises(ri.InputError, match="which were: Young"):
        young.sensitivity()


def test_a_prior_that_the_data_contradict_is_named_with_its_usual_cause():
    result = quick_fit(double(width="45 ± 2 arcsec", priors={"axis_ratio": "8 ± 1.5"}))
    assert "pull axis_ratio" in (
        text := dict(zip(result.warning_codes, result.warnings, strict=True))["prior_conflict"]
    )
    assert "below its prior. That usually means that the source is seen end on" in text


def test_an_ordinary_source_is_in_no_conflict_with_its_priors(fitted):
    assert "prior_conflict" not in fitted.warning_codes


@needs_data
def test_j2253_is_in_conflict_with_the_prior_on_its_halo():
    source = ri.Source(
        redshift=0.2133, size="90 ± 8 arcsec", width="32 ± 5 arcsec", spectrum=DATA / "j2253/spectrum.csv"
    )
    assert any("pull log_halo_mass" in text for text in ri.fit(source).warnings)
