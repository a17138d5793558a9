"""A prior on power, age and state that comes from a population of sources."""

import math
from collections.abc import Callable

import numpy as np

from raise_infer.arrays import Array
from raise_infer.priors.parameters import Values
from raise_infer.priors.prior import Priors

Population = Callable[[Values], Array]
"""ln of the density of sources in log_jet_power and log_age, and for a remnant in off_fraction, which is then over 0.

It need not be normalised. A source's evidence is then the integral of its likelihood over that density.
"""


def ln_reweighting(population: Population, priors: Priors, values: Values) -> Array:
    """ln of the population's density over that of the priors that it replaces, whose ranges still hold."""
    free, is_remnant = priors.widest.free, values["off_fraction"] > 0
    ln_weights = {state: math.log(weight) for state, weight in priors.weights.items()}
    replaced = np.where(is_remnant, ln_weights.get("remnant", 0), ln_weights.get("active", 0))
    if "off_fraction" in free:
        replaced = replaced + is_remnant * free["off_fraction"].ln_density(values["off_fraction"])
    if "log_jet_power" in free:
        replaced = replaced + free["log_jet_power"].ln_density(values["log_jet_power"])
    if "log_age" in free:
        replaced = replaced + free["log_age"].ln_density(values["log_age"], priors.widest.oldest(values["redshift"]))
    return population(values) - replaced
