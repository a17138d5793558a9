"""Folders that outlive a version, a full disk or a node."""

import errno
import json
import shutil
import socket
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.files import locks
from raise_infer.mocks import calibration
from raise_infer.surveys import fitting, remaking
from tests.helpers import ROOT, double

OLD = ROOT / "tests/stored/format_2"
SURVEY = [ROOT / "tests/stored/format_1/inputs" / name for name in ("survey.csv", "survey.toml")]
QUICK = {"effective_samples": 200, "workers": 1}
TABLE = Table({"name": list("ab"), "z": [0.1, 0.2]})
TEMPLATE = {"name": "{name}", "redshift": "{z}", "size": "60 arcsec", "state": "active"}


def test_each_row_records_its_version_and_a_mixture_is_said(tmp_path, caplog):
    table = ri.fit_catalog(*SURVEY, out=shutil.copytree(OLD / "unfinished_catalog", tmp_path / "out"), **QUICK)
    assert list(table["raise_infer_version"]) == ["0.2.0"] * 4 + [ri.__version__] * 2
    assert f"3 rows by 0.2.0, 2 rows by {ri.__version__}" in caplog.text


def test_a_fit_that_another_version_started_says_so(tmp_path, caplog):
    source = ri.Source.read(ROOT / "tests/stored/format_1/inputs/double.toml")
    ri.fit(source, out=shutil.copytree(OLD / "unfinished_fit", tmp_path / "out"), effective_samples=1000)
    assert "was started by raise-infer 0.2.0" in caplog.text


def test_one_versions_rows_get_no_such_warning(tmp_path, caplog):
    for first in (1, 2):
        ri.fit_catalog(TABLE, TEMPLATE, out=tmp_path, first=first, **QUICK)
    assert "raise-infer" not in caplog.text


def test_remade_samples_that_differ_from_their_summary_are_refused(monkeypatch):
    def with_longer_lobes(posterior, sampling, solve=remaking.solve):
        record = solve(posterior, sampling)
        return replace(record, samples=record.samples | {"length": 1.2 * record.samples["length"]})

    monkeypatch.setattr(remaking, "solve", with_longer_lobes)
    with pytest.raises(ri.InputError, match="differ from its summary in length"):
        ri.load_catalog_source(OLD / "catalog_without_samples", "F")


@pytest.mark.parametrize("name", "ACEF")
def test_remade_samples_that_differ_only_by_chance_are_given_with_a_note(name, monkeypatch, caplog):
    solve = remaking.solve
    monkeypatch.setattr(remaking, "solve", lambda p, sampling: solve(p, replace(sampling, seed=sampling.seed + 9)))
    ri.load_catalog_source(OLD / "catalog_without_samples", name)
    assert "was fitted by raise-infer 0.2.0" in caplog.text


def failing_once(module, error, monkeypatch):
    errors, solve = [error], module.solve

    def flaky(posterior, sampling):
        if errors:
            raise errors.pop()
        return solve(posterior, sampling)

    monkeypatch.setattr(module, "solve", flaky)


@pytest.mark.parametrize(
    ("error", "status"),
    [(OSError(errno.ENOSPC, "No space"), "ok"), (MemoryError(), "ok"), (TimeoutError(), "ok"), (KeyError(), "failed")],
)
def test_a_failed_row_is_tried_again_if_its_cause_may_have_passed(error, status, tmp_path, monkeypatch):
    failing_once(fitting, error, monkeypatch)
    assert ri.fit_catalog(TABLE, TEMPLATE, out=tmp_path, **QUICK)["status"][0] == "failed"
    ri.fit_catalog(TABLE, TEMPLATE, out=tmp_path, **QUICK)
    assert Table.read(tmp_path / "results.csv")["status"][0] == status


def test_a_row_that_killed_an_earlier_releases_worker_is_tried_again(tmp_path):
    folder = shutil.copytree(OLD / "unfinished_catalog", tmp_path / "out")
    with closing(sqlite3.connect(folder / "rows.sqlite")) as connection, connection:
        changes = "status = 'failed', message = 'it killed its worker', summary = 'null', samples = NULL"
        connection.execute(f"UPDATE rows SET {changes} WHERE row = 3")
    assert ri.fit_catalog(*SURVEY, out=folder, first=4, **QUICK)["status"][3] == "ok"


def test_a_mock_that_met_a_full_disk_is_tried_again(tmp_path, monkeypatch):
    failing_once(calibration, OSError(errno.ENOSPC, "No space"), monkeypatch)
    for failures in (1, 0):
        ri.calibrate(double(state="active"), mocks=10, out=tmp_path, **QUICK)
        assert len(json.loads((tmp_path / "calibration.json").read_text())["failures"]) == failures


@pytest.mark.parametrize("host", ["another-node", socket.gethostname()])
def test_locks_that_each_node_keeps_to_itself_do_not_let_two_runs_in(host, tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", lambda *arguments: None)
    with locks.exclusive(tmp_path):
        monkeypatch.setattr(socket, "gethostname", lambda: host)
        with pytest.raises(ri.InputError, match="another run is using this folder"):
            ri.fit_catalog(TABLE, TEMPLATE, out=tmp_path, **QUICK)


def test_a_run_whose_folder_was_taken_while_it_slept_writes_no_more(tmp_path, monkeypatch):
    def overtaken(posterior, sampling, solve=fitting.solve):
        (tmp_path / ".running").write_text("another-node 7")
        return solve(posterior, sampling)

    monkeypatch.setattr(fitting, "solve", overtaken)
    with pytest.raises(OSError, match=r"another run \(another-node 7\) has taken over"):
        ri.fit_catalog(TABLE, TEMPLATE, out=tmp_path, **QUICK)
    assert (tmp_path / ".running").read_text() == "another-node 7"
