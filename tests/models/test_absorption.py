"""Absorption against its limits and SciPy's functions, and self-Compton light against naima."""

import astropy.constants as const
import astropy.units as u
import numpy as np
import pytest
from scipy import integrate, special

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.inference.matching import brightened
from raise_infer.models.kernels import absorption
from tests.helpers import LOBE

TINY = {"redshift": 0.2, "jet_power": 1e38 * u.W, "t_on": 1000 * u.yr, "density_scale": 30}
CYGNUS = {"redshift": 0.056, "jet_power": 1e39 * u.W, "t_on": 15 * u.Myr, "halo_mass": 10**14.8 * u.Msun}
THIN = ri.Model(self_absorption=False)
LN_DEPTHS = np.linspace(-30, 30, 1201)


def test_the_escaping_share_is_that_of_an_even_slab():
    depth = np.exp(LN_DEPTHS)
    assert absorption.ln_escaping(LN_DEPTHS) == pytest.approx(np.log(-np.expm1(-depth) / depth), abs=1e-4)


@pytest.mark.parametrize("k", [0.01, 0.1, 1, 2, 3])
def test_the_screen_passes_the_share_that_the_incomplete_gamma_function_gives(k):
    expected = np.log(special.gammainc(k, np.exp(LN_DEPTHS))) + special.gammaln(k + 1) - k * LN_DEPTHS
    assert absorption.ln_through_screen(LN_DEPTHS, k) == pytest.approx(expected, abs=3e-4)


def test_a_thin_lobe_absorbs_nothing():
    absorbed, thin = (model.predict([150, 5000] * u.MHz, **LOBE).luminosity.value for model in (ri.Model(), THIN))
    assert absorbed == pytest.approx(thin, rel=1e-4)


def test_a_thick_spectrum_rises_as_frequency_to_the_five_halves():
    low, high = ri.Model().predict([1, 4] * u.MHz, **TINY).luminosity.value
    assert high / low == pytest.approx(4**2.5, rel=1e-3)


def test_a_thick_lobe_is_no_brighter_for_having_more_electrons():
    few, many = ri.Model().predict(1 * u.MHz, radiating_fraction=[0.1, 1], **TINY).luminosity.value
    assert many == pytest.approx(few, rel=1e-4)


@pytest.mark.parametrize("index", [0.5, 0.8, 1.4])
def test_a_thick_lobe_has_the_source_function_of_its_electrons(index):
    """Emission over absorption, from the kernel for isotropic pitch angles (Ghisellini 2013, §4.4)."""
    lobe, slope = ri.Model().predict(1 * u.MHz, injection_index=index, **TINY), 2 * index + 1
    frequency, field = 1.2e6, lobe.magnetic_field.to_value(u.T)
    gamma = np.geomspace(0.03, 1e5, 4000)
    x = frequency / (3 * const.e.si.value * field * gamma**2 / (4 * np.pi * const.m_e.value))
    k43, k13 = special.kv(4 / 3, x / 2), special.kv(1 / 3, x / 2)
    power = x**2 * (k43 * k13 - 0.3 * x * (k43**2 - k13**2))
    emitted, absorbed = (integrate.trapezoid(power * gamma**-each, gamma) for each in (slope, slope + 1))
    intensity = 2 * const.m_e.value * frequency**2 * emitted / ((slope + 2) * absorbed)
    area = (np.pi * lobe.length * lobe.half_width).to_value(u.m**2)
    assert lobe.luminosity.value[0] == pytest.approx(4 * np.pi * area * intensity, rel=3e-3)


def test_an_image_is_dimmed_evenly():
    absorbed, thin = (model.image(100 * u.MHz, pixels=32, **TINY).data for model in (ri.Model(), THIN))
    assert absorbed.sum() < 0.1 * thin.sum()
    assert absorbed / absorbed.sum() == pytest.approx(thin / thin.sum(), abs=1e-6)


def test_hotspots_keep_their_share_in_an_absorbed_source():
    lobes, whole = (ri.Model().predict(150 * u.MHz, light=x, **TINY).luminosity for x in ({}, {"hotspot_share": 0.2}))
    assert (whole / lobes).value == pytest.approx([1.2])


@pytest.mark.parametrize("slope", [-0.5, 0, 1])
def test_far_below_its_turnover_a_screen_passes_a_power_law(slope):
    screen = {"screen_frequency": 10 * u.GHz, "screen_slope": slope}
    screened, clear = (THIN.predict([100, 200] * u.MHz, light=x, **LOBE).luminosity.value for x in (screen, {}))
    depths = (np.array([120, 240]) / 1e4) ** -2.1
    assert screened / clear == pytest.approx(special.gamma(slope + 2) * depths ** -(slope + 1), rel=1e-3)


def test_far_above_its_turnover_a_screen_is_clear():
    screened, clear = (
        THIN.predict(5 * u.GHz, light=x, **LOBE).luminosity for x in ({"screen_frequency": 10 * u.MHz}, {})
    )
    assert (screened / clear).value == pytest.approx([1], rel=1e-5)


@pytest.mark.parametrize("light", [{}, {"screen_frequency": 3 * u.GHz, "screen_slope": -0.3}])
def test_the_peak_frequency_is_where_the_observed_spectrum_is_brightest(light):
    frequencies = np.geomspace(30, 30_000, 1500) * u.MHz
    lobe = ri.Model().predict(frequencies, light=light, **TINY)
    assert lobe.peak_frequency.to_value(u.MHz) == pytest.approx(frequencies[lobe.flux_density.argmax()].value, rel=0.03)


def test_sources_that_peak_decades_apart_have_the_peaks_that_they_have_alone():
    ages = [30, 1000, 100_000] * u.yr
    alone = [ri.Model().predict(**TINY | {"t_on": age}).peak_frequency.value for age in ages]
    assert alone[0] > 30 * alone[2]
    assert ri.Model().predict(**TINY | {"t_on": ages}).peak_frequency.value == pytest.approx(alone, rel=1e-3)


def test_an_opaque_lobe_that_is_a_little_too_bright_gets_any_radiating_fraction():
    def posterior(flux):
        return inner(ri.Problem(ri.Source(redshift=0.2, kind="compact", flux={"50 MHz": flux * u.Jy})))

    values = posterior(1).priors.widest.transform(np.full((500, len(posterior(1).priors.widest.free)), 0.5))
    tiny = {"log_jet_power": 38, "log_age": -3, "off_fraction": 0, "log_density_scale": 1.5}
    galaxies = posterior(1).grow(values | {name: np.full(500, float(x)) for name, x in tiny.items()})
    fainter = posterior(0.8 * np.exp(galaxies.ln_lobe_flux(posterior(1).total.bands)[0, 0]))
    _, ln_weights = brightened(galaxies, fainter.priors, fainter.total, np.linspace(0.001, 0.999, 500))
    assert ln_weights.max() < 1


def test_a_spectrum_that_nothing_absorbs_has_no_peak():
    assert np.isnan(THIN.predict(**TINY).peak_frequency)


def test_a_track_is_absorbed_as_a_prediction_is():
    parameters = {name: value for name, value in TINY.items() if name != "t_on"}
    track = ri.Model().tracks(100 * u.MHz, ages=[1000] * u.yr, **parameters)
    assert track["luminosity_100MHz"].value == pytest.approx(ri.Model().predict(100 * u.MHz, **TINY).luminosity.value)


def naima_self_compton(parameters, energies):
    """Over the scattered CMB, for the electrons that ours implies and with our synchrotron light as the seed."""
    naima = pytest.importorskip("naima", reason="naima comes with the test extra")
    stretch, index = 1 + parameters["redshift"], parameters.get("injection_index", 0.7)
    radio, xrays = np.geomspace(1e5, 1e14, 91) * u.Hz, np.geomspace(1e-3, 1e5, 321) * u.keV
    lobe = ri.Model(self_compton=False).predict(radio, energies=xrays, **parameters)
    gamma = np.sqrt(xrays / (2.821 * const.k_B * 2.725 * u.K)).to_value("")
    ageing = lobe.xray_luminosity.value * xrays.value**index

    def electrons(energy):
        own = (energy / (const.m_e * const.c**2)).to_value("")
        return np.interp(np.log(own), np.log(gamma), ageing / ageing[0] + 1e-30) * own ** -(2 * index + 1) * 1e60 / u.eV

    radius, photon = np.cbrt(lobe.length * lobe.half_width**2 / 2), (const.h * radio * stretch).to(u.eV)
    density = 2.24 * lobe.luminosity / 2 / (4 * np.pi * radius**2 * const.c) / (const.h * photon)
    seeds = ["lobes", photon, density.to("1/(eV cm3)")], ["CMB", 2.725 * stretch * u.K, 0]
    ends = {"Eemin": 40 * const.m_e * const.c**2, "Eemax": 3.8e5 * const.m_e * const.c**2}
    own, background = (
        naima.models.InverseCompton(electrons, [seed], **ends).flux(energies * stretch, 0 * u.cm) for seed in seeds
    )
    return (own / background).to_value("")


@pytest.mark.parametrize(
    "parameters",
    [
        CYGNUS,
        LOBE,
        LOBE | {"redshift": 2, "t_on": 2 * u.Myr, "injection_index": 0.55},
        TINY,
        LOBE | {"t_off": 20 * u.Myr},
    ],
    ids=["Cygnus A", "ordinary", "distant", "absorbed", "remnant"],
)
def test_self_compton_light_is_within_a_tenth_of_a_dex_of_naimas(parameters):
    energies = [0.5, 1, 10] * u.keV
    both, background = (
        ri.Model(self_compton=switch).predict(energies=energies, **parameters).xray_luminosity
        for switch in (True, False)
    )
    ours = (both / background).value - 1
    assert np.log10(ours / naima_self_compton(parameters, energies)) == pytest.approx([0, 0, 0], abs=0.1)


def test_self_compton_light_is_worked_out_only_when_x_rays_are_asked_for():
    lobe = ri.Model().predict(150 * u.MHz, **CYGNUS)
    assert lobe.flux_density > 0
    assert len(lobe._lobes.known.ln_luminosity) == 1


def test_self_compton_light_goes_as_the_square_of_the_radiating_fraction():
    options = {"energies": 1 * u.keV, "radiating_fraction": [0.1, 0.3], **CYGNUS}
    both, background = (THIN.predict(**options), ri.Model(self_compton=False).predict(**options))
    few, many = (both.xray_luminosity - background.xray_luminosity).value
    assert many / few == pytest.approx([9], rel=1e-3)


def test_a_measured_x_ray_flux_is_fitted_with_the_self_compton_light():
    lobe = ri.Model().predict([150, 1400] * u.MHz, energies=1 * u.keV, equipartition=0.1, **CYGNUS)
    source = ri.Source(
        redshift=0.056, state="active", size=lobe.size, xray={"1 keV": lobe.xray_flux_density[0]},
        flux={"150 MHz": lobe.flux_density[0], "1400 MHz": lobe.flux_density[1]}, priors={"log_halo_mass": 14.8},
    )  # fmt: skip
    fields = (ri.fit(source, model=ri.Model(self_compton=x), effective_samples=200).samples for x in (True, False))
    right, wrong = (np.median(each["magnetic_field"]) / lobe.magnetic_field.value for each in fields)
    assert right == pytest.approx(1, abs=0.2)
    assert wrong < 0.8  # the background alone takes more electrons, and so a weaker field
