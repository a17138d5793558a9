import astropy.units as u
import numpy as np
import pytest
from astropy import constants
from astropy.cosmology import FlatLambdaCDM, Planck18

import raise_infer as ri
from tests.helpers import LOBE, parameters_of, whole_prior

AGES = np.geomspace(0.02, 300, 300) * u.Myr


def paper_track(log_power=38.5, equations="calibrated"):
    model = ri.Model(defaults="v2", environment=ri.King(), equations=equations)
    return model.tracks(1400 * u.MHz, ages=AGES, redshift=0.05, jet_power=10**log_power * u.W)


@pytest.mark.parametrize("slope", [0, 1, 1.9])
def test_length_follows_the_self_similar_law_in_a_power_law_atmosphere(slope):
    gas = ri.PowerLaw(density="1e-23 kg/m3", radius="100 kpc", slope=slope, temperature="1 K")
    power, age = [1e36, 1e36, 1e37] * u.W, [100, 1000, 100] * u.Myr
    lobes = ri.Model(equations="lobe-only", environment=gas).predict(redshift=0.1, jet_power=power, t_on=age)
    growth = np.log10(lobes.length[1:] / lobes.length[0]).value
    assert growth == pytest.approx([3 / (5 - slope), 1 / (5 - slope)], abs=2e-3)
    assert np.log10(lobes.pressure[1] / lobes.pressure[0]).value == pytest.approx(-(4 + slope) / (5 - slope), abs=5e-3)


@pytest.mark.parametrize("kernel", ["exact", "delta"])
def test_the_spectral_index_is_the_injection_index_where_there_are_no_losses(kernel):
    index = np.array([0.5, 0.63, 1.0])
    young = LOBE | {"t_on": 1 * u.Myr, "jet_power": 1e35 * u.W, "equipartition": 1e-5, "redshift": 0.01}
    flux = ri.Model(kernel=kernel).predict([1, 10] * u.MHz, injection_index=index, **young).flux_density.value
    assert np.log10(flux[:, 0] / flux[:, 1]) == pytest.approx(index, abs=2e-3)


def test_synchrotron_over_inverse_compton_light_is_the_ratio_of_the_energy_densities():
    """For s = 3, νL_ν is flat for both, and their ratio is u_B/u_CMB (Rybicki & Lightman 1979, eq. 7.18)."""
    young = LOBE | {"t_on": 1 * u.Myr, "jet_power": 1e35 * u.W, "equipartition": 1e-5, "injection_index": 1}
    lobe = ri.Model().predict(1 * u.MHz, energies=1 * u.keV, **young)
    ratio = lobe.luminosity[0] * u.MHz / (lobe.xray_luminosity[0] * u.keV / constants.h)
    background = 4 * constants.sigma_sb / constants.c * (2.725 * 1.2 * u.K) ** 4
    expected = lobe.magnetic_field**2 / (2 * constants.mu0) / background
    assert ratio.to_value("") == pytest.approx(expected.to_value(""), rel=0.25)  # the field varies through the lobe


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        {},
        {"equations": "printed", "kernel": "delta"},
        {"equations": "lobe-only"},
        {"equations": "lobe-only", "environment": ri.King()},
        {"jet": ri.Jet(lorentz_factor=1.00005, spine_ratio=1, opening_angle="1.715 deg")},
        {"jet": ri.Jet(spine_ratio=1)},
        {"environment": ri.PowerLaw(density="1e-3 cm-3", radius="100 kpc", slope=2, temperature="1 keV")},
    ],
)
def test_every_output_is_finite_and_not_negative_over_the_whole_prior_and_its_corners(model):
    given = parameters_of(whole_prior(100_000, seed=1, corner_share=0.4))
    lobes = ri.Model(**model).predict([50, 20_000] * u.MHz, energies=[1] * u.keV, **given)
    for name in ("length", "half_width", "pressure", "head_pressure", "magnetic_field", "size"):
        assert np.all(np.isfinite(getattr(lobes, name)) & (getattr(lobes, name).value > 0)), name
    for name in ("lobe_fraction", "luminosity", "flux_density", "xray_luminosity", "xray_flux_density"):
        assert np.all(np.isfinite(getattr(lobes, name)) & (u.Quantity(getattr(lobes, name)).value >= 0)), name
    assert np.all(lobes.length < constants.c * lobes.age)


@pytest.mark.parametrize(("log_power", "age"), [(37.5, 0.1), (38.5, 0.33), (39.5, 1.05)])
def test_lobes_start_to_form_when_the_paper_says(log_power, age):
    track = paper_track(log_power)
    assert np.interp(0.1, track["lobe_fraction"], track["age"].value) == pytest.approx(age, rel=0.1)


def test_the_base_source_has_the_papers_peaks_and_forgets_its_jet_phase():
    track = paper_track()
    assert track["axis_ratio"].max() == pytest.approx(7.6, rel=0.1)
    assert 0.5 < track["age"][np.argmax(track["luminosity_1400MHz"])].value < 0.8
    assert track["length"][-1].value == pytest.approx(paper_track(equations="lobe-only")["length"][-1].value, rel=0.05)


def test_a_remnant_fades_and_never_shrinks():
    track = ri.Model().tracks(1400 * u.MHz, ages=np.linspace(81, 400, 40) * u.Myr, **LOBE)
    assert np.all(np.diff(track["length"].value) >= 0) and np.all(np.diff(track["luminosity_1400MHz"].value) < 0)
    alone = ri.Model().predict(t_off=320 * u.Myr, **LOBE)
    assert track["length"][-1].value == pytest.approx(alone.length.value, rel=0.01)


@pytest.mark.parametrize("electrons", [False, True])
def test_a_king_profile_given_as_a_table_reproduces_the_built_in_one(electrons):
    radius = np.geomspace(0.5, 3000, 60) * u.kpc
    density = 2.41e-24 * (1 + (radius.value / 144) ** 2) ** (-1.5 * 0.38) * u.kg / u.m**3
    table = ri.Tabulated(
        radius=radius, density=density / (1.17 * constants.m_p) if electrons else density, temperature=3.46e7 * u.K
    )
    given = LOBE | {"t_on": [0.1, 1, 10, 100, 500] * u.Myr, "jet_power": [[1e37], [1e39]] * u.W}
    ours, built_in = (ri.Model(environment=gas).predict(150 * u.MHz, **given) for gas in (table, ri.King()))
    for name in ("length", "half_width", "pressure", "luminosity"):
        assert getattr(ours, name).value == pytest.approx(getattr(built_in, name).value, rel=0.01, abs=0)


def test_scaling_the_density_is_the_same_as_denser_gas():
    scaled = ri.Model(environment=ri.King()).predict(density_scale=3, **LOBE)
    denser = ri.Model(environment=ri.King(core_density="7.23e-24 kg/m3")).predict(**LOBE)
    assert scaled.length.value == pytest.approx(denser.length.value, rel=1e-4)


def test_random_halos_differ_and_repeat():
    lengths = [ri.Model(environment=ri.Halo.random(seed)).predict(**LOBE).length for seed in (1, 1, 2)]
    assert lengths[0] == lengths[1] != lengths[2]


@pytest.mark.parametrize(
    ("setting", "cosmology"), [(None, FlatLambdaCDM(70, 0.3)), ("planck18", Planck18), (Planck18, Planck18)]
)
def test_fluxes_and_angles_use_the_cosmologys_distances(setting, cosmology):
    z = np.array([0.001, 0.3, 4])
    lobe = ri.Model(cosmology=setting).predict(150 * u.MHz, **LOBE | {"redshift": z, "t_on": 3 * u.Myr})
    flux = (1 + z) * lobe.luminosity[:, 0] / (4 * np.pi * cosmology.luminosity_distance(z) ** 2)
    assert lobe.flux_density[:, 0].value == pytest.approx(flux.to_value(u.Jy), rel=1e-4)
    angle = 2 * lobe.length / cosmology.angular_diameter_distance(z) * u.rad
    assert lobe.size.value == pytest.approx(angle.to_value(u.arcsec), rel=1e-4)


def test_the_lowest_lorentz_factor_enters_only_the_normalisation():
    flux = [
        ri.Model(min_lorentz_factor=g).predict([150, 5000] * u.MHz, injection_index=1, **LOBE).flux_density
        for g in (500, 1000)
    ]
    assert (flux[1] / flux[0]).value == pytest.approx([2, 2], rel=2e-3)
