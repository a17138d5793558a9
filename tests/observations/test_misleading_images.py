"""Images that are not what they are given for, and masks that must follow the sky."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS

import raise_infer as ri
from raise_infer.observations.images.masks import Mask
from tests.helpers import quick_fit
from tests.observations.image_tools import HOST


@pytest.fixture
def with_second(mock_source, tmp_path):
    """The mock's two images, with the pixels or the cards of the second changed."""

    def source(change=lambda data: data, regions=None, **cards):
        data, header = fits.getdata(mock_source.with_name("5000mhz.fits"), header=True)
        header.update(cards)
        fits.writeto(tmp_path / "second.fits", change(data), header, overwrite=True)
        mask = tmp_path / "others.reg" if regions else None
        if mask:
            mask.write_text(f"fk5\n{regions}\n")
        images = [mock_source.with_name("150mhz.fits"), tmp_path / "second.fits"]
        return ri.Source(redshift=0.2, host=HOST, image=images, mask=mask)

    return source


@pytest.mark.parametrize(
    "cards",
    [{"CTYPE5": "STOKES", "CRVAL5": 2.0}, {"STOKES": "V"}, {"BTYPE": "polarized_intensity"}, {"BTYPE": "Stokes Q"}],
)
def test_an_image_that_says_it_is_polarised_is_refused(with_second, cards):
    with pytest.raises(ri.InputError, match=r"second\.fits.*no Stokes I"):
        with_second(**cards)


def test_stokes_i_may_be_stated_for_an_axis_that_was_dropped(with_second):
    assert len(with_second(CTYPE5="STOKES", CRVAL5=1.0)._inner.resolved.images) == 2


def test_a_negative_image_is_refused(with_second):
    with pytest.raises(ri.InputError, match=r"second\.fits.*no source is negative"):
        with_second(lambda data: -data)


def test_a_fit_to_an_image_of_noise_says_that_it_rests_on_a_non_detection(with_second):
    source = with_second(lambda data: np.random.default_rng(0).normal(0, 1e-4, data.shape))
    assert "non_detection" in quick_fit(source, effective_samples=200).to_dict()["warning_codes"]


@pytest.mark.parametrize("year", ["2.000000000E+03", "2.0D3", " J2000.0"])
def test_an_equinox_may_be_any_text_that_spells_a_year(with_second, year):
    assert with_second(EQUINOX=year)._inner.resolved.images[1].host == with_second()._inner.resolved.images[1].host


def test_two_images_at_one_frequency_are_both_named_with_the_cure(with_second):
    with pytest.raises(ri.InputError, match=r"150mhz\.fits.*second\.fits.*frequency = "):
        with_second(FREQ=150e6, RESTFRQ=150e6, CRVAL3=150e6)


def test_an_excluded_shape_is_a_hole_in_a_mask(with_second):
    masked = with_second(regions='box(150,2,900",900",0)\n-circle(150,2,65")')._inner.resolved
    assert masked.geometry.size == pytest.approx(with_second()._inner.resolved.geometry.size, rel=0.02)


def test_an_excluded_shape_that_lies_astride_another_is_masked_with_a_warning(with_second):
    warnings = with_second(regions='circle(150.012,1.99,5")\n-circle(150.012,1.99,8")')._inner.warnings
    assert "shape 2 is excluded, but lies only partly inside" in warnings[0].text


@pytest.mark.parametrize("radius", [55, 900])
def test_a_mask_over_the_source_is_said_to_cover_the_host(with_second, radius):
    with pytest.raises(ri.InputError, match=r"mask others\.reg covers the host"):
        with_second(regions=f'circle(150,2,{radius}")')


def masked_offsets(regions, steps, folder):
    """East and north of the masked pixels, in arcsec."""
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = ["RA---SIN", "DEC--SIN"], HOST, [101, 101]
    wcs.wcs.cd = np.array(steps) / 3600
    (folder / "mask.reg").write_text(f"icrs\n{regions}\n")
    y, x = np.nonzero(Mask(folder / "mask.reg").covers(wcs, slice(0, 201), slice(0, 201)))
    return np.array(steps) @ [x - 100, y - 100]


GRIDS = {"oblong": [[-0.5, 0], [0, 1]], "mirrored": [[0.5, 0], [0, 1]], "skewed": [[-0.5, 0.3], [0.2, 0.9]]}


@pytest.mark.parametrize("grid", GRIDS)
def test_a_circle_is_round_on_the_sky(grid, tmp_path):
    offsets = masked_offsets('circle(150,2,20")', GRIDS[grid], tmp_path)
    assert abs(offsets).max(axis=1) == pytest.approx([20, 20], abs=1.01)


@pytest.mark.parametrize("grid", GRIDS)
def test_an_ellipse_keeps_its_angle_on_the_sky(grid, tmp_path):
    east, north = masked_offsets('ellipse(150,2,30",3",30)', GRIDS[grid], tmp_path)
    assert np.degrees(np.arctan(np.polyfit(-east, north, 1)[0])) == pytest.approx(30, abs=1.5)  # from west to north


def test_an_excluded_shape_that_overlaps_no_other_is_masked(tmp_path):
    _, north = masked_offsets('circle(150,2.01,5")\n-circle(150,1.99,5")', GRIDS["oblong"], tmp_path)
    assert np.mean(north < 0) == pytest.approx(0.5, abs=0.05)
