import contextlib
import csv
import io

import astropy.units as u
import pytest
from astropy.table import MaskedColumn, Table
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from raise_infer import InputError
from raise_infer.inputs import limits
from raise_infer.inputs.tables import read_table

EXPECTED = {"name": ["007", "Été 2"], "z": ["0.25", ""], "flux": ["1.5", "12.125"]}
REUSED_FOLDER = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def contents(path):
    cells = read_table(path, lambda name: name in EXPECTED)
    return {name: [cells.value(name, row) for row in range(cells.length)] for name in cells.columns}, cells.units


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "name,z,flux\n007,0.25,1.5\nÉté 2,,12.125\n",
        "name\tz\tflux\r\n007\t0.25\t1.5\r\nÉté 2\tNaN\t12.125",
        "My sources, 2024;;\n;;\nname;z;flux\n007;0,25;1,5\n;;\nÉté 2;;12,125\n\n",
        'sep=,\n"name", "z", "flux"\n"007", "0,25", "1,5"\n"Été 2", "", "12,125"\n',
        '# a comment\n# name z flux\n007  0.25  1.5\n"Été 2"  --  12.125\n',
    ],
)
def test_delimited_text_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "table.txt").write_bytes(text.encode(encoding))
    assert contents(tmp_path / "table.txt")[0] == EXPECTED


def test_viziers_text_gives_its_units(tmp_path):
    comments = "".join(f"#Column\tc{i}\t(F5.2)\tA column\t[ucd=x]\n" for i in range(60))
    body = "name\tz\tflux\n \t \tJy\n-----\t----\t-----\n007  \t0.25\t  1.5\nÉté 2\t    \t12.125\n\n#END#\n"
    (tmp_path / "asu.tsv").write_text(f"#\n#   VizieR Astronomical Server\n\n{comments}{body}", encoding="utf-8")
    assert contents(tmp_path / "asu.tsv") == (EXPECTED, {"flux": "Jy"})


@pytest.mark.parametrize("kind", ["fits", "votable", "ascii.ecsv"])
def test_formats_with_metadata_give_their_units_and_masks(tmp_path, kind):
    table = Table(
        {"name": ["007", "B"], "z": MaskedColumn([0.25, 0], mask=[False, True]), "flux": [1.5, 12.125] * u.Jy}
    )
    table.write(tmp_path / "table", format=kind)
    assert contents(tmp_path / "table") == (EXPECTED | {"name": ["007", "B"]}, {"flux": "Jy"})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b'name,z,note\na,1,"wide\nb,2,x\n', "never closed"),
        (b"name,z,z\na,1,2", "two columns"),
        (b"name,z\na,0.2\nb,0.2\nc,0,25", "row 3: has 3 cells"),
        (b"name;z;flux\na;0,25;1.400", "ambiguous"),
        (b"PK\x03\x04\0\0\0\x08" * 9, "binary"),
        (b"SIMPLE  = T", "fits"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(tmp_path, content, message):
    (tmp_path / "table").write_bytes(content)
    with pytest.raises(InputError, match=message):
        contents(tmp_path / "table")


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CATALOG_ROWS", 10)
    (tmp_path / "table").write_text("name,z\n" + "a,1\n" * 11)
    with pytest.raises(InputError, match="11 rows is over the limit of 10"):
        contents(tmp_path / "table")


@REUSED_FOLDER
@given(
    st.lists(
        st.tuples(st.text('abc ,;|"=é', min_size=1).map(lambda text: f"x{text}x"), st.floats(-1e9, 1e9)),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from(",;\t|"),
)
def test_whatever_a_csv_writer_writes_is_read_back(tmp_path, rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("name", "z"), *rows])
    (tmp_path / "table").write_bytes(text.getvalue().encode())
    assert contents(tmp_path / "table")[0] == {"name": [name for name, _ in rows], "z": [repr(z) for _, z in rows]}


@REUSED_FOLDER
@given(st.binary(max_size=60) | st.text('name z,;\t"#-1.\n\r', max_size=60).map(str.encode))
def test_any_bytes_are_either_read_or_refused_politely(tmp_path, content):
    (tmp_path / "table").write_bytes(content)
    with contextlib.suppress(InputError):
        assert len({len(column) for column in contents(tmp_path / "table")[0].values()}) <= 1


def test_no_row_is_lost_as_units_and_no_comment_is_taken_for_a_row(tmp_path):
    (tmp_path / "table").write_text("name,z,flux\n3C48,,\n# from Smith, Jones, Lee\n3C49,0.1,2\n")
    assert contents(tmp_path / "table")[0]["name"] == ["3C48", "3C49"]
