"""The priors that a survey's rows share, which guide the search of a library."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inference.locus import FRACTION, OFF
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inputs.entries import FitSettings
from raise_infer.inputs.notation import Value
from raise_infer.library import kernel
from raise_infer.library.design import Design
from raise_infer.library.grid import redshift_at
from raise_infer.observations.data import without_data
from raise_infer.priors.distributions import Distribution
from raise_infer.priors.prior import Priors

_NEGLIGIBLE = 1e-6  # of a prior, beyond the library's range
_NEAREST = 0.05  # stands for the redshift of the first node, where a population has no volume
_REMEMBERED, _CHUNK = 16, 16_384

_ln_priors: dict[tuple[object, ...], Array] = {}


@dataclass(frozen=True)
class Guide:
    """``example`` has those priors, and no data."""

    example: Posterior

    @classmethod
    def of(cls, assumptions: Assumptions, shared: FitSettings) -> "Guide":
        """With what a template gives every row alike."""
        return cls(build(without_data("template", Value("value", _NEAREST), shared), assumptions))

    def own_priors(self, priors: Priors) -> tuple[str, ...]:
        """The parameters on which a source has other priors, but for those that no draw of the library holds."""
        shared, weight = self.example.priors.parameters, priors.reweighting
        stand_ins = [name for name in weight.population.learned if name in weight.stand_ins] if weight else ()
        unused = ("redshift", FRACTION, *stand_ins, *[OFF] * (priors.state == "active"))
        own = (name for name, prior in priors.parameters.items() if prior is not shared.get(name))
        return tuple(name for name in own if name not in unused and priors.parameters[name] != shared.get(name))

    def covers(self, posterior: Posterior) -> bool:
        """Whether a library can serve a source.

        It holds neither images nor compact light, and knows nothing of a user's terms. Its weights can turn the shared
        priors into others, but cannot fix a value or widen a range.
        """
        shared, priors = self.example.priors, posterior.priors
        if posterior.images or posterior.hotspots or posterior.core.frequencies or posterior.assumptions.user_terms:
            return False
        if not priors.weights.keys() <= shared.weights.keys():
            return False
        pairs = ((priors.parameters[name], shared.parameters.get(name)) for name in self.own_priors(priors))
        return all(
            isinstance(own, Distribution) and isinstance(usual, Distribution) and _is_within(own, usual.low, usual.high)
            for own, usual in pairs
        )

    def ln_priors(self, design: Design, own: tuple[str, ...], node: int) -> Array:
        """ln of each draw's prior over its density, without the priors that the sources have of their ``own``.

        Under a population those only multiply it, and it changes with the redshift of the ``node``.
        """
        priors = self.example.priors
        own, node = ((), node) if priors.reweighting else (own, 0)
        if (found := _ln_priors.get(key := (design.key, self._key, own, node))) is None:
            found = -design.draws["ln_density"]
            for rows in (slice(start, start + _CHUNK) for start in range(0, len(found), _CHUNK)):
                values = design.values(rows, max(redshift_at(node), _NEAREST))
                found[rows] += priors.widest.ln_density(values, design.distributions.keys() - own)
                found[rows] += priors.ln_reweighting(values)
            _ln_priors[key] = found = np.maximum(found, kernel.ABSENT)
            for oldest in list(_ln_priors)[:-_REMEMBERED]:
                _ln_priors.pop(oldest, None)
        return found

    @cached_property
    def _key(self) -> str:
        return repr((self.example.priors.parameters, self.example.assumptions.model.settings.get("population")))


def _is_within(prior: Distribution, low: float, high: float) -> bool:
    if low <= prior.low and prior.high <= high:
        return True
    return bool(prior.mass(max(high, prior.low)) - prior.mass(max(low, prior.low)) > (1 - _NEGLIGIBLE) * prior.mass())
