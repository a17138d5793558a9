"""Tables that could be read wrongly without anyone noticing. Each is read rightly, or refused with its cause."""

import openpyxl
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer import InputError
from raise_infer.surveys.rows import Rows
from raise_infer.surveys.templates.draft import draft
from tests.surveys.reading import names, sources, values


@pytest.fixture
def read(tmp_path):
    def read(table, flux="{S} Jy", **entries):
        if isinstance(table, str):
            (tmp_path / "table").write_text(table, encoding="utf-8")
            table = tmp_path / "table"
        return sources(table, {"redshift": 0.1, "flux": {"151 MHz": flux}} | entries)

    return read


@pytest.fixture
def spectrum(tmp_path):
    def spectrum(text):
        (tmp_path / "spectrum").write_text(text, encoding="utf-8")
        return ri.Source(redshift=0.1, spectrum=tmp_path / "spectrum")._inner

    return spectrum


def shown(value):
    sign = {"upper": "<", "lower": ">"}.get(value.kind, "")
    return f"{sign}{value.value:g}" + (f" ± {value.error:g}" if value.error else "")


def fluxes(found):
    return [source if isinstance(source, str) else shown(values(source)["flux"]) for source in found]


def latex(head, body, layout="lll"):
    return f"\\begin{{tabular}}{{{layout}}}\n{head}\\\\\n\\hline\n{body}\\\\\n\\end{{tabular}}\n"


@pytest.mark.parametrize("cell", ["0.1?", ">0.1", "0.1:", "unknown"])
def test_a_redshift_that_is_not_firm_gives_way_to_the_next_with_a_note(read, cell):
    first, second = read(f"z,zp,S\n{cell},0.3,2\n0.2,0.3,2\n", redshift=["{z}", "{zp}"])
    assert (first.redshift.value, second.redshift.value) == (0.3, 0.2)
    assert f'"{cell}" in column "z" is no firm redshift' in first.notes[0] and not second.notes


def test_with_no_alternative_an_uncertain_redshift_is_noted_and_a_doubtful_one_is_skipped(read):
    uncertain, doubtful, limit = read("z,zp,S\n0.1:,,2\n0.1?,,2\n>0.1,-1,2\n", redshift=["{z}", "{zp}"])
    assert uncertain.redshift.value == 0.1 and "uncertain" in uncertain.notes[0]
    assert "marked as doubtful" in doubtful and "a limit is not enough" in limit


@pytest.mark.parametrize(
    ("table", "flux", "expected"),
    [
        ("S,e\n20,10%\n20,1\n", "{S} ± {e} Jy", ["20 ± 2", "20 ± 1"]),
        ("S,e\n20,10%\n20,5\n", "{S} ± {e}% Jy", ["20 ± 2", "20 ± 1"]),
        ("S,e\n20,0.1\n", "{S} ± {e}e2% Jy", ["20 ± 2"]),
        ("S,e,x\n20,0.1,2\n", "{S} ± {e}e{x}% Jy", ["20 ± 2"]),
        ("S,frac_err\n20,0.1\n", "{S} ± {frac_err}e2% Jy", ["20 ± 2"]),
        ("# e: error, in percent\nS,e\n20,10\n", "{S} ± {e} Jy", ["20 ± 2"]),
        ("S,95% error\n20,1\n", "{S} ± {95% error} Jy", ["20 ± 1"]),
        ("S,x\n2,3\n-1,3\n", "10^-{S} Jy", ["0.01", "10"]),
        ("S,x\n2,3\n", "{S}e-{x} Jy", ["0.002"]),
        ("S,f\n2,05\n", "0.{f} Jy", ["0.05"]),
        ("S,f\n2,05\n", "{S}.{f} Jy", ["2.05"]),
        ("S,f\n2,05\n", "{S}000 mJy", ["2"]),
        ("S,f\n2.13(5),1\n2.13(0.15),1\n2.13(15)e2,1\n", "{S} Jy", ["2.13 ± 0.05", "2.13 ± 0.15", "213 ± 15"]),
        ("S,e\n200 mJy,0.02\n200 mJy,20 mJy\n", "{S} ± {e} Jy", ["0.2 ± 0.02"] * 2),
        ("l_S,S,e_S\n,20,1\n<,5,1\n>,5,\n", "{S} ± {e_S} Jy", ["20 ± 1", "<5", ">5"]),
        ("S (Jy),S_flag\n20,a\n5,<\n", "{S}", ["20", "<5"]),
        ("S,S_upper_limit\n20,False\n5,True\n", "{S} Jy", ["20", "<5"]),
        ("S,S_detected\n20,1\n5,0\n", "{S} Jy", ["20", "<5"]),
        ("S,S_lim\n20,0.5\n5,1\n", "{S} Jy", ["20", "5"]),
        ("l_S,S,T\n<,2,3\n", "{S} + {T} Jy", ["<5"]),
        ("l_S,S,mine\n<,2,>\n", "{mine} {S} Jy", [">2"]),
        ("l_S (core),S (core),S (total)\n<,2,3\n", "{S (total)} Jy", ["3"]),
        ("S_mJy_151,x\n200,1\n", "{S_mJy_151}", ["0.2"]),
        ("S_rad_151,x\n2,1\n", "{S_rad_151} Jy", ["2"]),
        ("# S: log10 of the flux (Jy)\nS,x\n2,1\n", "10^{S}", ["100"]),
        ("# S: flux from a log-parabola (Jy)\nS,x\n2,1\n", "{S}", ["2"]),
        ('S,ref\n2,x\n3,"\n4,"\n5,y\n', "{S} Jy", ["2", "3", "4", "5"]),
        ('a\tb\tS\nx\ty\t2\n"\t"\t3\nx\ty\t4\n', "{S} Jy", ["2", "3", "4"]),
        ('n,S,note\nA,2,"two\nlines"\nB,3,","\n', "{S} Jy", ["2", "3"]),
        ("+---+---+\n| n | S |\n+---+---+\n| A | 2 |\n+---+---+\n", "{S} Jy", ["2"]),
        ("```text\n| n | S |\n|---|---|\n| A | 2 |\n```\n", "{S} Jy", ["2"]),
        (latex(r"n & \multicolumn{2}{c}{S (Jy)}", r"A & 2 & 75\\ B & 3 & ", "lr@{.}l"), "{S}", ["2.75", "3"]),
        (latex(r"n & \multicolumn{2}{c}{S}", "A & 20 & 5", r"l*{1}{r@{$\,\pm\,$}l}"), "{S} Jy", ["20 ± 5"]),
        (latex(r"n & \multicolumn{3}{c}{S}", r"A & 20 & $\pm$ & 5\\ B & & $<$ & 5"), "{S} Jy", ["20 ± 5", "<5"]),
        (latex("n & S & e", "A & 20 & 5", r"lr@{$\pm$}l"), "{S} ± {e} Jy", ["20 ± 5"]),
        (latex(r"n & a & b\\ & \multicolumn{2}{c}{(mJy)}", "A & 20 & 5"), "{b}", ["0.005"]),
        (latex(r" & \multicolumn{2}{c}{Flux (mJy)}\\ n & a & b", "A & 20 & 5"), "{b}", ["0.005"]),
        (latex(r"n & \multicolumn{2}{c}{Flux (mJy)}\\ & 151 & 1400", "A & 20 & 5"), "{Flux 1400}", ["0.005"]),
    ],
)
def test_tables_are_read_as_they_are_meant(read, table, flux, expected):
    assert fluxes(read(table, flux)) == expected


@pytest.mark.parametrize(
    ("table", "flux", "message"),
    [
        ("S,e\n200 mJy,20\n", "{S} ± {e} Jy", "could be in mJy or in Jy"),
        ("S,e\n20,1 Jy\n", "{S} ± {e}% Jy", "a unit of its own"),
        ("S,u,d\n2,0.8,0\n", "{S} ± (+{u}, -{d}) Jy", "one of its two errors is 0"),
        ("S,S_limit\n5,True\n", "{S} Jy", "does not say which way"),
        ("S,l_S\n5,x\n", "{S} Jy", "is no limit flag"),
        ("S,e,S_detected\n5,3,False\n", "{S} ± {e} Jy", "a limit or a faint measurement"),
        ('n,S\nA,2\nB,"\n', "{S} Jy", "ditto mark"),
        ("n,S\nA,2\nB,~5\n", "{S} Jy", "remove the ~"),
        (latex(r"n & \multicolumn{2}{c}{S}", r"A & 2 & \\ B & 20 & 5"), "{S} Jy", "is two numbers"),
        (latex("n & S", r"A & 2\\ B & 200$^{1}$"), "{S} Jy", "a power or a footnote"),
    ],
)
def test_a_row_that_is_unclear_is_skipped_with_its_cause(read, table, flux, message):
    assert message in read(table, flux)[-1]


@pytest.mark.parametrize(
    ("table", "flux", "message"),
    [
        ("# S: log10 of the flux (Jy)\nS,x\n2,1\n", "{S}", "may hold logarithms: it is described"),
        ("ln(S/Jy),x\n2,1\n", "{ln(S/Jy)}", "natural logarithms"),
        ("lnS,x\n2,1\n", "10^{lnS} Jy", "natural logarithms"),
        ("S,frac_err\n20,0.1\n", "{S} ± {frac_err} Jy", "holds relative errors"),
        ("S,e (%)\n20,10\n", "{S} ± {e}e2% Jy", "Remove the exponent"),
        ("S,x\n1.4,1\n", "{S}000 mJy", "do not multiply"),
        ("S (mJy) x 10^3 at 151 MHz,x\n2,1\n", "{S (mJy) x 10^3 at 151 MHz}", "is not understood"),
        ('n,x,S\n"B,20,3\nC,10",4\n', "{S} Jy", "would swallow"),
        (latex(r"n & a & b\\ & \multicolumn{2}{c}{(mJy)}", "A & 20 & 5"), "{b} Jy", "the template says Jy"),
        (latex(r" & \multicolumn{2}{c}{log S (Jy)}\\ n & a & b", "A & 2 & 1"), "{log S b}", "may hold logarithms"),
    ],
)
def test_a_table_that_is_unclear_stops_the_run(read, table, flux, message):
    with pytest.raises(InputError, match=message):
        read(table, flux)


@pytest.mark.parametrize("name", ["S (mJy) at 151 MHz", "S (mJy) [1]", "S (mJy) (a)", "S_mJy_151", "S (151 MHz; mJy)"])
def test_a_unit_within_a_heading_is_used_and_clashes_with_another(read, name):
    assert fluxes(read({name: [200.0]}, f"{{{name}}}")) == ["0.2"]
    with pytest.raises(InputError, match="but the template says Jy"):
        read({name: [200.0]}, f"{{{name}}} Jy")


def test_a_logarithm_in_a_description_is_asked_about_until_the_user_answers(read):
    table = Table({"S": [2.5]}, units={"S": "Jy"}, descriptions={"S": "log10 of the flux"})
    with pytest.raises(InputError, match="may hold logarithms"):
        read(table, "{S}")
    assert fluxes(sources(table, {"redshift": 0.1, "flux": {"1 GHz": "{S}"}, "table": {"units": {"S": "Jy"}}})) == [
        "2.5"
    ]


@pytest.mark.parametrize("name", ["% error", "percent error", "err_pct", "flux_err_percent", "S_err_percent", "errPct"])
def test_an_error_that_is_headed_as_a_percentage_is_one(read, spectrum, name):
    assert fluxes(read(f"S,{name}\n20,5\n", f"{{S}} ± {{{name}}} Jy")) == ["20 ± 1"]
    assert fluxes([spectrum(f"frequency (MHz),flux (Jy),{name}\n151,20,5\n")]) == ["20 ± 1"]


def test_a_draft_takes_up_an_error_in_percent():
    assert "{S_151 (Jy)} ± {S_151_err_pct}" in draft(Table({"S_151 (Jy)": [20.0], "S_151_err_pct": [5.0]}))


@pytest.mark.parametrize(
    ("heading", "flux"), [("e", "{S} ± {e} Jy"), ("e", "{S} ± {e}% Jy"), ("e (%)", "{S} ± {e} Jy")]
)
def test_a_spreadsheets_cells_are_read_as_their_format_shows_them(read, tmp_path, heading, flux):
    book = openpyxl.Workbook()
    for row in (["S", heading], [20, 0.1], [20, 10], [5, None]):
        book.active.append(row)
    for cell, number_format in {"B2": "0.0%", "B3": '0"%"', "A4": '"<"0.0'}.items():
        book.active[cell].number_format = number_format
    book.save(tmp_path / "table.xlsx")
    assert fluxes(read(tmp_path / "table.xlsx", flux)) == ["20 ± 2", "20 ± 2", "<5"]


def test_a_flag_that_belongs_to_no_column_is_pointed_out(read):
    assert 'Column "flag" holds < or >' in read("S,flag\n2,<\n")[0].notes[0]
    assert not read("S,flag\n2,<\n", "{flag} {S} Jy")[0].notes


@pytest.mark.parametrize(
    ("markup", "expected"),
    [
        (r"1\,200", "1200"),
        (r"200\textsuperscript{2}", "200"),
        (r"200\textsuperscript{a}", "200"),
        (r"\textcolor{red}{200}", "200"),
        (r"$\leqslant$200", "<200"),
        (r"\llap{$<$}200", "<200"),
        (r"$200\substack{+20\\-10}$", "200 ± 20"),
    ],
)
def test_latex_markup_leaves_the_number(read, markup, expected):
    assert fluxes(read(latex("n & S", f"A & {markup}"))) == [expected]


def test_latex_markup_leaves_the_name(read):
    table = latex("n & S", r"\multirow{2}{*}{D} & 2\\ \rowcolor{gray} E & 3\\ \multirow[t]{2}{1cm}{F} & 4")
    assert names(read(table, name="{n}")) == ["D", "E", "F"]


def test_a_redshift_at_one_of_its_bounds_keeps_the_error_on_the_other_side(read):
    (source,) = read("z,lo,hi,S\n0.5,0.5,0.9,2\n", redshift="{z} ± (+({hi} - {z}), -({z} - {lo}))")
    assert source.redshift.errors == pytest.approx((0, 0.4), abs=1e-3) and not source.warnings


def selected(table, where):
    template = {"redshift": 0.1, "size": "9 arcsec", "table": {"where": where}}
    return Rows(Table(table), template).selected.tolist()


@pytest.mark.parametrize("kind", [int, str])
def test_where_tells_long_identifiers_apart(kind):
    first = 1237648720693755918
    table = {"id": [kind(first), kind(first + 1)]}
    for wanted in (first, str(first), f"<= {first}", f"!= {first + 1}", f"1 to {first}"):
        assert selected(table, {"id": wanted}) == [True, False]
    with pytest.raises(InputError, match="are rounded"):
        selected({"id": [float(first)]}, {"id": first})


def test_where_heeds_limit_flags_and_stops_at_ditto_marks():
    assert selected({"S": [5.0, 5.0], "l_S": ["", "<"]}, {"S": "> 1"}) == [True, False]
    with pytest.raises(InputError, match="ditto marks"):
        selected({"kind": ["FRII", '"']}, {"kind": "FRII"})


def test_a_row_of_totals_is_no_source_unless_it_is_asked_for(read, tmp_path):
    source, total = read("n,S\nA,2\nTotal,2\n", name="{n}")
    assert "sum up others" in source.notes[0] and total == 'not selected: n is "Total".'
    template = {"name": "{n}", "redshift": 0.1, "size": "9 arcsec", "table": {"where": {"n": "Total"}}}
    assert names(sources(tmp_path / "table", template)) == ["Total"]


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("error", ("5%", "0.1"), ["20 ± 1", "1 ± 0.1"]),
        ("flag", ("", "<"), ["20", "<1"]),
        ("flux_flag", ("a", "UL"), ["20", "<1"]),
        ("note", ("", "<"), ["20", "<1"]),
        ("detected", ("True", "False"), ["20", "<1"]),
        ("lower_limit", ("False", "True"), ["20", ">1"]),
        ("frequency_flag", ("", "a"), ["20", "1"]),
        ("rest frequency (MHz)", ("166", "1540"), ["20", "1"]),
        ("source", ("3C 1", "3C 1"), ["20", "1"]),
        ("source", ("TGSS", "NVSS"), ["20", "1"]),
    ],
)
def test_a_spectrums_other_columns_are_understood(spectrum, heading, cells, expected):
    source = spectrum(f"frequency (MHz),flux (Jy),{heading}\n151,20,{cells[0]}\n1400,1,{cells[1]}\n")
    assert [shown(m.value) for m in source.measurements] == expected
    assert [m.frequencies[0] for m in source.measurements] == [151e6, 1400e6]


def test_a_spectrum_notes_its_uncertain_numbers(spectrum):
    assert "as uncertain" in spectrum("frequency (MHz),flux (Jy)\n151,20:\n").notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frequency (MHz),flux (Jy),error\n151,200 mJy,20\n", "could be in mJy or in Jy"),
        ("frequency (MHz),flux (Jy),error,detected\n151,1,2,False\n", "a limit or a faint measurement"),
        ("rest frequency (MHz),flux (Jy)\n151,20\n", "rest frame"),
        ("nu_rest (MHz),flux (Jy)\n151,20\n", "rest frame"),
        ("frequency (MHz),flux (Jy),rms (mJy/beam)\n151,20,1\n", r'"rms \(mJy/beam\)" is in .* as in "rms \(Jy\)"'),
        ("frequency (MHz),ln(S/Jy)\n151,2\n", "natural logarithms"),
    ],
)
def test_a_spectrum_that_is_unclear_is_refused(spectrum, text, message):
    with pytest.raises(InputError, match=message):
        spectrum(text)


def test_a_spectrum_that_names_several_sources_says_so(spectrum):
    assert "several names (A, B)" in spectrum("source,frequency (MHz),flux (Jy)\nA,151,24\nB,325,12\n").notes[0]


def test_a_latex_heading_over_too_many_columns_is_refused_and_not_clipped(tmp_path):
    (tmp_path / "t.tex").write_text(r"\begin{tabular}{cc} \multicolumn{1001}{c}{T} \\ z & d \\ 0.3 & 60 \end{tabular}")
    with pytest.raises(ri.InputError, match="over the limit of 1,000"):
        sources(tmp_path / "t.tex", {"redshift": "{z}", "size": "{d} arcsec"})
