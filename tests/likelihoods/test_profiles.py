import astropy.units as u
import numpy as np
import pytest

import raise_infer as ri
from raise_infer.inputs.sky import Beam
from raise_infer.mocks.images import beam_noise
from raise_infer.observations.images.image import Image
from raise_infer.observations.images.slices import cut
from tests.helpers import DATA, LOBE, V2, interval, needs_data, quick_fit, shifts
from tests.observations.image_tools import regridded

BANDS = [150, 5000] * u.MHz


@pytest.fixture(scope="module")
def plain(mock_source):
    return ri.fit(ri.Source.read(mock_source), effective_samples=4000)


@pytest.mark.slow
def test_the_truth_of_a_mock_is_recovered_without_warnings(plain):
    for name, truth in (
        ("jet_power", 1e38),
        ("t_on", 80),
        ("magnetic_field", ri.Model().predict(**LOBE).magnetic_field.value),
    ):
        low, _, high = interval(plain, name)
        assert low < truth < high
    assert not plain.warnings and plain.remnant_probability < 0.1


def test_a_mock_remnant_is_recognised(tmp_path):
    result = quick_fit(ri.Source.read(ri.simulate(tmp_path, BANDS, t_off=40 * u.Myr, **LOBE)))
    low, _, high = interval(result, "off_fraction")
    assert result.remnant_probability > 0.99 and low - 0.05 < 1 / 3 < high + 0.05


def test_hotspots_a_core_and_unequal_lobes_do_not_drive_the_answer(plain, tmp_path):
    source = ri.simulate(
        tmp_path, BANDS, beam="6 arcsec", hotspots=0.25, core=0.02, asymmetry=0.2, noise=noise_of(plain), **LOBE
    )
    assert shifts(plain, ri.fit(ri.Source.read(source))).max() < 0.5


def noise_of(result):
    return [f"{band['noise_jy_per_beam']} Jy/beam" for band in result.to_dict()["images"]["bands"]]


@pytest.mark.slow
@pytest.mark.parametrize("grid", [{"scale": 0.5}, {"rotation": 37, "mirror": True, "scale": 1.2}])
def test_the_answer_does_not_depend_on_the_pixels(plain, mock_source, tmp_path, grid):
    files = [tmp_path / name for name in ("150mhz.fits", "5000mhz.fits")]
    for file in files:
        regridded(mock_source.with_name(file.name), (150, 2), **grid).writeto(file)
    moved = ri.fit(ri.Source(redshift=0.2, host="150 2", image=files), effective_samples=4000)
    assert shifts(plain, moved).max() < 0.25


def test_images_need_not_share_a_beam_or_a_grid(plain, tmp_path):
    source = ri.simulate(tmp_path, BANDS, beam=["7 x 5 arcsec, 20 deg", "2.5 arcsec"], **LOBE)
    result = ri.fit(ri.Source.read(source))
    assert shifts(plain, result).max() < 0.6 and not result.warnings


def test_a_source_too_small_to_slice_falls_back_to_flux_and_size_and_says_so(tmp_path):
    result = quick_fit(ri.Source.read(ri.simulate(tmp_path, BANDS, beam="25 arcsec", **LOBE)))
    assert "slicing needs 5" in result.warnings[0]
    assert [row["datum"] for row in result.to_dict()["residuals"]] == ["size", "flux at 150 MHz", "flux at 5000 MHz"]


def test_what_is_both_listed_and_imaged_counts_once(mock_source):
    images = [mock_source.with_name(name) for name in ("150mhz.fits", "5000mhz.fits")]
    flux = ri.Model().predict(150 * u.MHz, **LOBE).flux_density[0]
    source = ri.Source(
        redshift=0.2, host="150 2", image=images, size="70 arcsec", width="20 arcsec", flux={"150 MHz": flux}
    )
    summary = quick_fit(source).to_dict()
    labels = [row["datum"] for row in summary["residuals"]]
    assert labels.count("size") == labels.count("width") == 1
    assert any("150 MHz image, so the image's own total is not counted" in note for note in summary["notes"])


def test_the_slices_covariance_matches_beam_correlated_noise():
    beam, rng, edges = Beam(7, 4, 30), np.random.default_rng(0), np.array([-12, -5, 3, 12.0])
    cuts = [
        cut(Image(beam_noise(48, 1, beam, rng), np.diag([-1.0, 1]), (24, 24), beam, 1e9, 1), 70, edges, 10)
        for _ in range(1500)
    ]
    assert np.cov([c.flux for c in cuts], rowvar=False) == pytest.approx(cuts[0].noise, abs=0.1 * cuts[0].noise.max())


@needs_data
def test_j2253_is_a_remnant_given_its_images_and_spectrum():
    images = [{"file": DATA / "j2253/407mhz.fits"}, {"file": DATA / "j2253/5500mhz.fits", "frequency": "5500 MHz"}]
    source = ri.Source(redshift=0.2133, host="343.40782 -34.79520", image=images, spectrum=DATA / "j2253/spectrum.csv")
    earlier, result = quick_fit(source, model=V2), quick_fit(source)
    assert min(earlier.remnant_probability, result.remnant_probability) > 0.95
    assert 0.1 < interval(earlier, "off_fraction")[1] < 0.35
    low, _, high = interval(result, "off_fraction")
    assert low < 0.26 < high  # Quici et al. (2022)
