"""What version 0.3 stored opens whole, and the same call recognises it."""

import json
import shutil

import numpy as np
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.populations import learning, own_proposals
from tests.helpers import ROOT, interval
from tests.stored.format_1.terms import Pressure

STORED = ROOT / "tests/stored/format_3"
FIRST, SECOND, INPUTS = (STORED.with_name(f"format_{number}") / "inputs" for number in (1, 2, 3))
FITS = {
    "fit": (FIRST / "double.toml", {}),
    "image_fit": (FIRST / "mock/source.toml", {}),
    "term_fit": (FIRST / "active.toml", {"terms": [Pressure(1e-12)]}),
    "peaked_fit": (INPUTS / "peaked.toml", {}),
    "fr1_fit": (INPUTS / "fr1.toml", {}),
    "learned_prior_fit": (FIRST / "active.toml", {"model": ri.Model.read(STORED / "population/prior.toml")}),
}
KINDS, DOUBLES = ((INPUTS / f"{name}.csv", INPUTS / f"{name}.toml") for name in ("kinds", "doubles"))
POPULATION = SECOND / "survey.csv", SECOND / "template.toml", INPUTS / "population.toml"


@pytest.fixture
def resuming(tmp_path):
    """The options that take up a copy of a stored run."""

    def options(name, effective_samples=200):
        out = shutil.copytree(STORED / name, tmp_path / name)
        return {"out": out, "effective_samples": effective_samples, "workers": 1}

    return options


def stored(name):
    return json.loads((STORED / name).read_text(encoding="utf-8"))


def stored_ages(name):
    return Table.read(STORED / name / "results.fits")["age"].tolist()


@pytest.mark.parametrize("name", FITS)
def test_a_fit_opens_whole(name):
    result = ri.Result.load(STORED / name)
    assert result.to_dict() == stored(f"{name}/summary.json") and result.plot_fit().axes
    assert np.median(result.samples["age"]) == pytest.approx(interval(result, "age")[1], rel=0.05)


@pytest.mark.parametrize("name", FITS)
def test_a_fit_is_recognised(name, resuming):
    source, options = FITS[name]
    assert ri.fit(ri.Source.read(source), **options, **resuming(name)).to_dict() == stored(f"{name}/summary.json")


def test_an_unfinished_fit_ends_as_an_unbroken_one_does(resuming):
    result = ri.fit(ri.Source.read(FIRST / "double.toml"), **resuming("unfinished_fit", 1000))
    for quantity, unbroken in stored("unbroken.json")["unfinished_fit"].items():
        expected = np.log10(list(unbroken.values()))
        noise = 1.5 * np.ptp(expected) / 2 * np.sqrt(2 / 1000)  # of a 16th percentile, between two fits
        assert np.log10(interval(result, quantity)) == pytest.approx(expected, abs=3 * noise)


@pytest.mark.slow
def test_an_unfinished_fit_keeps_the_hypothesis_that_it_had_finished(resuming):
    with np.load(STORED / "unfinished_dynesty_fit/checkpoints/remnant.npz") as checkpoint:
        evidence = json.loads(str(checkpoint["figures"]))["ln_evidence"]
    result = ri.fit(ri.Source.read(FIRST / "double.toml"), sampler="dynesty", **resuming("unfinished_dynesty_fit"))
    assert result.to_dict()["runs"]["remnant"]["ln_evidence"] == evidence


def test_an_unfinished_catalog_keeps_its_rows_and_fits_the_rest(resuming):
    table = ri.fit_catalog(*KINDS, **resuming("unfinished_catalog"))
    assert list(table["kind"]) == ["FR II", "FR I", "compact", "", "FR I", "FR II"]
    assert table["age"][:3].tolist() == stored_ages("unfinished_catalog")[:3]


def test_a_catalog_without_samples_remakes_them(resuming):
    samples = ri.load_catalog_source(resuming("catalog_without_samples")["out"], "E").samples
    assert np.median(samples["age"]) == pytest.approx(stored_ages("catalog_without_samples")[4], rel=0.2)


@pytest.mark.slow
def test_a_catalog_keeps_its_rows_and_its_library_for_one_more(resuming):
    table = ri.fit_catalog(*DOUBLES, **resuming("library_catalog"))
    assert list(table["sampler"]) == ["library"] * 3 + ["importance"] + ["library"] * 2
    assert table["age"][:5].tolist() == stored_ages("library_catalog")


@pytest.mark.slow
def test_the_samples_of_a_library_row_are_remade(resuming):
    samples = ri.load_catalog_source(resuming("library_catalog")["out"], "B").samples
    assert np.median(samples["age"]) == pytest.approx(stored_ages("library_catalog")[1], rel=0.2)


def test_a_calibration_is_recognised(resuming):
    report = ri.calibrate(FIRST / "survey.csv", template=FIRST / "survey.toml", mocks=10, **resuming("calibration"))
    assert report["quantities"] == stored("calibration/calibration.json")["quantities"]


def test_a_population_opens_whole_and_is_recognised(resuming):
    options, summary = resuming("population"), stored("population/population.json")
    result = ri.PopulationResult.load(options["out"])
    assert result.to_dict() == summary and len(result.sources) == 20 and result.plot_functions().axes
    assert repr(ri.Model.read(STORED / "population/prior.toml")) == repr(result.model())
    assert ri.fit_population(*POPULATION, store_samples=False, **options).to_dict() == summary


@pytest.mark.slow
def test_an_unfinished_population_draws_only_the_sources_that_it_lacks(resuming, monkeypatch):
    drawn, integral = [], own_proposals.source_integral

    def stop(pool, priors, rng):
        raise KeyboardInterrupt(len(pool.rows))

    monkeypatch.setattr(own_proposals, "source_integral", lambda *arguments: drawn.append(1) or integral(*arguments))
    monkeypatch.setattr(learning, "first_look", stop)
    with pytest.raises(KeyboardInterrupt, match="20"):
        ri.fit_population(*POPULATION, store_samples=False, **resuming("unfinished_population"))
    assert len(drawn) == 18
