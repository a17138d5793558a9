"""Catalogs that a library serves. Every row lies between the same two redshifts, so that little of it is made."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.library import library, weighing
from raise_infer.library.grid import RedshiftGrid
from raise_infer.surveys import fitting, remaking, serving
from tests.helpers import HEADLINES, cluster_of, double

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(0)
TABLE = Table({"z": RNG.uniform(0.22, 0.29, 12), "size": RNG.uniform(40, 120, 12), "flux": RNG.uniform(0.3, 2, 12)})
TABLE["mass"], TABLE["band"] = RNG.uniform(13, 14, 12), RNG.uniform(120, 180, 12)
TEMPLATE = {"redshift": "{z}", "size": "{size} arcsec", "flux": {"144 MHz": "{flux} Jy"}}
SERVED = {"sampler": "library", "workers": 1}


def figures(results):
    return {name: results[name].tolist() for name in results.colnames[1:] if not np.all(results[name] != results[name])}


def logs(results, ending=""):
    return np.log(np.array([results[name + ending] for name in HEADLINES]))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    ri.fit_catalog(TABLE, TEMPLATE, out=(place := tmp_path_factory.mktemp("served")), **SERVED)
    return place


@pytest.fixture(scope="module")
def results(out):
    return ri.fit_catalog(TABLE, TEMPLATE, out=out, **SERVED)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"size": "< {size} arcsec", "redshift": "{z} ± 0.012"},
        {"redshift": "0.17 to 0.34", "state": "remnant"},
        {"kind": "FR I", "priors": {"log_halo_mass": "{mass} ± 0.4", "log_radiating_fraction": "-1 ± 0.7"}},
        {"flux": {"{band} MHz": "{flux} Jy"}, "spectral_index": {"140 MHz to 200 MHz": "0.75 ± 0.3"}},
        {"kind": "compact", "size": "< 6 arcsec"},
    ],
    ids=["size and flux", "a limit", "a remnant at any redshift", "own priors", "any bands", "opaque lobes"],
)
def test_rows_agree_with_their_own_proposals(changes, monkeypatch):
    monkeypatch.setattr(library, "is_deep", lambda *arguments: False)
    ours = ri.fit_catalog(TABLE, TEMPLATE | changes, **SERVED)
    theirs = ri.fit_catalog(TABLE, TEMPLATE | changes, workers=1)
    assert np.mean(ours["sampler"] == "library") > 0.7
    widths = [logs(each, "_p84") - logs(each, "_p16") for each in (ours, theirs)]
    assert abs(np.mean((logs(ours) - logs(theirs)) / (widths[1] / 2), axis=1)).max() < 0.12
    assert np.mean(widths[0] / widths[1], axis=1) == pytest.approx([1] * len(HEADLINES), abs=0.09)
    assert np.mean(ours["ln_evidence"] - theirs["ln_evidence"]) == pytest.approx(0, abs=0.07)
    assert np.mean(ours["remnant_probability"] / theirs["remnant_probability"]) == pytest.approx(1, abs=0.15)


def test_every_row_has_the_effective_samples_that_were_asked_for(results):
    assert results["effective_samples"].min() >= 250


def test_a_row_does_not_depend_on_the_other_rows_or_on_their_bands(results, monkeypatch):
    monkeypatch.setattr(fitting, "TOGETHER", 2)
    other = TABLE[[7, 3, 0]]
    other["high"] = [np.nan, np.nan, 0.1]
    template = TEMPLATE | {"flux": {"144 MHz": "{flux} Jy", "400 MHz": "< {high} Jy"}}
    monkeypatch.setattr(library, "is_deep", lambda *arguments: False)
    assert figures(ri.fit_catalog(other, template, **SERVED)[:2]) == figures(results[[7, 3]])


def test_an_interrupted_run_resumes_on_other_workers_to_a_clusters_table(results, tmp_path, monkeypatch):
    calls, together = iter(range(1)), fitting.solve_together

    def interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return together(*arguments)

    monkeypatch.setattr(fitting, "TOGETHER", 5)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(fitting, "solve_together", interrupted)
        ri.fit_catalog(TABLE, TEMPLATE, out=tmp_path / "out", **SERVED)
    assert figures(ri.fit_catalog(TABLE, TEMPLATE, out=tmp_path / "out", workers=2)) == figures(results)
    with cluster_of(1, tmp_path) as cluster:
        found = ri.fit_catalog(TABLE, TEMPLATE, sampler="library", scheduler=cluster.scheduler_address)
    assert figures(found) == figures(results)


@pytest.mark.parametrize(
    "changes",
    [
        {"flux": {"144 MHz": "1e-9 Jy"}},
        {"priors": {"viewing_angle": "{size}"}},
        {"priors": {"log_age": "{flux} to 4"}},
        {"priors": {"log_density_scale": "{flux} ± 0.1"}},
        {"core": {"1400 MHz": "1 mJy"}},
    ],
    ids=["too few draws", "a fixed value", "a wider range", "one more parameter", "a core"],
)
def test_a_row_that_the_library_cannot_serve_gets_the_fit_that_it_would_have_had(changes):
    ours, theirs = (
        ri.fit_catalog(TABLE[1:2], TEMPLATE | changes, sampler=s, workers=1) for s in ("library", "importance")
    )
    assert ours["sampler"][0] == "importance"
    assert figures(ours) == figures(theirs)


def test_a_heavy_tail_falls_back(monkeypatch):
    monkeypatch.setattr(weighing, "tail_shape", lambda weights: np.ones(len(weights)))
    assert ri.fit_catalog(TABLE[:1], TEMPLATE, **SERVED)["sampler"][0] == "importance"


def test_lobes_that_are_interpolated_a_tenth_too_long_are_noticed(monkeypatch):
    def stretched(self, *arguments, galaxies=RedshiftGrid.galaxies):
        found = galaxies(self, *arguments)
        found.lobes.state.length[:] *= 1.1
        return found

    monkeypatch.setattr(RedshiftGrid, "galaxies", stretched)
    assert set(ri.fit_catalog(TABLE[:3], TEMPLATE, **SERVED)["sampler"]) == {"importance"}


def test_a_row_that_breaks_the_library_falls_back_alone(monkeypatch, caplog):
    def fragile(library, posteriors, samplings, together=fitting.solve_together):
        assert "row 2" not in [each.source.name for each in posteriors], "it broke"
        return together(library, posteriors, samplings)

    monkeypatch.setattr(fitting, "solve_together", fragile)
    assert list(ri.fit_catalog(TABLE[:3], TEMPLATE, **SERVED)["sampler"]) == ["library", "importance", "library"]
    assert "could not serve row 2 (AssertionError: it broke" in caplog.text


def test_a_row_with_nothing_that_the_search_can_use_is_weighed_all_the_same():
    ours = ri.fit_catalog(TABLE[:1], {"redshift": "{z}", "xray": {"1 keV": "< 1 Jy"}}, **SERVED)
    assert ours["sampler"][0] == "library"


def test_rows_that_cannot_be_read_are_skipped_with_their_reason():
    table = TABLE[:3].copy()
    table["z"][0], table["size"][1] = np.nan, -5
    found = ri.fit_catalog(table, TEMPLATE, **SERVED)
    assert list(found["status"]) == ["skipped", "skipped", "ok"]
    assert "there is no redshift" in found["message"][0]


def test_a_served_row_stores_under_two_kilobytes(out):
    with closing(sqlite3.connect(out / "rows.sqlite")) as connection:
        assert connection.execute("SELECT max(length(summary) + length(samples)) FROM rows").fetchone()[0] < 2000


def test_its_samples_are_remade_from_the_library(out, results, monkeypatch):
    monkeypatch.setattr(remaking, "solve", None)
    draws = ri.load_catalog_samples(out, ["age", "t_off_if_remnant"])
    assert np.median(draws["age"], axis=1) == pytest.approx(results["age"], rel=0.08)
    assert np.array_equal(ri.load_catalog_source(out, row=5).samples["age"], draws["age"][4])
    assert draws["t_off_if_remnant"].min() > 0


def test_it_can_be_plotted_and_fitted_again_by_itself(out, results, command):
    assert command("plot", out, "--row", 2)[0] == 0
    again = ri.fit(**ri.load_catalog_source(out, row=2).inputs())
    assert np.median(again.samples["age"]) == pytest.approx(results["age"][1], rel=0.25)


def test_samples_that_a_changed_library_gets_wrong_come_from_the_rows_own_proposal(out, results, monkeypatch):
    def wrong(*arguments, served=weighing.served):
        cohort, weighed = served(*arguments)
        values = weighed.draws.values | {"size": 2 * weighed.draws.values["size"]}
        return cohort, replace(weighed, draws=replace(weighed.draws, values=values))

    monkeypatch.setattr(weighing, "served", wrong)
    assert np.median(ri.load_catalog_source(out, row=1).samples["size"]) == pytest.approx(results["size"][0], rel=0.05)


@pytest.mark.parametrize(
    ("fewest", "options", "expected"),
    [
        (12, {}, "library"),
        (13, {}, "importance"),
        (12, {"sampler": "importance"}, "importance"),
        (12, {"effective_samples": 2001}, "importance"),
    ],
)
def test_it_is_chosen_unasked_by_the_length_of_the_whole_table(fewest, options, expected, monkeypatch):
    monkeypatch.setattr(serving, "FEWEST_ROWS", fewest)
    assert ri.fit_catalog(TABLE, TEMPLATE, first=1, workers=1, **options)["sampler"][0] == expected


@pytest.mark.parametrize(("before", "after", "expected"), [(1, 99, "library"), (99, 1, "importance")])
def test_a_run_that_is_lengthened_keeps_the_choice(before, after, expected, tmp_path, monkeypatch):
    for length, fewest in ((1, before), (2, after)):
        monkeypatch.setattr(serving, "FEWEST_ROWS", fewest)
        found = ri.fit_catalog(TABLE[:length], TEMPLATE, out=tmp_path, workers=1)
    assert set(found["sampler"]) == {expected} == {json.loads((tmp_path / "run.json").read_text())["inputs"]["sampler"]}


def test_naming_the_other_sampler_is_another_run(out):
    with pytest.raises(ri.InputError, match="differs in its sampler"):
        ri.fit_catalog(TABLE, TEMPLATE, out=out, sampler="importance")


def test_one_source_is_refused_a_library():
    with pytest.raises(ri.InputError, match="is for a catalog"):
        ri.fit(double(), sampler="library")


def test_the_command_shows_the_progress_of_each_stage(tmp_path, command, monkeypatch):
    monkeypatch.setattr("raise_infer.plots.style.save", lambda *arguments: None)
    table = TABLE[:2].copy()
    table["flux"][0] = 1e-9
    table.write(tmp_path / "table.csv")
    (tmp_path / "t.toml").write_text('redshift = "{z}"\nsize = "{size} arcsec"\nflux = { "144 MHz" = "{flux} Jy" }')
    words = ["--template", tmp_path / "t.toml", "--sampler", "library", "--workers", 1, "--out", tmp_path / "out"]
    _, printed, errors = command("catalog", tmp_path / "table.csv", *words)
    assert "The library served 1 row." in printed
    assert all(f"{stage}: 100%" in errors for stage in ("Library", "Fitting", "Fall-backs"))


@pytest.mark.parametrize("of_table", [True, False])
def test_mocks_that_it_serves_are_calibrated(of_table, caplog):
    caplog.set_level("INFO")
    priors = {"log_jet_power": "37 to 39", "log_age": "1 to 2.3", "off_fraction": "0 to 0.3"}  # so that few fall back
    source = TABLE if of_table else double(redshift=0.25, flux={"144 MHz": "2 Jy"}, priors=priors)
    template = TEMPLATE | {"priors": priors} if of_table else None
    report = ri.calibrate(source, template=template, mocks=150 if of_table else 10, **SERVED)
    assert report["passed"]
    assert "The library served 0 " not in caplog.text and "The library served" in caplog.text
