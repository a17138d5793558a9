"""A population's functions as tables, against their closed forms."""

import numpy as np
import pytest
from scipy import stats

import raise_infer as ri
from tests.helpers import ROOT

VALUES = {"faint_slope": 0.5, "bright_slope": 2, "log_break_power": 38, "evolution": 3, "break_evolution": 0}
VALUES |= {"log_lifetime": 1.5, "lifetime_scatter": 0.3, "lifetime_power_slope": -0.2, "log_rate": -9}


@pytest.fixture
def stored():
    return ri.PopulationResult.load(ROOT / "tests/stored/format_2/population")


@pytest.fixture
def known(stored):
    for name, value in VALUES.items():
        stored.samples[name][:] = value
    return stored


def births(log_power, redshift):
    x = 10 ** (np.array(log_power) - 38)
    return 1e-9 * (1 + redshift) ** 3 / (x**0.5 + x**2)


def test_the_lifetime_function_is_the_log_normal_of_that_power(known):
    table = known.lifetime_function(39)
    assert list(table["median"]) == pytest.approx(stats.norm.pdf(table["log_lifetime"], 1.3, 0.3), abs=1e-3)


def test_the_power_function_is_the_broken_power_law_at_that_redshift(known):
    table = known.power_function(1)
    assert list(table["median"]) == pytest.approx(births(table["log_jet_power"], 1), rel=1e-3)


def test_the_active_sources_are_the_births_times_the_mean_lifetime(known):
    table = known.kinetic_luminosity_function(0)
    log_power = np.array(table["log_jet_power"])
    mean = 10 ** (1.5 - 0.2 * (log_power - 38)) * np.exp((0.3 * np.log(10)) ** 2 / 2)
    assert list(table["median"]) == pytest.approx(births(log_power, 0) * mean, rel=0.01)


def test_the_band_holds_68_percent_of_the_posterior(stored):
    table, samples = stored.lifetime_function(), stored.samples
    low, high = table[table["log_lifetime"] == 1]["p16", "p84"][0]
    densities = stats.norm.pdf(1, samples["log_lifetime"], samples["lifetime_scatter"])
    assert np.mean((densities > low) & (densities < high)) == pytest.approx(0.68, abs=0.05)


def test_powers_beyond_those_of_the_sources_are_flagged(stored):
    table = stored.power_function()
    inside = table["log_jet_power"][~table["is_extrapolated"]]
    assert [inside[0], inside[-1]] == pytest.approx(stored.to_dict()["log_power_range"], abs=0.05)


def test_without_an_area_only_the_shape_is_given(known):
    del known.samples["log_rate"]
    table = known.power_function()
    assert (table["median"][len(table) // 2], table["median"].unit, table.meta["is_relative"]) == (1, None, True)


def test_an_impossible_redshift_is_refused(stored):
    with pytest.raises(ri.InputError, match="redshift"):
        stored.power_function(-1)


def test_two_log_normals_are_tabulated_and_plotted_down_to_the_short_lives(known):
    known._inner.record.summary["lifetime"] = "two log-normals"
    short = {"log_short_lifetime": -3, "short_lifetime_scatter": 0.4, "log_short_ratio": 2}
    known.samples.update({name: np.full(len(known.samples["log_rate"]), x) for name, x in short.items()})
    table = known.lifetime_function()
    expected = (
        stats.norm.pdf(table["log_lifetime"], 1.5, 0.3) + 100 * stats.norm.pdf(table["log_lifetime"], -3, 0.4)
    ) / 101
    assert list(table["median"]) == pytest.approx(expected, rel=1e-3, abs=1e-6)
    assert known.plot_functions().axes[0].get_ylim()[0] < expected[table["log_lifetime"] > 1].max() / 10
