"""Tables for a paper."""

import re
import shutil
import subprocess

import pytest

import raise_infer as ri
from tests.helpers import ROOT, double, interval, quick_fit

CGS = {"jet_power": "erg/s", "magnetic_field": "uG", "t_off": "yr", "energy": "1e60 erg"}


@pytest.fixture(scope="module")
def unresolved():
    return quick_fit(double(name="[BHR] 5_%", size="< 30 arcsec", state="active", kind="compact"))


def rows(table):
    return [
        [cell.strip() for cell in re.split(r"(?<!\\)&", line.split(r"\\")[0])]
        for line in table.splitlines()
        if " & " in line
    ]


def number(cell):
    mantissa, exponent = re.match(r"\$([-\d.]+)(?:.*\\times 10\^\{(-?\d+)\})?", cell).groups()
    return float(mantissa) * 10 ** int(exponent or 0)


@pytest.mark.parametrize(("name", "factor"), [("jet_power", 1e7), ("magnetic_field", 10), ("t_off_if_remnant", 1e6)])
def test_a_value_is_in_the_unit_that_was_asked_for(fitted, name, factor):
    _, (_, cell, _) = rows(fitted.latex([name], units=CGS))
    assert number(cell) == pytest.approx(factor * interval(fitted, name)[1], rel=0.05)


def test_the_whole_table_names_its_rows_and_gives_the_chance_of_a_remnant_before_the_time_off(fitted):
    names = re.findall(r"\\\\ % (\w+)$", fitted.latex(), re.MULTILINE)
    assert len(names) == len(rows(fitted.latex())) - 1
    assert names[:4] == ["jet_power", "t_on", "remnant_probability", "t_off"]


def test_a_logarithm_has_the_new_unit_in_its_symbol(fitted):
    _, (symbol, cell, _) = rows(fitted.latex(["log_jet_power"], units=CGS))
    assert "erg" in symbol
    assert number(cell) == pytest.approx(interval(fitted, "log_jet_power")[1] + 7, abs=0.01)


def test_a_table_of_sources_has_a_row_for_each_with_the_values_of_its_own_table(fitted):
    old = ri.Result.load(ROOT / "tests/stored/format_2/fit")
    cells = [row[1] for row in rows(ri.latex_table([fitted, old], ["jet_power"], units=CGS))[2:]]
    assert cells == [rows(each.latex(["jet_power"], units=CGS))[1][1] for each in (fitted, old)]


def test_a_dictionarys_keys_name_the_rows(fitted):
    assert rows(ri.latex_table({"With v3": fitted}, ["kind"]))[1][0].startswith("{With v3}")


def test_a_quantity_that_a_source_lacks_is_left_blank(fitted, unresolved):
    table = ri.latex_table([fitted, unresolved], ["peak_frequency", "t_off_if_remnant"])
    assert [[cell == r"\ldots" for cell in row[1:]] for row in rows(table)[2:]] == [[True, False], [False, True]]


def test_a_source_whose_answer_is_its_priors_is_marked(unresolved):
    assert ri.latex_table([unresolved]).count("dagger") == 2


@pytest.mark.parametrize("results", [[], ["out/cygnus_a"], 3])
def test_a_table_needs_results(results):
    with pytest.raises(ri.InputError, match="one Result or more"):
        ri.latex_table(results)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_both_tables_compile_with_every_quantity(fitted, unresolved, tmp_path):
    names = [*fitted.summary()["name"], "peak_frequency", "kind", "remnant_probability"]
    units = CGS | {"viewing_angle": "arcmin", "off_fraction": "%", "log_halo_mass": "kg"}
    tables = fitted.latex(units=units) + ri.latex_table([fitted, unresolved], names, units=units)
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-1000:]
