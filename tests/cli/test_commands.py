import json
import subprocess
import sys

import pytest
from astropy.table import Table

from tests.helpers import ROOT

CYGNUS = ROOT / "examples/cygnus_a.toml"
QUICK = ("--effective-samples", 200)
GOOD = 'redshift = 0.3\nsize = "60 arcsec"\n'


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "raise_infer", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "calibrate" in done.stdout and not any(
        name in done.stderr for name in ("numba", "matplotlib", "astropy", "numpy")
    )


@pytest.mark.slow
def test_a_fit_writes_its_files_and_keeps_them_safe(command, tmp_path):
    status, printed, _ = command("fit", CYGNUS, "--out", tmp_path, *QUICK)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert status == 0 and "jet_power" in printed and summary["name"] == "Cygnus A" and summary["warnings"] == []
    assert set(summary["parameters"]["t_off_if_remnant"]) == {"p16", "median", "p84", "unit"}
    stored = snapshot(tmp_path)
    assert {"posterior.h5", "corner.png", "fit.png", "table.tex", "citations.txt"} <= set(stored)

    assert command("fit", CYGNUS, "--out", tmp_path, *QUICK)[:2] == (0, printed)
    status, _, message = command("fit", CYGNUS, "--out", tmp_path, "--seed", 2, *QUICK)
    assert status == 2 and "differs in its seed" in message and "--overwrite" in message
    assert command("fit", tmp_path / "missing.toml", "--out", tmp_path, "--overwrite")[0] == 2
    assert snapshot(tmp_path) == stored

    assert command("plot", tmp_path, "--pdf", "--quantities", "age", "pressure")[0] == 0
    assert (tmp_path / "corner_of_age-pressure.pdf").read_bytes().startswith(b"%PDF")
    assert snapshot(tmp_path).items() >= stored.items()
    (tmp_path / "notes.txt").write_text("mine")
    assert command("fit", CYGNUS, "--out", tmp_path, "--seed", 2, "--overwrite", *QUICK)[0] == 0
    assert (tmp_path / "notes.txt").exists() and not (tmp_path / "corner.pdf").exists()


def test_results_of_an_unknown_run_are_not_overwritten(command, tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    assert command("fit", CYGNUS, "--out", tmp_path)[0] == 2 and (tmp_path / "summary.json").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("redshift = 0.3\nsize = 60", ("size", "no unit", "arcsec")),
        (GOOD + '[flux]\n"151 MHz" = "2 kpc"', ('[flux]: "151 MHz"', "wrong kind of unit", "Jy")),
        (GOOD + '[flux]\n"1,400 MHz" = "2 Jy"', ("1,400", "ambiguous", "1400")),
        (GOOD + 'widht = "9 arcsec"', ("widht", 'Did you mean "width"')),
        (GOOD.replace("0.3", "0"), ("redshift", "above 0")),
        (GOOD + "[priors]\ninjection_index = 2.4", ("injection_index", "0.5 to 1", "(s − 1)/2")),
        (GOOD + '[priors]\nlog_jet_power = "25 to 40"', ("log_jet_power", "30 to 43")),
        ("redshift = 0.3", ("no data", "Add")),
        ("redshift = 0.3\nsize = 60 arcsec", ("line 2", "double quotes")),
        (GOOD + '[[image]]\nfile = "a.fits"', ("host",)),
    ],
)
def test_a_mistake_gives_one_message_that_names_the_file_the_entry_and_the_cure(command, tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text, encoding="utf-8")
    status, printed, message = command("fit", tmp_path / "bad.toml", "--out", tmp_path / "out")
    assert (status, printed, message.count("\n")) == (2, "", 1) and not (tmp_path / "out").exists()
    assert all(word in message for word in ("bad.toml", *words))


@pytest.mark.slow
def test_tracks_prints_stores_and_plots_a_history(command, tmp_path):
    status, printed, _ = command(
        "tracks", "--t-on", "3e7 yr", "--frequencies", "1.4 GHz", "--steps", 20, "--out", tmp_path
    )
    table = Table.read(tmp_path / "tracks.ecsv")
    assert status == 0 and "luminosity_1400MHz" in printed and (tmp_path / "tracks.png").exists()
    assert len(table) == 20 and table["t_off"][-1] == pytest.approx(270)
    assert command("tracks", "--out", tmp_path)[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize("model", sorted((ROOT / "models").glob("*.toml")), ids=lambda path: path.stem)
def test_every_model_file_works_in_every_command(command, tmp_path, monkeypatch, model):
    monkeypatch.setattr("raise_infer.plots.style.save", lambda *arguments: None)  # drawing is tested elsewhere
    (tmp_path / "one.csv").write_text("name,z,s178_jy,alpha,las_arcsec\nA,0.1,3,0.8,100\n")
    (tmp_path / "active.toml").write_text(
        'state = "active"\n' + (ROOT / "catalogs/3crr.toml").read_text("utf-8"), "utf-8"
    )
    survey = (tmp_path / "one.csv", "--template", ROOT / "catalogs/3crr.toml", "--workers", 1, *QUICK)
    for arguments in (
        ("tracks", "--steps", 5),
        ("simulate", "--out", tmp_path / "mock"),
        ("fit", CYGNUS, "--out", tmp_path / "fit", *QUICK),
        ("catalog", *survey, "--out", tmp_path / "catalog"),
        ("calibrate", *survey, "--template", tmp_path / "active.toml", "--mocks", 10),
    ):
        status, printed, errors = command(*arguments, "--model", model)
        assert status == 0 and "1 failed" not in printed, (arguments, printed, errors)


@pytest.mark.slow
def test_overwriting_spares_the_users_folders_and_waits_for_the_new_fit_to_succeed(command, tmp_path):
    for name in ("source_plots", "checkpoints"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "mine.toml").write_text(GOOD)
    (tmp_path / "impossible.toml").write_text(GOOD + 'state = "active"\n[priors]\nt_on = "> 9000 Myr"')
    for _ in range(2):
        assert command("fit", tmp_path / "source_plots/mine.toml", "--out", tmp_path, "--overwrite", *QUICK)[0] == 0
    stored = snapshot(tmp_path)
    assert command("fit", tmp_path / "impossible.toml", "--out", tmp_path, "--overwrite", *QUICK)[0] == 2
    assert snapshot(tmp_path) == stored and len(list(tmp_path.glob("*/mine.toml"))) == 2
