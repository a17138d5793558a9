"""Whole fits of small mock surveys."""

import json
import re
import tomllib
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.populations import checks, comparison, derived, learning, own_proposals
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.priors.defaults import DEFAULT_PRIORS
from raise_infer.surveys.rows import Rows
from tests.helpers import ROOT, cluster_of
from tests.release.interface import keys

pytestmark = pytest.mark.slow

TRUTH = {"faint_slope": 0.6, "bright_slope": 1.6, "log_break_power": 38.3, "evolution": 3, "break_evolution": 0}
TRUTH |= {"log_lifetime": 1.7, "lifetime_scatter": 0.35}
SELECTION = {"flux": {"150 MHz": "> 1 Jy"}, "redshift": "0.1 to 1", "area": "100 deg2"}
FREE = {"priors": TRUTH | {"faint_slope": "-1 to 1.5", "log_lifetime": "1 to 2.5"}}
BARE = {"log_age": "-2 to -1.9", "log_jet_power": "40.9 to 41"}


def mock(sources=20, population=TRUTH, selection=SELECTION, **options):
    return ri.simulate_survey({"priors": population}, selection, sources=sources, **options)


def distance(result, name, truth):
    return abs(np.median(result.samples[name]) - truth) / result.samples[name].std()


def test_the_command_recovers_a_mock_and_writes_everything(tmp_path, command, monkeypatch):
    monkeypatch.setattr(derived, "_DEGENERATE", ("log_radiating_fraction",))
    table, out = mock(30, out=tmp_path), tmp_path / "out"
    priors = "".join(f"{name} = {json.dumps(entry)}\n" for name, entry in FREE["priors"].items())
    (tmp_path / "population.toml").write_text(f"[priors]\n{priors}")
    words = ["population", tmp_path / "survey.csv", "--template", tmp_path / "template.toml", "--workers", 1]
    words += ["--population", tmp_path / "population.toml", "--out", out]
    status, printed, errors = command(*words)
    assert status == 0 and "ln evidence" in printed and "does not match" not in errors, errors

    result, summary = ri.PopulationResult.load(out), json.loads((out / "population.json").read_text())
    assert summary == result.to_dict() and summary["diagnostics"]["converged"] and "30 sources" in repr(result)
    released = json.loads((ROOT / "tests/stored/format_2/population/population.json").read_text())
    assert set(keys(released | {"sensitivity": {}, "warnings": []})) <= set(keys(summary))
    assert max(summary["diagnostics"]["monte_carlo_errors"].values()) < 0.1
    assert all(
        distance(result, name, table.meta["truth"][name]) < 3.5 for name in ("faint_slope", "log_lifetime", "log_rate")
    )
    assert summary["sensitivity"]["log_radiating_fraction"]["log_jet_power"] < 0  # brighter lobes need less power
    assert 0 < summary["sensitivity"]["log_radiating_fraction"]["log_jet_power_error"] < 0.1
    assert re.search(r"lifetimes move by \S+ ± 0\.\d+ dex", printed)
    assert abs(np.mean(result.sources["log_jet_power"] - table["true_log_jet_power"])) < 0.2
    assert all((out / f"{name}.png").exists() for name in ("corner", "functions", "survey", "overview"))
    assert not (out / "checkpoints").exists()

    import xarray

    with xarray.open_dataset(out / "population.h5", group="posterior", engine="h5netcdf") as posterior:
        assert posterior["log_lifetime"].dims == ("chain", "draw")
    stored = ri.load_catalog_source(out, row=3)
    assert ri.fit(**stored.inputs()).to_dict()["parameters"] == stored.to_dict()["parameters"]
    assert tomllib.loads((out / "prior.toml").read_text())["population"]["evolution"] == 3
    assert repr(ri.Model.read(out / "prior.toml")) == repr(result.model())

    assert (
        command("plot", out, "--row", 3)[0] == command("plot", out, "--pdf")[0] == 0 and (out / "survey.pdf").exists()
    )
    (out / "results.fits").unlink()
    assert "missing or damaged" in command("plot", out)[2]
    assert command(*words)[1] == printed and len(Table.read(out / "results.fits")) == 30
    assert "differs in its seed" in command(*words, "--seed", 1)[2]
    (out / "population.h5").write_bytes(b"cut short")
    assert "is not a whole result" in command("plot", out)[2]


@pytest.mark.usefixtures("few_rounds")
def test_ignoring_the_selection_gives_a_wrong_answer_and_says_so():
    table = mock(25, seed=1)
    careless = table.meta["template"] | {"selection": SELECTION | {"flux": {"150 MHz": "> 1 uJy"}}}
    result = ri.fit_population(table, careless, FREE, workers=1)
    assert distance(result, "faint_slope", TRUTH["faint_slope"]) > 5
    warnings = " ".join(result.warnings)
    assert "does not match the survey's flux densities" in warnings and "far above the limit" in warnings


@pytest.mark.usefixtures("few_rounds")
def test_an_interrupted_fit_resumes_on_other_workers_to_a_clusters_answer(tmp_path, tmp_path_factory, monkeypatch):
    """With a power law, a learned parameter, redshift errors, a limit and a hidden cut, which no other fit here has."""
    selection = SELECTION | {"surface_brightness": {"150 MHz": "> 0.2 mJy/arcsec2"}, "state": "active"}
    table = mock(20, selection=selection, redshift_error=0.1, frequencies=[150] * u.MHz)
    table["size_arcsec"] = [
        f"< {2 * size}" if row == 0 else f"{size} ± 5%" for row, size in enumerate(table["size_arcsec"])
    ]
    priors = {name: TRUTH[name] for name in list(TRUTH)[:5]} | {"lifetime_slope": 0, "log_halo_mass_mean": "13 to 14"}
    inputs = (
        table,
        table.meta["template"] | {"size": "{size_arcsec} arcsec"},
        {"lifetime": "power-law", "priors": priors},
    )
    with cluster_of(2, tmp_path_factory.mktemp("dask")) as cluster:
        unbroken = ri.fit_population(*inputs, scheduler=cluster.scheduler_address, store_samples=False)

    calls, integral = iter(range(30)), own_proposals.source_integral

    def interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return integral(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(own_proposals, "source_integral", interrupted)
        ri.fit_population(*inputs, out=tmp_path, workers=1, store_samples=False)
    resumed = ri.fit_population(*inputs, out=tmp_path, workers=2, store_samples=False)
    assert resumed.to_dict() == unbroken.to_dict() and list(resumed.sources["age"]) == list(unbroken.sources["age"])
    assert np.median(ri.load_catalog_source(tmp_path, row=2).samples["age"]) == pytest.approx(
        resumed.sources["age"][1], rel=0.05
    )


@pytest.mark.usefixtures("few_rounds")
def test_too_many_sources_that_break_stop_the_fit(monkeypatch):
    monkeypatch.setattr(own_proposals, "source_integral", lambda *arguments: 1 / 0)
    table = mock()
    with pytest.raises(ri.InputError, match=r"only 0 sources could be fitted.*ZeroDivisionError"):
        ri.fit_population(table, table.meta["template"], FREE, workers=1)


@pytest.mark.usefixtures("few_rounds")
def test_unusable_rows_leave_the_rate_as_it_is_and_an_unsettled_fit_gives_no_prior(
    tmp_path, command, monkeypatch, caplog
):
    """Both need a whole fit, so they share one."""
    monkeypatch.setattr(learning, "_MOST_ROUNDS", 1)
    table, out = mock(44, selection=SELECTION | {"size": "> 5 arcsec"}, out=tmp_path), tmp_path / "out"
    rows = Table.read(tmp_path / "survey.csv")
    rows["size_arcsec"][::2] = np.nan
    rows.write(tmp_path / "survey.csv", overwrite=True)
    priors = "".join(f"{name} = {value}\n" for name, value in (TRUTH | {"log_lifetime": '"1.69 to 1.71"'}).items())
    (tmp_path / "population.toml").write_text(f"[priors]\n{priors}")
    words = ["--template", tmp_path / "template.toml", "--population", tmp_path / "population.toml", "--workers", 1]
    status, _, errors = command("population", tmp_path / "survey.csv", *words, "--out", out)
    log_rate = np.median(ri.PopulationResult.load(out).samples["log_rate"])
    assert log_rate == pytest.approx(table.meta["truth"]["log_rate"], abs=0.06)
    assert "22 rows could not be used" in errors
    assert status == 1
    assert not (out / "prior.toml").exists()
    ri.PopulationResult.load(out).model()
    assert "do not use it as a prior" in caplog.text


def test_the_corner_plot_gives_a_limit_for_a_parameter_against_its_edge():
    result = ri.PopulationResult.load(ROOT / "tests/stored/format_2/population")
    result._inner.record.summary["prior_edges"] = {"log_lifetime": "upper"}
    limit = float(result.corner().axes[0].get_title().strip("$> "))
    assert limit == pytest.approx(np.quantile(result.samples["log_lifetime"], 0.05), abs=0.006)


def test_a_prior_toml_of_the_users_own_is_never_replaced_or_minded_by_another_command(tmp_path):
    (tmp_path / "prior.toml").write_text("mine")
    table = mock()
    with pytest.raises(ri.InputError, match=r"already holds results \(prior.toml\)"):
        ri.fit_population(table, table.meta["template"], out=tmp_path)
    ri.fit_catalog(table[:1], table.meta["template"], out=tmp_path, workers=1, overwrite=True)
    assert (tmp_path / "prior.toml").read_text() == "mine"


def test_counts_that_fall_too_steeply_far_away_are_noticed_and_named():
    rng = np.random.default_rng(0)
    observed, predicted = ({"redshift": rng.uniform(0, 2, n), "flux": 1 + rng.pareto(1.5, n)} for n in (170, 20_000))
    assert min(check["p_value"] for check in comparison.checks(observed, predicted)) > 0.01
    observed["flux"] **= np.where(observed["redshift"] > 1, 0.4, 1)
    figures = {"checks": comparison.checks(observed, predicted), "monte_carlo_errors": {"evolution": 0.3}}
    figures |= {"converged": False, "effective_samples": 50, "rounds": 10}
    priors = Hyperpriors.read({"priors": TRUTH | {"evolution": "0 to 4", "log_lifetime": "1 to 3"}}, DEFAULT_PRIORS)
    samples = {"evolution": rng.uniform(0, 4, 1000), "log_lifetime": 3 - rng.exponential(0.05, 1000)}
    rows = {
        n: dict(zip(("p16", "median", "p84"), np.quantile(x, [0.16, 0.5, 0.84]), strict=True))
        for n, x in samples.items()
    }
    summary = {"diagnostics": figures, "parameters": rows, "model": {"lobe_energy_limit": None}}
    starts = [
        "The model does not match the survey's flux densities at z >",
        "The answer had not settled",
        "The Monte Carlo error of evolution",
        "The data barely constrain evolution",
        "log_lifetime lies against the upper edge",
        "The fit leaves out 1 source that could not be fitted",
    ]
    found = checks.warnings(summary, samples, priors, {4: "it broke."})
    assert all(text.startswith(start) for text, start in zip(found, starts, strict=True)), found
    figures |= {"monte_carlo_errors": {"evolution": 0.05}, "fewest_source_draws": 1}
    assert checks.warnings(summary, samples, priors, {})[2].startswith("One source rests on so few draws")


def test_a_mock_survey_meets_its_cuts_and_has_the_stated_errors(tmp_path):
    table = mock(1000, selection=SELECTION | {"size": "20 to 300 arcsec"}, error=0.1, redshift_error=0.05, out=tmp_path)
    assert table["s150_jy"].min() >= 1 and 20 <= table["size_arcsec"].min() < table["size_arcsec"].max() <= 300
    assert 0.1 <= table["z"].min() < table["z"].max() <= 1 < table["true_redshift"].max()
    assert np.std(table["z"] / table["true_redshift"]) == pytest.approx(0.05, rel=0.12)
    assert (
        len(set(table["true_log_age"])) == 1000
        and json.loads((tmp_path / "truth.json").read_text()) == table.meta["truth"]
    )
    with pytest.raises(ri.InputError, match="already exists"):
        mock(out=tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sources": None}, "give the number of sources"),
        ({"sources": None, "log_rate": 5}, "a mock holds 1 to"),
        ({"error": 5}, "a fraction"),
        ({"sources": 200_001}, "from 1 to 200,000"),
        ({"selection": SELECTION | {"flux": {"150 MHz": "1 to 2 Jy", "200 MHz": "> 100 Jy"}}}, "no model source"),
        ({"selection": SELECTION | {"size": "> 100 deg"}}, "no model source"),
        ({"model": ri.Model(bare_jets=False, priors=BARE)}, "has lobes"),
    ],
)
def test_a_bad_request_for_a_mock_survey_is_refused(options, message):
    with pytest.raises(ri.InputError, match=message):
        mock(**options)


def test_the_command_asks_for_a_template(command, tmp_path):
    status, _, errors = command("population", "survey.csv", "--out", tmp_path)
    assert status == 2 and "needs --template" in errors


def test_a_mock_survey_gives_only_a_limit_for_a_source_below_its_resolution():
    whole, limited = (mock(resolution=resolution) for resolution in (None, "0.5 arcmin"))
    rows = Rows(limited, limited.meta["template"])
    sizes = [rows.row(number).entries["size"] for number in range(len(rows))]
    assert [size.kind == "upper" for size in sizes] == list(whole["size_arcsec"] < 30)
    assert [size.value for size in sizes] == pytest.approx(np.maximum(whole["size_arcsec"], 30).tolist())


@pytest.mark.usefixtures("few_rounds")
def test_a_tail_that_the_first_looks_miss_gets_another_round(monkeypatch):
    first_look = learning.first_look

    def too_narrow(*arguments):
        found = first_look(*arguments)
        return replace(found, cube=(found.cube + 2 * (found.weights @ found.cube)) / 3)

    monkeypatch.setattr(learning, "first_look", too_narrow)
    table = mock()
    figures = ri.fit_population(table, table.meta["template"], FREE, workers=1).to_dict()["diagnostics"]
    assert (figures["converged"], figures["rounds"]) == (True, 3)


@pytest.mark.usefixtures("few_rounds")
def test_a_last_estimate_with_few_effective_samples_gets_another_round(monkeypatch):
    estimate, sizes = learning.estimate, iter([50, 600])

    def worth_little_at_first(*arguments):
        found = estimate(*arguments)
        return replace(found, run=replace(found.run, effective_samples=next(sizes)))

    monkeypatch.setattr(learning, "estimate", worth_little_at_first)
    table = mock()
    assert ri.fit_population(table, table.meta["template"], FREE, workers=1).to_dict()["diagnostics"]["rounds"] == 3
