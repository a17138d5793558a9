"""Every kind of stored file, cut short or with a byte changed, gives its right values or a clear error."""

import json
import logging
import shutil
import sqlite3
from contextlib import closing, suppress

import h5py
import numpy as np
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.fitting import fit as fitting
from raise_infer.inference import checkpoint
from raise_infer.populations import learning, own_proposals
from raise_infer.records import calibration
from raise_infer.samplers.base import Run
from raise_infer.surveys import fitting as catalog
from raise_infer.surveys import opening, results_table
from tests.helpers import ROOT, double, shorten_populations

pytestmark = pytest.mark.slow

OLD = ROOT / "tests/stored"
TABLE = Table({"name": list("abcde"), "z": [0.1, 0.2, 0.3, 0.4, 0.5]})
TEMPLATE = {"name": "{name}", "redshift": "{z}", "size": "60 arcsec", "state": "active"}
SURVEY = [OLD / "format_1/inputs" / name for name in ("survey.csv", "survey.toml")]
POPULATION = [OLD / "format_2/inputs" / name for name in ("survey.csv", "template.toml", "population.toml")]
QUICK = {"effective_samples": 200, "workers": 1}
RUNS = {
    "fit": lambda out: ri.fit(double(state="active"), out=out, effective_samples=200).to_dict(),
    "catalog": lambda out: plain(ri.fit_catalog(TABLE, TEMPLATE, out=out, **QUICK)),
    "calibration": lambda out: ri.calibrate(double(state="active"), mocks=10, out=out, **QUICK),
    "population": lambda out: population_values(ri.fit_population(*POPULATION, out=out, **QUICK)),
}


def plain(table):
    return repr({name: table[name].tolist() for name in table.colnames})


def result_values(result):
    arrays = (result.samples, result.remnant_samples)
    return result.to_dict(), [{name: x.tobytes() for name, x in group.items()} for group in arrays], result.citations()


def population_values(result):
    return result.to_dict(), {name: x.tobytes() for name, x in result.samples.items()}, plain(result.sources)


def damaged(content, count, flips=True):
    """Seeded versions of a file: cut by a little or by a lot, and with one byte changed."""
    rng = np.random.default_rng(len(content))
    for number in range(count):
        if number % 3 == 0 or not flips:
            yield content[: -int(len(content) ** rng.random())]
        else:
            changed = bytearray(content)
            changed[rng.integers(len(content))] ^= 1 << rng.integers(8)
            yield bytes(changed)


def other_values(folder, name, read, count, tmp_path, flips=True):
    """The numbers of the damaged versions of a file for which ``read`` gives neither what it did nor an InputError."""
    right, wrong = read(shutil.copytree(folder, tmp_path / "whole")), []
    for number, content in enumerate(damaged((folder / name).read_bytes(), count, flips)):
        copy = shutil.copytree(folder, tmp_path / "copy")
        (copy / name).write_bytes(content)
        with suppress(ri.InputError):
            wrong += [number] * (read(copy) != right)
        shutil.rmtree(copy)
    return wrong


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The folder of one of `RUNS`, which is made when it is first asked for."""
    base = tmp_path_factory.mktemp("finished")

    def folder(kind):
        if not (base / kind).exists():
            with pytest.MonkeyPatch.context() as patch:
                shorten_populations(patch.setattr)
                RUNS[kind](base / kind)
        return base / kind

    return folder


@pytest.fixture
def copy_of(finished, tmp_path):
    return lambda kind: shutil.copytree(finished(kind), tmp_path / kind)


@pytest.fixture
def refitted(monkeypatch):
    """The names of the rows that are fitted from now on."""
    names, solve = [], catalog.solve
    monkeypatch.setattr(catalog, "solve", lambda p, sampling: names.append(p.source.name) or solve(p, sampling))
    return names


def every_source(rows):
    return lambda folder: [result_values(ri.load_catalog_source(folder, row=row)) for row in rows]


def cut(path, count):
    path.write_bytes(path.read_bytes()[:-count])


def flip_a_sample(path, row):
    with closing(sqlite3.connect(path)) as connection:
        (samples,) = connection.execute("SELECT samples FROM rows WHERE row = ?", (row,)).fetchone()
    content = bytearray(path.read_bytes())
    content[content.index(samples[-40:])] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("kind", "name", "read", "count"),
    [
        ("fit", "posterior.h5", lambda folder: result_values(ri.Result.load(folder)), 60),
        ("catalog", "rows.sqlite", every_source(range(1, 6)), 150),
        ("catalog", "results.fits", lambda folder: plain(results_table.read(folder / "results.fits")), 30),
        ("calibration", "calibration.json", lambda folder: calibration.read(folder / "calibration.json"), 30),
        ("population", "population.h5", lambda folder: population_values(ri.PopulationResult.load(folder)), 15),
        ("population", "results.fits", lambda folder: population_values(ri.PopulationResult.load(folder)), 15),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_damaged_file_never_loads_with_other_values(finished, kind, name, read, count, tmp_path):
    assert other_values(finished(kind), name, read, count, tmp_path) == []


@pytest.mark.parametrize(
    ("kind", "name", "count"),
    [
        ("fit", "posterior.h5", 6),
        ("fit", "run.json", 30),
        ("fit", ".checksums", 6),
        ("catalog", "rows.sqlite", 45),
        ("calibration", "rows.sqlite", 15),
    ],
)
def test_a_run_on_a_damaged_file_never_ends_with_other_values(finished, kind, name, count, tmp_path):
    assert other_values(finished(kind), name, RUNS[kind], count, tmp_path) == []


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("fit", "summary.json"),
        ("fit", "table.tex"),
        ("fit", "citations.txt"),
        ("catalog", "results.csv"),
        ("catalog", "results.fits"),
        ("calibration", "calibration.json"),
        ("population", "population.json"),
        ("population", "prior.toml"),
    ],
)
def test_a_report_is_mended_if_it_was_cut_and_named_if_it_has_changed(copy_of, kind, name, caplog):
    path = copy_of(kind) / name
    whole = path.read_bytes()
    for content in damaged(whole, 2):
        path.write_bytes(content)
        caplog.clear()
        RUNS[kind](path.parent)
        assert path.read_bytes() == (whole if len(content) < len(whole) else content)
        assert str(path) in caplog.text


def test_an_edited_table_is_kept_when_it_must_be_written_anew(copy_of):
    (path := copy_of("catalog") / "results.csv").write_text("mine\n")
    flip_a_sample(path.with_name("rows.sqlite"), 2)
    RUNS["catalog"](path.parent)
    assert [kept.read_text() for kept in path.parent.glob("results_edited_*.csv")] == ["mine\n"]


def test_a_learned_prior_that_has_changed_is_read_with_a_warning(copy_of, caplog):
    path = copy_of("population") / "prior.toml"
    path.write_text(path.read_text().replace("evolution = 3", "evolution = 2"))
    ri.Model.read(path)
    assert "edited or damaged" in caplog.text


@pytest.mark.parametrize(
    ("folder", "name", "read"),
    [
        ("format_2/unfinished_catalog", "rows.sqlite", every_source([1, 3, 4])),
        ("format_1/unfinished_catalog", "rows.sqlite", every_source([1, 3, 4])),
        ("format_2/fit", "posterior.h5", lambda folder: result_values(ri.Result.load(folder))),
        ("format_2/population", "population.h5", lambda folder: population_values(ri.PopulationResult.load(folder))),
        ("format_2/population", "results.fits", lambda folder: population_values(ri.PopulationResult.load(folder))),
        ("format_2/calibration", "calibration.json", lambda folder: calibration.read(folder / "calibration.json")),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_earlier_releases_file_that_is_cut_never_loads_with_other_values(folder, name, read, tmp_path):
    assert other_values(OLD / folder, name, read, 12, tmp_path, flips=False) == []


@pytest.mark.parametrize("count", [1, 700, 4095, 5000])
def test_an_earlier_releases_catalog_that_is_cut_refits_only_its_last_row(count, tmp_path, refitted):
    folder = shutil.copytree(OLD / "format_2/unfinished_catalog", tmp_path / "out")
    cut(folder / "rows.sqlite", count)
    ri.fit_catalog(*SURVEY, out=folder, first=4, **QUICK)
    assert refitted == ["D"]


def test_an_earlier_releases_samples_must_match_their_summary(tmp_path):
    folder = shutil.copytree(OLD / "format_2/unfinished_catalog", tmp_path / "out")
    with closing(sqlite3.connect(folder / "rows.sqlite")) as connection, connection:
        connection.execute("UPDATE rows SET samples = (SELECT samples FROM rows WHERE row = 2) WHERE row = 0")
    with pytest.raises(ri.InputError, match="is damaged"):
        ri.load_catalog_source(folder, row=1)


@pytest.mark.parametrize(
    ("folder", "name", "load", "quantity"),
    [
        ("fit", "posterior.h5", ri.Result.load, "age"),
        ("population", "population.h5", ri.PopulationResult.load, "log_rate"),
    ],
)
def test_an_earlier_releases_hdf5_file_must_match_its_summary(folder, name, load, quantity, tmp_path):
    folder = shutil.copytree(OLD / "format_2" / folder, tmp_path / "out")
    with h5py.File(folder / name, "r+") as file:
        file["posterior"][quantity][0, ::3] *= 2
    with pytest.raises(ri.InputError, match=f"samples of {quantity} do not match"):
        load(folder)


def test_a_catalog_names_the_damage_and_refits_only_what_was_lost(copy_of, finished, refitted, caplog):
    folder = copy_of("catalog")
    refitted.clear()
    flip_a_sample(folder / "rows.sqlite", 2)
    RUNS["catalog"](folder)
    assert refitted == ["c"]
    assert "rows.sqlite is damaged (row 3" in caplog.text
    assert every_source([3])(folder) == every_source([3])(finished("catalog"))


@pytest.mark.parametrize("place", [0, 16, 18, 103])
def test_a_store_whose_header_is_damaged_is_made_again(copy_of, finished, place):
    content = bytearray((path := copy_of("catalog") / "rows.sqlite").read_bytes())
    content[place] ^= 0x44
    path.write_bytes(content)
    assert RUNS["catalog"](path.parent) == RUNS["catalog"](finished("catalog"))


def test_a_fit_whose_result_is_damaged_is_made_again_and_the_old_files_are_kept(copy_of, monkeypatch):
    folder, solve, calls = copy_of("fit"), fitting.solve, []
    monkeypatch.setattr(fitting, "solve", lambda *words, **options: calls.append(1) or solve(*words, **options))
    cut(folder / "posterior.h5", 500)
    assert RUNS["fit"](folder) == json.loads((folder / "damaged/summary.json").read_text())
    assert calls == [1]


def test_a_damaged_manifest_is_named(copy_of):
    cut((folder := copy_of("fit")) / "run.json", 20)
    with pytest.raises(ri.InputError, match=r"run\.json is damaged"):
        RUNS["fit"](folder)


def test_a_population_that_has_lost_its_sources_refits_them_and_nothing_else(copy_of, finished, monkeypatch):
    (folder := copy_of("population")).joinpath("rows.sqlite").unlink()
    monkeypatch.setattr(own_proposals, "source_integral", None)
    assert RUNS["population"](folder) == RUNS["population"](finished("population"))


@pytest.mark.usefixtures("few_rounds")
def test_an_earlier_releases_population_that_has_lost_its_sources_keeps_its_answer(tmp_path):
    folder = shutil.copytree(OLD / "format_2/population", tmp_path / "out")
    (folder / "rows.sqlite").unlink()
    before, after = ri.PopulationResult.load(folder), ri.fit_population(*POPULATION, out=folder, **QUICK)
    assert after.to_dict() == before.to_dict()
    assert abs(after.sources["log_age"] - before.sources["log_age"]).mean() < 0.06
    # A stored row has the noise of that release's population as well as its own, which together reach 0.1 dex.
    closer = ri.fit_catalog(*POPULATION[:2], model=ri.Model.read(folder / "prior.toml"), workers=1)
    assert list(after.sources["log_age"]) == pytest.approx(list(closer["log_age"]), abs=0.15)


@pytest.fixture
def first_round(monkeypatch):
    """Run a population until the end of its first round, and return the draws."""

    class Drawn(Exception):
        pass

    def stop(pool, priors, rng):
        raise Drawn(pool.rounds[0].draws.tobytes())

    def run(folder):
        with pytest.raises(Drawn) as drawn:
            ri.fit_population(*POPULATION, out=folder, **QUICK)
        return drawn.value.args[0]

    shorten_populations(monkeypatch.setattr)
    monkeypatch.setattr(learning, "first_look", stop)
    return run


def test_a_populations_damaged_checkpoint_never_gives_other_draws(first_round, tmp_path):
    first_round(tmp_path / "out")
    assert other_values(tmp_path / "out", "checkpoints/round_1/rows.sqlite", first_round, 4, tmp_path) == []


def test_draws_that_were_saved_for_a_round_of_another_size_are_made_again(first_round, tmp_path, monkeypatch):
    first_round(tmp_path / "resumed")
    monkeypatch.setattr(learning, "_FIRST_DRAWS", 150)
    assert first_round(tmp_path / "resumed") == first_round(tmp_path / "fresh")


def test_a_population_whose_result_is_damaged_is_learned_again(copy_of, first_round, caplog):
    cut((folder := copy_of("population")) / "population.h5", 500)
    first_round(folder)
    assert "so the population is learned again" in caplog.text


@pytest.mark.parametrize("name", ["active.npz", "active.journal"])
def test_a_fits_damaged_checkpoint_never_gives_other_values(name, tmp_path):
    points = np.random.default_rng(0).random((3, 700, 2))

    def resumed(folder, batches=3):
        if not (found := checkpoint.read_run(folder / "active.npz")):
            with checkpoint.journalled(folder / "active.journal") as apply:
                values = [table[0] for table in apply(lambda cube: cube.sum(axis=1)[None], points[:batches])]
            if batches < 3:
                raise KeyboardInterrupt
            found = Run("importance", points[0], np.sum(values, axis=0), -1.5, 0.1, 200, True), ["x", "y"]
            checkpoint.write_run(folder / "active.npz", *found)
        run, names = found
        return run.points.tobytes(), run.weights.tobytes(), run.ln_evidence, names

    if name == "active.npz":
        resumed(tmp_path / "checkpoints")
    else:
        with pytest.raises(KeyboardInterrupt):
            resumed(tmp_path / "checkpoints", batches=2)
    assert other_values(tmp_path / "checkpoints", name, resumed, 150, tmp_path) == []


def test_a_checkpoint_that_states_too_few_points_is_not_believed(tmp_path, caplog):
    run = Run("importance", np.zeros((9000, 2)), np.ones(9000), -1.5, 0.1, 200, True)
    checkpoint.write_run(path := tmp_path / "active.npz", run, ["x", "y"])
    path.write_bytes(path.read_bytes().replace(b"(9000,)", b"(1000,)"))
    with caplog.at_level(logging.WARNING):
        assert checkpoint.read_run(path) is None
    assert "is damaged" in caplog.text


def test_a_windows_share_is_a_path_to_sqlite_and_no_server(tmp_path):
    with closing(sqlite3.connect(opening.address_of(f"file:/{tmp_path}/rows.sqlite"), uri=True)) as connection:
        connection.execute("CREATE TABLE rows (row)")
    assert (tmp_path / "rows.sqlite").exists()
