"""A catalog's quality column, its samples, and groups of its rows."""

import shutil
import sqlite3
from contextlib import closing
from typing import get_args

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.basics.cautions import Code, quality
from tests.helpers import ROOT

STORED = ROOT / "tests/stored"
TEMPLATE = {
    "redshift": "{z}",
    "size": "{size} kpc",
    "flux": {"150 MHz": "{low} Jy", "1.4 GHz": "{high} Jy"},
    "kind": "{kind}",
}
SMALL, LARGE = [1, 2, 3, 4], [6, 7, 8, 9]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("catalog")


@pytest.fixture(scope="module", autouse=True)
def results(out):
    sizes = ["98", "99", "101", "102", "100", "392", "396", "404", "408", "< 300", "300", "300"]
    table = Table({"size": sizes, "z": [0.5] * 4 + [np.nan] + [0.5] * 7, "low": [5.0] * 12, "high": [0.8] * 11 + [4]})
    table["kind"] = ["FR II"] * 9 + ["compact", "FR I", "FR II"]
    return ri.fit_catalog(table, TEMPLATE, out=out, workers=1)


@pytest.mark.parametrize(
    ("row", "expected"),
    [(5, ("", "")), (7, ("good", "")), (10, ("loose", "size")), (11, ("loose", "width")), (12, ("doubtful", "kind"))],
)
def test_each_row_has_its_quality_and_the_entry_that_would_help(results, row, expected):
    assert tuple(results["quality", "would_help"][row - 1]) == expected


@pytest.mark.parametrize("code", get_args(Code))
def test_the_manual_gives_the_quality_that_each_warning_implies(code):
    rule = (ROOT / "docs/catalogs.md").read_text(encoding="utf-8")
    stated = [grade for grade in ("good", "loose") if f"`{code}`" in rule.split(f"\n| `{grade}` |")[1].split("\n")[0]]
    assert (stated or ["doubtful"]) == [quality([code])]


def test_a_run_ends_with_the_count_of_each_quality_and_with_advice(command, tmp_path):
    (tmp_path / "t.csv").write_text("name,z,s178_jy,alpha,las_arcsec\nA,0.5,12,0.8,60\nB,1,12,0.8,0.5\n")
    printed = command("catalog", tmp_path / "t.csv", "--template", "3crr", "--out", tmp_path / "out", "--workers", 1)[1]
    assert "Quality: 1 good, 0 loose, 1 doubtful.\n  For 1 row, the most helpful thing to add is its kind" in printed


def test_only_the_fitted_rows_have_samples(out):
    assert ri.load_catalog_samples(out, ["age"])["row"].tolist() == [1, 2, 3, 4, 6, 7, 8, 9, 10, 11, 12]


@pytest.mark.parametrize("folder", [None, "format_2/built_in_catalog", "format_2/population", "format_1/catalog"])
def test_a_rows_samples_are_those_of_its_own_result(out, folder):
    names = ["jet_power", "t_off", "magnetic_field", "axis_ratio", "redshift"]
    found = ri.load_catalog_samples(folder := STORED / folder if folder else out, names, rows=[1, 2])
    own = ri.load_catalog_source(folder, row=found["row"][-1]).samples
    assert [found[name][-1].tolist() for name in names] == [own[name].tolist() for name in names]


def test_samples_that_were_not_stored_are_remade_with_one_note(caplog):
    folder = STORED / "format_2/catalog_without_samples"
    found = ri.load_catalog_samples(folder, ["age"], rows=[3, 4])
    assert np.median(found["age"], axis=1) == pytest.approx(
        list(Table.read(folder / "results.fits")["age"][2:4]), rel=0.3
    )
    assert caplog.text.count("are remade") == 1


def test_a_remnants_own_draws_are_all_of_remnants(out):
    assert ri.load_catalog_samples(out, ["t_off_if_remnant"])["t_off_if_remnant"].min() > 0


def test_a_quantity_that_a_row_lacks_is_nan(out):
    found = ri.load_catalog_samples(out, ["peak_frequency"], rows=[9, 10], draws=1)
    assert np.isnan(found["peak_frequency"]).tolist() == [[True], [False]]


def test_rows_can_be_chosen_by_a_column(out, results):
    assert ri.load_catalog_samples(out, "age", rows=results["size"] > 350)["row"].tolist() == LARGE


def test_rows_can_be_chosen_by_name(out):
    assert ri.load_catalog_samples(out, "age", rows=["row 7", "row 2"])["row"].tolist() == [2, 7]


def test_a_group_is_given_in_the_unit_that_was_asked_for(out):
    row = ri.compare(out, "size", SMALL, LARGE, units={"size": "Mpc"}).loc["first"]
    assert (row["median"], row["unit"]) == (pytest.approx(0.1, rel=0.05), "Mpc")


def test_a_group_that_holds_doubtful_rows_says_so(out, caplog):
    ri.distribution(out, "age", [7, 10, 11, 12])
    assert "of 4 sources, the quality is loose for 2 and doubtful for 1" in caplog.text


def test_a_damaged_row_is_never_read(out, tmp_path):
    shutil.copy(out / "rows.sqlite", tmp_path)
    with closing(sqlite3.connect(tmp_path / "rows.sqlite")) as connection, connection:
        connection.execute("UPDATE rows SET samples = (SELECT samples FROM rows WHERE row = 0) WHERE row = 6")
    with pytest.raises(ri.InputError, match="row 7 is not as it was saved"):
        ri.load_catalog_samples(tmp_path, ["age"])


def test_the_error_of_a_share_is_binomial(out):
    table = ri.distribution(out, "size", SMALL + LARGE, bins=[0, 0.2, 1] * u.Mpc)
    assert list(table["p16", "median", "p84"][0]) == pytest.approx([3 / 8, 4 / 8, 5 / 8])


def test_the_usual_bins_hold_nearly_every_draw(out):
    assert ri.distribution(out, "age", bins=1)["median"].tolist() == [1]


def test_two_groups_are_compared_by_the_ratio_of_their_medians(out):
    assert ri.compare(out, "size", LARGE, SMALL).loc["ratio"]["median"] == pytest.approx(4, rel=0.05)


def test_a_quantity_that_is_a_logarithm_is_compared_by_a_difference(out):
    ratio, difference = (ri.compare(out, name, LARGE, SMALL)["median"][2] for name in ("age", "log_age"))
    assert difference == pytest.approx(np.log10(ratio), abs=0.02)


def test_two_groups_of_four_that_do_not_overlap_have_the_least_p_value_that_they_can(out):
    assert ri.compare(out, "size", LARGE, SMALL).meta["p_value"] == pytest.approx(2 / 70)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda out: ri.load_catalog_samples(out, ["power"]), 'Did you mean "jet_power"'),
        (lambda out: ri.load_catalog_samples(out, ["age"], rows=[0]), "from 1 to 12"),
        (lambda out: ri.load_catalog_samples(out, ["age"], rows=[True] * 11), "from 1 to 12"),
        (lambda out: ri.load_catalog_samples(out, ["age"], rows=[5]), "none of these rows"),
        (lambda out: ri.load_catalog_samples(out, ["age"], draws=9000), "from 1 to 500"),
        (lambda out: ri.load_catalog_samples(out, ["age"], rows=["row 1", "3C9"]), "no source named 3C9"),
        (lambda out: ri.load_catalog_samples(out, ["age"], rows=[False] * 12), "no row was chosen"),
        (lambda out: ri.load_catalog_samples(Table(), ["age"]), "not a Table"),
        (ri.Result.load, "load_catalog_source"),
        (lambda out: ri.distribution(out, "peak_frequency"), "3 fitted sources or more"),
        (lambda out: ri.distribution(out, "age", bins=[3, 2]), "rising order"),
        (lambda out: ri.distribution(out, "age", bins=[2, 3] * u.W), "rising order"),
        (lambda out: ri.compare(out, "age", SMALL, [4, 6, 7]), "row 4 is in both"),
    ],
)
def test_a_mistaken_request_is_refused(out, call, message):
    with pytest.raises(ri.InputError, match=message):
        call(out)
