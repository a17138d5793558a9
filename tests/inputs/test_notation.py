import contextlib

import astropy.units as u
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raise_infer import InputError
from raise_infer.inputs.notation import Value, parse_number, parse_value
from raise_infer.inputs.sky import Beam, parse_beam, parse_position

FINITE = st.floats(-1e60, 1e60)
NOISE = st.text("0123456789.,eE+-−±<>=/% toxarcsecJyMHz″'():*^") | st.text()


@pytest.mark.parametrize(
    "entry",
    [
        "90 ± 9 arcsec",
        "90 +- 9 arcsec",
        "90+/-9″",
        '90" ± 9"',
        "1.5 ± 0.15′",
        "90 ± 10% Arcsec",
        "90,0 ± 9,0 arcsec",
        "1.5 arcmin ± 9 arcsec",
        "\u00a090\u00a0±\u00a09 arcseconds",
        (90 * u.arcsec, 0.15 * u.arcmin),
    ],
)
def test_every_spelling_of_a_measurement_reads_the_same(entry):
    value = parse_value(entry).to("arcsec")
    assert (value.kind, value.value, value.error) == ("value", pytest.approx(90), pytest.approx(9))


def test_limits_ranges_and_signs():
    assert parse_value("< 5 mJy").to("Jy") == Value("upper", 0.005)
    assert parse_value("≥300 kpc").to("Mpc") == Value("lower", 0.3)
    assert parse_value("−2 to −1e−1") == Value("range", -2, high=-0.1)
    assert parse_value("1 MJy").to("mJy").value == pytest.approx(1e9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,400 MHz", "ambiguous"),
        ("1400 mhz", "letter case"),
        ("5 ± -1 MHz", "negative error"),
        ("40 to 36", "lower end"),
        ("< 5 ± 1 MHz", "limit"),
        ("nan MHz", "cannot read"),
        ("1e999 MHz", "finite"),
        ("1 400 MHz", "cannot read"),
        ("1400", "no unit"),
        ("3 Jy", "wrong kind"),
        ("3 furlongs", "unknown unit"),
        ("9" * 500, "limit of 200"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_value(text).to("Hz")


def test_a_comma_is_read_only_where_it_can_mean_one_thing():
    assert [parse_number(text) for text in ("0,213", "1,5", "1,400.5", "1,400,000")] == [0.213, 1.5, 1400.5, 1.4e6]


def test_powers_of_ten_are_read_only_where_it_is_clear_what_they_multiply():
    for text in ("(5.4 ± 0.4)e24 W", "(5.4 +- 0.4) × 10^24 W", "5.4x10^24 ± 4e23 W"):
        assert parse_value(text) == Value("value", 5.4e24, 4e23, unit="W")
    assert parse_value("10^26.5 W").value == pytest.approx(3.1623e26, rel=1e-4)
    assert parse_value("0.2133 ± 5e-05").error == 5e-5
    for text in ("5.4 ± 0.4e25", "5.4 ± 4e24", "2.1 ± 0.2e-3", "5.4e24 ± 0.4"):
        with pytest.raises(InputError, match=r"exponent .* is ambiguous"):
            parse_value(text)


@given(FINITE, st.floats(1e-5, 100), st.sampled_from(["±", "+-", "+/-"]), st.sampled_from(["", " "]))
def test_any_number_and_error_survive_being_written(number, fraction, sign, space):
    error = abs(number) * fraction
    assert parse_value(f"{number!r}{space}{sign}{space}{error!r}{space}Jy") == Value("value", number, error, unit="Jy")


@pytest.mark.slow
@pytest.mark.parametrize("parse", [lambda text: parse_value(text).to("Jy"), parse_beam, parse_position])
@pytest.mark.filterwarnings("ignore")
@given(NOISE)
def test_any_text_is_either_read_or_refused_politely(parse, text):
    with contextlib.suppress(InputError):
        assert parse(text) is not None


def test_beams_and_positions_in_their_usual_spellings():
    assert parse_beam("6 x 4 arcsec, 30 deg") == parse_beam("6″ × 4″ at 30°") == Beam(6, 4, 30)
    for text in (
        "343.40782 -34.79520",
        "343.40782, −34.79520",
        "22:53:37.877 -34:47:42.72",
        "22h53m37.877s −34d47m42.72s",
    ):
        assert parse_position(text) == pytest.approx((343.40782, -34.7952), abs=1e-5)


def test_the_error_of_a_logarithm_is_in_dex():
    for text in ("10^2.76 ± 0.05 kpc", "575.44 ± 0.05 dex kpc", "575.44 kpc ± 0.05 dex"):
        value = parse_value(text).to("kpc")
        assert (value.value, value.error, value.in_dex) == (
            pytest.approx(575.44, 1e-5),
            pytest.approx(66.25, 1e-4),
            True,
        )
    assert [parse_value(f"10^2 ± {error} kpc").error for error in ("15", "1.5", "10%", "0.5%")] == [15, 1.5, 10, 0.5]
    with pytest.raises(InputError, match="must be above 0"):
        parse_value("-2 ± 0.1 dex")


@pytest.mark.parametrize("text", ["9 +2 -1 kpc", "9+2-1kpc", "9 (+2, −1) kpc", "9 ± (+2, -1) kpc", "9 +2/-1 kpc"])
def test_unequal_errors_in_their_usual_spellings(text):
    assert parse_value(text) == Value("value", 9, 2, unit="kpc", lower_error=1)
    with pytest.raises(InputError, match="both above 0"):
        parse_value(text.replace("1", "0"))


@pytest.mark.parametrize(
    "text", ["< 5 mJy", "1e-05 to 2", "-0.8 +0.1 -0.2", "10^25.3 +0.2 -0.1 W/Hz", "5e+24 ± 1e+23 W"]
)
def test_a_value_survives_being_stored(text):
    value, again = parse_value(text), parse_value(str(parse_value(text)))
    assert again.errors == pytest.approx(value.errors) and str(again) == str(value)
