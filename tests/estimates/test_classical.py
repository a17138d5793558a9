"""The classical estimates, against closed forms, naima and a published value."""

import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology import Planck18
from scipy.optimize import minimize_scalar

import raise_infer as ri
from raise_infer.estimates.injection import Injection, ln_spectrum, spectral_age
from tests.helpers import DATA, double, needs_data

pytestmark = pytest.mark.slow

BANDS = np.geomspace(1e8, 2e10, 9)
EXACT = {"redshift": 0.1, "size": "200 ± 0.001 kpc", "width": "50 ± 0.001 kpc"}
VOLUME = (np.pi / 6 * 200 * 50**2 * u.kpc**3).to(u.cm**3)
TIGHT = ri.Likelihood(floors={"flux": 0.01})


def shape(index, break_frequency, off_fraction):
    return Injection(*np.array([[index], [break_frequency], [off_fraction]]))


def slope(frequency, *parameters):
    return -np.diff(ln_spectrum(np.array([frequency, 1.1 * frequency]), shape(*parameters))[:, 0])[0] / np.log(1.1)


def aged(*parameters, **changes):
    fluxes = np.exp(ln_spectrum(BANDS, shape(*parameters))[:, 0])
    listed = {f"{band} Hz": f"{flux / fluxes[0]} ± 1% Jy" for band, flux in zip(BANDS, fluxes, strict=True)}
    return ri.Source(**EXACT | {"flux": listed} | changes)


def field(source=None, **options):
    source = source or ri.Source(**EXACT, luminosity={"1 GHz": "1e26 ± 0.001% W/Hz"})
    return ri.classical(source, **options).loc["equipartition_field"]["median"]


def naima_light(energies, electrons, magnetic_field, frequencies):
    """L_ν of a table of electrons for each unit of energy."""
    naima = pytest.importorskip("naima", reason="naima comes with the test extra")
    table = naima.models.TableModel(energies, electrons)
    light = naima.models.Synchrotron(table, B=magnetic_field, Eemin=energies[0], Eemax=energies[-1], nEed=200)
    return (light.sed(frequencies.to(u.eV, u.spectral()), 0 * u.cm) / frequencies).to(u.W / u.Hz)


@pytest.mark.parametrize("index", [0.5, 0.8])
def test_the_field_is_that_at_which_naimas_electrons_and_the_field_hold_the_least_energy(index):
    energies = np.geomspace(10, 1e5, 600) * 0.511 * u.MeV
    electrons = energies.value ** -(2 * index + 1) / u.MeV

    def energy(log_nanotesla):
        strength = 10**log_nanotesla * u.nT
        scale = 1e26 * u.W / u.Hz / naima_light(energies, electrons, strength, [1e9] * u.Hz)[0]
        particles = (scale * np.trapezoid(energies * electrons, energies)).to_value(u.erg)
        return particles + strength.to_value(u.G) ** 2 / (8 * np.pi) * VOLUME.value

    least = minimize_scalar(energy, bounds=(-1, 1), method="bounded")
    assert field(injection_index=index) == pytest.approx(10**least.x, rel=0.01)


def test_between_two_frequencies_the_field_is_that_of_mileys_formula():
    """Miley (1980), eq. 2, in gauss. It is for a pitch angle of 90°, where ours are isotropic."""
    index, size, redshift = 0.75, 100, 0.1
    depth = (size * u.arcsec * Planck18.angular_diameter_distance(redshift)).to_value(u.kpc, u.dimensionless_angles())
    spectrum = (100 ** (0.5 - index) - 0.01 ** (0.5 - index)) / (0.5 - index)
    gauss = 5.69e-5 * ((1 + redshift) ** (3 + index) * 2 / (size**2 * depth) * spectrum) ** (2 / 7)
    sphere = ri.Source(redshift=redshift, size="100 ± 0.01 arcsec", width="100 ± 0.01 arcsec", flux={"1 GHz": "2 Jy"})
    ours = field(sphere, injection_index=index, frequency_range=[0.01, 100] * u.GHz, filling_factor=1)
    assert ours * 1e-5 == pytest.approx(gauss * 1.5 ** (2 / 7), rel=0.1)  # his volume is a cylinder's


@pytest.mark.parametrize("more", [{"proton_ratio": 99}, {"filling_factor": 0.01}])
def test_a_hundred_times_the_energy_density_in_particles_raises_the_field_as_the_closed_form_says(more):
    assert field(**more) / field() == pytest.approx(100 ** (1 / 3.7), rel=1e-4)


def test_the_fields_error_follows_from_that_of_the_width():
    source = ri.Source(**EXACT | {"width": "50 ± 10% kpc"}, luminosity={"1 GHz": "1e26 ± 0.001% W/Hz"})
    row = ri.classical(source).loc["equipartition_field"]
    assert np.log(row["p84"] / row["p16"]) / 2 == pytest.approx(0.2 / 3.7, rel=0.06)


@pytest.mark.parametrize(("frequency", "expected"), [(1e2, 0.6), (1e13, 1.1)])
def test_continuous_injection_steepens_a_spectrum_by_a_half(frequency, expected):
    assert slope(frequency, 0.6, 1e9, 0) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("off_fraction", [0, 0.3, 0.9])
def test_the_spectrum_is_naimas_for_electrons_that_are_aged_one_generation_at_a_time(off_fraction):
    lorentz, strength = np.geomspace(30, min(3e6, 0.9999e4 / (off_fraction + 1e-9)), 900), 1 * u.nT
    ages = off_fraction + (1 - off_fraction) * np.geomspace(1e-6, 1, 2000)[:, None]
    electrons = np.trapezoid(lorentz**-2.4 * np.maximum(1 - ages * lorentz / 1e4, 0) ** 0.4, ages, axis=0)
    theirs = naima_light(lorentz * 0.511 * u.MeV, (electrons + 1e-60) / u.MeV, strength, BANDS * u.Hz).value
    ours = np.exp(ln_spectrum(BANDS, shape(0.7, 4.199e10 * 1e-9 * 1e8, off_fraction))[:, 0])
    assert ours / ours[0] == pytest.approx(theirs / theirs[0], rel=0.02)


def test_the_age_is_that_of_the_usual_formula():
    """Murgia et al. (2011), eq. 4: in Myr, for fields in µG and a break in GHz."""
    usual = 1590 * 5**0.5 / ((5**2 + (3.2 * 1.2**2) ** 2) * (2 * 1.2) ** 0.5)
    assert (spectral_age(2e9, 5e-10, 0.2) * u.s).to_value(u.Myr) == pytest.approx(usual, rel=0.02)


@pytest.fixture(scope="module")
def remnant():
    return ri.classical(aged(0.6, 5e8, 0.25), likelihood=TIGHT, magnetic_field=5 * u.uG)


@pytest.mark.parametrize(
    ("name", "truth"),
    [("injection_index", 0.6), ("break_frequency", 500), ("off_fraction", 0.25), ("spectral_age", 120)],
)
def test_a_made_up_remnant_is_recovered(remnant, name, truth):
    assert remnant.loc[name]["median"] == pytest.approx(truth, rel=0.1)


def test_a_remnant_is_poorly_described_without_an_off_phase(remnant):
    assert [text.split(" cannot")[0] for text in remnant.meta["warnings"]] == [
        "Continuous injection without an off phase"
    ]


def test_an_active_sources_break_is_recovered_with_a_fixed_index():
    table = ri.classical(aged(0.6, 2e9, 0), injection_index=0.6, likelihood=TIGHT)
    assert table.loc["break_frequency_if_active"]["median"] == pytest.approx(2000, rel=0.05)


@needs_data
def test_the_off_fraction_of_j2253_is_the_one_that_quici_and_others_found():
    source = ri.Source(redshift=0.2133, size="90 arcsec", width="32 arcsec", spectrum=DATA / "j2253/spectrum.csv")
    assert ri.classical(source).loc["off_fraction"]["median"] == pytest.approx(0.23, abs=0.06)


@pytest.mark.parametrize(
    ("source", "name", "reason"),
    [
        (double, "spectral_age", "5 bands or more"),
        (lambda: double(size="< 20 arcsec"), "equipartition_field", "size"),
        (lambda: double(flux={"1 GHz": "< 1 Jy"}), "equipartition_field", "detected"),
        (lambda: double(flux={"1 GHz": "1 Jy", "5 GHz": "3 Jy"}), "equipartition_field", "opaque"),
        (lambda: aged(0.7, 1e15, 0), "break_frequency", "no break"),
        (lambda: aged(0.6, 5e8, 0.25, size=None), "spectral_age", "size"),
    ],
)
def test_what_the_data_cannot_give_is_left_out_with_the_reason(source, name, reason, caplog):
    table = ri.classical(source())
    assert name not in table["name"]
    assert reason in table.meta["left_out"][name]
    assert reason in caplog.text


def test_a_core_is_no_part_of_the_lobes():
    cored = double(flux={"1 GHz": "3 ± 0.001 Jy"}, core={"1 GHz": "1 ± 0.001 Jy"})
    assert field(cored) == pytest.approx(field(double(flux={"1 GHz": "2 ± 0.001 Jy"})), rel=0.001)


def test_only_the_bands_above_a_peak_give_the_field():
    thin = {"2 GHz": "2 Jy", "8 GHz": "0.7 Jy"}
    assert field(double(flux={"100 MHz": "0.1 Jy", "1 GHz": "2.1 Jy"} | thin)) == field(double(flux=thin))


def test_images_give_the_field_that_their_numbers_do(mock_source):
    resolved = ri.Source.read(mock_source)._inner.resolved
    flux, size = resolved.total_flux(resolved.images[0]).value.value, sum(resolved.geometry.lengths)
    numbers = ri.Source(
        redshift=0.2, size=f"{size} arcsec", width=f"{size / 2.83} arcsec", flux={"150 MHz": f"{flux} Jy"}
    )
    assert field(ri.Source.read(mock_source)) == pytest.approx(field(numbers), rel=0.2)


def test_a_result_gives_the_estimates_of_its_source_in_the_units_of_the_paper(fitted):
    assert field(fitted, units={"magnetic_field": "uG"}) == pytest.approx(10 * field(double()))


def test_a_width_that_is_assumed_is_noted():
    assert "No width was measured" in " ".join(ri.classical(double(size="50 to 70 arcsec")).meta["notes"])


@pytest.mark.parametrize(
    "options",
    [
        {"proton_ratio": -1},
        {"filling_factor": 0},
        {"lorentz_factors": (100, 10)},
        {"lorentz_factors": 10},
        {"frequency_range": (10, 100)},
        {"injection_index": -0.7},
        {"magnetic_field": 5},
    ],
)
def test_an_impossible_assumption_is_refused_by_name(options):
    with pytest.raises(ri.InputError, match=next(iter(options))):
        ri.classical(double(), **options)
