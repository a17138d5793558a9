"""One sample, in every format and in many spellings of its units, reads back the same or is refused."""

import gzip
import math
import tempfile
from pathlib import Path

import astropy.units as u
import numpy as np
import openpyxl
import pytest
from astropy.io import fits
from astropy.table import Column, Table
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import raise_infer as ri
from tests.surveys.reading import sources, values

SAMPLE = {
    "D": np.array([575.0, 12.5, 1800]),
    "S": np.array([0.1512, 2.5, 0.004]),
    "P": np.array([7.57e25, 2.4e27, 3e23]),
}
SPELLINGS = {  # and what one of them is worth, in kpc, Jy and W/Hz
    "D": {"kpc": 1, "KPC": 1, "Mpc": 1e3, "pc": 1e-3, "10+2kpc": 100, "0.1Mpc": 100},
    "S": {"Jy": 1, "JY": 1, "Jansky": 1, "mJy": 1e-3, "MJY": 1e-3, "uJy": 1e-6, "10-3Jy": 1e-3, "10-26W/m2/Hz": 1},
    "P": {
        "W/Hz": 1, "W.Hz-1": 1, "10+25W/Hz": 1e25, "1e24W/Hz": 1e24, "10**23W/Hz": 1e23, "10^25W/Hz": 1e25,
        "erg/s/Hz": 1e-7, "W/Hz/sr": 4 * math.pi, "W.Hz-1.sr-1": 4 * math.pi,
    },
}  # fmt: skip
LOGARITHMS = ("{}", "{}", "log({})", "dex({})", "[{}]")
RULE = "-" * 80


def grid(columns):
    return [[f"N{row}", "0.3", *(f"{cells[row]:+.8e}" for cells, _ in columns.values())] for row in range(3)]


def units(columns):
    return [unit for _, unit in columns.values()]


def lines(path, *rows, delimiter=","):
    path.write_text("".join((row if isinstance(row, str) else delimiter.join(row)) + "\n" for row in rows))


def as_table(columns):
    made = [Column(cells, name, unit=u.UnrecognizedUnit(unit)) for name, (cells, unit) in columns.items()]
    return Table([Column(["N0", "N1", "N2"], "name"), Column([0.3] * 3, "z"), *made])


def through_astropy(kind, **options):
    return lambda path, columns: as_table(columns).write(path, format=kind, **options)


def write_fits(path, columns, kind=fits.BinTableHDU, form="D"):
    made = [fits.Column(name, form, unit, array=cells) for name, (cells, unit) in columns.items()]
    kind.from_columns([fits.Column("z", form, array=[0.3] * 3), *made]).writeto(path)


def write_votable(path, columns):
    fields = "".join(f'<FIELD name="{name}" datatype="double" unit="{unit}"/>' for name, (_, unit) in columns.items())
    rows = "".join("<TR>" + "".join(f"<TD>{cell}</TD>" for cell in row[1:]) + "</TR>" for row in grid(columns))
    table = f'<TABLE><FIELD name="z" datatype="double"/>{fields}<DATA><TABLEDATA>{rows}</TABLEDATA></DATA></TABLE>'
    path.write_text(f'<?xml version="1.0"?><VOTABLE version="1.4"><RESOURCE>{table}</RESOURCE></VOTABLE>')


def write_cds(path, columns, separate):
    fields = [
        f" {8 + 16 * i}-{22 + 16 * i} E15.9 {unit} {name} A column"
        for i, (name, (_, unit)) in enumerate(columns.items())
    ]
    top = ["Byte-by-byte Description of file: table", RULE, " Bytes Format Units Label Explanations", RULE]
    top += [" 1-2 A2 --- name Name", " 4-6 F3.1 --- z Redshift", *fields, RULE]
    if separate:
        lines(path.with_name("ReadMe"), "File Summary:", *top, "(End)")
    lines(path, *([] if separate else top), *grid(columns), delimiter=" ")


def write_ipac(path, columns):
    top = (["name", "z", *columns], ["char", *["double"] * 4], ["", "", *units(columns)])
    padded = ["|" + "|".join(f"{cell:>24}" for cell in row) + "|" for row in top]
    lines(path, *padded, *(" " + " ".join(f"{cell:>24}" for cell in row) + " " for row in grid(columns)))


def write_latex(path, columns):
    rows = (" & ".join(row) + r" \\" for row in (["name", "z", *columns], ["", "", *units(columns)], *grid(columns)))
    lines(path, r"\begin{tabular}{ccccc}", *rows, r"\end{tabular}")


def write_xlsx(path, columns):
    book = openpyxl.Workbook()
    for row in (
        ["name", "z", *columns],
        [None, None, *units(columns)],
        *([r[0], *map(float, r[1:])] for r in grid(columns)),
    ):
        book.active.append(row)
    book.save(path)


WRITERS = {
    "csv": lambda path, c: lines(path, ["name", "z", *c], ["", "", *units(c)], *grid(c)),
    "headings": lambda path, c: lines(path, ["name", "z", *(f"{n} ({unit})" for n, (_, unit) in c.items())], *grid(c)),
    "commented": lambda path, c: lines(
        path, ["#", "name", "z", *c], ["#", "-", "-", *units(c)], *grid(c), delimiter=" "
    ),
    "vizier": lambda path, c: lines(
        path, "# VizieR", ["name", "z", *c], [" ", " ", *units(c)], ["---"] * 5, *grid(c), delimiter="\t"
    ),
    "fits": write_fits,
    "fits text": lambda path, columns: write_fits(path, columns, fits.TableHDU, "D25.17"),
    "votable": write_votable,
    "mrt": lambda path, columns: write_cds(path, columns, separate=False),
    "readme": lambda path, columns: write_cds(path, columns, separate=True),
    "ipac": write_ipac,
    "latex": write_latex,
    "xlsx": write_xlsx,
    "ecsv": through_astropy("ascii.ecsv"),
    "hdf5": through_astropy("hdf5", path="sample", serialize_meta=True),
    "parquet": through_astropy("parquet"),
}
EACH_COLUMN = {
    name: st.tuples(
        st.sampled_from(list(spellings)), st.sampled_from(LOGARITHMS), st.sampled_from(["", "", *list(spellings)[:3]])
    )
    for name, spellings in SPELLINGS.items()
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=30, phases=[Phase.generate])  # shrinking a failure would write thousands of files
@given(st.fixed_dictionaries(EACH_COLUMN), st.booleans(), st.booleans())
def test_a_sample_reads_back_the_same_or_is_refused(kind, drawn, zipped, template_has_units):
    columns, patterns, may_be_refused = {}, {}, False
    for name, (spelling, form, own) in drawn.items():
        cells, own = SAMPLE[name] / SPELLINGS[name][spelling], own * template_has_units
        columns[name] = (cells if form == "{}" else np.log10(cells), form.format(spelling))
        patterns[name] = f"{{{name}}} {own}"
        may_be_refused |= bool(own) and SPELLINGS[name][own] != SPELLINGS[name][spelling]
        may_be_refused |= form == "[{}]" and kind not in ("vizier", "votable", "mrt", "readme")
    template = {"redshift": "{z}", "size": patterns["D"], "flux": {"1 GHz": patterns["S"]}}
    template["luminosity"] = {"90 GHz": patterns["P"]}

    with tempfile.TemporaryDirectory() as folder:
        WRITERS[kind](path := Path(folder) / "table", columns)
        if zipped:
            path.write_bytes(gzip.compress(path.read_bytes()))
        try:
            found = [values(source) for source in sources(path, template)]
        except ri.InputError:
            assert may_be_refused
            return
    for name, observable in (("D", "size"), ("S", "flux"), ("P", "luminosity")):
        assert [row[observable].value for row in found] == pytest.approx(SAMPLE[name], rel=1e-6)
