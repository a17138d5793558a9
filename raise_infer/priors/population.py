"""A population of radio galaxies: how many there are of each power, age and state, before any selection."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import LN10
from raise_infer.inputs.entries import as_list, known_entries
from raise_infer.inputs.errors import InputError, choice
from raise_infer.inputs.types import Entries, Entry
from raise_infer.models.kernels import population as kernel
from raise_infer.models.kernels.population import SHORTEST
from raise_infer.priors.defaults import DEFAULT_PRIORS
from raise_infer.priors.distributions import LN_SQRT_2PI, Distribution, ln_normal_between
from raise_infer.priors.kinds import FR_II, SourceKind

PIVOT = 38  # the log jet power at which log_lifetime holds
REPLACED = ("log_jet_power", "log_age", "off_fraction")  # the parameters whose priors every population replaces
LEARNABLE = tuple(name for name in DEFAULT_PRIORS if name not in REPLACED)
POWER_FUNCTION = ("faint_slope", "bright_slope", "log_break_power", "evolution", "break_evolution")
LIFETIMES = {
    "log-normal": ("log_lifetime", "lifetime_scatter", "lifetime_power_slope"),
    "power-law": ("lifetime_slope", "log_longest_lifetime"),
    "two log-normals": (
        "log_lifetime", "lifetime_scatter", "lifetime_power_slope", "log_short_lifetime", "short_lifetime_scatter",
        "log_short_ratio",
    ),
}  # fmt: skip
YOUNGEST = -5.0  # the log age from which its sources are counted: ten years
_SPANS = {name: DEFAULT_PRIORS[name].high - DEFAULT_PRIORS[name].low for name in LEARNABLE}
RANGES: dict[str, tuple[float, float]] = {  # that any value or prior must stay within
    "faint_slope": (-3, 8),
    "bright_slope": (-3, 8),
    "log_break_power": (33, 42),
    "evolution": (-10, 15),
    "break_evolution": (-8, 10),
    "log_lifetime": (-1, 4),
    "lifetime_scatter": (0.02, 3),
    "lifetime_power_slope": (-2, 2),
    "lifetime_slope": (-4, 5),
    "log_longest_lifetime": (-0.5, 4),
    "log_short_lifetime": (YOUNGEST, 4),
    "short_lifetime_scatter": (0.02, 3),
    "log_short_ratio": (-6, 8),
    **{f"{n}_mean": (DEFAULT_PRIORS[n].low - span, DEFAULT_PRIORS[n].high + span) for n, span in _SPANS.items()},
    **{f"{name}_scatter": (span / 1000, 2 * span) for name, span in _SPANS.items()},
}
_MIXTURE = ("log_rate", "ln_weights")  # the other entries of [population]


@dataclass(frozen=True)
class Population:
    """One or more members, each a whole set of parameters. Together they stand for their weighted sum."""

    lifetime: str  # one of `LIFETIMES`
    values: Values  # of each member
    ln_weights: Array | float = 0.0
    kind: SourceKind = FR_II  # whose ranges cut the distributions that are learned

    @classmethod
    def read(cls, section: Entries) -> "Population":
        """From a model file's [population]. A list gives a value for each member."""
        entries = known_entries(section, ["lifetime", *RANGES, *_MIXTURE])
        lifetime = lifetime_form(entries.pop("lifetime", "log-normal"), entries)
        learned = [name for name in LEARNABLE if {f"{name}_mean", f"{name}_scatter"} & entries.keys()]
        entries = {"break_evolution": 0, "lifetime_power_slope": 0, "ln_weights": 0} | entries
        names = [*POWER_FUNCTION, *LIFETIMES[lifetime], *moments_of(learned), "ln_weights"]
        columns = [_numbers(name, entries.get(name)) for name in names]
        if len({len(column) for column in columns} - {1}) > 1:
            raise InputError("its lists differ in length. Give one number for each entry, or lists of one length.")
        *values, ln_weights = np.broadcast_arrays(*columns)
        return cls(lifetime, dict(zip(names, values, strict=False)), ln_weights)

    def settings(self) -> dict[str, Entry]:
        """The entries that remake it."""
        columns = self.values | ({"ln_weights": np.asarray(self.ln_weights)} if np.ndim(self.ln_weights) else {})
        return {"lifetime": self.lifetime} | {name: x.squeeze().tolist() for name, x in columns.items()}

    def __len__(self) -> int:
        return len(self.values["faint_slope"])

    def select(self, members: Array | slice) -> "Population":
        """Some of the members, with equal weights."""
        return replace(self, values={name: x[members] for name, x in self.values.items()}, ln_weights=0.0)

    def joined(self, other: "Population") -> "Population":
        """The members of both, with equal weights."""
        values = {name: np.concatenate([x, other.values[name]]) for name, x in self.values.items()}
        return replace(self, values=values, ln_weights=0.0)

    @property
    def learned(self) -> list[str]:
        """The other parameters whose distributions it sets."""
        return [name for name in LEARNABLE if f"{name}_mean" in self.values]

    @property
    def form(self) -> int:
        """That of its lifetimes, as the kernel knows it."""
        return list(LIFETIMES).index(self.lifetime)

    def range_of(self, name: str) -> tuple[float, float]:
        """The ends of a distribution that is learned."""
        own = self.kind.priors.get(name)
        ends = own if isinstance(own, Distribution) else DEFAULT_PRIORS[name]
        return ends.low, ends.high

    def ln_rate(self, log_power: Array | float, redshift: float) -> Array:
        """ln R/R0 of each member."""
        values, expansion = self.values, math.log1p(redshift)
        ln_x = LN10 * (log_power - values["log_break_power"]) - values["break_evolution"] * expansion
        return values["evolution"] * expansion - np.logaddexp(
            values["faint_slope"] * ln_x, values["bright_slope"] * ln_x
        )

    def columns(self, values: Values, ln_weight: Array | float = 0.0) -> list[Array | float]:
        """Sources' parameters as the kernel takes them."""
        off = values["off_fraction"]
        on_time = values["log_age"] + np.log1p(-off) / LN10
        learned = [values[name] for name in self.learned]
        return [ln_weight, values["log_jet_power"] - PIVOT, np.log1p(values["redshift"]), on_time, off > 0, *learned]

    @cached_property
    def coefficients(self) -> Array:
        """Its members as the kernel takes them."""
        values, offset, moments = self.values, self.ln_weights + np.zeros(len(self)), []
        short = [np.zeros(len(self))] * (kernel.MOMENTS - kernel.SHORT)
        if self.form == kernel.TWO_LOG_NORMALS:
            ln_ratio, sharpness = LN10 * values["log_short_ratio"], 1 / values["short_lifetime_scatter"]
            short = [values["log_short_lifetime"], values["lifetime_power_slope"], sharpness, ln_ratio]
            offset -= np.logaddexp(0, ln_ratio)
        if self.form == kernel.POWER_LAW:
            lifetimes = [values["log_longest_lifetime"], values["lifetime_slope"], np.zeros(len(self))]
            span = lifetimes[0] - SHORTEST
            offset -= np.log(span * special.exprel(-LN10 * lifetimes[1] * span))
        else:
            lifetimes = [values["log_lifetime"], values["lifetime_power_slope"], 1 / values["lifetime_scatter"]]
        for name in self.learned:
            mean, scatter, (low, high) = values[f"{name}_mean"], values[f"{name}_scatter"], self.range_of(name)
            offset -= np.log(scatter) + LN_SQRT_2PI + ln_normal_between((low - mean) / scatter, (high - mean) / scatter)
            moments += [mean, 1 / scatter]
        slopes = [values["evolution"], values["faint_slope"], values["bright_slope"]]
        power_function = [*slopes, values["log_break_power"] - PIVOT, values["break_evolution"]]
        return np.array([offset, *power_function, *lifetimes, *short, *moments], np.float32).T.copy()

    def ln_shape(self, values: Values) -> Array:
        """`ln_density` without the factor of age that all populations share."""
        return kernel.ln_mixture(self.columns(values), self.coefficients, self.form)

    def ln_density(self, values: Values) -> Array:
        """ln n/R0 in Myr: per dex of power and of age, per unit of a remnant's off fraction, and of what is learned."""
        off = values["off_fraction"]
        return self.ln_shape(values) + LN10 * values["log_age"] + np.where(off > 0, -np.log1p(-off), math.log(LN10))

    def without_learned(self) -> "Population":
        """With those parameters integrated out."""
        kept = (*POWER_FUNCTION, *LIFETIMES[self.lifetime])
        return replace(self, values={name: self.values[name] for name in kept})


def moments_of(learned: list[str]) -> list[str]:
    """The population's parameters for some of a source's."""
    return [f"{name}_{moment}" for name in learned for moment in ("mean", "scatter")]


def lifetime_form(written: object, entries: Mapping[str, object]) -> str:
    """The form of the lifetime function, if none of the ``entries`` belongs to another."""
    form = choice("lifetime", written, LIFETIMES)
    for other, names in LIFETIMES.items():
        if stray := [name for name in names if name in entries and name not in LIFETIMES[form]]:
            raise InputError(f'{stray[0]} belongs to lifetime = "{other}". Set that, or remove {stray[0]}.')
    return form


def _numbers(name: str, entry: object) -> Array:
    if entry is None:
        raise InputError(f"{name} is missing. Add it, as a number.")
    listed, (low, high) = as_list(entry), RANGES.get(name, (-1e4, 1e4))
    if not listed or not all(
        isinstance(x, numbers.Real) and not isinstance(x, bool) and low <= float(x) <= high for x in listed
    ):
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, without quotes.")
    return np.array(listed, float)
