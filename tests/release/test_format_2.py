"""What version 0.2 stored opens whole, and the same call recognises it."""

import json
import shutil

import numpy as np
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.inference.checkpoint import read_run
from raise_infer.legacy.checkpoints import migrate
from raise_infer.observations.images import geometry
from raise_infer.populations import learning, own_proposals
from tests.helpers import ROOT, V2, interval
from tests.stored.format_1.terms import Pressure

STORED, INPUTS = ROOT / "tests/stored/format_2", ROOT / "tests/stored/format_1/inputs"
FITS = {
    "fit": ("double.toml", []),
    "image_fit": ("mock/source.toml", []),
    "term_fit": ("active.toml", [Pressure(1e-12)]),
}
UNFINISHED = {"unfinished_fit": "double.toml", "unfinished_image_fit": "mock/source.toml"}
SURVEY = INPUTS / "survey.csv", INPUTS / "survey.toml"
POPULATION = [STORED / "inputs" / name for name in ("survey.csv", "template.toml", "population.toml")]


@pytest.fixture
def into_copy_of(tmp_path):
    return lambda name: {"out": shutil.copytree(STORED / name, tmp_path / name), "effective_samples": 200, "workers": 1}


def stored(name):
    return json.loads((STORED / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", FITS)
def test_a_fit_opens_whole_and_is_recognised(name, into_copy_of):
    result, (source, terms) = ri.Result.load(STORED / name), FITS[name]
    assert result.to_dict() == stored(f"{name}/summary.json") and result.plot_fit().axes
    assert np.median(result.samples["age"]) == pytest.approx(interval(result, "age")[1], rel=0.05)
    assert ri.fit(ri.Source.read(INPUTS / source), terms=terms, **into_copy_of(name)).to_dict() == result.to_dict()


def test_a_fit_to_images_is_recognised_where_they_measure_the_same_but_for_rounding(into_copy_of, monkeypatch):
    options, measure = into_copy_of("image_fit"), geometry.Geometry.__init__

    def fit_with_lobes_longer_by(factor):
        def stretched(self, *arguments, **keywords):
            measure(self, *arguments, **keywords)
            object.__setattr__(self, "lengths", tuple(factor * each for each in self.lengths))

        monkeypatch.setattr(geometry.Geometry, "__init__", stretched)
        return ri.fit(ri.Source.read(INPUTS / FITS["image_fit"][0]), **options)

    assert fit_with_lobes_longer_by(1 + 1e-9).to_dict() == stored("image_fit/summary.json")
    with pytest.raises(ri.InputError, match="differs in its images' geometry or noise"):
        fit_with_lobes_longer_by(1.001)


@pytest.mark.parametrize("name", UNFINISHED)
def test_an_unfinished_fit_ends_as_an_unbroken_one_does(name, into_copy_of):
    result = ri.fit(ri.Source.read(INPUTS / UNFINISHED[name]), **into_copy_of(name) | {"effective_samples": 1000})
    for quantity, unbroken in stored("unbroken.json")[name].items():
        expected = np.log10([unbroken[key] for key in ("p16", "median", "p84")])
        noise = 1.5 * np.ptp(expected) / 2 * np.sqrt(2 / 1000)  # of a 16th percentile, between two fits
        assert np.log10(interval(result, quantity)) == pytest.approx(expected, abs=3 * noise)


@pytest.mark.parametrize("name", UNFINISHED)
def test_an_unfinished_fit_keeps_the_hypothesis_that_it_had_finished(name, into_copy_of):
    with np.load(STORED / name / "checkpoints/remnant.npz") as checkpoint:
        evidence = json.loads(str(checkpoint["figures"]))["ln_evidence"]
    result = ri.fit(ri.Source.read(INPUTS / UNFINISHED[name]), **into_copy_of(name) | {"effective_samples": 1000})
    assert result.to_dict()["runs"]["remnant"]["ln_evidence"] == evidence


@pytest.mark.parametrize(
    ("name", "means"),
    [("unfinished_fit", [38.09101, 1.91239, -0.53856]), ("unfinished_image_fit", [38.31172, 1.76926, -0.49262])],
)
def test_a_finished_hypothesis_has_the_parameters_that_its_release_gave_it(name, means, into_copy_of):
    out = into_copy_of(name)["out"]
    migrate(out, inner(ri.Problem(ri.Source.read(INPUTS / UNFINISHED[name]), model=V2)))
    run, names = read_run(out / "checkpoints/remnant.npz")
    columns = [names.index(each) for each in ("log_jet_power", "log_age", "log_radiating_fraction")]
    assert run.weights @ run.points[:, columns] == pytest.approx(means, abs=1e-4)


def test_a_half_sampled_hypothesis_starts_again_with_a_note(into_copy_of, caplog):
    ri.fit(ri.Source.read(INPUTS / "double.toml"), **into_copy_of("unfinished_fit") | {"effective_samples": 1000})
    assert "had begun to sample the active state, which starts again" in caplog.text


@pytest.mark.parametrize("name", ["fit", "unfinished_fit"])
def test_a_fit_resumes_under_the_old_defaults_with_a_note(name, into_copy_of, caplog):
    options = into_copy_of(name) | {"effective_samples": 200 if name == "fit" else 1000}
    assert "defaults='v2'" in repr(ri.fit(ri.Source.read(INPUTS / "double.toml"), **options).inputs()["model"])
    assert "keeps the old ones (v2)" in caplog.text


def test_a_catalog_fits_its_new_rows_under_the_old_defaults(into_copy_of, caplog):
    table = ri.fit_catalog(*SURVEY, **(options := into_copy_of("unfinished_catalog")))
    assert "self_absorption=False" in repr(ri.load_catalog_source(options["out"], "F").inputs()["model"])
    assert list(table["kind"]) == ["FR II", "", "FR II", "FR II", "FR II", "FR II"]
    assert "keeps the old ones (v2)" in caplog.text


@pytest.mark.parametrize("model", [{"defaults": "v3"}, {"self_absorption": True}, {"kind": "FR I"}])
def test_a_catalog_refuses_new_physics_that_is_asked_for(model, into_copy_of):
    with pytest.raises(ri.InputError, match="differs in its"):
        ri.fit_catalog(*SURVEY, model=ri.Model(**model), **into_copy_of("unfinished_catalog"))


def test_a_learned_prior_keeps_the_physics_that_it_was_learned_under():
    assert inner(ri.Model.read(STORED / "population/prior.toml")).physics.corrections == inner(V2).physics.corrections


def test_a_fit_under_a_learned_prior_is_recognised(into_copy_of):
    model, summary = ri.Model.read(STORED / "population/prior.toml"), stored("learned_prior_fit/summary.json")
    assert ri.Result.load(STORED / "learned_prior_fit").to_dict() == summary
    again = ri.fit(ri.Source.read(INPUTS / "active.toml"), model=model, **into_copy_of("learned_prior_fit"))
    assert again.to_dict() == summary


def test_a_catalog_of_a_built_in_template_keeps_its_rows_and_fits_one_more(into_copy_of):
    before = Table.read(STORED / "built_in_catalog/results.fits")
    table = ri.fit_catalog(STORED / "inputs/3crr.csv", "3crr", **into_copy_of("built_in_catalog"))
    assert list(table["status"]) == ["ok"] * 4
    assert list(table["age"][:3]) == list(before["age"])


def test_an_unfinished_catalog_keeps_its_rows_and_fits_the_rest(into_copy_of):
    options, before = into_copy_of("unfinished_catalog"), Table.read(STORED / "unfinished_catalog/results.fits")
    table = ri.fit_catalog(*SURVEY, **options)
    assert list(table["status"]) == ["ok", "skipped", "ok", "ok", "ok", "ok"]
    assert all(table["age"][row] == before["age"][row] for row in (0, 2, 3))
    assert np.median(ri.load_catalog_source(options["out"], "A").samples["age"]) == pytest.approx(
        table["age"][0], rel=0.05
    )


def test_a_catalog_without_samples_remakes_them(into_copy_of):
    options = into_copy_of("catalog_without_samples")
    table = ri.fit_catalog(*SURVEY, store_samples=False, **options)
    assert table["age"][5] == Table.read(STORED / "catalog_without_samples/results.fits")["age"][5]
    assert np.median(ri.load_catalog_source(options["out"], "F").samples["age"]) == pytest.approx(
        table["age"][5], rel=0.2
    )


def test_a_calibration_is_recognised(into_copy_of):
    report = ri.calibrate(SURVEY[0], template=SURVEY[1], mocks=10, **into_copy_of("calibration"))
    assert report["quantities"] == stored("calibration/calibration.json")["quantities"]


def test_a_population_opens_whole_and_is_recognised(into_copy_of):
    options, summary = into_copy_of("population"), stored("population/population.json")
    result = ri.PopulationResult.load(options["out"])
    assert result.to_dict() == summary and len(result.sources) == 20 and result.plot_functions().axes
    assert np.median(result.samples["log_lifetime"]) == pytest.approx(
        summary["parameters"]["log_lifetime"]["median"], abs=0.05
    )
    assert repr(ri.Model.read(STORED / "population/prior.toml")) == repr(result.model())
    assert ri.fit_population(*POPULATION, store_samples=False, **options).to_dict() == summary


@pytest.mark.slow
def test_an_unfinished_population_draws_only_the_sources_that_it_lacks(into_copy_of, monkeypatch):
    drawn, integral = [], own_proposals.source_integral

    def stop(pool, priors, rng):
        assert len(pool.rows) == 20
        raise KeyboardInterrupt

    monkeypatch.setattr(own_proposals, "source_integral", lambda *arguments: drawn.append(1) or integral(*arguments))
    monkeypatch.setattr(learning, "first_look", stop)
    with pytest.raises(KeyboardInterrupt):
        ri.fit_population(*POPULATION, store_samples=False, **into_copy_of("unfinished_population"))
    assert len(drawn) == 18


def test_a_learned_prior_keeps_an_energy_limit_that_was_turned_off():
    result = ri.PopulationResult.load(STORED / "population")
    inner(result).record.summary["model"]["defaults"] = "v3"  # whose limit would otherwise come back
    assert inner(result.model()).physics.corrections.lobe_energy_limit is None
