import contextlib
import tomllib

import astropy.units as u
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

import raise_infer as ri
from raise_infer.inputs.notation import Value, parse_value
from raise_infer.observations.data import from_entries
from raise_infer.surveys.rows import Rows
from tests.helpers import DATA, ROOT, needs_data


def filled(pattern, **columns):
    table = Table(
        {name: [value] if not hasattr(value, "unit") else [value.value] * value.unit for name, value in columns.items()}
    )
    entry = Rows(table, {"redshift": 0.1, "size": pattern}).entries(0).get("size")
    return entry and parse_value(entry)


@pytest.mark.parametrize(
    ("pattern", "columns", "expected"),
    [
        ("{flag} {d} ± {e} arcsec", {"flag": "", "d": 9.5, "e": 1}, Value("value", 9.5, 1, unit="arcsec")),
        ("{flag} {d} ± {e} arcsec", {"flag": "<", "d": 9.5, "e": 1}, Value("upper", 9.5, unit="arcsec")),
        ("{d} ± {e} arcsec", {"d": "<9.5", "e": "1"}, Value("upper", 9.5, unit="arcsec")),
        ("{d} ± {e} arcsec", {"d": 9.5, "e": -99}, Value("value", 9.5, unit="arcsec")),
        ("{d} ± {e}", {"d": 2 * u.arcmin, "e": 30 * u.arcsec}, Value("value", 2, 0.5, unit="arcmin")),
        ("{d} ± {e}", {"d": 2 * u.arcmin, "e": float("nan") * u.arcsec}, Value("value", 2, unit="arcmin")),
        ("{D} ± 10%", {"d": 20 * u.kpc}, Value("value", 20, 2, unit="kpc")),
        ("{d} arcsec", {"d": -999}, None),
        ("{flag} {d} arcsec", {"flag": "<", "d": float("nan")}, None),
        (["{a} kpc", "{b} arcsec"], {"a": "--", "b": 4}, Value("value", 4, unit="arcsec")),
        ("-{alpha} ± {e}", {"alpha": -0.8, "e": 0.1}, Value("value", 0.8, 0.1)),
    ],
)
def test_a_row_fills_in_a_template(pattern, columns, expected):
    assert filled(pattern, **columns) == expected


@given(st.text("{}de ±<-%1 arcs", max_size=16), st.text("0123456789.,e-<> a", max_size=8))
def test_any_pattern_and_cell_are_either_read_or_refused_politely(pattern, cell):
    with contextlib.suppress(ri.InputError):
        assert isinstance(filled(pattern, d=cell, e="1"), Value | None)


def test_a_redshift_of_zero_gives_way_to_a_later_one():
    assert (
        Rows(Table({"a": [0.0], "b": [0.4]}), {"redshift": ["{a}", "{b} ± 0.1"]}).entries(0)["redshift"] == "0.4 ± 0.1"
    )


TABLE = Table({"z": [0.1, 0.2, 0.3], "s": [1, 2, 3] * u.Jy, "d": [10, 20, 30], "alpha": [-0.7, -0.8, -0.9]})


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"size": "{dd} arcsec"}, 'no column "dd". Did you mean "d"'),
        ({"size": "{d}"}, "has no unit"),
        ({"size": "{d} Jy"}, "wrong kind of unit"),
        ({"flux": {"1 GHz": "{s} mJy"}}, "in Jy, but the template says mJy"),
        ({"spectral_index": {"1 GHz to 2 GHz": "{alpha}"}}, "steep is positive"),
        ({"sise": "{d} arcsec"}, 'Did you mean "size"'),
        ({"priors": {"log_halo_mass": "{d}e13"}}, "outside the range"),
        ({"priors": {"log_jet_power": [36, 40]}}, 'range as "36 to 40"'),
        ({"table": {"where": {"z": "> 5"}}}, "no row can be fitted"),
    ],
)
def test_a_mistake_that_affects_every_row_stops_the_run_before_it_starts(tmp_path, entries, message):
    with pytest.raises(ri.InputError, match=message):
        ri.fit_catalog(TABLE, {"redshift": "{z}", "flux": {"1 GHz": "{s}"}} | entries, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_with_no_template_a_draft_is_printed_that_fits_the_table(command):
    status, draft, _ = command("catalog", ROOT / "catalogs/3crr_sample.csv")
    entries = Rows(ROOT / "catalogs/3crr_sample.csv", tomllib.loads(draft)).entries(0)
    assert status == 0 and entries["name"] == "3C20"
    assert [m.label for m in from_entries(entries, ROOT).measurements] == ["size", "flux at 178 MHz"]


@needs_data
def test_the_g4jy_fits_and_csv_files_give_the_same_sources():
    tables = [Rows(DATA / f"catalogs/g4jy.{kind}", ROOT / "catalogs/g4jy.toml") for kind in ("fits", "csv")]
    compared = 0
    for row in range(0, len(tables[0]), 20):
        if "redshift" in tables[0].entries(row):
            values = [
                [
                    m.value.value
                    for m in from_entries({"redshift": 1, "flux": table.entries(row)["flux"]}, ROOT).measurements
                ]
                for table in tables
            ]
            assert values[0] == pytest.approx(values[1], rel=1e-5) and len(values[0]) >= 19
            compared += 1
    assert compared > 40


def test_a_blank_error_never_makes_a_redshift_or_a_prior_exact():
    template = {
        "redshift": "{z} ± {ez}",
        "size": "60 arcsec",
        "state": "{state}",
        "priors": {"log_halo_mass": "{m} ± {em}"},
    }
    (row,) = ri.fit_catalog(
        Table({"z": [0.3], "ez": [-1], "m": [14.2], "em": [-99], "state": ["--"]}), template, workers=1
    )
    assert (
        row["redshift_p84"] - row["redshift_p16"] > 0.04 and row["log_halo_mass_p84"] - row["log_halo_mass_p16"] > 0.7
    )
    assert "10% was taken" in row["warnings"] and "log_halo_mass was left out" in row["warnings"]


def test_a_unit_at_the_end_of_a_columns_name_counts_if_it_is_of_the_right_kind():
    assert (
        filled("{d_arcmin}", d_arcmin=2).unit == "arcmin"
        and filled("{d_1.4_GHz} kpc", **{"d_1.4_GHz": 2}).unit == "kpc"
    )
    with pytest.raises(ri.InputError, match="in arcmin, but the template says arcsec"):
        filled("{d_arcmin} arcsec", d_arcmin=2)
