import csv
import os
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import psutil
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.surveys import fitting
from tests.helpers import ROOT, cluster_of, double, interval
from tests.stored.format_1.terms import Pressure

SAMPLE, TEMPLATE = ROOT / "catalogs/3crr_sample.csv", ROOT / "catalogs/3crr.toml"
MESSY = """name,z,size,s150,s1400,mass,kind
007,0.3,60,2,0.3,14.5,double
007,0.3,60,2,0.3,,double
=cmd(),0.3,<15,2,-99,,Double
"a/b_$é$",0.3,60,2,0.3,,double
no z,,60,2,0.3,,double
zero z,0,60,2,0.3,,double
no data,0.3,,,,,double
nonsense,0.3,big,2,0.3,,double
single,0.3,60,2,0.3,,single
"""
ENTRIES = {
    "name": "{name}",
    "redshift": "{z}",
    "size": "{size} ± 5% arcsec",
    "flux": {"150 MHz": "{s150} ± 0.1 Jy", "1400 MHz": "{s1400} ± 0.02 Jy"},
    "priors": {"log_halo_mass": "{mass} ± 0.1"},
    "table": {"where": {"kind": ["double", "triple"]}},
}


@pytest.fixture(scope="module")
def messy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("messy")
    (folder / "table.csv").write_text(MESSY, encoding="utf-8")
    return ri.fit_catalog(folder / "table.csv", ENTRIES, out=folder / "out", workers=1), folder / "out"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    ri.fit_catalog(SAMPLE, TEMPLATE, out=folder, workers=1)
    return (folder / "results.csv").read_text()


def test_every_row_is_accounted_for_in_order(messy):
    table, _ = messy
    assert list(table["status"]) == ["ok"] * 4 + ["skipped"] * 5
    for message, reason in zip(
        table["message"][4:], ("no redshift", "impossible", "no data", "cannot read", "not selected"), strict=True
    ):
        assert reason in message
    assert table["effective_samples"][:4].min() >= 200 and np.isnan(table["age"][4:]).all()
    assert table["log_halo_mass"][0] == pytest.approx(14.5, abs=0.05) and table["age"].unit == "Myr"


def test_a_row_is_the_same_posterior_as_a_single_fit(messy):
    row, single = messy[0][1], ri.fit(double())
    assert np.log10([row["age_p16"], row["age"], row["age_p84"]]) == pytest.approx(
        np.log10(interval(single, "age")), abs=0.1
    )
    assert row["ln_bayes_factor"] == pytest.approx(single.ln_bayes_factor, abs=0.3)


def test_names_stay_text_in_every_file(messy, command):
    table, out = messy
    assert list(table["name"][:4]) == ["007", "007", "=cmd()", "a/b_$é$"]
    assert list(Table.read(out / "results.fits")["name"][:4]) == ["007", "007", "=cmd()", r"a/b_$\xe9$"]
    with (out / "results.csv").open(encoding="utf-8") as stream:
        assert [row["name"] for row in csv.DictReader(stream)][:4] == ["007", "007", "'=cmd()", "a/b_$é$"]
    assert command("plot", out, "--source", "a/b_$é$")[0] == 0
    assert [path.name[:8] for path in (out / "source_plots").iterdir()] == ["a_b__é__"] * 2


def test_any_sources_samples_are_stored(messy):
    table, out = messy
    stored = ri.load_catalog_source(out, "007", row=2)
    assert interval(stored, "jet_power")[1] == table["jet_power"][1]
    assert np.mean(stored.samples["jet_power"] < table["jet_power"][1]) == pytest.approx(0.5, abs=0.05)
    for name, message in (("007", "rows 1, 2"), ("no z", "skipped"), ("singel", 'Did you mean "single"')):
        with pytest.raises(ri.InputError, match=message):
            ri.load_catalog_source(out, name)


@pytest.mark.slow
def test_a_row_does_not_depend_on_its_place_or_its_worker():
    table = Table.read(SAMPLE, comment="#")[:6]
    forwards, backwards = ri.fit_catalog(table, TEMPLATE, workers=1), ri.fit_catalog(table[::-1], TEMPLATE, workers=2)
    assert np.array_equal(forwards["age"], backwards["age"][::-1])


def test_a_row_that_breaks_is_marked_failed_and_the_run_goes_on(monkeypatch):
    solve = fitting.solve
    monkeypatch.setattr(
        fitting,
        "solve",
        lambda problem, sampling: 1 / 0 if problem.source.name == "row 1" else solve(problem, sampling),
    )
    table = ri.fit_catalog(Table({"z": [0.1, 0.2]}), {"redshift": "{z}", "size": "60 arcsec"}, workers=1)
    assert list(table["status"]) == ["failed", "ok"] and "ZeroDivisionError" in table["message"][0]


def test_image_files_can_be_named_in_a_column(mock_source, tmp_path):
    (tmp_path / "table.csv").write_text(
        f"ra,dec,low,high\n150,2,{mock_source.parent}/150mhz.fits,{mock_source.parent}/5000mhz.fits\n150,2,gone.fits,\n"
    )
    template = {"redshift": 0.2, "host": "{ra} {dec}", "image": [{"file": "{low}"}, {"file": "{high}"}]}
    table = ri.fit_catalog(tmp_path / "table.csv", template, out=tmp_path / "out", workers=1)
    assert list(table["status"]) == ["ok", "skipped"] and "no such file" in table["message"][1]
    assert (
        table["age_p16"][0] < 80 < table["age_p84"][0]
        and ri.load_catalog_source(tmp_path / "out", row=1).plot_fit().axes
    )


@pytest.mark.parametrize(
    ("table", "changes", "options", "part"),
    [
        (MESSY.replace("<15", "<16"), {}, {}, "data"),
        (MESSY, {"state": "active"}, {}, "priors"),
        (MESSY, {"table": {"where": {"size": "< 20"}}}, {}, "data"),
        (MESSY.replace("007,0.3,60,2,0.3,,double\n", ""), {}, {}, "data"),
        (MESSY, {}, {"seed": 1}, "seed"),
        (MESSY, {}, {"model": ri.Model(kernel="delta")}, "model"),
        (MESSY, {}, {"likelihood": ri.Likelihood(default_error=0.2)}, "likelihood"),
    ],
)
def test_two_runs_are_never_mixed(messy, tmp_path, table, changes, options, part):
    (tmp_path / "table.csv").write_text(table, encoding="utf-8")
    with pytest.raises(ri.InputError, match=f"differs in its {part}\\."):
        ri.fit_catalog(tmp_path / "table.csv", ENTRIES | changes, out=messy[1], **options)


def launch(out, *options, **popen):
    command = [sys.executable, "-m", "raise_infer", "catalog", SAMPLE, "--template", TEMPLATE, "--out", out, *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **popen)


def saved_rows(out):
    try:
        with closing(sqlite3.connect(f"file:{out}/rows.sqlite?mode=ro", uri=True)) as connection:
            return connection.execute("SELECT count(*) FROM rows").fetchone()[0]
    except sqlite3.Error:
        return 0


def wait_for_rows(out, process):
    while not saved_rows(out):
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_to_the_same_table(unbroken, tmp_path, command, stop):
    process = launch(tmp_path, "--workers", "2", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    wait_for_rows(tmp_path, process)
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(ri.InputError, match="another run is using this folder"):
        ri.fit_catalog(SAMPLE, TEMPLATE, out=tmp_path, overwrite=True)
    workers = psutil.Process(process.pid).children()
    process.send_signal(stop)
    process.send_signal(signal.SIGCONT)
    errors = process.communicate(timeout=60)[1]  # this returns only once the workers have closed their pipes too
    assert workers and not (tmp_path / "results.csv").exists()
    assert stop == signal.SIGKILL or (process.returncode == 130 and "Traceback" not in errors)

    status, _, errors = command("catalog", SAMPLE, "--template", TEMPLATE, "--out", tmp_path, "--workers", 1)
    assert status == 0 and "Resuming" in errors and (tmp_path / "results.csv").read_text() == unbroken
    assert (tmp_path / "overview.png").exists()


@pytest.mark.slow
def test_a_run_that_fills_the_disk_resumes_to_the_same_table(unbroken, tmp_path):
    process = launch(
        tmp_path, "--workers", "1", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (400_000,) * 2)
    )
    errors = process.communicate()[1]
    assert process.returncode == 1 and "resume" in errors and "Traceback" not in errors
    ri.fit_catalog(SAMPLE, TEMPLATE, out=tmp_path, workers=1)
    assert (tmp_path / "results.csv").read_text() == unbroken


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(unbroken, tmp_path):
    with cluster_of(2, tmp_path / "dask") as cluster:
        process = launch(tmp_path / "out", "--scheduler", cluster.scheduler_address)
        wait_for_rows(tmp_path / "out", process)
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        assert saved_rows(tmp_path / "out") < len(unbroken.splitlines()) - 1
        errors = process.communicate(timeout=200)[1]
    assert process.returncode == 0, errors
    assert (tmp_path / "out/results.csv").read_text() == unbroken


@pytest.mark.slow
def test_stored_samples_are_small_and_can_be_left_out_and_remade(tmp_path, command):
    table = Table.read(SAMPLE, comment="#")
    full = ri.fit_catalog(table, TEMPLATE, out=tmp_path / "full", workers=1)
    assert (
        command("catalog", SAMPLE, "--template", TEMPLATE, "--out", tmp_path / "lean", "--no-samples", "--workers", 1)[
            0
        ]
        == 0
    )
    assert (tmp_path / "lean/results.csv").read_text() == (tmp_path / "full/results.csv").read_text()
    for name, most in (("full", 20_000), ("lean", 2_000)):
        with closing(sqlite3.connect(tmp_path / name / "rows.sqlite")) as connection:
            assert connection.execute("SELECT avg(length(summary) + length(samples)) FROM rows").fetchone()[0] < most
    stored, remade = (ri.load_catalog_source(tmp_path / name, row=3) for name in ("full", "lean"))
    exact = ri.fit(**stored.inputs())
    assert stored.to_dict() == remade.to_dict() and stored.ln_evidence == full["ln_evidence"][2]
    for group in ("samples", "remnant_samples"):
        assert list(getattr(stored, group)) == list(getattr(exact, group))
        for name, values in getattr(exact, group).items():
            assert np.array_equal(getattr(stored, group)[name], getattr(remade, group)[name])
            rounding = 1e-3 if name.startswith("log_") else 0
            assert getattr(stored, group)[name] == pytest.approx(values, rel=1e-3, abs=rounding), name


def test_samples_that_could_not_be_remade_are_stored_anyway(tmp_path):
    table, template = Table({"z": [0.1]}), {"redshift": "{z}", "size": "60 arcsec", "state": "active"}
    ri.fit_catalog(table, template, out=tmp_path, terms=[Pressure(1e-12)], workers=1, store_samples=False)
    stored = ri.load_catalog_source(tmp_path, row=1)
    assert np.median(stored.samples["pressure"]) == pytest.approx(interval(stored, "pressure")[1], rel=0.05, abs=0)


def test_a_damaged_row_is_called_damaged(tmp_path):
    ri.fit_catalog(Table({"z": [0.1]}), {"redshift": "{z}", "size": "60 arcsec"}, out=tmp_path, workers=1)
    with closing(sqlite3.connect(tmp_path / "rows.sqlite")) as connection, connection:
        connection.execute("DELETE FROM pattern")
    with pytest.raises(ri.InputError, match="is damaged"):
        ri.load_catalog_source(tmp_path, row=1)
