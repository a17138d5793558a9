"""Luminosities that a survey made from flux densities with one assumed spectral index, turned back into those."""

import math
from collections.abc import Sequence

import numpy as np

from raise_infer.basics.constants import JANSKY
from raise_infer.inputs import cosmology
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import Value, parse_value
from raise_infer.inputs.types import Entry
from raise_infer.observations.measurements import megahertz, read_section
from raise_infer.observations.redundancy import same_band

KEYS = ("assumed_index", "assumed_cosmology")

Pairs = list[tuple[Entry, Entry]]


def undo(luminosities: Pairs, redshift: Value, listed: Sequence[float]) -> tuple[Pairs, Pairs, list[str]]:
    """The entries that stay under [luminosity], those that move to [flux], and a note.

    One at a frequency where a flux is ``listed`` already stays, and is left out later as a repeat.
    """
    settings = {str(key).lower(): entry for key, entry in luminosities if str(key).lower() in KEYS}
    bands = [(key, entry) for key, entry in luminosities if str(key).lower() not in KEYS]
    if "assumed_index" not in settings:
        if settings:
            raise InputError("assumed_cosmology has no effect alone. Add the survey's assumed_index, or remove it.")
        return bands, [], []
    index = _index(settings["assumed_index"])
    with located("assumed_cosmology"):
        universe = cosmology.universe_of(settings.get("assumed_cosmology"))
    z = (redshift.value + (redshift.high or redshift.value)) / 2
    distance = float(universe.angular_distance(np.array(z))) * (1 + z) ** 2
    jansky_per_watt_per_hertz = (1 + z) ** (1 - index) / (4 * math.pi * distance**2) / JANSKY

    staying, moving, labels = [], [], []
    for pair, luminosity in zip(bands, read_section("luminosity", bands), strict=True):
        if same_band(luminosity.frequencies[0], listed):
            staying.append(pair)
        else:
            moving.append((pair[0], luminosity.value.scaled(jansky_per_watt_per_hertz).in_unit("Jy")))
            labels.append(megahertz(luminosity.frequencies[0]))
    note = f"The luminosity at {', '.join(labels)} was turned back into a flux density, with α = {index:g}."
    return staying, moving, [note] if labels else []


def _index(entry: Entry) -> float:
    with located("assumed_index"):
        value = parse_value(entry).to("")
        if value.kind != "value" or value.error or not 0 <= value.value <= 3:
            raise InputError("give one number from 0 to 3. It is α in S ∝ ν^−α, so a survey's −0.7 is 0.7 here.")
    return value.value
