"""A population as one source's prior. Samplers draw from simple distributions, and this weight does the rest."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import LN10, MYR
from raise_infer.inputs.cosmology import Universe
from raise_infer.inputs.errors import InputError
from raise_infer.priors.defaults import DEFAULT_PRIORS
from raise_infer.priors.distributions import Distribution, Normal
from raise_infer.priors.population import REPLACED, Population
from raise_infer.priors.reading import Parameters

_POWERS, _AGES = 32, 72  # steps of the integral that normalises it
_WIDER = 1.15  # than a learned distribution, for the one that is drawn from
_RAREST_STATE = 1e-6


@dataclass(frozen=True)
class Reweighting:
    """The population's density over that of the distributions which stand in for it.

    A source's own prior counts as a measurement, and so is not divided out. Nor is that of its redshift.
    """

    population: Population
    stand_ins: dict[str, Distribution]
    ranges: dict[str, Distribution]  # the model's, for what the population sets and the source has a prior on
    factors: dict[str, Distribution]  # the model's priors on what else the source has a prior on
    universe: Universe
    ln_total: float  # what the density is divided by: its integral at the source's redshift, times dV/dz
    remnant_share: float

    def ln_weight(self, values: Values, states: Mapping[str, float], oldest: Array) -> Array:
        """For draws from states of these probabilities, with log ages below ``oldest``."""
        is_remnant, volume = values["off_fraction"] > 0, self.universe.volume_rate(values["redshift"])
        result = self.population.ln_density(values) + (np.log(volume) - self.ln_total)
        result -= np.where(is_remnant, math.log(states.get("remnant", 1)), math.log(states.get("active", 1)))
        for name, prior in self.stand_ins.items():
            ln_density = prior.ln_density(values[name], oldest if name == "log_age" else math.inf)
            result -= ln_density * is_remnant if name == "off_fraction" else ln_density
        for name, prior in self.factors.items():
            result += prior.ln_density(values[name])
        for name, prior in (self.ranges | self.factors).items():
            outside = (values[name] < prior.low) | (values[name] > prior.high)
            result = np.where(outside & is_remnant if name == "off_fraction" else outside, -np.inf, result)
        return result


def adopt(
    population: Population, shared: Parameters, own: Parameters, limits: Collection[str], redshift: float,
    universe: Universe, state: str,
) -> tuple[dict[str, Distribution], Reweighting]:  # fmt: skip
    """The distributions to draw the learned parameters from, and the weight.

    ``shared`` and ``state`` are the model's priors, and ``own`` the source's. Those of its own that are ``limits``
    have the shape of a default prior, which is no part of the measurement.
    """
    if unknown := [name for name in population.learned if name not in shared]:
        raise InputError(f"{unknown[0]} cannot be learned, because the model's gas is not a halo. Remove it.")
    ranges = _free(shared, REPLACED)
    if fixed := [name for name in REPLACED[: 2 if state == "active" else 3] if name not in ranges]:
        raise InputError(f"a population sets the prior on {fixed[0]}, so the model cannot fix it. Give it a range.")

    widened = {name: _widened(population, name) for name in population.learned if name not in own}
    factors = _free(shared, [name for name in own if name not in (*REPLACED, *population.learned)])
    stand_ins = {name: prior for name, prior in ranges.items() if name not in own} | widened
    stand_ins |= _free(own, [name for name in limits if name in (*REPLACED, *population.learned, *factors)])
    if "off_fraction" in own and "off_fraction" not in limits:  # it says nothing of the state, so it must have no unit
        stand_ins["off_fraction"] = DEFAULT_PRIORS["off_fraction"]

    ln_totals = _ln_totals(population, ranges, redshift, universe, state)
    ln_total = special.logsumexp(list(ln_totals.values()))
    if ln_total == -np.inf:
        raise InputError("the population has no sources within the model's ranges of power and age. Widen them.")
    share = min(max(math.exp(ln_totals.get("remnant", -np.inf) - ln_total), _RAREST_STATE), 1 - _RAREST_STATE)
    ln_total += math.log(universe.volume_rate(np.array(redshift)))
    ranges = {name: prior for name, prior in ranges.items() if name in own}
    return widened, Reweighting(population, stand_ins, ranges, factors, universe, float(ln_total), share)


def _free(parameters: Parameters, names: Collection[str]) -> dict[str, Distribution]:
    return {name: prior for name in names if isinstance(prior := parameters.get(name), Distribution)}


def _widened(population: Population, name: str) -> Distribution:
    means, scatters = population.values[f"{name}_mean"], population.values[f"{name}_scatter"]
    (low, high), sigma = population.range_of(name), math.sqrt(means.var() + np.mean(scatters**2))
    return Normal(low, high, float(min(max(means.mean(), low), high)), _WIDER * sigma)


def _ln_totals(
    population: Population, ranges: dict[str, Distribution], redshift: float, universe: Universe, state: str
) -> dict[str, float]:
    """ln of the density's integral for each state. That over a remnant's t_off is the length of its range."""
    powers, ages = ranges["log_jet_power"], ranges["log_age"]
    youngest, oldest = 10**ages.low, min(10**ages.high, float(universe.age(np.array(redshift))) / MYR)
    totals, plain = {}, population.without_learned()
    for each in ("active", "remnant") if state == "either" else (state,):
        least, most = (0, 0) if each == "active" else (ranges["off_fraction"].low, ranges["off_fraction"].high)
        log_power, power_step = midpoints(powers.low, powers.high, _POWERS)
        log_on, on_step = midpoints(math.log10(youngest * (1 - most)), math.log10(oldest * (1 - least)), _AGES)
        t_on = 10**log_on
        times = np.minimum(t_on / (1 - most), oldest) - np.maximum(t_on / (1 - least), youngest)
        grid = {"log_jet_power": log_power.repeat(_AGES), "log_age": np.tile(log_on, _POWERS)}
        ln_shape = plain.ln_shape(grid | {"off_fraction": np.array(1e-9 * bool(most)), "redshift": np.array(redshift)})
        weights = np.tile(times if most else LN10 * t_on, _POWERS) * power_step * on_step
        totals[each] = float(np.logaddexp.reduce(ln_shape + np.log(weights)))
    return totals


def midpoints(low: float, high: float, count: int) -> tuple[Array, float]:
    """The middles of equal steps, and the length of one."""
    step = (high - low) / count
    return low + step * (np.arange(count) + 0.5), step
