"""One source's history, as a table."""

from dataclasses import replace

import numpy as np
from astropy.table import QTable

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import KEV
from raise_infer.models.kernels.dynamics import Dynamics
from raise_infer.models.lobes import Inputs, Lobes, Physics, evolve
from raise_infer.models.prediction import Predicted, Prediction


def track_table(physics: Physics, source: Predicted, ages: Array) -> QTable:
    """A row for each age. Light is for the whole source, in columns named after the observed frequency or energy."""
    one, bands = source.galaxies.lobes.inputs, source.bands
    state = Dynamics(*(field[:, 0] for field in evolve(physics, one, ages[:, None])))
    inputs = Inputs(*(np.repeat(value, len(ages)) for value in one))._replace(age=ages)
    history = Prediction(replace(source.galaxies, lobes=Lobes(physics, inputs, state)), ages.shape, bands)
    table = QTable({name: getattr(history, name) for name in ("age", "t_off", "length", "half_width")})
    table["axis_ratio"] = (history.length / history.half_width).value
    for name in ("size", "pressure", "head_pressure", "magnetic_field", "lobe_fraction"):
        table[name] = getattr(history, name)
    for i, band in enumerate(band for band in bands if not band.xray):
        table[f"luminosity_{band.frequency / 1e6:g}MHz"] = history.luminosity[:, i]
        table[f"flux_density_{band.frequency / 1e6:g}MHz"] = history.flux_density[:, i]
    for i, band in enumerate(band for band in bands if band.xray):
        table[f"xray_luminosity_{band.frequency / KEV:g}keV"] = history.xray_luminosity[:, i]
    for name in ("energy_share", "enthalpy", "enthalpy_power", "mach_number", "peak_frequency"):
        table[name] = getattr(history, name)
    return table
