"""The table of results, as something to work with and to add to."""

import csv
import typing

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

import raise_infer as ri
from raise_infer.basics.cautions import Code
from raise_infer.surveys import fitting, results_table
from tests.helpers import ROOT

TABLE = """name,RA,Dec,z,Size (arcsec),id,code,mass,é =x,good
Été,10.123456789,-0.5,0.3,60,12345678901234567,007,11.25,=1+1,True
漢,00:40:00,,0.3,1,,008,,ü,False
"""
TEMPLATE = {"name": "{name}", "redshift": "{z}", "state": "active", "size": "{size}", "flux": {"150 MHz": "2 Jy"}}
KEEPING = TEMPLATE | {"host": "{RA} {Dec}", "table": {"keep": ["size", "id", "code", "mass", "é =x", "good", "name"]}}


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    (folder / "table.csv").write_text(TABLE.replace("00:40:00", ""), encoding="utf-8")
    return ri.fit_catalog(folder / "table.csv", KEEPING, out=folder, workers=1), folder


@pytest.fixture
def fitted_names(monkeypatch):
    names, solve = [], fitting.solve
    monkeypatch.setattr(
        fitting, "solve", lambda posterior, *rest: names.append(posterior.source.name) or solve(posterior, *rest)
    )
    return names


def test_it_carries_the_position_and_the_columns_that_were_asked_for(kept):
    table, _ = kept
    assert table.colnames[-9:] == ["ra", "dec", "Size (arcsec)", "id", "code", "mass", "é =x", "good", "input_name"]
    assert table["ra"][0] == 10.123456789 and np.isnan(table["dec"][1]) and table["dec"].unit == "deg"
    assert table["id"].tolist() == [12345678901234567, None] and list(table["code"]) == ["007", "008"]
    assert table["mass"][0] == 11.25 and list(table["good"]) == [True, False]


def test_text_is_text_in_pandas_and_warnings_can_be_filtered_by_code(kept):
    frame = kept[0].to_pandas()
    assert list(frame.status == "ok") == [True, True] and list(frame.name) == ["Été", "漢"]
    assert list(frame.warning_codes.str.contains("inside_host")) == [False, True]
    assert "inside_host" in ri.load_catalog_source(kept[1], "漢").warning_codes


def test_the_fits_file_is_valid_and_the_csv_file_is_safe_whatever_the_names(kept):
    table, folder = kept
    with fits.open(folder / "results.fits") as hdus:
        hdus.verify("exception")
        texts = [hdus[1].data.view(np.ndarray)[c.name].tobytes() for c in hdus[1].columns if c.format.endswith("A")]
    assert all(byte == 0 or 32 <= byte < 127 for text in texts for byte in text)
    stored = Table.read(folder / "results.fits")
    assert [name.encode().decode("unicode_escape") for name in stored["name"]] == list(table["name"])
    assert stored["id"].tolist() == table["id"].tolist()
    with (folder / "results.csv").open(encoding="utf-8") as stream:
        first = next(csv.DictReader(stream))
    assert (first["ra"], first["dec"], first["id"], first["é =x"]) == (
        "10.123456789",
        "-0.5",
        "12345678901234567",
        "'=1+1",
    )


@pytest.mark.slow
def test_the_first_rows_can_be_tried_and_the_run_then_goes_on(command, tmp_path, fitted_names):
    case = ROOT / "tests/cases/tables/add-rows"
    options = ("--template", case / "template.toml", "--workers", 1, "--out", tmp_path / "out")
    status, printed, errors = command("catalog", case / "first.csv", *options, "--first", 1)
    assert status == 0 and "1 row: 1 ok" in printed and "first 1 of 2" in errors
    overview = (tmp_path / "out/overview.png").read_bytes()
    assert "2 rows: 2 ok" in command("catalog", case / "first.csv", *options)[1]
    assert "4 rows: 4 ok" in command("catalog", case / "longer.csv", *options)[1]
    assert "4 rows: 4 ok" in command("catalog", case / "longer.csv", *options, "--first", 1)[1]
    assert len(fitted_names) == len(set(fitted_names)) == 4 and (tmp_path / "out/overview.png").read_bytes() != overview
    ri.fit_catalog(case / "longer.csv", case / "template.toml", out=tmp_path / "whole", workers=1)
    assert (tmp_path / "out/results.csv").read_text() == (tmp_path / "whole/results.csv").read_text()
    assert command("catalog", case / "first.csv", *options, "--first", 0)[0] == 2


def test_rows_may_be_inserted_reordered_or_newly_selected_and_columns_kept_later(tmp_path, fitted_names):
    def run(sizes, unit="arcsec", **options):
        template = {"redshift": 0.3, "state": "active", "size": f"{{d}} {unit}", "table": options}
        return ri.fit_catalog(Table({"d": sizes}), template, out=tmp_path, workers=1)

    before = run([60, 30, 6], where={"d": "> 10"})
    after = run([1.5, 0.5, 1, 0.1], "arcmin")
    assert fitted_names == ["row 1", "row 2", "row 1", "row 4"] and list(after["age"][[2, 1]]) == list(
        before["age"][:2]
    )
    assert ri.load_catalog_source(tmp_path, row=3).name == "row 3"
    run([1.5, 0.5, 1, 0.1], "arcmin", keep="d")
    assert list(Table.read(tmp_path / "results.fits")["d"]) == [1.5, 0.5, 1, 0.1] and len(fitted_names) == 4
    (tmp_path / "results.csv").write_text("mine")
    run([1.5, 0.5, 1, 0.1], "arcmin", keep="d")
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_every_warning_code_is_documented_and_none_is_a_part_of_another():
    manual, codes = (ROOT / "docs/results.md").read_text(encoding="utf-8"), typing.get_args(Code)
    assert all(f"`{code}`" in manual and sum(code in other for other in codes) == 1 for code in codes)


def test_a_fits_file_written_in_pieces_is_the_one_written_whole(tmp_path, monkeypatch):
    counts = MaskedColumn([1, 2, 3, 4, 5], mask=[0, 0, 0, 1, 0], fill_value=-9)
    table = Table({"name": ["a", "", "c", "é", "longest"], "x": [1, np.nan, 3, 4, 5], "n": counts, "b": [True] * 5})
    results_table._write_fits(table, tmp_path / "whole.fits")
    monkeypatch.setattr(results_table, "_FITS_ROWS", 2)
    results_table._write_fits(table, tmp_path / "pieces.fits")
    assert (tmp_path / "pieces.fits").read_bytes() == (tmp_path / "whole.fits").read_bytes()
    assert Table.read(tmp_path / "pieces.fits")["n"].tolist() == [1, 2, 3, None, 5]
