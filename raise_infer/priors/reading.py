"""From the notation of a prior to its distribution."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from raise_infer.inputs.errors import InputError
from raise_infer.inputs.notation import Value, as_text, parse_value
from raise_infer.models.light import sampled_parameters
from raise_infer.models.parameters import Parameter
from raise_infer.models.quantities import quantities
from raise_infer.priors.distributions import Distribution, LogNormal, Normal, SplitNormal, Uniform, UniformInPower

Parameters = Mapping[str, Distribution | float]


def read_prior(name: str, entry: object, defaults: Parameters) -> Distribution | float:
    """That on a sampled parameter. A limit cuts its default."""
    default = defaults.get(name)
    return _prior(sampled_parameters()[name], as_text(entry), default if isinstance(default, Distribution) else None)


def _prior(parameter: Parameter, text: str, default: Distribution | None) -> Distribution | float:
    """It keeps the ends of the ``default``, but where it lies beyond one. There the legal end takes over."""
    (lowest, highest), default = parameter.legal, default or Uniform(*parameter.legal)
    if parameter.name == "log_age" and (in_age := re.fullmatch(r"\s*uniform in age,?(.*)", text, re.IGNORECASE)):
        ends = _prior(parameter, in_age[1], default) if in_age[1].strip() else default
        if not isinstance(ends, Uniform):
            raise InputError('write "uniform in age", or with a range of log_age: "uniform in age, 0 to 3".')
        return UniformInPower(ends.low, ends.high)

    plain = text.replace("dex", "") if parameter.is_logarithm else text  # the error of a logarithm is in dex anyway
    value = parse_value(plain).to("" if parameter.is_logarithm else parameter.unit, assume=True)
    if not lowest <= value.value <= (value.value if value.high is None else value.high) <= highest:
        hint = "It is a base-10 logarithm." if parameter.is_logarithm else parameter.hint
        span = f"{lowest:g} to {math.floor(1e3 * highest) / 1e3:g}"
        raise InputError(f'"{text}" is outside the range, {span}. Stay within it. {hint}'.strip())
    if value.value < default.low:
        default = replace(default, low=lowest)
    if value.value > default.high:
        default = replace(default, high=highest)
    if value.kind == "value":
        return normal_within(default.low, default.high, value)
    if value.high is not None:
        return Uniform(value.value, value.high)
    cut = replace(default, high=value.value) if value.kind == "upper" else replace(default, low=value.value)
    if not cut.mass() > 1e-12:
        raise InputError(f'"{text}" leaves nothing of the default prior ({default}). Give a range or a value.')
    return cut


def normal_within(low: float, high: float, value: Value) -> Distribution | float:
    """What a value with its errors stands for, within a range."""
    if not value.error:
        return value.value
    if value.lower_error is not None:
        return SplitNormal(low, high, value.value, *value.errors)
    if value.in_dex and low > 0:
        return LogNormal(low, high, value.value, value.error / value.value)
    return Normal(low, high, value.value, value.error)


def read_measurement(name: str, entry: object) -> Value:
    """A prior on a quantity that is not sampled."""
    value = parse_value(entry).to(quantities()[name].unit, assume=True)
    if value.value < 0 or (value.value == 0 and value.kind in ("value", "upper") and not value.error):
        raise InputError(
            "must be above 0." + (' For a jet that is still on, set state = "active".' * (name == "t_off"))
        )
    return value
