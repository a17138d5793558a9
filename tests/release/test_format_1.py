"""What the first release stored opens whole, and the same call recognises it."""

import json
import shutil

import astropy.units as u
import numpy as np
import pytest

import raise_infer as ri
from raise_infer.inference.problem import assumptions_of
from raise_infer.legacy.folders import run_folder
from tests.helpers import REFERENCE, ROOT, interval
from tests.stored.format_1.terms import Pressure

STORED = ROOT / "tests/stored/format_1"
INPUTS = STORED / "inputs"
UNBROKEN = json.loads((STORED / "unbroken.json").read_text())
FITS = {
    "fit": (REFERENCE / "sources/3c452.toml", {}),
    "image_fit": (INPUTS / "mock/source.toml", {}),
    "term_fit": (INPUTS / "active.toml", {"terms": [Pressure(1e-12)]}),
    "default_file_fit": (INPUTS / "active.toml", {"model": ri.Model.read(ROOT / "models/default.toml")}),
}


@pytest.fixture
def copy_of(tmp_path):
    return lambda name: shutil.copytree(STORED / name, tmp_path / name)


def fit(source, folder, **options):
    return ri.fit(ri.Source.read(source), out=folder, **{"effective_samples": 200} | options)


def fit_survey(folder, table=INPUTS / "survey.csv", template=INPUTS / "survey.toml", **options):
    return ri.fit_catalog(table, template, out=folder, effective_samples=200, workers=1, **options)


def stored_summary(name):
    return json.loads((STORED / name / "summary.json").read_text())


@pytest.mark.parametrize("name", FITS)
def test_a_fit_opens_whole_and_plots(name):
    result = ri.Result.load(STORED / name)
    assert result.to_dict() == stored_summary(name) and "jet_power" in str(result) and result.citations()
    assert np.median(result.samples["age"]) == pytest.approx(interval(result, "age")[1], rel=0.05)
    assert result.plot_fit().axes and result.corner().axes and result.inputs()["seed"] == 0


@pytest.mark.parametrize("name", [name for name in FITS if name != "image_fit"])
def test_the_same_call_returns_a_finished_fit_and_another_is_refused(name, copy_of):
    (source, options), folder = FITS[name], copy_of(name)
    assert fit(source, folder, **options).to_dict() == stored_summary(name)
    for change, part in (
        ({"priors": {"axis_ratio": 4}}, "priors"),
        ({"seed": 1}, "seed"),
        ({"terms": [Pressure(2e-12)]}, "likelihood"),
    ):
        with pytest.raises(ri.InputError, match=f"differs in its {part}\\."):
            fit(source, folder, **options | change)
    assert (folder / "posterior.h5").read_bytes() == (STORED / name / "posterior.h5").read_bytes()


@pytest.mark.parametrize("name", FITS)
def test_a_fits_stored_inputs_repeat_it_under_its_own_priors(name):
    stored = ri.Result.load(STORED / name)
    again = ri.fit(**stored.inputs() | {"effective_samples": 2000}, terms=FITS[name][1].get("terms", ()))
    assert again.to_dict()["priors"] == stored.to_dict()["priors"]
    ours, theirs = (np.log10(interval(each, "jet_power")) for each in (again, stored))
    noise = 1.5 * np.ptp(theirs) / 2 * np.sqrt(1 / 200 + 1 / 2000)  # of a 16th percentile, between the two fits
    assert ours == pytest.approx(theirs, abs=3 * noise)


def test_a_fit_to_images_is_made_again_once_and_its_old_result_is_kept(copy_of, mock_source, caplog):
    source, folder = FITS["image_fit"][0], copy_of("image_fit")
    with pytest.raises(ri.InputError, match="differs in its data"):
        fit(mock_source, folder)
    summary = fit(source, folder).to_dict()
    assert "compact" in summary and summary["priors"] == stored_summary("image_fit")["priors"]
    assert fit(source, folder).to_dict() == summary and caplog.text.count("fitted without hotspots") == 1
    assert ri.Result.load(folder / "format_1").to_dict() == stored_summary("image_fit")


def test_an_unfinished_fit_resumes_from_its_checkpoint(copy_of):
    folder = copy_of("unfinished_fit")
    with np.load(folder / "checkpoints/remnant.npz") as checkpoint:
        evidence = json.loads(str(checkpoint["figures"]))["ln_evidence"]
    summary = fit(INPUTS / "double.toml", folder).to_dict()
    assert summary["runs"]["remnant"]["ln_evidence"] == evidence
    assert summary["priors"]["injection_index"] == "uniform, 0.5 to 1"
    assert summary["parameters"]["jet_power"]["median"] == pytest.approx(UNBROKEN["unfinished_fit"]["median"], rel=0.2)
    assert fit(INPUTS / "double.toml", folder).to_dict() == summary


def test_a_finished_catalog_opens_and_is_recognised(copy_of):
    folder = copy_of("catalog")
    stored = ri.load_catalog_source(folder, "B")
    table = fit_survey(folder, STORED / "table.csv", STORED / "template.toml")
    assert list(table["status"]) == ["skipped", "ok"] and table["age"][1] == interval(stored, "age")[1]


def test_an_unfinished_catalog_keeps_its_rows_and_fits_the_rest(copy_of):
    folder = copy_of("unfinished_catalog")
    table, unbroken = fit_survey(folder), UNBROKEN["unfinished_catalog"]
    assert list(table["status"]) == ["ok", "skipped", "ok", "ok", "ok", "ok"]
    assert [table["jet_power"][row] for row in (0, 2, 3)] == [unbroken["jet_power"][row] for row in (0, 2, 3)]
    assert list(table["jet_power"][4:]) == pytest.approx(unbroken["jet_power"][4:], rel=0.3)
    assert ri.load_catalog_source(folder, "F").to_dict()["priors"]["injection_index"] == "uniform, 0.5 to 1"
    assert np.array_equal(fit_survey(folder)["age"], table["age"], equal_nan=True)


@pytest.mark.parametrize(
    ("old", "new", "part"), [("D,0.1,,200", "D,0.1,,210", "data"), ("0.1,14.2", "0.1,14.3", "priors")]
)
def test_a_catalog_of_other_rows_is_refused(copy_of, tmp_path, old, new, part):
    (tmp_path / "other.csv").write_text((INPUTS / "survey.csv").read_text().replace(old, new))
    with pytest.raises(ri.InputError, match=f"differs in its {part}\\."):
        fit_survey(copy_of("unfinished_catalog"), tmp_path / "other.csv")


def test_a_calibration_is_recognised(copy_of):
    options = {"template": INPUTS / "survey.toml", "mocks": 10, "effective_samples": 200, "workers": 1}
    report = ri.calibrate(INPUTS / "survey.csv", out=copy_of("calibration"), **options)
    assert report["quantities"] == json.loads((STORED / "calibration/calibration.json").read_text())["quantities"]


def test_a_calibration_of_another_table_is_refused(copy_of, tmp_path):
    (tmp_path / "other.csv").write_text((INPUTS / "survey.csv").read_text().replace(",0.", ",0.1"))
    options = {"template": INPUTS / "survey.toml", "mocks": 10, "effective_samples": 200, "workers": 1}
    with pytest.raises(ri.InputError, match="differs in its data or priors"):
        ri.calibrate(tmp_path / "other.csv", out=copy_of("calibration"), **options)


def test_a_finished_catalog_is_left_as_it_is(copy_of):
    folder = copy_of("catalog")
    fit_survey(folder, STORED / "table.csv", STORED / "template.toml")
    for name in ("rows.sqlite", "run.json"):
        assert (folder / name).read_bytes() == (STORED / "catalog" / name).read_bytes()


def test_a_row_that_was_misread_is_fitted_again_and_its_old_result_is_kept(copy_of, caplog):
    folder = copy_of("misread_catalog")
    old = ri.load_catalog_source(folder, "A")
    assert old.inputs()["source"]._inner.measurements[0].value.error == 0.05
    table = fit_survey(folder, INPUTS / "misread.csv", INPUTS / "misread.toml")
    assert list(table["name"]) == ["A", "C"] and "2 rows were misread" in caplog.text
    new = ri.load_catalog_source(folder, "A").inputs()["source"]
    assert new._inner.measurements[0].value.error == pytest.approx(66.25, rel=1e-3)
    assert table["age"][1] == interval(ri.load_catalog_source(STORED / "misread_catalog", "C"), "age")[1]
    for name in ("rows.sqlite", "results.fits", "results.csv"):
        assert (folder / "format_1" / name).read_bytes() == (STORED / "misread_catalog" / name).read_bytes()
    assert ri.load_catalog_source(folder / "format_1", "#B").name == "#B"
    assert np.array_equal(fit_survey(folder, INPUTS / "misread.csv", INPUTS / "misread.toml")["age"], table["age"])


def test_a_row_whose_limit_flag_was_ignored_is_fitted_again(copy_of, tmp_path):
    folder = copy_of("flagged_catalog")
    (tmp_path / "other.csv").write_text((INPUTS / "flagged.csv").read_text().replace("<,2", "<,3"))
    with pytest.raises(ri.InputError, match="differs in its data"):
        fit_survey(folder, tmp_path / "other.csv", INPUTS / "flagged.toml")
    table = fit_survey(folder, INPUTS / "flagged.csv", INPUTS / "flagged.toml")
    old = [interval(ri.load_catalog_source(folder / "format_1", name), "jet_power")[1] for name in ("limit", "plain")]
    assert table["jet_power"][0] < old[0] / 10 and table["jet_power"][1] == old[1]


def test_a_changed_cell_is_not_taken_for_a_misreading(copy_of, tmp_path):
    (tmp_path / "other.csv").write_text((INPUTS / "misread.csv").read_text().replace("2.76", "2.77"))
    with pytest.raises(ri.InputError, match="differs in its data"):
        fit_survey(copy_of("misread_catalog"), tmp_path / "other.csv", INPUTS / "misread.toml")


def test_the_words_of_old_warnings_get_their_codes():
    found = ri.load_catalog_source(STORED / "unfinished_catalog", "C")
    assert "loose_age" in found.warning_codes and len(found.warning_codes) == len(found.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ("fit", "fit", REFERENCE / "sources/3c452.toml"),
        ("catalog", "catalog", STORED / "table.csv", "--template", STORED / "template.toml"),
    ],
    ids=lambda arguments: arguments[0],
)
def test_the_same_command_says_that_the_defaults_have_changed(arguments, copy_of, command, tmp_path):
    arguments = (*arguments[1:], "--out", copy_of(arguments[0]), "--effective-samples", 200)
    status, printed, errors = command(*arguments)
    assert status == 0 and "default priors have changed" in errors
    status, same, errors = command(*arguments, "--model", "v1")
    assert (status, same) == (0, printed) and "have changed" not in errors
    for setting in ('defaults = "v2"', "lobe_energy_limit = 0.5"):
        (tmp_path / "model.toml").write_text(setting)
        assert command(*arguments, "--model", tmp_path / "model.toml")[0] == 2
    status, _, errors = command(*arguments, "--overwrite")
    assert status == 0 and "have changed" not in errors + command(*arguments)[2]


def test_a_single_source_that_was_misread_is_fitted_again_and_its_old_result_is_kept(copy_of, caplog):
    folder = copy_of("misread_fit")
    result = fit(INPUTS / "misread_source.toml", folder)
    assert "was misread" in caplog.text and result.to_dict()["priors"] == stored_summary("misread_fit")["priors"]
    assert np.ptp(interval(result, "size")) > 1.5 * np.ptp(interval(ri.Result.load(folder / "format_1"), "size"))
    assert json.loads((folder / "summary.json").read_text()) == result.to_dict()
    caplog.clear()
    assert (
        fit(INPUTS / "misread_source.toml", folder).to_dict() == result.to_dict() and "was misread" not in caplog.text
    )


def test_an_old_result_predicts_with_its_own_model():
    result = ri.Result.load(STORED / "fit")
    assert np.median(result.predict(178 * u.MHz).flux_density.value) == pytest.approx(59.3, rel=0.1)


def test_the_papers_model_means_the_first_priors_in_a_folder_of_the_first_release():
    started = run_folder(ROOT / "tests/stored/format_1/catalog", False).as_started(
        assumptions_of(ri.Model.read("paper"), None, ())
    )
    assert started.model.settings["defaults"] == "v1"
