import contextlib
import math
import tomllib

import astropy.units as u
import numpy as np
import pandas
import pytest
from astropy import constants
from astropy.coordinates import SkyCoord
from astropy.cosmology import FlatLambdaCDM, Planck18
from astropy.table import Column, QTable, Table
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import raise_infer as ri
from raise_infer.inputs.notation import parse_value
from raise_infer.surveys.rows import Rows
from tests.helpers import DATA, ROOT, needs_data
from tests.surveys.reading import names, sources, values

NAN = float("nan")


def one_row(**columns):
    """A (cell, unit) pair states a unit as a file's header would."""
    pairs = {name: cell if isinstance(cell, tuple) else (cell, None) for name, cell in columns.items()}
    return Table(
        [
            Column([cell], name, unit=unit and u.Unit(unit, parse_strict="silent"))
            for name, (cell, unit) in pairs.items()
        ]
    )


def filled(pattern, columns, **options):
    return Rows(one_row(**columns), {"redshift": 0.1, "size": pattern, "table": options}).row(0).entries.get("size")


def figures(value):
    return value and (
        value.kind,
        value.unit,
        value.in_dex,
        approx([value.value, *value.errors, value.high or 0], rel=1e-4),
    )


@pytest.mark.parametrize(
    ("pattern", "columns", "expected"),
    [
        ("{flag} {d} ± {e} arcsec", {"flag": "", "d": 9.5, "e": 1}, "9.5 ± 1 arcsec"),
        ("{flag} {d} ± {e} arcsec", {"flag": "<", "d": 9.5, "e": 1}, "< 9.5 arcsec"),
        ("{flag}{d} arcsec", {"flag": NAN, "d": 9.5}, "9.5 arcsec"),
        ("{d} +/- {e} arcsec", {"d": "<9.5", "e": "1"}, "< 9.5 arcsec"),
        ("> {d} arcmin", {"d": 2}, "> 120 arcsec"),
        ("{d} ± {e} arcsec", {"d": 9.5, "e": -99}, "9.5 arcsec"),
        ("{d} ± {e}", {"d": (2, "arcmin"), "e": (30, "arcsec")}, "120 ± 30 arcsec"),
        ("{d} ± {e}", {"d": (2, "arcmin"), "e": 0.5}, "120 ± 30 arcsec"),
        ("{d} ± {e}", {"d": 2, "e": (0.5, "arcmin")}, "120 ± 30 arcsec"),
        ("{d} arcmin ± {e}", {"d": 2, "e": 0.5}, "120 ± 30 arcsec"),
        ("{d} arcmin ± {e} arcsec", {"d": 2, "e": 3}, "120 ± 3 arcsec"),
        ("{d} ± {e}", {"d": (2, "arcmin"), "e": (NAN, "arcsec")}, "120 arcsec"),
        ("{D} ± 10%", {"d": (20, "kpc")}, "20 ± 2 kpc"),
        ("{d} ± {e}% kpc", {"d": 20, "e": 5}, "20 ± 1 kpc"),
        ("{d} ± {e}", {"d": (20, "kpc"), "e": (5, "%")}, "20 ± 1 kpc"),
        ("{d}″", {"d": 20}, "20 arcsec"),
        ("{d}", {"d": "1.5 ± 0.1′"}, "90 ± 6 arcsec"),
        ("{d} {unit}", {"d": 2, "unit": "Mpc"}, "2000 kpc"),
        ("{d} ± {e} {unit}", {"d": 2, "e": 1, "unit": "arcmin"}, "120 ± 60 arcsec"),
        ("{a} to {b} kpc", {"a": 2, "b": 3}, "2 to 3 kpc"),
        ("{d} arcsec", {"d": -999}, None),
        ("{flag} {d} arcsec", {"flag": "<", "d": NAN}, None),
        (["{a} kpc", "{b} arcsec"], {"a": "--", "b": 4}, "4 arcsec"),
        (["{a} kpc", "< 15 arcsec"], {"a": NAN}, "< 15 arcsec"),
        ("-{d} ± {e} kpc", {"d": -8, "e": 1}, "8 ± 1 kpc"),
        ("-{d} kpc", {"d": "<-8"}, "> 8 kpc"),
        # units in names
        ("{d_arcmin}", {"d_arcmin": 2}, "120 arcsec"),
        ("{D_MPC}", {"D_MPC": 2}, "2000 kpc"),
        ("{d}", {"d [arcmin]": 2}, "120 arcsec"),
        ("{d_1.4_GHz} kpc", {"d_1.4_GHz": 2}, "2 kpc"),
        ("{d (144 MHz)} kpc", {"d (144 MHz)": 2}, "2 kpc"),
        ("{log(D/Mpc)}", {"log(D/Mpc)": -1}, "100 kpc"),
        # scales and logarithms
        ("{d}e2 kpc", {"d": 2}, "200 kpc"),
        ("{d} x 10^2 kpc", {"d": (2, "kpc")}, "200 kpc"),
        ("{d}e2 kpc", {"d": (2, "100 kpc")}, "200 kpc"),
        ("({d} ± {e})e2 kpc", {"d": 2, "e": 0.1}, "200 ± 10 kpc"),
        ("{d}e{n} kpc", {"d": 2, "n": 2}, "200 kpc"),
        ("10^{d}", {"d": (2, "kpc")}, "100 kpc"),
        ("{d} ± {e}", {"d": (2, "dex(kpc)"), "e": (0.2, "dex")}, "100 ± 0.2 dex kpc"),
        ("{d} kpc", {"d": (2, "log(kpc)")}, "100 kpc"),
        ("{d} kpc", {"d": (200, "[kpc]")}, "200 kpc"),
        ("10^{d} ± 0.2 kpc", {"d": 2}, "100 ± 0.2 dex kpc"),
        ("10^({d} ± {e}) kpc", {"d": 2, "e": 0.2}, "100 ± 0.2 dex kpc"),
        ("10^{d} kpc", {"d": "2 ± 0.2"}, "100 ± 0.2 dex kpc"),
        ("{d} ± {e} dex kpc", {"d": 100, "e": 0.2}, "100 ± 0.2 dex kpc"),
        ("{d} ± {e_logd} kpc", {"d": 100, "e_logd": 0.2}, "100 ± 0.2 dex kpc"),
        ("10^{d} ± {e}", {"d": (2, "kpc"), "e": (0.2, "kpc")}, "100 ± 0.2 dex kpc"),
        ("10^{d} ± {e} kpc", {"d": 2, "e": 15}, "100 ± 15 kpc"),
        ("10^{d} Mpc ± {e} Mpc", {"d": -1, "e": 0.01}, "100 ± 10 kpc"),
        ("10^{d} ± 10% kpc", {"d": 2}, "100 ± 10 kpc"),
        ("{flag} 10^{d} kpc", {"flag": "<", "d": 2}, "< 100 kpc"),
        # unequal errors, and sums
        ("{d} ± (+{a}, -{b}) kpc", {"d": 9, "a": 2, "b": 1}, "9 +2 -1 kpc"),
        ("{d} ± (+{a}, -{b}) kpc", {"d": 9, "a": 2, "b": -1}, "9 +2 -1 kpc"),
        ("{d} ± (+({hi} - {d}), -({d} - {lo})) kpc", {"d": 9, "hi": 11, "lo": 8}, "9 +2 -1 kpc"),
        ("10^{d} ± (+{a}, -{b}) kpc", {"d": 2, "a": 0.2, "b": 0.1}, "100 ± (+0.2, -0.1) dex kpc"),
        ("{a} + {b} ± {e} kpc", {"a": 9, "b": 2, "e": 1}, "11 ± 1 kpc"),
        ("{a} - {b}", {"a": (2, "arcmin"), "b": (20, "arcsec")}, "100 arcsec"),
        ("({a} + {b}) - {c} kpc", {"a": 9, "b": 2, "c": 1}, "10 kpc"),
        ("({a} ± {e}) + ({b} ± {f}) kpc", {"a": 20, "e": 3, "b": 30, "f": 4}, "50 ± 5 kpc"),
        ("{a} + {b} kpc", {"a": "9", "b": "<2"}, "< 11 kpc"),
        ("{a} - {b} kpc", {"a": "9", "b": "<2"}, "> 7 kpc"),
        ("{a} + {b} kpc", {"a": 9, "b": NAN}, None),
        ("{d[2nd]} kpc", {"d": np.array([1, 2, 3])}, "2 kpc"),
        ("{d-1 ± x} kpc", {"d-1 ± x": 2}, "2 kpc"),
    ],
)
def test_a_row_fills_in_a_template(pattern, columns, expected):
    found, wanted = filled(pattern, columns), expected and parse_value(expected)
    assert figures(wanted) == (
        found and (found.kind, found.unit, found.in_dex, [found.value, *found.errors, found.high or 0])
    )


@pytest.mark.parametrize(
    ("pattern", "columns", "message"),
    [
        ("{d} arcsec", {"d": (2, "arcmin")}, "in arcmin, but the template says arcsec"),
        ("{d_arcmin} arcsec", {"d_arcmin": 2}, "in arcmin, but the template says arcsec"),
        ("{d_mJy} arcsec", {"d_mJy": 2}, "but the template says arcsec"),
        ("{d_kpc}", {"d_kpc": (2, "Mpc")}, "its name says kpc"),
        ("{d}e3 kpc", {"d": (2, "100 kpc")}, "says 1000 kpc"),
        ("{d}", {"d": (2, "furlongs")}, "not understood. Give it in the template"),
        ("{d} kpc", {"d": (2, "[kpc]")}, "how VizieR marks"),
        ("{logD} kpc", {"logD": 2}, r"its name says so. If it does, write 10\^"),
        ("{d} ± {e}% kpc", {"d": 2, "e": (1, "dex")}, "in dex, but the template says %"),
        ("{d} ± {e}%", {"d": (2, "kpc"), "e": (1, "kpc")}, "in kpc, but the template says %"),
        ("{d} ± {e}", {"d": (2, "kpc"), "e": (1, "arcsec")}, "different kinds"),
        ("{d} ± {e}e9 pc", {"d": 2, "e": 0.1}, "exponent is ambiguous"),
        ("{d}e9 ± 0.1 pc", {"d": 2}, "exponent is ambiguous"),
        ("{a} + {b} - {c} kpc", {"a": 1, "b": 1, "c": 1}, "is ambiguous"),
        ("{a} + {b}", {"a": (2, "kpc"), "b": (1, "arcsec")}, "different kinds"),
        ("{a} + {b} kpc", {"a": "<9", "b": ">2"}, "both directions"),
        ("{a} to {b} kpc", {"a": 3, "b": 2}, "runs downwards"),
        ("{d[1]} kpc", {"d": np.array([1, 2])}, "some count from 0"),
        ("{d[3rd]} kpc", {"d": np.array([1, 2])}, "has 2 elements"),
        ("{d[1st]} kpc", {"d": 1}, "no vector"),
        ("{d} kpc", {"d": True}, "true and false"),
        ("{d} * {d} kpc", {"d": 1}, "cannot read|unknown unit"),
        ("({d} kpc", {"d": 1}, "cannot read"),
        ("{d} ± (+{d}) kpc", {"d": 1}, "cannot read"),
        ("(" * 60 + "{d}" + ")" * 60, {"d": 1}, "brackets"),
        ("{f} {d} kpc", {"f": "*", "d": 1}, "no limit flag"),
        ("10^{d} kpc", {"d": 999}, "too large"),
        ("{ab} kpc", {"Ab": 1, "AB": 2}, "Spell it exactly"),
        ("{d} UNIT", {"d": 1}, "not filled in"),
    ],
)
def test_what_could_be_misread_is_refused(pattern, columns, message):
    with pytest.raises(ri.InputError, match=message):
        filled(pattern, columns)


def test_a_unit_that_is_not_understood_gives_way_to_the_templates_with_a_note(caplog):
    (source,) = sources(one_row(d=(2, "kiloparsecs")), {"redshift": 0.1, "size": "{d} kpc"})
    assert values(source)["size"].value == 2 and "kiloparsecs" in source.notes[0] and "kiloparsecs" in caplog.text


def test_the_user_can_overrule_a_header_and_a_name():
    assert filled("{d}", {"d": (2, "deg")}, units={"d": "kpc"}).value == 2
    assert filled("{logo}", {"logo": 2}, units={"logo": "kpc"}).value == 2
    assert filled("{d}", {"d": 2}, units={"d": "log(kpc)"}).value == 100
    with pytest.raises(ri.InputError, match="not understood"):
        filled("{d}", {"d": 2}, units={"d": "[kpc]"})


@given(
    st.text("{}de ±<-+%1^0() arcs", max_size=16)
    | st.lists(
        st.sampled_from(["{d}", "{e}", " ± ", "(", ")", "+", "-", ",", "10^", "e2", " kpc", "%", " dex", " to ", "2"]),
        max_size=9,
    ).map("".join),
    st.text("0123456789.,e-<> a", max_size=8),
)
def test_any_pattern_and_cell_are_either_read_or_refused_politely(pattern, cell):
    with contextlib.suppress(ri.InputError):
        value = filled(pattern, {"d": cell, "e": "1"})
        assert value is None or (math.isfinite(value.value) and value.unit in ("kpc", "arcsec"))


def test_a_redshift_of_zero_gives_way_to_a_later_one():
    found = sources({"a": [0.0, 0], "b": [0.4, NAN]}, {"redshift": ["{a}", "{b} ± 0.1"], "size": "9 kpc"})
    assert found[0].redshift == parse_value("0.4 ± 0.1") and "impossible" in found[1]


def test_a_prior_on_a_logarithm_is_brought_to_its_own_unit():
    table = one_row(q=(45, "dex(erg/s)"), m=(14, "dex(Msun)"), e=(0.2, "dex"), t=(2e7, "yr"))
    priors = {"log_jet_power": "{q} ± 0.3", "log_halo_mass": "{m} ± {e}", "age": "< {t}"}
    (source,) = sources(table, {"redshift": 0.1, "size": "9 kpc", "priors": priors})
    found = [(value.value, value.error) for value in source.fit_settings.priors.values()]
    assert found == [(approx(38), 0.3), (14, 0.2), (approx(20), None)]


def test_bands_and_beams_can_come_from_columns():
    table = one_row(f=(1.4, "GHz"), g=178, a=0.8, b=(0.1, "arcmin"), c=(0.05, "arcmin"), s=2)
    template = {"redshift": 0.1, "spectral_index": {"{f} GHz to {g} MHz": "{a}"}}
    template["surface_brightness"] = {"beam": "{b} x {c}, 30 deg", "{f}": "{s} mJy/beam"}
    index, brightness = sources(table, template)[0].measurements
    assert index.frequencies == (178e6, 1.4e9) and brightness.value.value == approx(2e-3 / (1.1331 * 18), rel=1e-4)
    with pytest.raises(ri.InputError, match="in arcmin, but the template says arcsec"):
        sources(table, template | {"surface_brightness": {"beam": "{b} arcsec", "{f}": "{s} mJy/beam"}})


@pytest.mark.parametrize(
    ("setting", "universe"), [({}, FlatLambdaCDM(70, 0.3)), ({"assumed_cosmology": "Planck18"}, Planck18)]
)
def test_a_luminosity_made_with_an_assumed_index_is_turned_back_into_its_flux(setting, universe):
    z = np.array([0.05, 1.2])
    luminosity = (4 * np.pi * universe.luminosity_distance(z) ** 2 * 80 * u.mJy * (1 + z) ** -0.3).to(u.W / u.Hz)
    section = {"144 MHz": "{l} ± 10%", "assumed_index": 0.7} | setting
    single = ri.Source(redshift=1.2, luminosity=section | {"144 MHz": (luminosity[1], luminosity[1] / 10)})._inner
    for source in (*sources({"z": z, "l": luminosity}, {"redshift": "{z}", "luminosity": section}), single):
        (flux,) = source.measurements
        assert (flux.label, flux.value.value, flux.value.error) == (
            "flux at 144 MHz",
            approx(0.08, 1e-4),
            approx(0.008, 1e-4),
        )


def test_an_assumed_index_never_counts_a_flux_twice_and_is_checked():
    source = ri.Source(redshift=1, flux={"144 MHz": "1 Jy"}, luminosity={"144 MHz": "4e27 W/Hz", "assumed_index": 0.7})
    assert len(source._inner.measurements) == 1 and source._inner.warnings[0].code == "left_out"
    for setting, message in (
        ({"assumed_index": -0.7}, "is 0.7 here"),
        ({"assumed_cosmology": "Planck18"}, "no effect"),
    ):
        with pytest.raises(ri.InputError, match=message):
            ri.Source(redshift=1, luminosity={"144 MHz": "4e27 W/Hz"} | setting)


CHOICES = {
    "name": list("ABCD"),
    "z": np.array([0.1, 0.2, 0.3, -99], "f4"),
    "s": Column([80.0, 500, 900, NAN], unit="mJy"),
    "p": Column([24, 25, 26, 27.0], unit="dex(W/Hz)"),
    "d": [1, 2, 3, 4],
    "kind": ["FRI", "FRII", "3C", ""],
    "flag": ["<", "", "<", ">"],
    "ones": [1, 0, 1, 0],
    "truths": ["True", "False", "true", ""],
    "bools": [True, False, True, False],
}


def selected(where):
    return "".join(
        names(sources(CHOICES, {"name": "{name}", "redshift": 1, "size": "{d} arcmin", "table": {"where": where}}))
    )


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"z": "<= 0.1"}, "A"), ({"z": "< 0.3"}, "AB"), ({"z": "≥ 0.2"}, "BC"), ({"z": "0.1 to 0.2"}, "AB"),
        ({"z": 0.2}, "B"), ({"z": "!= 0.2"}, "AC"), ({"z": ["< 0.15", "> 0.25"]}, "AC"), ({"z": ""}, "D"),
        ({"s": ">= 0.5 Jy"}, "BC"), ({"s": "> 0.5 Jy"}, "C"), ({"s": "> 100"}, "BC"), ({"s": "0.05 to 0.5 Jy"}, "AB"),
        ({"p": ">= 1e26 W/Hz"}, "CD"), ({"p": "> 25.5"}, "CD"), ({"d": "> 150 arcsec"}, "CD"),
        ({"kind": "frii"}, "B"), ({"kind": ["FRI", "3C"]}, "AC"), ({"kind": ["!= FRI", "!= 3C"]}, "B"),
        ({"flag": "<"}, "AC"), ({"flag": ""}, "B"), ({"ones": True}, "AC"), ({"ones": False}, "BD"),
        ({"truths": True}, "AC"), ({"truths": 0}, "B"), ({"bools": 1}, "AC"), ({"bools": "false"}, "BD"),
        ({"ones": True, "z": "> 0.2"}, "C"),
    ],
)  # fmt: skip
def test_where_selects(where, expected):
    assert selected(where) == expected


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"z": "=> 0.2"}, "cannot read"), ({"z": "about 0.2"}, "cannot read"), ({"z": "0.2 ± 0.1"}, "cannot read"),
        ({"z": "> 0.1 and < 0.3"}, "cannot read"), ({"z": ["> 0.1", "< 0.3"]}, "Write a range"), ({"z": []}, "empty"),
        ({"z": "> 1 Jy"}, "states no unit"), ({"s": "> 1 kpc"}, "cannot be compared"), ({"p": "> 0 W/Hz"}, "above 0"),
        ({"kind": "> FRI"}, "cannot read"), ({"kind": "not FRI"}, "cannot read"), ({"kind": "<> FRI"}, "cannot read"),
        ({"kind": True}, "neither true nor false"), ({"d": True}, "neither true nor false"),
        ({"bools": "> 0"}, "a column of numbers"),
    ],
)  # fmt: skip
def test_where_refuses_what_it_does_not_understand(where, message):
    with pytest.raises(ri.InputError, match=message):
        selected(where)


def test_a_choice_that_no_row_holds_is_reported(caplog):
    assert selected({"kind": ["FRI", "FRIII"]}) == "A" and 'No row has "FRIII"' in caplog.text


@pytest.mark.parametrize(
    ("host", "columns"),
    [
        ("{ra} {dec}", {"ra": 15.0, "dec": -0.5}),
        ("{ra}, {dec}", {"ra": (math.pi / 12, "rad"), "dec": (-30, "arcmin")}),
        ("{ra} {dec}", {"ra": (1, "h"), "dec": (-0.5, "deg")}),
        ("{ra} {dec}", {"ra": "01:00:00.0", "dec": "-00:30:00"}),
        ("{h} {m} {s} {sign}{d} {am} {sec}", {"h": 1, "m": 0, "s": 0.0, "sign": "-", "d": 0, "am": 30, "sec": 0}),
        (["{a} {b}", "{ra} {dec}"], {"a": NAN, "b": NAN, "ra": 15.0, "dec": -0.5}),
    ],
)
def test_a_position_is_read_in_degrees(host, columns):
    found = Rows(one_row(**columns), {"redshift": 1, "host": host}).bound.places["host"]
    assert [angle.value[0] for angle in found] == approx([15, -0.5])


def test_a_position_in_another_frame_is_refused_and_a_bad_one_is_reported():
    with pytest.raises(ri.InputError, match="not in ICRS"):
        Rows(one_row(RAB1950=1, DEB1950=1), {"redshift": 1, "host": "{RAB1950} {DEB1950}"})
    (source,) = sources({"a": [400], "b": [0]}, {"redshift": 1, "size": "9 kpc", "host": "{a} {b}"})
    assert source.warnings[0].code == "bad_position"
    table = QTable({"where": SkyCoord([15], [-0.5], unit="deg")})
    assert Rows(table, {"redshift": 1, "host": "{where}"}).bound.places["host"][1].value[0] == approx(-0.5)


def test_a_pandas_frame_keeps_its_index_and_its_blanks():
    frame = pandas.DataFrame(
        {"name": ["007", "B"], "z": [0.1, 0.2], "d": pandas.array([None, 9], "Int64"), "s": [1, None]}
    )
    template = {"name": "{name}", "redshift": "{z}", "size": "{d} kpc", "flux": {"1 GHz": "{s} Jy"}}
    found = sources(frame.set_index("name"), template)
    assert names(found) == ["007", "B"] and [len(source.measurements) for source in found] == [1, 1]
    with pytest.raises(ri.InputError, match="pandas DataFrame"):
        Rows([1, 2], template)


TABLE = Table({"z": [0.1, 0.2, 0.3], "s": [1, 2, 3] * u.Jy, "d": [10, 20, 30], "alpha": [-0.7, -0.8, -0.9]})


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"size": "{dd} arcsec"}, 'no column "dd". Did you mean "d"'),
        ({"size": "{d}"}, "has no unit"),
        ({"size": "{d} Jy"}, "wrong kind of unit"),
        ({"redshift": "{s}"}, "wrong kind of unit"),
        ({"flux": {"1 GHz": "{s} mJy"}}, "in Jy, but the template says mJy"),
        ({"spectral_index": {"1 GHz to 2 GHz": "{alpha}"}}, "steep is positive"),
        ({"sise": "{d} arcsec"}, 'Did you mean "size"'),
        ({"name": "{z"}, "no partner"),
        ({"host": ["{d}", "{z}"]}, "one position"),
        ({"priors": {"log_halo_mass": "{d}e13"}}, "outside the range"),
        ({"priors": {"log_jet_power": [36, 40]}}, 'range as "36 to 40"'),
        ({"table": {"where": {"z": "> 5"}}}, "no row can be fitted"),
        ({"table": {"keep": ["zz"]}}, 'keep: the table has no column "zz"'),
    ],
)
def test_a_mistake_that_affects_every_row_stops_the_run_before_it_starts(tmp_path, entries, message):
    with pytest.raises(ri.InputError, match=message):
        ri.fit_catalog(TABLE, {"redshift": "{z}", "flux": {"1 GHz": "{s}"}} | entries, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_one_ambiguous_cell_anywhere_stops_the_run():
    with pytest.raises(ri.InputError, match=r"row 1001 .*ambiguous"):
        ri.fit_catalog(Table({"d": ["12"] * 1000 + ["1,400"]}), {"redshift": 1, "size": "{d} kpc"})


def test_a_frequency_under_ten_megahertz_gets_a_warning(caplog):
    (row,) = ri.fit_catalog(TABLE[:1], {"redshift": "{z}", "state": "active", "flux": {"1.4 MHz": "{s}"}}, workers=1)
    assert "low_frequency" in row["warning_codes"] and "Check that GHz was not meant" in caplog.text


@pytest.mark.parametrize(
    ("labels", "lines"),
    [
        (["FRI", "FR II", "CSS"], ['\nkind = "{Morph}"']),
        (["FRI", "WAT", "FRII"], ['\n# kind = "{Morph}"', "under [kind]: WAT"]),
        (["double", "triple", "FR I"], ['\n# kind = "{COLUMN}"', "fitted as an FR II"]),
    ],
)
def test_a_draft_takes_the_kind_from_a_column_only_if_it_knows_every_label(labels, lines, command, tmp_path):
    Table({"name": ["A", "B", "C"], "z": [0.1, 0.2, 0.3], "Morph": labels}).write(tmp_path / "table.csv")
    draft = command("catalog", tmp_path / "table.csv")[1]
    assert [line for line in lines if line not in draft] == []


@pytest.mark.parametrize("band", ["0.5-7 keV", "0.5 keV to 2 keV", "2–10 keV"])
def test_an_xray_flux_in_a_band_is_refused_with_the_cure_in_a_source_and_in_a_template(band):
    entries = {"redshift": 0.1, "xray": {band: "5e-13 erg/s/cm2"}}
    for read in (lambda: ri.Source(**entries), lambda: Rows(one_row(z=0.1), entries)):
        with pytest.raises(ri.InputError, match="not the flux in a band") as refusal:
            read()
    at_1_kev = (1e-5 / (u.keV * u.cm**2 * u.s) * u.keV * constants.h).to_value(u.nJy)
    assert f"{at_1_kev:.1f} nJy" in str(refusal.value)


def test_with_no_template_a_draft_is_printed_that_fits_the_table(command):
    status, draft, _ = command("catalog", ROOT / "catalogs/3crr_sample.csv")
    first = sources(ROOT / "catalogs/3crr_sample.csv", tomllib.loads(draft))[0]
    assert status == 0 and first.name == "3C20" and [m.label for m in first.measurements] == ["size", "flux at 178 MHz"]


@pytest.mark.slow
@needs_data
def test_the_g4jy_fits_and_csv_files_give_the_same_sources():
    tables = [sources(DATA / f"catalogs/g4jy.{kind}", ROOT / "catalogs/g4jy.toml") for kind in ("fits", "csv")]
    assert names(tables[0]) == names(tables[1]) and len(names(tables[0])) == 1196
    for pair in zip(*tables, strict=True):
        if not isinstance(pair[0], str):
            first, second = ([m.value.value for m in source.measurements] for source in pair)
            assert first == approx(second, rel=1e-5)


def test_a_blank_error_never_makes_a_redshift_or_a_prior_exact():
    template = {
        "redshift": "{z} ± {ez}",
        "size": "60 arcsec",
        "state": "{state}",
        "priors": {"log_halo_mass": "{m} ± {em}"},
    }
    (row,) = ri.fit_catalog(one_row(z=0.3, ez=-1, m=14.2, em=-99, state="--"), template, workers=1)
    assert (
        row["redshift_p84"] - row["redshift_p16"] > 0.04 and row["log_halo_mass_p84"] - row["log_halo_mass_p16"] > 0.7
    )
    assert "10% was taken" in row["warnings"] and "log_halo_mass was left out" in row["warnings"]
