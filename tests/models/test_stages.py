"""A new stage of light is declared in one place, and all else follows."""

import shutil

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.models import light
from raise_infer.models.parameters import Parameter
from raise_infer.observations import observables
from tests.helpers import LOBE, REFERENCE, ROOT, double, interval, quick_fit

STORED = ROOT / "tests/stored"
INPUTS = STORED / "format_1/inputs"
BANDS = [50, 150, 1400] * u.MHz
PEAKED = {"50 MHz": "0.88 Jy", "150 MHz": "1.33 Jy", "1400 MHz": "0.333 Jy"}  # 2 Jy (ν/150 MHz)^−0.8, at a depth of 0.5
PRIOR = {"log_fog": "-3 to 1"}


class Fog(light.Stage):
    """A made-up absorber. It is thicker where more of the lobe radiates, so light is not linear in that fraction."""

    depth = Parameter("log_fog", "", r"\log_{10} \tau", (-30, 3), -30, "optical depth at 150 MHz")
    parameters = (depth,)

    def apply(self, passing, galaxies, bands):
        depth = 10.0 ** galaxies.value(self.depth) * galaxies.lobes.inputs.radiating_fraction
        return passing.dimmed(-np.log1p(depth * (galaxies.observed_frequencies(bands) / 150e6) ** -2.0))


@pytest.fixture(scope="module", autouse=True)
def fog():
    light.STAGES.insert(-1, stage := Fog())
    yield
    light.STAGES.remove(stage)


@pytest.fixture(scope="module")
def foggy(fog):
    return quick_fit(double(flux=PEAKED, priors=PRIOR))


def test_a_fit_measures_the_new_parameter(foggy):
    depth = 10 ** (foggy.samples["log_fog"] + foggy.samples["log_radiating_fraction"])
    assert np.median(depth) == pytest.approx(0.5, rel=0.25)
    assert "poor_fit" not in foggy.warning_codes


def test_it_is_in_the_summary_and_the_latex_table(foggy):
    assert np.ptp(interval(foggy, "log_fog")) > 0
    assert r"\log_{10} \tau" in foggy.latex()


def test_it_is_in_a_stored_result(foggy, tmp_path):
    foggy.save(tmp_path / "fog.h5")
    assert np.array_equal(ri.Result.load(tmp_path / "fog.h5").samples["log_fog"], foggy.samples["log_fog"])


def test_it_can_be_in_a_corner_plot(foggy):
    assert r"\tau" in foggy.corner(["age", "log_fog"]).axes[-1].get_xlabel()


def test_the_plotted_spectrum_turns_over(foggy):
    frequencies, fluxes = foggy.plot_fit().axes[0].lines[0].get_data()
    assert 80 < frequencies[fluxes.argmax()] < 250


def test_a_result_predicts_through_it(foggy):
    assert np.median(foggy.predict(BANDS).flux_density.value, axis=0) == pytest.approx([0.88, 1.33, 0.333], rel=0.1)


def test_a_model_predicts_through_it():
    clear, dimmed = (ri.Model().predict(BANDS, radiating_fraction=0.5, light=each, **LOBE) for each in ({}, {"fog": 2}))
    assert (dimmed.flux_density / clear.flux_density).value == pytest.approx(1 / (1 + (BANDS.value / 150) ** -2))


def test_a_model_image_is_dimmed_by_it():
    clear, dimmed = (ri.Model().image(150 * u.MHz, radiating_fraction=1, light=x, **LOBE) for x in ({}, {"fog": 1}))
    assert dimmed.data.sum() / clear.data.sum() == pytest.approx(0.5, rel=1e-3)


def test_it_has_columns_in_a_catalog_after_the_released_ones():
    template = {"redshift": "{z}", "size": "60 arcsec", "flux": PEAKED, "priors": {"log_fog": "{fog} ± 0.5"}}
    table = ri.fit_catalog(Table({"z": [0.3], "fog": [0.0]}), template, workers=1)
    assert table["log_fog_p16"][0] < table["log_fog"][0] < table["log_fog_p84"][0]
    assert table.colnames.index("log_fog") > table.colnames.index("warning_codes")


@pytest.mark.parametrize(
    "entries",
    [
        {},
        {"flux": PEAKED, "priors": PRIOR},
        {"flux": PEAKED, "priors": PRIOR, "hotspots": {"1400 MHz": "30 ± 3 mJy"}},
        {"flux": PEAKED, "priors": PRIOR, "core": {"1400 MHz": "30 ± 3 mJy"}},
    ],
    ids=["lobes", "fog", "hotspots", "core"],
)
def test_the_stored_log_likelihood_equals_one_worked_out_afresh(entries):
    samples, problem = quick_fit(double(**entries)).samples, ri.Problem(double(**entries))
    afresh = problem.log_likelihood(np.column_stack([samples[name] for name in problem.names]))
    assert samples["log_likelihood"] == pytest.approx(afresh, abs=1e-3)


def test_so_does_that_of_a_fit_to_images(mock_source):
    result = quick_fit(source := ri.Source.read(mock_source), priors=PRIOR, state="active")
    problem = ri.Problem(source, priors=PRIOR, state="active")
    afresh = problem.log_likelihood(np.column_stack([result.samples[name] for name in problem.names]))
    assert result.samples["log_likelihood"] == pytest.approx(afresh, abs=1e-3)


def test_an_old_result_predicts_as_if_the_parameter_had_its_declared_value(monkeypatch):
    result = ri.Result.load(STORED / "format_2/fit")
    with_fog = result.predict(BANDS).flux_density
    monkeypatch.setattr(light, "STAGES", [stage for stage in light.STAGES if not isinstance(stage, Fog)])
    assert with_fog.value == pytest.approx(result.predict(BANDS).flux_density.value, rel=1e-12)


@pytest.mark.parametrize(
    ("folder", "source", "samples"),
    [
        ("format_1/fit", REFERENCE / "sources/3c452.toml", 200),
        ("format_1/unfinished_fit", INPUTS / "double.toml", 200),
        ("format_2/fit", INPUTS / "double.toml", 200),
        ("format_2/unfinished_fit", INPUTS / "double.toml", 1000),
    ],
)
def test_an_old_fit_resumes_despite_it_and_a_new_floor(folder, source, samples, tmp_path, monkeypatch):
    monkeypatch.setitem(observables.FLOORS, "polarisation", 0.1)
    result = ri.fit(
        ri.Source.read(source), out=shutil.copytree(STORED / folder, tmp_path / "out"), effective_samples=samples
    )
    assert "log_fog" not in result.samples


@pytest.mark.parametrize("version", ["format_1", "format_2"])
def test_an_old_catalog_resumes_despite_it_and_a_new_floor(version, tmp_path, monkeypatch):
    monkeypatch.setitem(observables.FLOORS, "polarisation", 0.1)
    out = shutil.copytree(STORED / version / "unfinished_catalog", tmp_path / "out")
    table = ri.fit_catalog(INPUTS / "survey.csv", INPUTS / "survey.toml", out=out, effective_samples=200, workers=1)
    assert list(table["status"]) == ["ok", "skipped", "ok", "ok", "ok", "ok"]


@pytest.mark.parametrize("old", [None, "format_2/fit"])
def test_a_new_floor_is_a_part_of_a_run_only_once_it_is_changed(old, tmp_path, monkeypatch):
    source, options = ri.Source.read(INPUTS / "double.toml"), {"out": tmp_path / "out", "effective_samples": 200}
    if old:
        shutil.copytree(STORED / old, options["out"])
    with monkeypatch.context() as patch:
        patch.setattr(light, "STAGES", [stage for stage in light.STAGES if not isinstance(stage, Fog)])
        first = ri.fit(source, **options).to_dict()
    monkeypatch.setitem(observables.FLOORS, "polarisation", 0.1)
    assert ri.fit(source, **options).to_dict() == first
    with pytest.raises(ri.InputError, match="differs in its likelihood"):
        ri.fit(source, likelihood=ri.Likelihood(floors={"polarisation": 0.2}), **options)


def test_hotspots_have_their_share_at_150_mhz_and_the_injection_spectrum():
    lobes, whole = (ri.Model().predict(BANDS, light=x, **LOBE).flux_density.value for x in ({}, {"hotspot_share": 0.1}))
    assert whole - lobes == pytest.approx(0.1 * lobes[1] * (BANDS.value / 150) ** -0.7, rel=1e-5)


def test_a_track_loses_its_hotspots_when_the_jet_stops():
    options = {"ages": [50, 100] * u.Myr, **LOBE}
    lobes, whole = (
        ri.Model().tracks(BANDS, light=x, **options)["flux_density_150MHz"] for x in ({}, {"hotspot_share": 1})
    )
    assert (whole / lobes).value == pytest.approx([2, 1])


def test_a_core_adds_a_flat_spectrum_and_no_x_rays():
    options = {"energies": 1 * u.keV, **LOBE}
    lobes, whole = (ri.Model().predict(BANDS, light=x, **options) for x in ({}, {"core_flux_1400": 20 * u.mJy}))
    assert (whole.flux_density - lobes.flux_density).value == pytest.approx([0.02] * 3)
    assert whole.xray_flux_density.value == pytest.approx(lobes.xray_flux_density.value)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"hotspot_shar": 1}, 'Did you mean "hotspot_share"'),
        ({"core_flux_1400": 3}, "Jy"),
        ({"hotspot_share": -1}, "range"),
    ],
)
def test_a_mistake_in_the_light_is_named(given, message):
    with pytest.raises(ri.InputError, match=message):
        ri.Model().predict(BANDS, light=given, **LOBE)


def test_a_parameter_that_is_integrated_out_takes_no_prior():
    with pytest.raises(ri.InputError, match='unknown entry "hotspot_share"'):
        inner(ri.Problem(double(priors={"hotspot_share": 0.1})))
