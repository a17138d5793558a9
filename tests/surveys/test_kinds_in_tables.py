"""Kinds and surroundings in a template."""

from collections import Counter

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.surveys.rows import Rows
from tests.helpers import DATA, needs_data

BASE = {"redshift": 0.1, "size": "100 arcsec", "flux": {"144 MHz": "1 Jy"}, "state": "active"}
MOCK = {"priors": {"faint_slope": 0.6, "bright_slope": 1.6, "log_break_power": 38, "log_lifetime": 2}}


def fitted(columns, **template):
    return ri.fit_catalog(Table(columns), BASE | template, workers=1)


def entries(table, template, key):
    rows = Rows(table, BASE | template)
    return [rows.row(number).source().entries.get(key) for number in range(len(rows))]


def test_a_column_of_usual_labels_needs_no_rules():
    assert list(fitted({"class": ["FRI", "qso", ""]}, kind="{class}")["kind"]) == ["FR I", "quasar", "FR II"]


def test_a_blank_label_is_no_kind():
    codes = fitted({"class": ["FRII", "--"]}, kind="{class}")["warning_codes"]
    assert ["likely_fr1" in each for each in codes] == [False, True]


def test_a_row_with_an_unknown_label_is_skipped_and_the_label_named():
    row = fitted({"class": ["FRI", "WAT"]}, kind="{class}")[1]
    assert row["status"] == "skipped"
    assert 'unknown kind "WAT"' in row["message"]


def test_rules_map_a_columns_own_labels(caplog):
    rules = {"FR I": {"class": ["I", "WAT"]}, "FR II": {"class": "II"}}
    table = fitted({"class": ["WAT", "II", "X", ""]}, kind=rules)
    assert list(table["kind"]) == ["FR I", "FR II", "", "FR II"]
    assert table["message"][2] == 'not selected: [kind] has no rule for class = "X".'
    assert 'left out: 1. They have class = "X"' in caplog.text


def test_the_first_rule_that_some_flags_meet_sets_the_kind(tmp_path):
    (tmp_path / "t.csv").write_text(
        "z,a,b,c\n0.1,True,True,0\n0.1,False,True,0\n0.1,False,False,1\n0.1,False,False,0\n"
    )
    rules = {"FR I": [{"a": True}, {"c": 1}], "quasar": {"b": True}, "FR II": {}}
    rows = Rows(tmp_path / "t.csv", BASE | {"redshift": "{z}", "kind": rules})
    assert [rows.row(number).entries["kind"] for number in range(4)] == ["FR I", "quasar", "FR I", "FR II"]


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ({"kind": {"FR I": "I"}}, "expected conditions on columns"),
        ({"kind": {"FR I": {"clas": "I"}}}, 'Did you mean "class"'),
        ({"kind": "FR III"}, 'unknown kind "FR III"'),
        ({"stellar_mass": {"value": "1e11 Msun"}}, "a number and its condition"),
        ({"state": {"value": "{class}", "where": {"class": "I"}}}, "a number and its condition"),
    ],
)
def test_a_mistake_in_a_rule_stops_the_run(template, message):
    with pytest.raises(ri.InputError, match=message):
        fitted({"class": ["I"]}, **template)


def test_a_row_whose_kind_has_changed_stops_a_resumed_run(tmp_path):
    ri.fit_catalog(Table({"class": ["FRI"]}), BASE | {"kind": "{class}"}, out=tmp_path, workers=1)
    with pytest.raises(ri.InputError, match="differs in its priors"):
        ri.fit_catalog(Table({"class": ["FRII"]}), BASE | {"kind": "{class}"}, out=tmp_path, workers=1)


def test_a_stored_row_gives_back_its_kind_and_its_new_quantities(tmp_path):
    table = ri.fit_catalog(Table({"c": ["CSS"]}), BASE | {"kind": "{c}", "size": "0.1 arcsec"}, out=tmp_path, workers=1)
    result = ri.load_catalog_source(tmp_path, row=1)
    assert result.kind == "compact"
    predicted = result.predict()
    for name in ("enthalpy", "enthalpy_power", "mach_number", "peak_frequency"):
        assert result.samples[name] == pytest.approx(u.Quantity(getattr(predicted, name)).value, rel=0.02), name
        assert np.mean(result.samples[name] < table[name][0]) == pytest.approx(0.5, abs=0.06), name


def test_a_logarithmic_stellar_mass_has_its_error_in_dex():
    table = Table({"logM": [11.0, -99], "e": [0.1, 0.1]})
    found = entries(table, {"stellar_mass": "10^{logM} ± {e} Msun"}, "stellar_mass")
    assert found == ["100000000000.0 ± 0.1 dex Msun", None]


def test_a_gas_temperature_takes_its_columns_unit():
    assert entries(Table({"t": [2e7] * u.K}), {"gas_temperature": "{t}"}, "gas_temperature") == ["20000000.0 K"]


def test_a_value_may_hold_only_in_the_rows_that_meet_a_condition():
    template = {"stellar_mass": {"value": "{m} Msun", "where": {"ok": True}}}
    found = entries(Table({"m": [1e11, 1e4], "ok": [True, False]}), template, "stellar_mass")
    assert found == ["100000000000.0 Msun", None]


def test_a_mock_survey_of_fr_is_lists_sources_that_grow_at_about_the_speed_of_sound():
    template = {"kind": "FRI", "selection": {"flux": {"150 MHz": "> 1 Jy"}, "redshift": "< 0.5"}}
    survey = ri.simulate_survey(MOCK, template, sources=30)
    assert survey.meta["template"]["kind"] == "FR I"
    assert np.median(survey["true_mach_number"]) == pytest.approx(1, abs=0.5)


def test_a_mock_survey_of_several_kinds_is_refused():
    with pytest.raises(ri.InputError, match="is of one kind"):
        ri.simulate_survey(MOCK, {"kind": "{class}", "selection": {"flux": {"150 MHz": "> 1 Jy"}}}, sources=30)


def test_a_population_of_several_kinds_is_refused_with_the_cure():
    template = BASE | {"kind": "{class}", "state": "either", "selection": {"flux": {"144 MHz": "> 0.9 Jy"}}}
    with pytest.raises(ri.InputError, match=r"20 FR I and 10 quasar\. Choose one kind's rows with"):
        ri.fit_population(Table({"class": ["FRI", "FRI", "QSO"] * 10}), template, workers=1)


@needs_data
def test_lotss_all_takes_every_fr_i_and_fr_ii_and_the_reliable_masses():
    rows = Rows(DATA / "catalogs/lotss_extended.csv", "lotss_all")
    assert Counter(rows.bound.entries["kind"].texts[rows.selected].tolist()) == {"FR I": 2405, "FR II": 4342}
    assert rows.bound.entries["stellar_mass"].present.sum() == 4218


@needs_data
def test_lotss_deep_takes_a_size_that_was_not_measured_by_eye_as_a_limit():
    rows = Rows(DATA / "catalogs/lotss_deep.csv", "lotss_deep")
    assert [str(rows.row(number).entries["size"]) for number in (0, 1)] == ["< 6.0 arcsec", "< 13.8232 arcsec"]
