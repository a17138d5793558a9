"""Small tables in the forms that VizieR and the journals serve. Each was once misread, or refused."""

import gzip
import shutil
import tomllib

import pytest
from pytest import approx

import raise_infer as ri
from raise_infer.inputs.entries import read_toml
from raise_infer.surveys.templates.draft import draft
from tests.helpers import DATA, ROOT, needs_data
from tests.surveys.reading import names, sources, values

CASES = ROOT / "tests/cases/tables"


def table_of(case):
    return next(path for path in sorted((CASES / case).iterdir()) if path.suffix != ".toml" and path.name != "ReadMe")


def read(case, choice="", **changes):
    return sources(f"{table_of(case)}{choice}", read_toml(CASES / case / "template.toml") | changes)


@pytest.mark.parametrize(
    ("case", "observable", "value", "error"),
    [
        ("vizier-log-size", "size", 575.44, None),
        ("vizier-log-size", "flux", 0.15136, None),
        ("log-error-size", "size", 575.44, 66.25),
        ("log-error", "luminosity", 7.586e25, 0.0921 * 7.586e25),
        ("aas-mrt", "luminosity", 1.0233e25, None),
        ("aas-mrt-scaled", "luminosity", 1e25, None),
        ("vizier-scaled-unit", "luminosity", 7.57e25, None),
        ("csv-scaled-e", "luminosity", 7.57e25, None),
        ("sum-lobes", "flux", 4, None),
        ("cds-readme", "size", 590.34, None),
    ],
)
def test_the_first_row_has_its_published_value(case, observable, value, error):
    found = values(read(case)[0])[observable]
    assert (found.value, found.error) == (approx(value, rel=1e-3), error and approx(error, rel=1e-3))


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("case", ["ipac", "csv-gz", "vot-gz", "latex", "aastex", "xlsx", "parquet", "hdf5"])
def test_every_format_gives_the_same_four_rows(case, zipped, tmp_path):
    table = table_of(case)
    if zipped and table.suffix != ".gz":
        (table := tmp_path / "table").write_bytes(gzip.compress(table_of(case).read_bytes()))
    found = sources(table, CASES / case / "template.toml")
    assert [values(source)["size"].value for source in found] == approx([101.9, 94.9, 145.1, 192.4])
    assert found[3].name == "ILTJ000104.16+273449.7" and values(found[3])["flux"].error == approx(0.042)
    if case not in ("csv-gz", "xlsx"):  # these state no units
        with pytest.raises(ri.InputError, match=r"in .*arcsec.*, but the template says arcmin"):
            sources(table, {"redshift": "{z}", "size": "{LAS} arcmin"})


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("w-hz-sr-log", ("[W/Hz/sr]", "says W/Hz", "Remove")),
        ("log-wrong-unit", ("[Mpc]", "says kpc", "Remove")),
        ("size-kpc-suffix", ("in kpc", "says arcsec", "Remove")),
        ("hash-units", ("in arcmin", "says arcsec", "Remove")),
        ("vizier-two-tables", ("2 tables", "asu.tsv#2", "J/X/1/table1: Name, z, LAS, S144", "S1400")),
        ("fits-two-tables", ("2 tables", "t.fits#2")),
        ("fits-second-hdu", ("2 tables", "#1: Ref, BibCode", "#2: Name")),
        ("vot-two-tables", ("2 tables", "#2 table2")),
        ("space-names", ("space", "needs quotes")),
        ("asymmetric", ("ambiguous", "± (+{up}, -{down})")),
        ("fits-vector", ("3 values", "{S[1st]}")),
    ],
)
def test_a_table_that_would_be_misread_stops_with_the_cause_and_the_cure(case, words, command, tmp_path):
    arguments = (table_of(case), "--template", CASES / case / "template.toml", "--out", tmp_path / "out")
    status, _, message = command("catalog", *arguments)
    assert status == 2 and all(word in message for word in words) and not (tmp_path / "out").exists(), message


@pytest.mark.parametrize(
    ("case", "expected"),
    [("where-flux-unit", "A"), ("where-ge", "AB"), ("where-not", "B"), ("where-bool01", "A"), ("commented-row", "AC")],
)
def test_the_right_rows_are_fitted(case, expected):
    assert names(read(case)) == list(expected)


def test_a_row_that_is_commented_out_is_counted(caplog):
    assert len(read("commented-row")) == 2 and "left out: 1, the first being B" in caplog.text


def test_a_luminosity_per_steradian_is_multiplied_by_four_pi():
    found = read("w-hz-sr-log", luminosity={"144 MHz": "{P}"})
    assert values(found[0])["luminosity"].value == approx(7.93e25, rel=1e-3)


def test_one_table_of_several_is_chosen_by_number_or_by_name():
    assert names(read("vizier-two-tables", "#1")) == ["A", "B"]
    (first, _) = read("vizier-two-tables", "#table2", flux={"1.4 GHz": "{S1400}"})
    assert (values(first)["size"].value, values(first)["flux"].value) == approx((312, 1.31))
    assert len(names(read("fits-second-hdu", "#2"))) == 4 and read("fits-two-tables", "#2")[0].name == "second_0"
    assert read("vot-two-tables", "#table2")[0].name != read("vot-two-tables", "#table1")[0].name
    with pytest.raises(ri.InputError, match='no one table "3"'):
        read("fits-two-tables", "#3")


def test_a_blank_integer_in_a_fits_text_table_is_no_value():
    found = [set(values(source)) - {"redshift"} for source in read("fits-ascii-blank")]
    assert found == [{"size"}, {"flux"}, {"size", "flux"}]


def test_byte_by_byte_tables_have_their_rows_and_no_more(tmp_path):
    assert len(read("aas-mrt")) == 2
    folder, template = shutil.copytree(CASES / "cds-readme", tmp_path / "cds"), CASES / "cds-readme/template.toml"
    (folder / "catalog.dat.gz").write_bytes(gzip.compress((folder / "catalog.dat").read_bytes()))
    (folder / "catalog.dat").unlink()
    for found in (
        read("cds-readme"),
        sources(folder / "ReadMe", template),
        sources(folder / "catalog.dat.gz", template),
    ):
        assert len(found) == 4 and "no redshift" in found[2] and len(names(found)) == 3
    (folder / "catalog.dat.gz").unlink()
    with pytest.raises(ri.InputError, match=r"Download: catalog\.dat"):
        sources(folder / "ReadMe", template)


def test_unequal_errors_and_one_element_of_a_vector():
    assert read("asymmetric", redshift="{z} ± (+{E_z}, -{e_z})")[0].redshift.errors == (0.03, 0.08)
    assert values(read("fits-vector", flux={"144 MHz": "{S[3rd]} Jy"})[0])["flux"].value == 0.2


@pytest.mark.parametrize(
    ("case", "note"), [("ned-spectrum", "2 rows, 2 were used"), ("vizier-sed", "1 outside the radio")]
)
def test_an_exported_spectrum_gives_its_radio_rows(case, note):
    data = ri.Source.read(CASES / case / "source.toml")._inner
    found = [figure for m in data.measurements for figure in (m.frequencies[0], m.value.value, m.value.error)]
    assert found == approx([151e6, 2.1, 0.2, 1.4e9, 0.35, 0.02]) and note in data.notes[0]


def drafted(case):
    text = draft(table_of(case))
    return tomllib.loads(text), text


def test_a_draft_gives_each_flux_its_frequency_and_comments_out_a_doubtful_one():
    entries, text = drafted("draft-ghz")
    assert entries["flux"] == {
        "1.4 GHz": "{S1.4} ± {e_S1.4}", "151 MHz": "{S151} ± {e_S151}", "4.85 GHz": "{S4.85}", "3 GHz": "{S3GHz}",
    }  # fmt: skip
    assert '# "150 MHz" = "{logL150}"' in text and not entries["luminosity"]
    assert drafted("draft-ghz-single")[0]["flux"] == {"1.4 GHz": "{S1.4_mJy}"}
    entries, text = drafted("draft-cm")
    assert not entries["flux"] and '# "4.85 GHz" = "{S_6cm_mJy}"' in text and '# "5 GHz" = "{S5_Jy}"' in text
    for column in ("S_20cm_mJy", "flux_1p4GHz_mJy", "S_1_4GHz_mJy", "F1400_mJy", "NVSS_mJy"):
        assert f'# "1.4 GHz" = "{{{column}}}"' in text


def test_a_draft_reads_a_table_as_the_fit_does():
    entries = drafted("draft-fits-units")[0]
    assert values(sources(table_of("draft-fits-units"), entries)[0])["flux"].error == approx(0.015)
    entries, text = drafted("draft-hash-header")
    assert (entries["name"], entries["redshift"]) == ("{Name}", "{z}") and '# size = "{LAS} UNIT"' in text


def test_a_draft_offers_luminosities_and_fluxes_that_are_named_after_surveys():
    assert '# "144 MHz" = "{L_144} W/Hz"' in drafted("draft-luminosity")[1]
    entries, text = drafted("draft-best-heckman")
    assert all(f'= "{{{column}}}"' in text for column in ("SNVSS", "SFIRST", "Fint", "logP1.4"))
    assert entries["redshift"] == "{z}" and "zType}" not in text and "{Fpeak}" not in str(entries)


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("file", ["3crr.csv", "g4jy.fits", "g4jy.csv", "lotss_extended.csv"])
def test_a_real_catalogs_draft_fits_or_says_what_to_add(file):
    table = DATA / "catalogs" / file
    lines = draft(table).splitlines()
    lines = [line.removeprefix("# ") if line.startswith("# redshift") else line for line in lines]
    if file in ("3crr.csv", "g4jy.fits"):
        results = ri.fit_catalog(table, tomllib.loads("\n".join(lines)), first=3, workers=1)
        assert "ok" in list(results["status"])
    else:
        lines = [line.removeprefix("# ") if "{angular_size} UNIT" in line else line for line in lines]
        with pytest.raises(ri.InputError, match="In place of UNIT, add the column's unit"):
            ri.fit_catalog(table, tomllib.loads("\n".join(lines)))


@needs_data
def test_the_lotss_template_recovers_the_surveys_sharp_flux_limit():
    found = sources(DATA / "catalogs/lotss_extended.csv", ROOT / "catalogs/lotss.toml")
    fluxes = [values(source)["flux"].value for source in found if not isinstance(source, str)]
    assert len(fluxes) > 4600 and min(fluxes) == approx(0.075, rel=0.005)
