"""The parameters, their default priors, and the quantities that follow from them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import KPC, MYR, SOLAR_MASS
from raise_infer.inputs.notation import LN10
from raise_infer.models.lobes import Band, Inputs, Lobes
from raise_infer.priors.distributions import Distribution, Isotropic, LogNormal, Normal, Uniform

Values = dict[str, Array]

DEFAULT_PRIORS: dict[str, Distribution] = {  # docs/priors.md gives the reasons
    "log_jet_power": Uniform(33, 41),
    "log_age": Uniform(-2, 3.3),
    "off_fraction": Uniform(0, 0.9),
    "log_equipartition": Normal(-4, 1, mean=-1.0, sigma=0.6),  # Croston et al. (2005)
    "log_halo_mass": Normal(11.5, 15.5, mean=13.5, sigma=0.5),
    "log_density_scale": Normal(-2, 2, mean=0, sigma=0.1),
    "axis_ratio": LogNormal(1.2, 12, median=3, sigma=0.35),
    "injection_index": Normal(0.5, 1.0, mean=0.6, sigma=0.15),
    "log_radiating_fraction": Normal(-2, 0, mean=-0.45, sigma=0.3),
    "viewing_angle": Isotropic(30, 90),
}
DEFAULTS = {  # by the name that a model's ``defaults`` gives. Stored results rest on these, so none may ever change.
    "v2": DEFAULT_PRIORS,
    "v1": DEFAULT_PRIORS
    | {
        "log_equipartition": Normal(-4, 1, mean=-1.5, sigma=0.7),
        "injection_index": Uniform(0.5, 1.0),
        "log_radiating_fraction": Normal(-2, 0, mean=-0.5, sigma=0.4),
    },
}


class Description(NamedTuple):
    """How a quantity is reported."""

    unit: str
    symbol: str  # in TeX


QUANTITIES = {
    "jet_power": Description("W", "Q"),
    "t_on": Description("Myr", r"t_\mathrm{on}"),
    "t_off": Description("Myr", r"t_\mathrm{off}"),
    "t_off_if_remnant": Description("Myr", r"t_\mathrm{off}\,|\,\mathrm{remnant}"),
    "age": Description("Myr", "t"),
    "magnetic_field": Description("nT", "B"),
    "pressure": Description("Pa", "p"),
    "energy": Description("J", "E"),
    "length": Description("kpc", "l"),
    "size": Description("kpc", "D"),
    "luminosity_150": Description("W/Hz", r"L_{150}"),
    "lobe_fraction": Description("", r"\Lambda"),
    "energy_share": Description("", "s"),
    "hotspot_share": Description("", r"S_\mathrm{hot}/S_\mathrm{lobes}"),
    "hotspot_flux_150": Description("Jy", r"S_\mathrm{hot,150}"),
    "core_flux_1400": Description("Jy", r"S_\mathrm{core,1400}"),
    "log_jet_power": Description("dex(W)", r"\log_{10}(Q/\mathrm{W})"),
    "log_age": Description("dex(Myr)", r"\log_{10}(t/\mathrm{Myr})"),
    "off_fraction": Description("", r"t_\mathrm{off}/t"),
    "off_fraction_if_remnant": Description("", r"t_\mathrm{off}/t\,|\,\mathrm{remnant}"),
    "log_equipartition": Description("", r"\log_{10} q"),
    "log_halo_mass": Description("dex(solMass)", r"\log_{10}(M/M_\odot)"),
    "log_density_scale": Description("", r"\log_{10}(\rho/\rho_\mathrm{model})"),
    "axis_ratio": Description("", "A"),
    "injection_index": Description("", r"\alpha_\mathrm{inj}"),
    "log_radiating_fraction": Description("", r"\log_{10} f"),
    "viewing_angle": Description("deg", r"\theta_\mathrm{view}"),
    "redshift": Description("", "z"),
}
REPORTED_BAND = Band(150e6, rest_frame=True)
MEASURABLE = ("t_on", "t_off", "age", "magnetic_field", "pressure")  # a prior on one of these acts as a datum


def model_inputs(values: Mapping[str, Array]) -> Inputs:
    """The forward model's inputs for these parameter values."""

    def raised(name: str) -> Array:
        return np.exp(LN10 * values[name])  # several times faster than a power

    age = raised("log_age") * MYR
    return Inputs(
        redshift=values["redshift"],
        jet_power=raised("log_jet_power"),
        t_on=age * (1 - values["off_fraction"]),
        age=age,
        axis_ratio=values["axis_ratio"],
        halo_mass=SOLAR_MASS * (raised("log_halo_mass") if "log_halo_mass" in values else np.ones_like(age)),
        density_scale=raised("log_density_scale"),
        equipartition=raised("log_equipartition"),
        injection_index=values["injection_index"],
        radiating_fraction=raised("log_radiating_fraction"),
        sin_tilt=np.cos(np.radians(values["viewing_angle"])),
    )


def reported(lobes: Lobes) -> Values:
    """`derived`, and the rest-frame luminosity at 150 MHz, which costs more."""
    return derived(lobes) | {"luminosity_150": np.exp(lobes.ln_luminosity([REPORTED_BAND])[0])}


def derived(lobes: Lobes) -> Values:
    """What follows from the parameters and the dynamics, in the units of `QUANTITIES`."""
    inputs = lobes.inputs
    return {
        "jet_power": inputs.jet_power,
        "t_on": inputs.t_on / MYR,
        "t_off": (inputs.age - inputs.t_on) / MYR,
        "age": inputs.age / MYR,
        "magnetic_field": lobes.magnetic_field * 1e9,
        "pressure": lobes.state.pressure,
        "energy": 2 * inputs.jet_power * inputs.t_on,
        "length": lobes.state.length / KPC,
        "size": 2 * lobes.projected_length / KPC,
        "lobe_fraction": lobes.state.lobe_fraction,
        "energy_share": lobes.energy_share,
    }
