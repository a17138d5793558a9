"""What a population's fit accepts, skips and refuses, before any long work."""

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from astropy.table import Table
from scipy.stats import norm

import raise_infer as ri
from raise_infer.inference.problem import assumptions_of
from raise_infer.likelihoods.numbers import Spectrum
from raise_infer.populations.hyperpriors import Hyperpriors
from raise_infer.populations.listing import Listing
from raise_infer.populations.sample import Sample
from raise_infer.populations.selection import Selection
from raise_infer.priors.defaults import DEFAULT_PRIORS
from raise_infer.surveys.rows import Rows
from tests.helpers import DATA, needs_data

TEMPLATE = {"redshift": "{z}", "size": "{size} arcsec", "flux": {"150 MHz": "{flux} ± {error} Jy"}}
CUT = {"flux": {"150 MHz": "> 1 Jy"}}
FIXED = dict.fromkeys(
    ("faint_slope", "bright_slope", "evolution", "break_evolution", "log_lifetime", "lifetime_scatter"), 1
)


def table(count=40):
    flux = np.geomspace(1, 10, count)
    sizes = np.array([f"{size:g}" for size in np.linspace(30, 200, count)], "U12")
    return Table({"z": np.linspace(0.1, 1, count), "size": sizes, "flux": flux, "error": 0.1 * flux**0.5})


def choose(rows, selection=CUT, **template):
    return Sample.choose(
        Rows(rows, TEMPLATE | template | {"selection": selection}), len(rows), assumptions_of(None, None, ())
    )


def test_cuts_include_their_ends_in_any_unit_and_rows_outside_say_why():
    rows = table()
    rows["flux"][3], rows["size"][4], rows["size"][5], rows["z"][6] = 0.99, "< 20", "", 1.01
    sample = choose(rows, {"flux": {"0.15 GHz": "> 1000 mJy"}, "size": "> 0.5 arcmin", "redshift": "0.1 to 1"})
    assert sample.skipped == {
        3: "outside the selection: its flux at 150 MHz is not > 1 Jy.",
        4: "outside the selection: its size is not > 30 arcsec.",
        5: "outside the selection: it has no size.",
        6: "outside the selection: its redshift is not 0.1 to 1.",
    }


def test_a_cut_in_kpc_is_compared_at_each_rows_redshift():
    rows = table()
    kpc = rows["size"].astype(float) * FlatLambdaCDM(70, 0.3).kpc_proper_per_arcmin(rows["z"].value).value / 60
    assert list(choose(rows, CUT | {"size": "> 200 kpc"}).skipped) == np.flatnonzero(kpc < 200).tolist() != []


def test_an_unlisted_source_gets_the_errors_of_the_rows_near_the_limit():
    listing = choose(table(), redshift="{z} ± 7%", calibration={"bands": "100 to 200 MHz", "error": 0.08}).listing
    near = 0.1 / np.median(table()["flux"][:10]) ** 0.5
    assert listing.scatters[0] == pytest.approx(np.linalg.norm([near, 0.08, 0.05]), rel=0.01)
    assert listing.redshift_error == pytest.approx(0.07)


def test_what_a_row_leaves_open_of_a_cut_becomes_a_datum():
    rows = table()
    rows["size"][2] = "< 45"
    selection = CUT | {
        "size": "> 20 arcsec",
        "surface_brightness": {"150 MHz": "> 0.1 mJy/arcsec2"},
        "state": "remnant",
    }
    source = choose(rows, selection).row(2).source()
    found = {m.observable: (m.value.kind, m.value.value, m.value.high) for m in source.measurements}
    assert found["size"] == ("range", 20, 45) and found["surface_brightness"] == ("lower", pytest.approx(1e-4), None)
    assert source.fit_settings.state == "remnant"


def test_a_mean_brightness_follows_from_flux_size_and_width():
    sample = choose(table(), CUT | {"surface_brightness": {"150 MHz": "> 1.6 mJy/arcsec2"}}, width="20 arcsec")
    rows = table()
    brightness = rows["flux"] / (np.pi / 4 * rows["size"].astype(float) * 20)
    assert list(sample.skipped) == np.flatnonzero(brightness < 1.6e-3).tolist() != []


def test_doubts_about_the_sample_are_warnings():
    rows = table()
    rows["z"][10:15] = np.nan
    warnings = " ".join(choose(rows, {"flux": {"150 MHz": "> 0.1 Jy"}}, priors={"log_halo_mass": "13 ± 0.2"}).warnings)
    assert all(words in warnings for words in ("5 rows could not be used", "far above the limit", "move it to a model"))
    assert not choose(table()).warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"selection": None}, r"Add \[selection\]"),
        ({"selection": {"size": "> 1 arcsec"}}, "no flux limit"),
        ({"selection": CUT | {"redshfit": "< 1"}}, 'Did you mean "redshift"'),
        ({"selection": {"flux": {"150 MHz": "1 Jy"}}}, "needs a sign"),
        ({"selection": {"flux": {"150 MHz": "< 1 Jy"}}}, "upper limit alone"),
        ({"selection": {"flux": {"150 MHz": "> 1 Jy", "0.15 GHz": "> 2 Jy"}}}, "given twice"),
        ({"selection": {"flux": {"144 MHz": "> 1 Jy"}}}, "no row has one.*fluxes at 150 MHz"),
        ({"selection": {"flux": {"150 MHz": "> 4 Jy"}}}, "most rows lie outside.*flux at 150 MHz"),
        ({"selection": CUT | {"redshift": 0.5}}, "give a range or a limit"),
        ({"selection": CUT | {"area": "5600"}}, "has no unit"),
        ({"selection": CUT | {"completeness": 76}}, "at most 1"),
        ({"selection": CUT | {"size": "> 1 arcsec"}, "size": None}, "cut on the size, but no row"),
        ({"selection": CUT | {"state": "active"}, "state": "remnant"}, "by the cut on the state"),
        ({"state": "active"}, 'every row has state = "active"'),
    ],
)
def test_a_bad_selection_is_refused(changes, message, tmp_path):
    with pytest.raises(ri.InputError, match=message):
        ri.fit_population(table(), TEMPLATE | {"selection": CUT} | changes, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": 19}, "only 19 sources meet it"),
        ({"population": {"priors": {"log_liftime": 2}}}, 'Did you mean "log_lifetime"'),
        ({"population": {"log_lifetime": 2}}, r"belongs under \[priors\]"),
        ({"population": {"lifetime": "powerlaw"}}, 'Did you mean "power-law"'),
        (
            {"population": {"lifetime": "power-law", "priors": {"log_lifetime": 2}}},
            'belongs to lifetime = "log-normal"',
        ),
        ({"population": {"priors": {"log_lifetime": "10 to 100"}}}, "It is a base-10 logarithm"),
        ({"population": {"priors": {"injection_index_mean": "> 0.5"}}}, "leaves one end open"),
        ({"population": {"priors": {"axis_ratio_mean": "2 to 4"}}}, "axis_ratio_scatter is needed too"),
        ({"population": {"priors": {"faint_slope": "2 to 3", "bright_slope": 1}}}, "above faint_slope"),
        ({"population": {"priors": FIXED | {"log_break_power": 38}}}, "nothing to learn"),
        ({"population": "absent.toml"}, "absent.toml"),
        ({"model": ri.Model(population=FIXED | {"log_break_power": 38})}, r"has a \[population\] already"),
        ({"model": ri.Model(priors={"log_jet_power": 38})}, "cannot fix it"),
    ],
)
def test_a_bad_request_is_refused(options, message):
    with pytest.raises(ri.InputError, match=message):
        ri.fit_population(table(), TEMPLATE | {"selection": CUT}, **options)


def test_the_default_priors_keep_the_slopes_in_order_and_a_lone_mean_keeps_the_models_scatter():
    priors = Hyperpriors.read({"priors": {"log_halo_mass_mean": "13 to 14", "evolution": "> 0"}}, DEFAULT_PRIORS)
    values = priors.transform(np.random.default_rng(0).random((20_000, len(priors.free)))).values
    assert (values["bright_slope"] >= values["faint_slope"]).all() and set(values["log_halo_mass_scatter"]) == {0.5}
    assert [values[name].mean() for name in ("faint_slope", "bright_slope", "evolution")] == pytest.approx(
        [1, 3, 4], abs=0.05
    )


def test_a_catalog_ignores_the_selection():
    results = ri.fit_catalog(table(2), TEMPLATE | {"selection": {"flux": {"150 MHz": "> 5 Jy"}}}, workers=1)
    assert list(results["status"]) == ["ok", "ok"]


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(("file", "template", "count"), [("3crr", "3crr", 172), ("lotss_extended", "lotss", 2300)])
def test_the_built_in_selections_suit_their_tables(file, template, count):
    rows = Rows(DATA / f"catalogs/{file}.csv", template)
    sample = Sample.choose(rows, len(rows), assumptions_of(None, None, ()))
    assert len(sample.members) == pytest.approx(count, rel=0.03) and not sample.warnings


@pytest.mark.slow
@needs_data
def test_the_first_rows_of_a_table_are_not_refused_for_what_the_whole_is_not():
    rows = Rows(DATA / "catalogs/lotss_extended.csv", "lotss")
    assert len(Sample.choose(rows, 100, assumptions_of(None, None, ())).members) >= 20


def test_a_selection_is_judged_on_the_whole_table():
    rows = Rows(table(200), TEMPLATE | {"selection": {"flux": {"150 MHz": "> 2 Jy"}}})
    assert len(Sample.choose(rows, 90, assumptions_of(None, None, ())).members) == 30


def test_a_selection_that_no_model_can_meet_is_refused_at_the_door(tmp_path):
    template = TEMPLATE | {"size": "{size} deg", "selection": CUT | {"size": "> 30 deg", "redshift": "0.1 to 1"}}
    with pytest.raises(ri.InputError, match="no model source"):
        ri.fit_population(table(), template, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("column", "cell"), [("size", ""), ("size", "about"), ("z", np.nan), ("z", 0)])
def test_a_row_that_cannot_be_used_counts_as_a_source_unless_it_is_seen_to_be_outside(column, cell):
    rows = table()
    rows[column][10:15], rows["flux"][10:12] = cell, 0.5
    assert choose(rows, CUT | {"size": "> 20 arcsec"}).unusable == pytest.approx(3)


def test_a_row_with_no_size_meets_a_cut_on_size_as_often_as_the_others_do():
    rows = table()
    rows["size"][:10], rows["size"][10:16] = "", "5"
    assert choose(rows, CUT | {"size": "> 20 arcsec"}).unusable == pytest.approx(10 * 24 / 30)


def test_a_row_that_where_leaves_out_is_no_source():
    assert choose(table(), table={"where": {"z": "< 0.9"}}).unusable == 0


@pytest.mark.parametrize("cut", ["flux", "redshift"])
def test_the_chance_of_meeting_a_range_is_that_of_a_measurement_falling_in_it(cut):
    ranges = {"flux": {"150 MHz": "1 to 1.1 Jy" if cut == "flux" else "> 1e-30 Jy"}, "redshift": "0.5 to 0.55"}
    listing = Listing(Selection.read(ranges), (0.2,), 0.2 * (cut == "redshift"))
    posterior = listing.posterior(assumptions_of(None, None, ()))
    prior = posterior.priors.given("active")
    galaxies = posterior.grow(prior.transform(np.random.default_rng(0).random((3000, len(prior.free)))))
    galaxies = galaxies.select(np.flatnonzero(posterior.morphology.ln_chance(galaxies.lobes) > -np.inf))
    if cut == "flux":
        ln_flux = Spectrum(listing.selection.cuts, 0.2).ln_model(galaxies)[0]
        expected = norm.cdf(np.log(1.1), ln_flux, 0.2) - norm.cdf(0, ln_flux, 0.2)
    else:
        expected = norm.cdf(galaxies.lobes.inputs.redshift, 0.5, 0.1) - norm.cdf(
            galaxies.lobes.inputs.redshift, 0.55, 0.11
        )
        expected = np.maximum(expected, 0)
    expected *= norm.cdf(np.log(galaxies.lobes.mach_number / 0.4) / 0.3)  # the rest have floated away
    assert np.exp(posterior.log_likelihood(galaxies)) == pytest.approx(expected, abs=1e-3)
