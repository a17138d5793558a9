"""A population's lifetime, power and kinetic luminosity functions, for some of its samples."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import LN10
from raise_infer.models.kernels.population import TWO_LOG_NORMALS
from raise_infer.priors.population import PIVOT, YOUNGEST, Population
from raise_infer.priors.prior import Prior
from raise_infer.priors.reweighting import midpoints
from raise_infer.records.population import PopulationRecord

if TYPE_CHECKING:
    from astropy.table import Table

_CURVES = 500  # samples that a band is drawn from
_AGES = 96  # steps of an integral
_BEYOND = 0.7  # dex past the sources' powers


class Curves(NamedTuple):
    """One function."""

    axis: str
    x: Array
    y: Array  # (sample, x)
    unit: str  # none, if only its shape is known
    meta: dict[str, object]

    def table(self) -> "Table":
        """With its 68% band."""
        from astropy.table import Table

        bands = np.quantile(self.y, [0.16, 0.5, 0.84], axis=0)
        table = Table([self.x, *bands], names=[self.axis, "p16", "median", "p84"], meta=self.meta)
        for column in table.itercols():
            column.format, column.unit = ".4g", None if column.name == self.axis else self.unit or None
        if ends := self.meta.get("log_power_range"):
            table["is_extrapolated"] = (self.x < np.min(ends)) | (self.x > np.max(ends))  # type: ignore[call-overload]
        return table


def lifetimes(record: PopulationRecord, log_power: float = PIVOT) -> Curves:
    """The share of births in each dex, from the density of remnants that have only just switched off."""
    population = _members(record)
    log_lifetime = np.arange(50 * (YOUNGEST if population.form == TWO_LOG_NORMALS else -1), 176) / 50
    fixed = {"log_jet_power": log_power, "off_fraction": 1e-9, "redshift": 0}
    values = {"log_age": log_lifetime} | {name: np.array([x], float) for name, x in fixed.items()}
    shapes = np.array([population.select(slice(i, i + 1)).ln_shape(values) for i in range(len(population))])
    densities = np.exp(shapes - population.ln_rate(log_power, 0)[:, None])
    return Curves("log_lifetime", log_lifetime, densities, "1/dex", {"log_jet_power": log_power})


def births(record: PopulationRecord, redshift: float) -> Curves:
    """The rate at which sources are born, for each dex of one jet's power."""
    population, log_power = _members(record), _log_powers(record)
    rates = np.exp([population.ln_rate(x, redshift) for x in log_power]).T
    return _in_power(record, redshift, rates, "1/(Myr Mpc3 dex)")


def active(record: PopulationRecord, redshift: float, prior: Prior) -> Curves:
    """How many sources are active at once, for each dex of one jet's power."""
    densities = active_density(_members(record), prior, redshift, _log_powers(record))
    return _in_power(record, redshift, densities, "1/(Mpc3 dex)")


def active_density(population: Population, prior: Prior, redshift: float, log_powers: Array) -> Array:
    """As (member, power), per Mpc³ and dex, for R0 = 1."""
    ages, plain = prior.free["log_age"], population.without_learned()
    age, step = midpoints(ages.low, min(ages.high, float(prior.oldest(np.array(redshift)))), _AGES)
    grid = {"log_jet_power": log_powers.repeat(_AGES), "log_age": np.tile(age, len(log_powers))}
    grid |= {"off_fraction": np.zeros(1), "redshift": np.array([redshift])}
    members = (plain.select(slice(i, i + 1)) for i in range(len(plain)))
    return np.array([step * np.exp(each.ln_density(grid)).reshape(-1, _AGES).sum(axis=1) for each in members])


def _members(record: PopulationRecord) -> Population:
    return record.population.without_learned().select(slice(_CURVES))


def _log_powers(record: PopulationRecord) -> Array:
    low, high = record.summary["log_power_range"]
    return np.arange(math.floor(20 * (low - _BEYOND)), math.ceil(20 * (high + _BEYOND)) + 1) / 20


def _in_power(record: PopulationRecord, redshift: float, y: Array, unit: str) -> Curves:
    """Without the survey's area there is no rate, and each curve is 1 at the middle power."""
    has_rate = "log_rate" in record.samples
    y = y * np.exp(LN10 * record.samples["log_rate"][:_CURVES, None]) if has_rate else y / y[:, [y.shape[1] // 2]]
    meta = {"redshift": redshift, "log_power_range": record.summary["log_power_range"], "is_relative": not has_rate}
    return Curves("log_jet_power", _log_powers(record), y, unit * has_rate, meta)
