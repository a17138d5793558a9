"""The commands that take stored results to a paper."""

import shutil

import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.fitting import sensitivity
from tests.helpers import ROOT

STORED = ROOT / "tests/stored/format_2"
FIT, CATALOG, POPULATION = STORED / "fit", STORED / "built_in_catalog", STORED / "population"


def test_the_table_of_one_fit_is_that_of_its_result(command):
    printed = command("table", FIT, "--quantities", "jet_power", "--units", "jet_power=erg/s")[1]
    assert printed == ri.Result.load(FIT).latex(["jet_power"], units={"jet_power": "erg/s"})


def test_the_table_of_a_catalog_and_a_fit_has_a_row_for_each_source(command):
    fitted = sum(Table.read(CATALOG / "results.fits")["status"] == "ok")
    assert command("table", CATALOG, FIT)[1].count("[2pt]") == fitted + 1


def test_a_catalogs_sources_are_chosen_by_name(command):
    name = Table.read(CATALOG / "results.csv")["name"][1]
    assert command("table", CATALOG, "--sources", name)[1] == ri.latex_table([ri.load_catalog_source(CATALOG, name)])


def test_a_populations_function_is_printed_for_another_program_to_read(command):
    table = Table.read(command("table", POPULATION, "--function", "power")[1], format="ascii.ecsv")
    assert list(table["median"]) == pytest.approx(list(ri.PopulationResult.load(POPULATION).power_function()["median"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "flags", "made"),
    [
        (FIT, ["--track", "--prior", "--beside", STORED / "image_fit"], {"past_and_future.png", "corner_of_usual.png"}),
        (POPULATION, ["--quantities", "log_lifetime", "--beside", POPULATION], {"corner_of_log_lifetime.png"}),
    ],
)
def test_a_plot_that_is_asked_for_gets_a_file_of_its_own(command, tmp_path, folder, flags, made):
    out = shutil.copytree(folder, tmp_path / "out")
    assert command("plot", out, *flags)[0] == 0
    assert made <= {path.name for path in out.iterdir()}


@pytest.mark.slow
def test_other_sources_of_a_catalog_are_drawn_beside_one_by_name(command, tmp_path):
    out = shutil.copytree(CATALOG, tmp_path / "out")
    assert command("plot", out, "--source", "3C20", "--beside", "3C33")[0] == 0
    assert (out / "source_plots/3C20_corner_of_usual.png").exists()


@pytest.mark.slow
def test_sensitivity_prints_a_row_for_each_change(command, monkeypatch):
    monkeypatch.setattr(sensitivity, "_MOST", 200)
    assert command("sensitivity", CATALOG, "--row", 1)[1].count("log_halo_mass") == 3


@pytest.mark.slow
def test_a_flag_prints_the_classical_estimates_beside_the_fit(command, tmp_path):
    printed = command("fit", ROOT / "tests/reference/sources/3c452.toml", "--out", tmp_path, "--classical")[1]
    assert printed.index("magnetic_field") < printed.index("equipartition_field")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["table", FIT, "--units", "erg/s"], "NAME=UNIT"),
        (["table", FIT, "--sources", "A"], "rows of a catalog"),
        (["table", POPULATION, FIT, "--function", "power"], "one population"),
        (["plot", CATALOG, "--track"], "Choose a source"),
        (["sensitivity", CATALOG], "Choose one with --source"),
    ],
)
def test_flags_that_do_not_suit_the_folder_are_refused(command, words, message):
    status, _, errors = command(*words)
    assert (status, message in errors) == (2, True)
