import astropy.units as u
import numpy as np
import pytest

import raise_infer as ri
from tests.helpers import double, interval, quick_fit

FREE, LIMITED = ri.Model(lobe_energy_limit=None), ri.Model()
YOUNG = {"size": "3 arcsec", "redshift": 1.0, "flux": {"150 MHz": "15 Jy"}, "state": "active"}


def both(**parameters):
    return (model.predict(150 * u.MHz, redshift=0.5, jet_power=1e39 * u.W, **parameters) for model in (FREE, LIMITED))


def test_the_energy_share_is_three_p_v_over_what_one_jet_supplied():
    lobe, _ = both(t_on=[1, 30, 30] * u.Myr, t_off=[0, 0, 20] * u.Myr)
    share = 2 * np.pi * lobe.pressure * lobe.length * lobe.half_width**2 / (lobe.jet_power * lobe.t_on)
    assert lobe.energy_share == pytest.approx(share.to_value(""))
    assert lobe.energy_share[0] > 3 and 0.5 > lobe.energy_share[1] > lobe.energy_share[2]


def test_the_limit_dims_a_forming_lobe_and_leaves_the_dynamics_and_a_formed_lobe_alone():
    free, limited = both(t_on=[1, 5, 300] * u.Myr)
    factor = (1 + (free.energy_share / 0.5) ** 8) ** (-1 / 8)
    assert (limited.magnetic_field / free.magnetic_field).value == pytest.approx(np.sqrt(factor))
    assert (limited.head_pressure / limited.pressure).value == pytest.approx((free.head_pressure / free.pressure).value)
    assert np.array_equal(limited.length, free.length) and np.array_equal(limited.half_width, free.half_width)
    dimming = np.log10((free.luminosity / limited.luminosity).value[:, 0])
    assert dimming[:2] == pytest.approx([1.8, 0.7], abs=0.1) and abs(dimming[2]) < 0.003
    assert limited.energy_share.max() <= 0.5


def test_the_enthalpy_is_four_p_v_of_both_lobes():
    lobe, _ = both(t_on=30 * u.Myr, t_off=20 * u.Myr)
    enthalpy = 4 * lobe.pressure * 4 * np.pi / 3 * lobe.length * lobe.half_width**2
    assert u.allclose(lobe.enthalpy, enthalpy, 1e-6)
    assert u.allclose(lobe.enthalpy_power, enthalpy / (60 * u.Myr), 1e-6)


def test_the_mach_number_is_the_mean_speed_while_the_jet_was_on_over_that_of_sound():
    options = {"redshift": 0.1, "jet_power": 1e37 * u.W, "t_on": 30 * u.Myr}
    track = ri.Model(environment=ri.King(temperature="1 keV")).tracks(ages=[10, 50] * u.Myr, **options)
    speed = (track["length"] / ([10, 30] * u.Myr)).to_value(u.km / u.s)
    assert list(track["mach_number"]) == pytest.approx(speed / 515.8, rel=1e-3)


def test_a_measured_enthalpy_acts_as_a_datum():
    result = quick_fit(double(state="active", priors={"enthalpy": "3e60 ± 10% erg"}))
    assert interval(result, "enthalpy")[1] == pytest.approx(3e53, rel=0.1)


def test_a_track_obeys_the_limit():
    track = LIMITED.tracks(ages=[1, 5] * u.Myr, redshift=0.5, jet_power=1e39 * u.W)
    assert list(track["energy_share"]) == pytest.approx(list(both(t_on=[1, 5] * u.Myr))[1].energy_share, rel=0.01)
    with pytest.raises(ri.InputError, match="lobe_energy_limit"):
        ri.Model(lobe_energy_limit=0)


def test_a_fit_warns_of_a_lobe_that_holds_too_much_and_the_limit_raises_its_power():
    free, limited = quick_fit(double(**YOUNG), model=FREE), quick_fit(double(**YOUNG), model=LIMITED)
    assert interval(free, "energy_share")[1] > 1 and "excess_energy" in free.warning_codes
    assert (
        "excess_energy" not in limited.warning_codes
        and interval(limited, "jet_power")[1] > interval(free, "jet_power")[1]
    )
    assert limited.predict().energy_share == pytest.approx(limited.samples["energy_share"], rel=1e-5)
    assert free.corner(["age", "energy_share"]).axes


def test_a_result_predicts_its_own_data_and_any_other_band(fitted):
    predicted = fitted.predict([150, 1400, 5000] * u.MHz, energies=1 * u.keV)
    assert predicted.flux_density.shape == (len(fitted.samples["age"]), 3)
    assert np.median(predicted.flux_density[:, :2].to_value(u.Jy), axis=0) == pytest.approx([2, 0.3], rel=0.05)
    x = {name: values[0] for name, values in fitted.samples.items()}
    direct = ri.Model().predict(
        5 * u.GHz, energies=1 * u.keV, redshift=0.3, jet_power=x["jet_power"] * u.W, t_on=x["t_on"] * u.Myr,
        t_off=x["t_off"] * u.Myr, axis_ratio=x["axis_ratio"], halo_mass=10 ** x["log_halo_mass"] * u.Msun,
        equipartition=10 ** x["log_equipartition"], injection_index=x["injection_index"],
        radiating_fraction=10 ** x["log_radiating_fraction"], viewing_angle=x["viewing_angle"] * u.deg,
    )  # fmt: skip
    assert u.allclose(predicted.flux_density[0, 2], direct.flux_density, 1e-4)
    assert u.allclose(predicted.xray_flux_density[0], direct.xray_flux_density, 1e-4)
    with pytest.raises(ri.InputError, match="frequencies must be"):
        fitted.predict(150)
