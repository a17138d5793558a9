"""What a library rests on, each against a direct calculation."""

import numpy as np
import pytest

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.inference.cohort import Cohort, layout
from raise_infer.library import focus
from raise_infer.library.bands import covering, interpolation
from raise_infer.library.design import PARTS, Design
from raise_infer.library.weighing import tail_shape
from raise_infer.models.lobes import Band
from raise_infer.records.summarising import _all_rounded
from raise_infer.samplers.percentiles import percentiles
from raise_infer.samplers.weights import pareto_shape
from tests.helpers import double

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("frequency", [54e6, 144e6, 150e6, 843e6, 8.4e9])
def test_a_power_law_with_an_exponential_cut_off_is_interpolated_exactly(frequency):
    held = sorted(band for band in covering([Band(frequency)]) if not band.rest_frame)
    known = np.array([band.frequency for band in held])
    found = interpolation([Band(frequency)], held) @ (3 - 0.7 * np.log(known) - known / 4e8)
    assert found[0] == pytest.approx(3 - 0.7 * np.log(frequency) - frequency / 4e8)


def test_draws_that_follow_a_table_give_plain_means_once_its_density_is_divided_out():
    table = RNG.gamma(2, size=focus.SHAPE) * np.linspace(1, 6, focus.SHAPE[0])[:, None, None]
    cube, ln_density = focus.focused(RNG.random((200_000, 4)), table)
    assert cube[:, 0].mean() > 0.6
    assert np.exp(-ln_density) @ cube / len(cube) == pytest.approx([0.5] * 4, abs=0.01)


def test_sifting_keeps_each_candidate_as_often_as_it_says():
    needs, often, stated = np.exp(2 * RNG.normal(size=60)), np.zeros(60), np.zeros(60)
    for offset in (np.arange(2000) + 0.5) / 2000:
        kept, stated_now = focus.sifted(needs, 12, offset)
        often[kept], stated[kept] = often[kept] + 1 / 2000, stated_now
    assert stated.max() == 1
    assert often == pytest.approx(stated, abs=0.001)
    assert often.sum() == pytest.approx(12)


@pytest.fixture(scope="module")
def designs():
    example = inner(ri.Problem(double(state="active")))
    return [Design(example, {"active": 2048}, seed=0, has_spectra=each) for each in (False, True)]


@pytest.mark.parametrize("which", [0, 1], ids=["plain", "for spectra"])
def test_a_designs_draws_give_back_the_prior_once_its_density_is_divided_out(designs, which):
    design = designs[which]
    values, prior = design.values(slice(None), 0.001), design.example.priors.widest
    weights = np.exp(prior.ln_density(values, design.distributions) - design.draws["ln_density"]) / PARTS
    weights *= (abs(values["log_jet_power"] - 38.5) < 1) & (abs(values["log_age"] - 1.5) < 1)  # sources that are seen
    assert weights.sum() == pytest.approx(2 / 8 * 2 / 5.7, rel=0.04)
    assert weights @ (values["injection_index"] > 0.75) / weights.sum() == pytest.approx(0.208, abs=0.02)


def test_a_design_for_spectra_has_far_more_of_the_flattest_ones(designs):
    plain, for_spectra = (np.mean(each.values(slice(None), 0.1)["injection_index"] < 0.52) for each in designs)
    assert for_spectra > 1.5 * plain


@pytest.mark.parametrize(
    "values",
    [RNG.normal(size=(3, 300)), np.exp(30 * RNG.normal(size=(3, 300))), RNG.poisson(0.4, (3, 300)) / 2],
    ids=["either sign", "many decades", "a pile at 0"],
)
def test_weighted_percentiles_are_those_of_numpy(values):
    weights = np.random.default_rng(1).random(values.shape)
    expected = np.quantile(values, [0.16, 0.5, 0.84], axis=1, weights=weights, method="inverted_cdf")
    assert np.array_equal(percentiles(values, weights), expected.T)


def test_truly_heavy_tails_are_caught_as_often_as_by_the_usual_fit():
    weights = np.random.default_rng(3).random((500, 1000)) ** -0.9
    assert np.mean(tail_shape(weights) > 0.7) > 0.97 * np.mean(pareto_shape(weights) > 0.7) > 0.7


def test_a_few_picks_of_thrice_the_weight_of_even_ones_are_no_heavy_tail():
    weights = np.append(np.linspace(0.95, 1.05, 375), np.linspace(1.1, 3, 25))
    assert tail_shape(weights) < 0.3 < 0.7 < pareto_shape(weights)


def test_arrays_are_rounded_as_their_text_would_be():
    numbers = np.append(RNG.normal(size=3000) * 10 ** RNG.uniform(-40, 60, 3000), [0, 1, 1e22, 0.1])
    assert _all_rounded(numbers).tolist() == [float(f"{number:.7g}") for number in numbers]


def varied(x):
    return double(
        redshift=f"{0.3 * x} ± 0.02",
        size=f"{40 * x} to {70 * x} arcsec",
        width=f"< {30 * x} arcsec",
        flux={"150 MHz": f"{2 * x} +0.4 -0.{x} Jy", "300 MHz": "1 ± 0.1 Jy", "5 GHz": f"0.01 ± 0.0{x} Jy"},
        spectral_index={"8 GHz to 10 GHz": f"{0.5 * x} ± 0.1"},
        calibration=[{"bands": "100 MHz to 400 MHz", "error": 0.08}],
        priors={"log_halo_mass": f"{12 + x} ± 0.{x}"},
    )


@pytest.mark.parametrize("part", ["likelihood", "residuals", "brightness", "prior"])
def test_a_cohort_scores_each_source_as_it_would_be_scored_alone(part):
    members = [inner(ri.Problem(varied(x))) for x in (1, 2, 3)]
    assert len(set(map(layout, members))) == 1
    prior = members[0].priors.widest
    values = prior.transform(np.random.default_rng(2).random((15, len(prior.free))))

    def scored(posterior, own):
        galaxies = posterior.grow({name: x.ravel() for name, x in own.items()})
        return {
            "likelihood": lambda: posterior.total.log_likelihood(galaxies),
            "residuals": lambda: posterior.total.residuals(galaxies),
            "brightness": lambda: np.array(posterior.total.mismatch("brightness", galaxies)),
            "prior": lambda: posterior.priors.ln_density(own).ravel(),
        }[part]()

    by_source = {name: x.reshape(3, 5) for name, x in values.items()}
    alone = [scored(each, {name: x[[i]] for name, x in by_source.items()}) for i, each in enumerate(members)]
    assert scored(Cohort(members).joint, by_source) == pytest.approx(np.concatenate(alone, axis=-1), rel=1e-9)


@pytest.mark.parametrize(
    "other",
    [{"size": "< 60 arcsec"}, {"size": "300 kpc"}, {"kind": "FR I"}, {"state": "active"}, {"redshift": "0.3 ± 0.1"}],
    ids=str,
)
def test_sources_of_other_kinds_of_data_are_in_other_cohorts(other):
    assert layout(inner(ri.Problem(double(**other)))) != layout(inner(ri.Problem(double())))
