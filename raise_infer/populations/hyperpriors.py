"""The priors on a population's parameters, and the file that holds them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inputs.entries import known_entries, read_toml
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import as_text, parse_value
from raise_infer.inputs.types import Entries
from raise_infer.priors.distributions import Distribution, Normal, Uniform
from raise_infer.priors.kinds import FR_II, SourceKind
from raise_infer.priors.population import LEARNABLE, LIFETIMES, POWER_FUNCTION, RANGES, Population, lifetime_form
from raise_infer.priors.reading import normal_within
from raise_infer.priors.reweighting import Parameters

DEFAULTS: dict[str, Distribution | float] = {
    "faint_slope": Uniform(-1, 3),
    "bright_slope": Uniform(-1, 5),
    "log_break_power": Uniform(36, 40),
    "evolution": Uniform(-3, 8),
    "break_evolution": Uniform(-2, 5),
    "log_lifetime": Uniform(0, 3.3),
    "lifetime_scatter": Uniform(0.1, 1.5),
    "lifetime_power_slope": 0.0,
    "lifetime_slope": Uniform(-2, 3),
    "log_longest_lifetime": Uniform(1, 3.3),
    "log_short_lifetime": Uniform(-4, 0),
    "short_lifetime_scatter": Uniform(0.1, 1.5),
    "log_short_ratio": Uniform(-1, 5),
}


@dataclass(frozen=True)
class Hyperpriors:
    """They are independent, but that the bright slope is never below the faint one."""

    lifetime: str
    parameters: dict[str, Distribution | float]
    kind: SourceKind = FR_II

    @classmethod
    def read(cls, given: str | Path | Entries | None, shared: Parameters, kind: SourceKind = FR_II) -> "Hyperpriors":
        """From a population file, or its entries. ``shared`` are the model's priors on a source's parameters."""
        with located("population" if isinstance(given, Mapping | None) else given):
            entries = read_toml(Path(given)) if isinstance(given, str | Path) else {} if given is None else given
            if isinstance(entries, Mapping) and (stray := [key for key in entries if str(key).lower() in RANGES]):
                raise InputError(f"{stray[0]} belongs under [priors]. Add that line above it.")
            entries = known_entries(entries, ("lifetime", "priors"))
            with located("[priors]"):
                written = known_entries(entries.get("priors", {}), RANGES)
            lifetime = lifetime_form(entries.get("lifetime", "log-normal"), written)
            parameters = {name: DEFAULTS[name] for name in (*POWER_FUNCTION, *LIFETIMES[lifetime])}
            with located("[priors]"):
                for name in LEARNABLE:
                    parameters |= _moments(name, written, shared)
                for name, entry in written.items():
                    with located(name):
                        parameters[name] = _prior(name, entry)
                _check_order(parameters["faint_slope"], parameters["bright_slope"])
        return cls(lifetime, parameters, kind)

    @classmethod
    def from_words(cls, lifetime: str, words: Mapping[str, str]) -> "Hyperpriors":
        """Those that `describe` gave."""
        notation = {name: re.sub(r"^(fixed at|[a-z ]+,) |, (from|above) .*", "", text) for name, text in words.items()}
        return cls(lifetime, {name: _prior(name, text) for name, text in notation.items()})

    @cached_property
    def free(self) -> dict[str, Distribution]:
        """In the order of the unit cube's axes."""
        return {name: prior for name, prior in self.parameters.items() if isinstance(prior, Distribution)}

    def transform(self, cube: Array) -> Population:
        """A member for each point of the unit cube."""
        axes, values = dict(zip(self.free, cube.T, strict=True)), {}
        for name, prior in self.parameters.items():
            if not isinstance(prior, Distribution):
                values[name] = np.full(len(cube), prior)
            elif name == "faint_slope":
                values[name] = prior.quantile(axes[name], _ends(self.parameters["bright_slope"])[1])
            else:
                below = prior.cumulative(values["faint_slope"]) if name == "bright_slope" else 0
                values[name] = prior.quantile(below + (1 - below) * axes[name])
        return Population(self.lifetime, values, kind=self.kind)

    def describe(self) -> dict[str, str]:
        """Each prior, in words."""
        words = {name: str(p) if name in self.free else f"fixed at {p:g}" for name, p in self.parameters.items()}
        return words | (
            {"bright_slope": f"{words['bright_slope']}, above faint_slope"} if "bright_slope" in self.free else {}
        )


def _moments(name: str, written: Entries, shared: Parameters) -> dict[str, float]:
    """If one of a mean and a scatter is asked for, the other stays as the model has it."""
    names, prior = (f"{name}_mean", f"{name}_scatter"), shared.get(name)
    if not set(names) & written.keys():
        return {}
    if not isinstance(prior, Normal) and (missing := set(names) - written.keys()):
        raise InputError(f"the model's prior on {name} is not a normal one, so {missing.pop()} is needed too. Add it.")
    return dict(zip(names, (prior.mean, prior.sigma) if isinstance(prior, Normal) else (0, 0), strict=True))


def _prior(name: str, entry: object) -> Distribution | float:
    (low, high), default = RANGES[name], DEFAULTS.get(name)
    value = parse_value(as_text(entry).replace("dex", "")).to("")
    if not low <= value.value <= (value.value if value.high is None else value.high) <= high:
        hint = " It is a base-10 logarithm." * name.startswith("log_")
        raise InputError(f'"{as_text(entry)}" is outside the range, {low:g} to {high:g}. Stay within it.{hint}')
    if value.kind == "value":
        return normal_within(low, high, value)
    if value.high is not None:
        return Uniform(value.value, value.high)
    if not isinstance(default, Uniform) or not default.low < value.value < default.high:
        raise InputError(f'"{as_text(entry)}" leaves one end open. Give a range, such as "{low:g} to {high:g}".')
    return replace(default, high=value.value) if value.kind == "upper" else replace(default, low=value.value)


def _ends(prior: Distribution | float) -> tuple[float, float]:
    return (prior.low, prior.high) if isinstance(prior, Distribution) else (prior, prior)


def _check_order(faint: Distribution | float, bright: Distribution | float) -> None:
    lowest, highest = _ends(faint)[0], _ends(bright)[1]
    if lowest > highest or (lowest == highest and _ends(faint) != _ends(bright)):
        raise InputError("bright_slope must be able to lie above faint_slope. Change one of them.")
