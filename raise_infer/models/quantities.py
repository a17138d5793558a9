"""The quantities that a result reports: the parameters, and what follows from them."""

import numpy as np

from raise_infer.basics.arrays import Values
from raise_infer.basics.constants import KPC, MYR
from raise_infer.models import light
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Band, Lobes
from raise_infer.models.parameters import LOBE_PARAMETERS, Description

REPORTED_BAND = Band(150e6, rest_frame=True)
# A prior on one of these acts as a datum.
MEASURABLE = ("t_on", "t_off", "age", "magnetic_field", "pressure", "enthalpy", "enthalpy_power", "mach_number")
IF_REMNANT = "_if_remnant"  # ends the name of a quantity under that hypothesis alone
REMNANTS_OWN = ("t_off", "off_fraction")
LOGARITHMIC = (  # what is plotted and binned in its logarithm. The last two are a population's.
    "jet_power", "t_on", "t_off", "age", "magnetic_field", "pressure", "energy", "length", "size", "luminosity_150",
    "energy_share", "enthalpy", "enthalpy_power", "mach_number", "peak_frequency", "median_lifetime",
    "kinetic_luminosity_density",
)  # fmt: skip

_DERIVED = {
    "jet_power": Description("W", "Q"),
    "t_on": Description("Myr", r"t_\mathrm{on}"),
    "t_off": Description("Myr", r"t_\mathrm{off}"),
    "age": Description("Myr", "t"),
    "magnetic_field": Description("nT", "B"),
    "pressure": Description("Pa", "p"),
    "energy": Description("J", "E"),
    "length": Description("kpc", "l"),
    "size": Description("kpc", "D"),
    "luminosity_150": Description("W/Hz", r"L_{150}"),
    "lobe_fraction": Description("", r"\Lambda"),
    "energy_share": Description("", "s"),
    "enthalpy": Description("J", "H"),
    "enthalpy_power": Description("W", "Q_H"),
    "mach_number": Description("", r"\mathcal{M}"),
    "peak_frequency": Description("MHz", r"\nu_\mathrm{peak}"),
}


def quantities() -> dict[str, Description]:
    """All that a result may hold, in the order that it lists them."""
    listed = dict(_DERIVED)
    for stage in light.STAGES:
        listed |= {each.name: each.description for each in stage.parameters if not each.is_sampled}
        listed |= stage.quantities
    listed |= {each.name: each.description for each in (*LOBE_PARAMETERS, *light.stage_parameters())}
    found = {}
    for name, description in listed.items():
        found[name] = description
        if name in REMNANTS_OWN:
            found[name + IF_REMNANT] = description._replace(symbol=rf"{description.symbol}\,|\,\mathrm{{remnant}}")
    return found


def reported(galaxies: Galaxies, with_peak: bool) -> Values:
    """`derived`, and what needs light, and so costs more."""
    found = derived(galaxies.lobes) | {"luminosity_150": np.exp(galaxies.light([REPORTED_BAND]).ln_lobes[0])}
    if with_peak:
        found["peak_frequency"] = np.nan_to_num(galaxies.peak_frequency) / 1e6
    for stage in light.STAGES:
        found |= stage.report(galaxies)
    return found


def derived(lobes: Lobes) -> Values:
    """What follows from the parameters and the dynamics, in the units of `quantities`."""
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
        "enthalpy": lobes.enthalpy,
        "enthalpy_power": lobes.enthalpy_power,
        "mach_number": lobes.mach_number,
    }
