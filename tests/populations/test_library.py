"""Populations whose sources and selection are summed over a library. They lie between two of its redshifts."""

import astropy.units as u
import numpy as np
import pytest

import raise_infer as ri
from raise_infer.fitting.solve import one_thread
from raise_infer.inference.problem import assumptions_of
from raise_infer.inference.sampling import Sampling
from raise_infer.populations import fit, learning, own_proposals, shared_library
from raise_infer.populations.drawing import Reference, Survey
from raise_infer.populations.likelihood import DrawPool
from raise_infer.populations.own_proposals import RoundSize
from raise_infer.priors.population import Population
from raise_infer.surveys.rows import Rows
from raise_infer.surveys.scheduling import Workers
from raise_infer.surveys.setup import Setup

pytestmark = pytest.mark.slow

TRUTH = {"faint_slope": 0.8, "bright_slope": 1.8, "log_break_power": 38, "evolution": 2, "break_evolution": 0}
TRUTH |= {"log_lifetime": 1.5, "lifetime_scatter": 0.5}
PAIR = Population.read(TRUTH | {"log_lifetime": [1.5, 1.3], "faint_slope": [0.8, 0.9]})
SELECTION = {"flux": {"150 MHz": "> 50 mJy"}, "redshift": "0.18 to 0.33"}


@pytest.fixture(scope="module")
def table():
    options = {"frequencies": [150] * u.MHz, "resolution": "10 arcsec"}
    return ri.simulate_survey({"priors": TRUTH}, SELECTION, sources=60, **options)


@pytest.fixture
def sums(table, tmp_path):
    """Those of the `PAIR`, from one round of draws under the truth."""

    def drawn(sampler, seed=0, chunks=12, length=24):
        setup = Setup(assumptions_of(None, None, ()), Sampling(sampler, seed, 250))
        sample = fit.prepare(Rows(table, table.meta["template"]), length, setup, None)[0]
        with one_thread():
            survey = Survey(sample, setup, tmp_path / f"{sampler}{seed}", Workers(1))
            return DrawPool((survey.draw("round", Reference(Population.read(TRUTH)), RoundSize(300, chunks)),))

    return lambda *arguments, **options: drawn(*arguments, **options).integrals(PAIR)


def test_its_sums_are_those_of_each_sources_own_proposal(sums, monkeypatch):
    own = sums("importance")
    monkeypatch.setattr(own_proposals, "source_integral", None)
    shared = sums("library", chunks=50)
    assert shared.ln_listed == pytest.approx(own.ln_listed, abs=0.03)
    assert shared.remnant_share == pytest.approx(own.remnant_share, rel=0.08)
    assert np.mean(shared.ln_sources - own.ln_sources, axis=1) == pytest.approx([0, 0], abs=0.05)
    assert abs(shared.ln_sources - own.ln_sources).max() < 0.3


def test_a_source_that_falls_back_has_the_same_sum(sums, monkeypatch):
    served = sums("library")
    monkeypatch.setattr(shared_library, "_FEWEST_DRAWS", np.inf)
    assert np.mean(sums("library", seed=1).ln_sources - served.ln_sources) == pytest.approx(0, abs=0.08)


def test_the_stated_noise_is_the_scatter_between_libraries(sums, monkeypatch):
    monkeypatch.setattr(shared_library, "_FEWEST_DRAWS", 5)
    found = [sums("library", seed, chunks=6) for seed in range(10)]
    stated = np.sqrt(np.mean([np.sum(np.diff(each.source_noise, axis=0) ** 2) for each in found]))
    assert 0.45 < np.std([np.diff(each.ln_likelihood) for each in found], ddof=1) / stated < 1.8


@pytest.mark.usefixtures("few_rounds")
def test_a_large_survey_gets_one_unasked_and_gives_back_its_parameters(table, tmp_path, monkeypatch):
    monkeypatch.setattr(fit, "FEWEST_FOR_A_LIBRARY", len(table))
    monkeypatch.setattr(learning, "SMALL_ERROR", 0.01)
    monkeypatch.setattr(learning, "_FEWEST_MODELS", 25_000)
    monkeypatch.setattr(learning, "_MOST_MODELS", 50_000)
    free = {"faint_slope": "0 to 1.5", "log_lifetime": "0.5 to 2.5"}
    result = ri.fit_population(table, table.meta["template"], {"priors": TRUTH | free}, out=tmp_path, workers=1)
    assert result.to_dict()["diagnostics"]["library_models"] == 3 * 2**14
    assert all(abs(np.median(result.samples[name]) - TRUTH[name]) < 3 * result.samples[name].std() for name in free)
    assert np.mean(result.sources["sampler"] == "library") > 0.8
    served = np.flatnonzero(result.sources["sampler"] == "library")[:3]
    monkeypatch.setattr("raise_infer.surveys.remaking.solve", None)
    ages = ri.load_catalog_samples(tmp_path, ["age"], rows=served + 1)["age"]
    assert np.median(ages, axis=1) == pytest.approx(result.sources["age"][served], rel=0.15)
