"""Tables as source finders, cross-matches and archives write them."""

import re
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import Table
from pytest import approx

import raise_infer as ri
from raise_infer.inputs import units
from raise_infer.inputs.entries import read_toml
from raise_infer.surveys.rows import Rows
from raise_infer.surveys.templates.draft import draft
from tests.helpers import DATA, ROOT, needs_data
from tests.surveys.reading import names, sources, values

CASES = ROOT / "tests/cases/finders"
LIGHT = 299_792.458


def table_of(case):
    return next((CASES / case).glob("table.*"))


def read(case, **changes):
    return sources(table_of(case), read_toml(CASES / case / "template.toml") | changes)


def one_row(cells, **template):
    (source,) = sources({name: [cell] for name, cell in cells.items()}, {"redshift": 0.3} | template)
    return source


def size(expression, **cells):
    return values(one_row(cells, size=expression))["size"]


def offered(table):
    """The lines of a draft that are guesses or switched on, as one text."""
    return "\n".join(line for line in draft(table).splitlines() if not line.startswith("##"))


@pytest.mark.parametrize(
    ("case", "observable", "expected"),
    [
        ("bracket-number-scales", "redshift", [0.31, 0.2]),
        ("bracket-heading-refused", "flux", [2, 3]),
        ("xlsx-stale-dimension", "size", [60, 61, 62, 63, 64, 65]),
        ("xlsx-far-cell", "size", [60, 50]),
        ("scale-factor", "size", [60]),
        ("scale-factor", "flux", [13.08]),
        ("cz-velocity", "redshift", [16800 / LIGHT]),
        ("selavy-text", "flux", [0.3102, 0.1207]),
        ("selavy-text", "size", [41.3, 28.1]),
    ],
)
def test_every_row_has_its_right_value(case, observable, expected):
    assert [values(source)[observable].value for source in read(case)] == approx(expected)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("crossmatch-lost-limit", 'column "l_Maj" marks limits'),
        ("voparquet-units", 'gives column "s" in mJy, but the template says Jy'),
        ("no-heading", "has no heading"),
    ],
)
def test_a_table_that_would_be_misread_stops_the_run(case, cause):
    with pytest.raises(ri.InputError, match=cause):
        read(case)


@pytest.mark.parametrize(
    ("case", "note"),
    [
        ("gaussians-as-sources", "rows look like components"),
        ("peak-flux-text", '"Peak_flux" looks like a peak'),
        ("fwhm-as-size", "If that includes the beam"),
        ("selavy-text", "FWHM is no tip-to-tip size"),
    ],
)
def test_a_column_that_is_not_what_a_fit_needs_gets_a_note(case, note):
    assert note in " ".join(read(case)[0].notes)


@pytest.mark.parametrize(("name", "note"), [("pol_flux", "polarised"), ("ACS_F814W_FLUX", "not look like a radio")])
def test_a_flux_that_is_no_radio_total_gets_a_note(name, note):
    assert note in one_row({name: 2.0}, flux={"150 MHz": f"{{{name}}} Jy"}).notes[0]


@needs_data
@pytest.mark.parametrize(("file", "template"), [("g4jy.fits", "g4jy"), ("3crr.csv", "3crr")])
def test_the_built_in_templates_get_no_notes_on_their_own_tables(file, template):
    assert Rows(DATA / "catalogs" / file, template).bound.notes == ()


@pytest.mark.parametrize("label", ["2", "1.4", "1000", "N", "W", "S", "K", "nu", "7C", '6"'])
@pytest.mark.parametrize("brackets", ["({})", " [{}]"])
def test_a_label_in_brackets_is_no_unit(label, brackets):
    name = "S" + brackets.format(label)
    assert values(one_row({name: 2.0}, flux={"150 MHz": f"{{{name}}} Jy"}))["flux"].value == 2


def test_a_resolution_in_brackets_does_not_scale_a_size():
    with pytest.raises(ri.InputError, match="or a resolution"):
        size('{LAS (6")}', **{'LAS (6")': 50.0})


@pytest.mark.parametrize(("name", "unit"), [("LAS (pix)", "arcsec"), ("LAS (pc)", "arcsec"), ("LAS (m)", "kpc")])
def test_a_real_unit_in_brackets_is_still_held_against_the_template(name, unit):
    with pytest.raises(ri.InputError, match="but the template says"):
        size(f"{{{name}}} {unit}", **{name: 50.0})


@pytest.mark.parametrize("name", ["Maj_2", "Maj_y", "Maj_nvss", "nvss_Maj", "Maj_1_1", "Maj.x"])
def test_a_flag_whose_column_was_renamed_stops_the_run(name):
    with pytest.raises(ri.InputError, match='"l_Maj" marks limits'):
        size(f"{{{name}}} arcsec", l_Maj="<", **{name: 45.0})


@pytest.mark.parametrize("flag", ["l_Maj_2", "Maj_limit_y"])
def test_a_flag_that_was_renamed_without_its_column_stops_the_run(flag):
    with pytest.raises(ri.InputError, match="marks limits"):
        size("{Maj} arcsec", Maj=45.0, **{flag: "<"})


def test_a_column_whose_flag_the_template_names_can_be_chosen_by():
    source = one_row({"l_D": "<", "D_2": 45.0}, size="{l_D} {D_2} arcsec", table={"where": {"D_2": "> 1"}})
    assert values(source)["size"].kind == "upper"


@pytest.mark.parametrize(("flag", "kind"), [("{l_Maj}", "upper"), ("=", "value")])
def test_the_template_can_say_whose_such_a_flag_is(flag, kind):
    assert size(f"{flag} {{Maj_2}} ± {{e_Maj}} arcsec", l_Maj="<", Maj_2=45.0, e_Maj=2.0).kind == kind


def test_a_flag_that_still_has_its_column_leaves_others_alone():
    assert size("{DC_Maj} arcsec", l_Maj="<", Maj=45.0, DC_Maj=30.0).kind == "value"


@pytest.mark.parametrize(("owner", "kind"), [("size_1", "value"), ("size_2", "upper")])
def test_a_flag_that_was_renamed_with_its_column_stays_with_it(owner, kind):
    assert size(f"{{{owner}}} arcsec", size_1=8.0, size_limit_1="", size_2=45.0, size_limit_2="<").kind == kind


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2 * {x} arcsec", "60.0"),
        ("{x} * 2 arcsec", "60.0"),
        ("2×{x} ± 10% arcsec", "60.0 ± 6.0"),
        ("2 * ({x} ± {e}) arcsec", "60.0 ± 2.0"),
        ("2 * {x} ± 1 * {e} arcsec", "60.0 ± 1.0"),
        ("2 * {x} ± 3 arcsec", "60.0 ± 3.0"),
        ("{x} ± 10 * {e}% arcsec", "30.0 ± 3.0"),
        ("{flag} 2 * {x} arcsec", "< 60.0"),
        ("3 * 10^{e} arcsec", "30.0"),
        ("{x} + 0.5 * {x} arcsec", "45.0"),
        ("{x} * 10^1 arcsec", "300.0"),
    ],
)
def test_a_factor_scales_what_it_stands_on(expression, expected):
    assert str(size(expression, x=30.0, e=1.0, flag="<")) == expected


@pytest.mark.parametrize(("expression", "cause"), [("2 * {x} ± {e} arcsec", "ambiguous"), ("0 * {x} arcsec", "by 0")])
def test_a_doubtful_factor_is_refused(expression, cause):
    with pytest.raises(ri.InputError, match=cause):
        size(expression, x=30.0, e=1.0)


def test_a_velocity_carries_its_error_into_the_redshift():
    redshift = one_row({"cz (km/s)": 16800.0, "e": 300.0}, redshift="{cz} ± {e}", size="9 kpc").redshift
    assert (redshift.value, redshift.error) == approx((16800 / LIGHT, 300 / LIGHT))


def test_each_cell_may_be_a_velocity_or_a_redshift():
    found = sources({"z": ["16800 km/s", "0.3", "30000 km/s"]}, {"redshift": "{z}", "size": "9 kpc"})
    assert [source.redshift.value for source in found] == approx([16800 / LIGHT, 0.3, 30000 / LIGHT])


def test_a_power_of_ten_in_brackets_is_still_a_factor():
    assert one_row({"z (0.001)": 12.0}, redshift="{z}", size="9 kpc").redshift.value == approx(0.012)


@pytest.mark.parametrize("cell", ["1\u00a0200.5", "1\u202f200.5", "１２００．５"])
def test_a_number_may_have_full_width_digits_or_a_fixed_space_between_thousands(cell):
    assert size("{x} arcsec", x=cell).value == 1200.5


def test_rows_that_where_cannot_read_are_counted():
    rows = Rows(Table({"d": ["5", "6", "7?"]}), {"redshift": 0.3, "size": "9 kpc", "table": {"where": {"d": "> 1"}}})
    assert 'left out: 1, the first holding "7?"' in rows.bound.notes[0]


def test_a_description_that_only_mentions_a_fwhm_or_another_band_gets_no_note():
    words = {"LAS": 'Largest angular size, on 6" FWHM maps', "S": "Flux of the X-ray source, or otherwise"}
    table = Table({"LAS": [60.0], "S": [2.0]}, descriptions=words)
    assert Rows(table, {"redshift": 0.3, "size": "{LAS} arcsec", "flux": {"150 MHz": "{S} Jy"}}).bound.notes == ()


def test_a_sheet_may_have_a_note_beside_a_late_row(tmp_path):
    book = openpyxl.Workbook()
    for row in [["z", "d"], *[[0.3, 60]] * 150, [0.3, 60, None, "check this"]]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert len(names(sources(tmp_path / "t.xlsx", {"redshift": "{z}", "size": "{d} arcsec"}))) == 151


def test_a_source_takes_a_velocity_for_its_redshift():
    assert ri.Source(redshift="16800 km/s", size="9 kpc")._inner.redshift.value == approx(16800 / LIGHT)


def test_a_redshift_in_another_unit_is_refused():
    with pytest.raises(ri.InputError, match="Give a plain number"):
        one_row({"z": 0.3}, redshift="{z} kpc", size="9 kpc")


def test_a_voparquet_file_supplies_its_units():
    assert values(read("voparquet-units", flux={"150 MHz": "{s}"})[0])["flux"].value == approx(0.5)


def test_a_blank_among_truth_values_is_neither():
    assert names(read("parquet-null-boolean")) == ["A"]


def test_a_position_may_be_in_six_columns_of_floats():
    ra, dec = Rows(table_of("sexagesimal-floats"), CASES / "sexagesimal-floats/template.toml").bound.places["host"]
    assert (ra.value[0], dec.value[0]) == approx((155.12708, -0.50417), abs=1e-5)


def test_aligned_columns_may_have_blank_cells_anywhere(tmp_path):
    (tmp_path / "t.txt").write_text("  name     z   las     s\n 3C 20   0.2        46.8\n     B   0.3    60   2.0\n")
    found = sources(tmp_path / "t.txt", {"redshift": "{z}", "size": "{las} arcsec", "flux": {"178 MHz": "{s} Jy"}})
    assert {name: value.value for name, value in values(found[0]).items()} == {"flux": 46.8, "redshift": 0.2}


@pytest.mark.parametrize(
    "text",
    [
        "name    z  log LAS    S\n   A  0.1      1.5  0.5\n",
        "name    z  LAS  S (mJy)\n   A  0.1   50        3\n",
        "name    z  LAS    S\n# - - arcmin mJy\n   A  0.1   50    3\n   B  0.2         4\n",
    ],
)
def test_alignment_is_not_trusted_where_it_would_lose_a_part_of_the_heading(text, tmp_path):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(ri.InputError):
        sources(tmp_path / "t.txt", {"redshift": "{z}", "size": "{LAS} arcsec", "flux": {"178 MHz": "{S} Jy"}})


def test_a_padded_csv_file_is_not_taken_for_aligned_columns(tmp_path):
    (tmp_path / "t.csv").write_text("name,   z, LAS,   e\n   A, 0.1,  50, 0.3\n   B, 0.2,  60,\n")
    assert names(sources(tmp_path / "t.csv", {"name": "{name}", "redshift": "{z}", "size": "{LAS} arcsec"})) == [
        "A",
        "B",
    ]


def test_selavys_table_is_read_with_a_blank_column_straight_after_a_size():
    found = sources(CASES / "selavy-text/variant.txt", CASES / "selavy-text/template.toml")
    assert [values(source)["size"].value for source in found] == [41.3, 28.1]


def test_a_row_that_leaves_the_alignment_stops_the_run(tmp_path):
    lines = table_of("selavy-text").read_text().splitlines()
    (tmp_path / "t.txt").write_text("\n".join([*lines, *lines[2:] * 20, "late 20.1 -40.2 943.5 310.2"]))
    with pytest.raises(ri.InputError, match="is not aligned"):
        sources(tmp_path / "t.txt", CASES / "selavy-text/template.toml")


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("ned-votable-unit", {151e6: 2, 1.4e9: 0.35, 4.85e9: 0.12}),
        ("specfind-spectrum", {74e6: 3.2, 365e6: 0.89, 1.4e9: 0.3, 4.85e9: 0.11}),
    ],
)
def test_an_archives_spectrum_is_read(case, expected):
    measurements = ri.Source.read(CASES / case / "source.toml")._inner.measurements
    assert {m.frequencies[0]: m.value.value for m in measurements if m.frequencies} == approx(expected)


def test_a_readme_may_say_byte_per_byte(tmp_path):
    case = ROOT / "tests/cases/tables/cds-readme"
    for file in case.iterdir():
        (tmp_path / file.name).write_text(file.read_text().replace("Byte-by-byte", "Byte-per-byte"))
    found = sources(next(tmp_path.glob("*.dat")), case / "template.toml")
    assert values(found[0])["size"].value == approx(590.34, abs=0.01)


def test_a_fits_vector_of_any_length_may_have_blanks(tmp_path):
    vectors = fits.Column("s", "PJ()", "Jy", null=7, array=[np.array([1, 7, 3]), np.array([4, 5])])
    fits.BinTableHDU.from_columns([vectors]).writeto(tmp_path / "t.fits")
    found = sources(tmp_path / "t.fits", {"redshift": 0.3, "size": "9 kpc", "flux": {"150 MHz": "{s[2nd]}"}})
    assert [getattr(values(source).get("flux"), "value", None) for source in found] == [None, 5]


def test_a_kept_column_of_any_type_keeps_its_numbers_in_fits(tmp_path):
    kinds = ("int8", "int16", "float16", "Int8", "uint8", "uint16", "uint32", "uint64")
    frame = pd.DataFrame({kind: pd.Series([2, 0, 100], dtype=kind) for kind in kinds}).rename(columns={"Int8": "gaps"})
    frame["large"] = pd.Series([2**63 + 1, None, 1], dtype="UInt64")
    template = {"redshift": 0.3, "size": "90 kpc", "state": "active", "table": {"keep": list(frame)}}
    ri.fit_catalog(frame, template, out=tmp_path, workers=1)
    table = Table.read(tmp_path / "results.fits")
    assert {name: int(table[name][0]) for name in frame} == {name: int(frame[name][0]) for name in frame}


def test_a_draft_makes_a_size_of_a_deconvolved_fwhm_and_a_limit_of_a_point():
    (line,) = re.findall(r"# (size = .*)", offered(table_of("fwhm-as-size")))
    extended, point = (values(source)["size"] for source in read("fwhm-as-size", **tomllib.loads(line)))
    assert extended.value == approx(60, abs=extended.error)
    assert (point.kind, point.value) == ("upper", approx(6))


@pytest.mark.parametrize("case", ["fwhm-as-size", "draft-selavy"])
def test_a_draft_says_that_a_fwhm_is_no_size(case):
    assert "FWHM is no tip-to-tip size" in draft(table_of(case))


@pytest.mark.parametrize(
    ("case", "unwanted"),
    [
        ("peak-flux-text", "Peak_flux"),
        ("draft-optical-flux", "F814W"),
        ("draft-polarised-flux", "pol_flux"),
        ("draft-crossmatch-suffix", '"[12] GHz"|GroupSize'),
        ("draft-selavy", "pos_ang|from_TT"),
    ],
)
def test_a_draft_does_not_offer_what_is_no_datum(case, unwanted):
    assert not re.search(unwanted, offered(table_of(case)))


def test_a_draft_says_so_if_it_has_only_a_peak_to_offer():
    assert "None of these looks like the total" in draft(Table({"Peak_flux_mJy": [3.0]}))


def test_a_draft_offers_a_velocity_for_a_missing_redshift():
    assert '# redshift = "{cz} km/s"' in draft(table_of("cz-velocity"))


@pytest.mark.parametrize("name", ["F814", "S_5GHz_model", "S_5GHz_res", "flux_5GHz_aper", "P_flux_5GHz_V", "S870"])
def test_a_draft_switches_on_only_what_is_surely_a_radio_total(name):
    table = Table({"S1.4": [30.0], name: [3.0]}, units={"S1.4": "mJy", name: "mJy"})
    assert tomllib.loads(draft(table))["flux"] == {"1.4 GHz": "{S1.4}"}


def test_the_work_of_a_draft_grows_with_the_columns_and_not_with_their_square(monkeypatch):
    class Counting:
        calls, pattern = 0, units._IN_BRACKETS

        def __getattr__(self, name):
            Counting.calls += 1
            return getattr(self.pattern, name)

    def work(bands):
        Counting.calls = 0
        draft(Table({f"{prefix}S{bands + band}_mJy": [1.0] for band in range(bands) for prefix in ("", "e_")}))
        return Counting.calls

    monkeypatch.setattr(units, "_IN_BRACKETS", Counting())
    assert work(120) < 4 * work(40)
