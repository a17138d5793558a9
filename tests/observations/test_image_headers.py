"""Headers as the imagers write them, and masks."""

import numpy as np
import pytest
from astropy.io import fits

import raise_infer as ri
from tests.observations.image_tools import HOST, regridded

BEAM = {"BMAJ": None, "BMIN": None, "BPA": None}
NO_FREQUENCY = {"FREQ": None, "RESTFRQ": None}
AIPS = "AIPS   CLEAN BMAJ=  {0:.7E} BMIN=  {0:.7E} BPA=   0.00"


@pytest.fixture
def read(mock_source, tmp_path):
    """The mock's image (6 arcsec, 150 MHz) and its warnings, with cards changed or (None) removed."""

    def read(cards, history=(), planes=0, extra=(), **entries):
        data, header = fits.getdata(mock_source.with_name("150mhz.fits"), header=True)
        hdu = fits.PrimaryHDU(np.stack([data] + [data * 9] * (planes - 1)) if planes else data, header)
        for key, value in cards.items():
            hdu.header.remove(key) if value is None else hdu.header.set(key, value)
        hdu.header.extend(("HISTORY", line) for line in history)
        fits.HDUList([hdu, *extra]).writeto(tmp_path / "image.fits", overwrite=True)
        source = ri.Source(**{"redshift": 0.2, "host": HOST, "image": [tmp_path / "image.fits"]} | entries)._inner
        return source.resolved.images[0], source.warnings

    return read


def beam_table(*sizes):
    columns = [fits.Column(name, "E", unit="arcsec", array=sizes) for name in ("BMAJ", "BMIN")]
    return fits.BinTableHDU.from_columns([*columns, fits.Column("BPA", "E", array=[0] * len(sizes))], name="BEAMS")


@pytest.mark.parametrize(
    ("cards", "history"),
    [
        ({"BMAJ": 0.0, "BMIN": 0.0}, [AIPS.format(6 / 3600)]),
        (BEAM, [AIPS.format(4 / 3600), "CONVL BMAJ=  6.0000 BMIN=  6.0000 BPA=   0.0/Output beam"]),
        (BEAM, ["RESTOR: Beam =  6.000E+00 x  6.000E+00 arcsec, pa =  0.000E+00 degrees"]),
        (BEAM | {"CLEANBMJ": 6 / 3600, "CLEANBMN": 6 / 3600, "CLEANBPA": 0.0}, []),
        ({"BPA": None}, []),
        ({"CUNIT1": "Degrees", "CUNIT2": "DEGREE", "EQUINOX": "J2000"}, []),
    ],
)
def test_each_imagers_beam_and_coordinates_are_read(read, cards, history):
    image, warnings = read(cards, history)
    assert image.beam.major == pytest.approx(6, rel=1e-3) and not warnings


@pytest.mark.parametrize(("history", "used"), [([6, 8], 8), ([8], 6)])
def test_conflicting_beams_are_both_named_and_the_later_one_is_used(read, history, used):
    image, (warning,) = read({}, [AIPS.format(size / 3600) for size in history])
    assert image.beam.major == pytest.approx(used, rel=1e-3) and warning.code == "doubtful_header"
    assert "6 x 6 arcsec" in warning.text and "8 x 8 arcsec" in warning.text


@pytest.mark.parametrize(
    ("kind", "speed", "megahertz"), [("VRAD", 5e7, 1183.5), ("VOPT", 5e7, 1217.4), ("VELO-LSR", 1e6, 1415.7)]
)
def test_a_velocity_axis_shifts_the_rest_frequency(read, kind, speed, megahertz):
    image, _ = read({"FREQ": None, "RESTFRQ": 1420.406e6, "CTYPE3": kind, "CRVAL3": speed}, planes=1)
    assert image.frequency / 1e6 == pytest.approx(megahertz, abs=0.1)


def test_a_rest_frequency_alone_is_used_with_a_warning(read):
    image, (warning,) = read({"FREQ": None})
    assert image.frequency == 150e6 and "only a rest frequency" in warning.text


def test_an_obit_cube_gives_its_first_plane(read):
    image, _ = read(NO_FREQUENCY | {"CTYPE3": "SPECLNMF", "CRVAL3": 1.28e9}, planes=3)
    assert image.frequency == 1.28e9 and np.nanmax(image.data) == pytest.approx(np.nanmax(read({})[0].data))


def test_an_image_on_the_pole_is_read_with_a_warning(read):
    image, (warning,) = read({"CRVAL1": 0.0, "CRVAL2": 90.0}, host="10 89.9999")
    assert "LONPOLE" in warning.text and np.nanmax(image.data) > 50 * image.noise


@pytest.mark.parametrize(
    ("cards", "options", "message"),
    [
        ({"BMAJ": 0.0, "BMIN": 0.0}, {}, "beam in its header that cannot be right"),
        ({"BMAJ": "wide"}, {}, "beam in its header that cannot be right"),
        (BEAM, {"extra": [beam_table(6, 8, 10)]}, "table of 3 beams"),
        (BEAM, {"history": [AIPS.format(6 / 3600), "CONVOL: Miriad"]}, "no beam"),
        ({"BUNIT": "Jy/beam.km/s"}, {}, "summed over a spectral line"),
        ({"EQUINOX": "today"}, {}, "EQUINOX"),
        ({"CUNIT1": "furlong"}, {}, "sky coordinates in its header that cannot be read"),
        ({"FREQ": None, "CTYPE3": "VELO", "CRVAL3": 5e7}, {"planes": 1}, "convention or unit is not clear"),
        ({}, {"middle": HOST}, "images need one position"),
    ],
)
def test_what_cannot_be_known_is_refused_with_its_cause(read, cards, options, message):
    with pytest.raises(ri.InputError, match=message):
        read(cards, **options)


def test_a_bad_beam_fails_only_its_own_row(mock_source, tmp_path):
    data, header = fits.getdata(mock_source.with_name("150mhz.fits"), header=True)
    fits.writeto(tmp_path / "good.fits", data, header)
    header["BMAJ"] = -1.0
    fits.writeto(tmp_path / "bad.fits", data, header)
    (tmp_path / "rows.csv").write_text("name,ra,dec,file,las\nA,150,2,bad.fits,9\nB,150.001,2,good.fits,9\n")
    (tmp_path / "rows.toml").write_text(
        'name = "{name}"\nredshift = 0.2\nmiddle = "{ra} {dec}"\n'
        '[[image]]\nfile = "{file}"\nlargest_scale = "{las} arcmin"\n'
    )
    table = ri.fit_catalog(tmp_path / "rows.csv", tmp_path / "rows.toml", effective_samples=200, workers=1)
    assert table["status"][0] != "ok" and "beam" in table["message"][0]
    assert table["status"][1] == "ok" and not table["warning_codes"][1] and table["ra"][1] == 150.001


def test_a_shape_that_masks_nothing_is_reported(read, tmp_path):
    (tmp_path / "mask.reg").write_text('icrs\ncircle(150.01,2.015,6")\ncircle(15,2,6")\n')
    _, (warning,) = read({}, mask=tmp_path / "mask.reg")
    assert "shape 2 masks nothing" in warning.text


def test_a_mask_in_pixels_needs_one_grid(mock_source, tmp_path):
    (tmp_path / "mask.reg").write_text("image\ncircle(5,5,3)\n")
    low, high = (mock_source.with_name(f"{band}mhz.fits") for band in (150, 5000))
    entries = {"redshift": 0.2, "host": HOST, "mask": tmp_path / "mask.reg"}
    assert not ri.Source(image=[low, high], **entries)._inner.warnings
    regridded(high, HOST, scale=0.7).writeto(tmp_path / "other.fits")
    with pytest.raises(ri.InputError, match="in pixels, but the images are on different grids"):
        ri.Source(image=[low, tmp_path / "other.fits"], **entries)
