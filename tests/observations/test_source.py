import astropy.units as u
import pytest

import raise_infer as ri
from tests.helpers import DATA, double, needs_data

TEXT = """name = "Été"
redshift = 0.3
size = "60 ± 3 arcsec"

[flux]
"150 MHz" = "2 ± 0.1 Jy"
"1400 MHz" = "0.3 ± 0.02 Jy"

[priors]
log_equipartition = -1.5
"""
SPECTRUM = "frequency (MHz),flux (Jy),error (Jy)\n150,2,0.1\n1400,0.3,0.02\n"


def labels(source):
    return [measurement.label for measurement in source._inner.measurements]


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("size", "SIZE").replace("flux", "Flux").replace("log_e", "LOG_E").encode(),
        TEXT.replace("-", "−").encode(),
        TEXT.replace("±", "+/-").encode(),
        TEXT.replace(" arcsec", "″").encode(),
        TEXT.replace('"60 ± 3 arcsec"', "“60 ± 3 arcsec”").encode(),
    ],
)
def test_a_source_file_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "source.toml").write_bytes(content)
    source = ri.Source.read(tmp_path / "source.toml")
    assert source.name == "Été" and source._inner.measurements == double()._inner.measurements
    assert ri.Problem(source)._inner.priors.parameters["log_equipartition"] == -1.5


@pytest.mark.parametrize(
    "text",
    [
        SPECTRUM,
        "My spectrum\n\nFreq [GHz];Flux density [mJy];Uncertainty\n0,15;2000;100\n;;\n1,4;300;20\n",
        "nu_MHz\tS_Jy\te_S_Jy\n150\t2\t0.1\n600\t\t\n1400\t0.3\t0.02\n",
        "freq,flux,flux_err\nMHz,Jy,mJy\n150,2,100\n1400,0.3,20\n",
    ],
)
def test_a_spectrum_file_is_the_same_as_a_flux_section(tmp_path, text):
    (tmp_path / "spectrum.csv").write_text(text)
    for ours, listed in zip(
        double(flux=None, spectrum=tmp_path / "spectrum.csv")._inner.measurements,
        double()._inner.measurements,
        strict=True,
    ):
        assert (*ours.frequencies, ours.value.value, ours.value.error) == pytest.approx(
            (*listed.frequencies, listed.value.value, listed.value.error)
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPECTRUM.replace(" (MHz)", ""), "has no unit"),
        (SPECTRUM.replace("1400", '"1,400"'), "ambiguous"),
        ("a,b\n1,2", "no frequency"),
        (SPECTRUM.replace("error", "scatter"), "has numbers under"),
        (SPECTRUM.replace("flux", "log flux"), "logarithms"),
    ],
)
def test_a_doubtful_spectrum_file_is_refused(tmp_path, text, message):
    (tmp_path / "spectrum.csv").write_text(text)
    with pytest.raises(ri.InputError, match=f"spectrum.csv.*{message}"):
        double(spectrum=tmp_path / "spectrum.csv")


@needs_data
def test_the_published_spectrum_of_j2253_is_read():
    last = ri.Source(redshift=0.2133, spectrum=DATA / "j2253/spectrum.csv")._inner.measurements[-1]
    assert (last.frequencies, last.value.value, last.value.error) == ((9e9,), 0.004102, 0.00029)


def test_a_source_can_be_built_from_quantities():
    flux = [(150 * u.MHz, (2 * u.Jy, 0.1 * u.Jy)), (1400 * u.MHz, (0.3 * u.Jy, 0.02 * u.Jy))]
    assert double(size=(60 * u.arcsec, 3 * u.arcsec), flux=flux)._inner.measurements == double()._inner.measurements


@pytest.mark.parametrize(
    "section",
    [
        {"1.4 GHz": "1 mJy/arcsec2"},
        {"1.4 GHz": "42.545 MJy/sr"},
        {"1.4 GHz": "706.52 K"},
        {"beam": "6 arcsec", "1.4 GHz": "40.791 mJy/beam"},
        {"1.4 GHz": {"value": "40.791 mJy/beam", "beam": "9 x 4 arcsec, 0 deg"}},
    ],
)
def test_every_unit_of_surface_brightness_converts(section):
    (measurement,) = ri.Source(redshift=0.1, surface_brightness=section)._inner.measurements
    assert measurement.value.value == pytest.approx(1e-3, rel=1e-4)


@pytest.mark.parametrize(
    ("extra", "left_out"),
    [
        ({"luminosity": {"1.4 GHz": "8e25 W/Hz"}}, "luminosity at 1400 MHz"),
        ({"spectral_index": {"150 MHz to 1.4 GHz": 0.85}}, "spectral index from 150 MHz to 1400 MHz"),
        ({"width": "20 arcsec", "surface_brightness": {"150 MHz": "2 mJy/arcsec2"}}, "surface brightness at 150 MHz"),
        (
            {"surface_brightness": {"150 MHz": "2 mJy/arcsec2", "1400 MHz": "0.3 mJy/arcsec2"}},
            "surface brightness at 1400 MHz",
        ),
    ],
)
def test_an_entry_that_follows_from_others_is_left_out_and_named(extra, left_out):
    source = double(**extra)
    assert (
        left_out not in labels(source)
        and len(source._inner.warnings) == 1
        and left_out in source._inner.warnings[0].text
    )


def test_entries_that_add_something_are_kept():
    source = double(luminosity={"10 GHz": "1e25 W/Hz"}, spectral_index={"1.4 GHz to 30 GHz": 1.2})
    assert "spectral index from 1400 MHz to 30000 MHz" in labels(source)
    assert "luminosity at 10000 MHz" in labels(double(luminosity={"10 GHz": "1e25 W/Hz"}))


def test_input_past_a_stated_limit_is_refused(tmp_path):
    with pytest.raises(ri.InputError, match="501 bands is over the limit of 500"):
        double(flux={f"{100 + i} MHz": "1 Jy" for i in range(501)})
    (tmp_path / "huge.toml").write_text("#" * 1_000_001)
    with pytest.raises(ri.InputError, match="bytes is over the limit"):
        ri.Source.read(tmp_path / "huge.toml")


def test_a_spectrums_limits_percentages_and_sentinels_are_understood(tmp_path):
    (tmp_path / "s.csv").write_text("freq/MHz,flux mJy,error %,upper_limit\n150,2000,5,0\n600,-99,1,\n9000,5,,1\n")
    source = ri.Source(redshift=0.3, spectrum=tmp_path / "s.csv")
    assert [(m.value.kind, m.value.value, m.value.error) for m in source._inner.measurements] == [
        ("value", 2, 0.1),
        ("upper", 0.005, None),
    ]
    assert "600 MHz was left out" in source._inner.warnings[0].text


def test_a_repeat_in_other_units_is_used_once():
    assert (
        len(double(size=None, flux={"151 MHz": "2.3 ± 0.7 Jy", "0.151 GHz": "2300 ± 700 mJy"})._inner.measurements) == 1
    )


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"luminosity": {"1 GHz": "26.5 W/Hz"}}, "logarithm"),
        ({"size": "3 mpc"}, "letter case"),
        ({"spectral_index": {"1 to 2 GHz": "0.8 to 800"}}, "no spectral index"),
    ],
)
def test_an_absurd_value_is_refused(entries, message):
    with pytest.raises(ri.InputError, match=message):
        double(**entries)
