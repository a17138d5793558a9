"""Sources whose data are of the same kinds, so that one pass over arrays of (source, draw) serves them all."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from raise_infer.inference.locus import FRACTION
from raise_infer.inference.posterior import Posterior
from raise_infer.priors.distributions import stacked


def layout(posterior: Posterior) -> Hashable:
    """What the members of a cohort share. A source with compact light or images stands alone."""
    if posterior.hotspots or posterior.core.frequencies or posterior.images:
        return id(posterior)
    priors = posterior.priors
    shapes = *priors.parameters, *map(type, priors.parameters.values()), priors.parameters[FRACTION]
    return priors.kind.name, priors.state, shapes, *(term.layout() for term in posterior.terms)


@dataclass(frozen=True)
class Cohort:
    """Posteriors of one `layout`."""

    members: Sequence[Posterior]

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def joint(self) -> Posterior:
        """Its terms take as many models of each member in turn, and its priors take arrays of (source, draw)."""
        first, priors = self.members[0], [each.priors.parameters for each in self.members]
        if len(self) == 1:
            return first
        parameters = {name: stacked([own[name] for own in priors]) for name in priors[0]}
        terms = [alike[0].joined(alike) for alike in zip(*(each.terms for each in self.members), strict=True)]
        return replace(first, priors=replace(first.priors, parameters=parameters), terms=tuple(terms))
