import tracemalloc

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits

import raise_infer as ri
from raise_infer.observations.images import headers
from tests.helpers import DATA, LOBE, needs_data
from tests.observations.image_tools import HOST, regridded

TRUTH = ri.Model().predict(150 * u.MHz, **LOBE)
BEAM_AREA = np.pi / (4 * np.log(2)) * 6**2  # arcsec²


def measured(path, redshift=0.2, host=HOST, source=(), **entry):
    """The flux within the source, its geometry, and the image."""
    images = ri.Problem(
        ri.Source(redshift=redshift, host=host, image=[{"file": path, **entry}], **dict(source))
    )._inner.images
    (image,) = images.resolved.images
    return images.resolved.total_flux(image).value.value, images.resolved.geometry, image


def assert_is_the_mock(path, **entry):
    flux, geometry, image = measured(path, **entry)
    assert flux == pytest.approx(TRUTH.flux_density[0].value, rel=0.03)
    assert geometry.size == pytest.approx(TRUTH.size.value, rel=0.04)
    assert geometry.position_angle == pytest.approx(60, abs=1)
    assert image.frequency == pytest.approx(150e6) and image.beam.major == pytest.approx(6, rel=1e-3)


@pytest.fixture
def hdu(mock_source):
    return fits.PrimaryHDU(*fits.getdata(mock_source.with_name("150mhz.fits"), header=True))


@pytest.fixture
def saved(tmp_path):
    def save(*hdus, name="image.fits"):
        fits.HDUList(list(hdus)).writeto(tmp_path / name, overwrite=True)
        return tmp_path / name

    return save


def test_the_source_and_its_noise_are_measured_with_no_help(hdu, saved):
    assert_is_the_mock(saved(hdu, name="image.fits.gz"))
    assert measured(saved(hdu))[2].noise == pytest.approx(hdu.data.max() / 100, rel=0.12)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ("JY/BEAM", 1),
        ("Jy beam-1", 1),
        ("MJY/BEAM", 1e3),
        ("uJy / beam", 1e6),
        ("JY/PIXEL", 1.5**2 / BEAM_AREA),
        ("MJY/SR", 42545.2 / BEAM_AREA),
        ("MJy sr-1", 42545.2 / BEAM_AREA),
        ("K", 706.52e3 * (1400 / 150) ** 2 / BEAM_AREA),
    ],
)
def test_every_unit_gives_the_same_flux(hdu, saved, unit, factor):
    hdu.data, hdu.header["BUNIT"] = hdu.data * factor, unit
    assert_is_the_mock(saved(hdu))


def test_milli_and_mega_are_told_apart_as_fits_writers_mean_them():
    spellings = ("MJY/BEAM", "MJY/SR", "mJy/sr", "beam-1 Jy", "Kelvin")
    assert [headers.unit({"BUNIT": unit}) for unit in spellings] == ["mJy/beam", "MJy/sr", "mJy/sr", "Jy/beam", "K"]


def test_stokes_and_frequency_axes_and_a_casa_beam_table_are_read(hdu, saved):
    for key in ("BMAJ", "BMIN", "BPA", "FREQ", "RESTFRQ"):
        del hdu.header[key]
    hdu.data = np.array([hdu.data, 0 * hdu.data])[None]
    hdu.header.update(
        CTYPE3="STOKES", CRVAL3=1, CRPIX3=1, CDELT3=1, CTYPE4="FREQ", CRVAL4=0.16, CRPIX4=2, CDELT4=0.01, CUNIT4="GHz"
    )
    columns = [
        fits.Column(name, "E", unit, array=[value] * 2)
        for name, unit, value in (("BMAJ", "arcsec", 6), ("BMIN", "arcsec", 6), ("BPA", "deg", 0))
    ]
    assert_is_the_mock(saved(hdu, fits.BinTableHDU.from_columns(columns, name="BEAMS")))


def test_the_last_aips_history_beam_is_used_but_never_over_the_cards(hdu, saved):
    hdu.header["HISTORY"] = "AIPS   CLEAN BMAJ=  2.6294E-03 BMIN=  1.7364E-03 BPA=   9.74"
    assert_is_the_mock(saved(hdu))
    del hdu.header["BMAJ"], hdu.header["BMIN"]
    hdu.header["HISTORY"] = "AIPS   CLEAN BMAJ=  1.6667E-03 BMIN=  1.6667E-03 BPA=   0.00"
    assert_is_the_mock(saved(hdu))


def test_any_frame_projection_and_rotation_gives_the_same_source(mock_source, saved):
    galactic = SkyCoord(*HOST, unit="deg").galactic
    grid = {
        "frame": ("GLON-ARC", "GLAT-ARC"),
        "centre": (galactic.l.deg, galactic.b.deg),
        "rotation": 25,
        "mirror": True,
    }
    assert_is_the_mock(saved(regridded(mock_source.with_name("150mhz.fits"), HOST, **grid)))


def test_a_small_source_in_a_huge_mosaic_is_read_in_part(hdu, tmp_path):
    side, corner, size = 20_000, 9_000, len(hdu.data)
    header = hdu.header.copy()
    header.update(NAXIS1=side, NAXIS2=side, CRPIX1=header["CRPIX1"] + corner, CRPIX2=header["CRPIX2"] + corner)
    header.tofile(tmp_path / "mosaic.fits")
    with (tmp_path / "mosaic.fits").open("rb+") as stream:  # a sparse file, of 1.6 GB
        start = stream.seek(0, 2)
        stream.truncate(start + -(-4 * side**2 // 2880) * 2880)
        for row in range(size):
            stream.seek(start + 4 * ((corner + row) * side + corner))
            stream.write(hdu.data[row].astype(">f4").tobytes())
    tracemalloc.start()
    assert_is_the_mock(tmp_path / "mosaic.fits")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (tmp_path / "mosaic.fits").unlink()
    assert peak < side**2  # a quarter of the file


def test_an_unrelated_source_can_be_masked_and_blank_pixels_are_filled(hdu, saved, tmp_path):
    middle, (y, x) = len(hdu.data) // 2, np.indices(hdu.data.shape)
    hdu.data += 5 * hdu.data.max() * np.exp(-((x - middle - 5) ** 2 + (y - middle - 9) ** 2) / (2 * 1.7**2))
    hdu.data[middle + 5, middle - 9] = np.nan
    assert measured(saved(hdu))[0] > 1.1 * TRUTH.flux_density[0].value
    (tmp_path / "mask.reg").write_text(
        f'# Region file format: DS9\nicrs\ncircle({150 - 7.5 / 3600},{2 + 13.5 / 3600},8")\n'
    )
    assert measured(saved(hdu), source={"mask": tmp_path / "mask.reg"})[0] == pytest.approx(
        TRUTH.flux_density[0].value, rel=0.05
    )
    (tmp_path / "mask.reg").write_text("icrs\ncirlce(1,2,3)\n")
    with pytest.raises(ri.InputError, match=r"mask\.reg.*DS9"):
        measured(saved(hdu), mask=tmp_path / "mask.reg")


def test_the_user_can_overrule_the_geometry(hdu, saved):
    _, geometry, _ = measured(
        saved(hdu), source={"position_angle": "240 deg", "lobe_lengths": ["30 arcsec", "0.6 arcmin"]}
    )
    assert (geometry.position_angle, geometry.lengths) == (240, (30, 36))


def test_unequal_lobes_and_detached_hotspots_are_measured(tmp_path):
    ri.simulate(tmp_path, 5 * u.GHz, beam="2 arcsec", hotspots=1, core=0.1, asymmetry=0.3, **LOBE)
    lengths = measured(tmp_path / "5000mhz.fits")[1].lengths
    assert lengths == pytest.approx(TRUTH.size.value * np.array([1.3, 1]) / 2.3, rel=0.05)


@pytest.mark.parametrize(
    ("damage", "key", "cure"),
    [
        ({"FREQ": None, "RESTFRQ": None}, "frequency", "150 MHz"),
        ({"FREQ": 150.0}, "frequency", "150 MHz"),
        ({"BMAJ": None}, "beam", "6 arcsec"),
        ({"BMAJ": 1e-5, "BMIN": 1e-5}, "beam", "6 arcsec"),
        ({"BMAJ": 6.0, "BMIN": 6.0}, "beam", "6 arcsec"),
        ({"BUNIT": "?/BEAM"}, "unit", "Jy/beam"),
    ],
)
def test_what_is_missing_or_absurd_is_never_guessed(hdu, saved, damage, key, cure):
    for card, value in damage.items():
        hdu.header.remove(card) if value is None else hdu.header.set(card, value)
    with pytest.raises(ri.InputError, match=f'image 1 .*{key} = "'):
        measured(saved(hdu))
    assert_is_the_mock(saved(hdu), **{key: cure})


def test_other_unusable_images_are_refused_with_the_cause(hdu, saved, tmp_path):
    with pytest.raises(ri.InputError, match="does not cover the host"):
        measured(saved(hdu), host="151 2")
    with pytest.raises(ri.InputError, match="no source stands above the noise"):
        measured(saved(hdu), noise="1 kJy/beam")
    with pytest.raises(ri.InputError, match='noise = "'):
        measured(saved(ri.Model().image(150 * u.MHz, beam="6 arcsec", host=HOST, **LOBE)))
    (tmp_path / "cut.fits").write_bytes(saved(hdu).read_bytes()[:8000])
    with pytest.raises(ri.InputError, match="whole"):
        measured(tmp_path / "cut.fits")
    with pytest.raises(ri.InputError, match="is a cube"):
        measured(saved(fits.PrimaryHDU(np.array([hdu.data] * 3), hdu.header)))


J2253, J0013 = "343.40782 -34.79520", "00h13m57.24s −09d19m49.5s"


@needs_data
@pytest.mark.parametrize(
    ("file", "host", "cure", "flux"),
    [
        ("j2253/407mhz.fits", J2253, {}, 0.115),
        ("j2253/887mhz.fits", J2253, {"unit": "Jy/beam", "beam": "10.1 arcsec"}, 0.102),
        ("j2253/1320mhz.fits", J2253, {"frequency": "1320 MHz"}, 0.0446),
        ("j2253/5500mhz.fits", J2253, {"frequency": "5500 MHz"}, 0.0104),
        ("j0013/first.fits", J0013, {}, 0.59),
        ("j0013/vlass.fits", J0013, {}, 0.32),
        ("cygnus_a/4525mhz.fits", "299.86809 +40.73394", {}, 390),
    ],
)
def test_real_images_give_their_known_fluxes(file, host, cure, flux):
    for key in cure:
        with pytest.raises(ri.InputError, match=f'{key} = "'):
            measured(DATA / file, host=host)
    assert measured(DATA / file, host=host, **cure)[0] == pytest.approx(flux, rel=0.1)
