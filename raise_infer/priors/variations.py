"""Other priors that someone might reasonably have chosen."""

import math
from dataclasses import replace

from raise_infer.models.parameters import Parameter
from raise_infer.priors.distributions import Distribution, LogNormal, Normal, SplitNormal, Tilted, UniformInPower

_WIDER = 2


def of(prior: Distribution, parameter: Parameter) -> dict[str, Distribution]:
    """One that favours lower values, one that favours higher ones, and a wider one if there is room.

    A prior with a peak has that moved by one σ. A flat one is tilted by a factor of ten: for each dex if its parameter
    is a logarithm, and otherwise from end to end.
    """
    signs = {"lower": -1, "higher": 1}
    if isinstance(prior, Normal):
        moved = {key: replace(prior, mean=prior.mean + sign * prior.sigma) for key, sign in signs.items()}
        return {**moved, "wider": replace(prior, sigma=_WIDER * prior.sigma)}
    if isinstance(prior, LogNormal):
        scaled = {
            key: replace(prior, median=round(prior.median * math.exp(sign * prior.sigma), 2))
            for key, sign in signs.items()
        }
        return {**scaled, "wider": replace(prior, sigma=_WIDER * prior.sigma)}
    if isinstance(prior, SplitNormal):
        return {
            "lower": replace(prior, mode=prior.mode - prior.below),
            "higher": replace(prior, mode=prior.mode + prior.above),
            "wider": replace(prior, below=_WIDER * prior.below, above=_WIDER * prior.above),
        }
    span, (lowest, highest) = prior.high - prior.low, parameter.legal
    slope, step = float(isinstance(prior, UniformInPower)), 1 if parameter.is_logarithm else 1 / span
    found: dict[str, Distribution] = {
        key: Tilted(prior.low, prior.high, slope + sign * step) for key, sign in signs.items()
    }
    margin = (_WIDER - 1) * span / 2
    wider = replace(prior, low=max(prior.low - margin, lowest), high=min(prior.high + margin, highest))
    return found | ({"wider": wider} if wider != prior else {})
