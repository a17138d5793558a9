"""A survey's library: which design serves each source, and the attempts that it gets."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from raise_infer.inference.cohort import Cohort, layout
from raise_infer.inference.hypotheses import Weighed
from raise_infer.inference.posterior import Assumptions, Posterior
from raise_infer.inputs.entries import FitSettings
from raise_infer.library import weighing
from raise_infer.library.demand import is_inside_host
from raise_infer.library.design import Design
from raise_infer.library.grid import RedshiftGrid
from raise_infer.library.guide import Guide
from raise_infer.library.proposal import Proposal
from raise_infer.likelihoods.numbers import Measured
from raise_infer.models.lobes import Band
from raise_infer.observations.measurements import Measurement
from raise_infer.samplers.budget import Budget

COUNTS = {False: (2**13, 2**12), True: (2**15, 2**14)}  # in a part, by `is_deep`: of the likelier state, and the other

_ATTEMPTS = ((1.25, 0.3), (4, 1.6))  # picks over the effective samples that are wanted, for those two states
_CANDIDATES = {False: 20, True: 60}
_MODELS_AT_ONCE = 24_000
_USUAL_SAMPLES = 250


class Served(NamedTuple):
    """Some of the sources that were asked for."""

    places: list[int]  # among those
    cohort: Cohort
    weighed: Weighed


@dataclass(frozen=True)
class Library:
    """A source's result depends on neither the other sources nor the ``bands``, which only save making it twice."""

    assumptions: Assumptions
    shared: FitSettings  # what a template gives every row alike
    varied: tuple[str, ...]  # the parameters on which it gives rows priors of their own
    seed: int
    bands: frozenset[Band] = frozenset()  # that the sources are expected to need
    _guides: dict[str, Guide] = field(default_factory=dict, compare=False)

    def guide(self, kind: str) -> Guide:
        """For the sources of one kind. A population's first member stands for them all."""
        if kind not in self._guides:
            model = self.assumptions.model
            if population := model.settings.get("population"):
                first = {name: np.ravel(entry)[0].item() for name, entry in population.items() if name != "ln_weights"}
                model = replace(model, settings=model.settings | {"population": first})
            self._guides[kind] = Guide.of(Assumptions(model, self.assumptions.errors), self.shared._replace(kind=kind))
        return self._guides[kind]

    def grid(self, posterior: Posterior, effective_samples: int) -> RedshiftGrid:
        """The one for a source that it can serve."""
        guide = self.guide(posterior.priors.kind.name)
        counts = by_state(guide.example, COUNTS[is_deep(posterior, guide, effective_samples)])
        design = Design(guide.example, counts, self.seed, self.varied, has_spectra=_has_spectrum(posterior))
        return RedshiftGrid(design, tuple(sorted(self.bands))).with_bands(posterior.total.bands)

    def serve(self, posteriors: Sequence[Posterior], seeds: Sequence[int], effective_samples: int) -> Iterator[Served]:
        """As many as pass the checks. The rest need proposals of their own."""
        budget, grids = Budget(effective_samples), dict[object, RedshiftGrid]()
        for waiting in cohorts(posteriors, self.guide):
            first = posteriors[waiting[0]]
            guide, grid = self.guide(first.priors.kind.name), self.grid(first, effective_samples)
            grid = grids.setdefault((grid.design.key, grid.bands), grid)
            for shares in _ATTEMPTS:
                counts = by_state(first, [round(share * effective_samples) for share in shares])
                candidates, again = _CANDIDATES[is_deep(first, guide, effective_samples)], []
                for places in in_batches(waiting, counts):
                    cohort = Cohort([posteriors[place] for place in places])
                    proposal = Proposal(cohort, grid, guide, counts, [seeds[place] for place in places], candidates)
                    found = weighing.assess(proposal, budget)
                    again += np.compress(~found.passes, places).tolist()
                    if found.passes.any():
                        yield Served(np.compress(found.passes, places).tolist(), *weighing.served(proposal, found))
                waiting = again


def cohorts(posteriors: Sequence[Posterior], guide: Callable[[str], Guide]) -> list[list[int]]:
    """The places of those that a library can serve, in groups that it can serve together. Each kind has its guide."""
    groups = defaultdict(list)
    for place, posterior in enumerate(posteriors):
        if (own := guide(posterior.priors.kind.name)).covers(posterior):
            groups[own.own_priors(posterior.priors), layout(posterior)].append(place)
    return [sorted(each, key=lambda place: posteriors[place].source.redshift.value) for each in groups.values()]


def is_deep(posterior: Posterior, guide: Guide, effective_samples: int) -> bool:
    """Whether a source needs the larger design. Each datum or prior leaves a share of the draws, roughly as here."""
    found = {m.observable for m in _measurements(posterior) if m.detected or m.value.kind == "range"}
    factors = [
        effective_samples / _USUAL_SAMPLES,
        1 if "size" in found else 0.1,
        1 if found & {"flux", "luminosity", "surface_brightness"} else 0.1,
        3 if _has_spectrum(posterior) else 1,
        2 if found & {"width", "surface_brightness"} else 1,
        2 if posterior.priors.measured else 1,
        3 if is_inside_host(posterior) else 1,  # an opaque lobe's flux cannot be matched by its radiating fraction
        1.25 ** len(guide.own_priors(posterior.priors)),
    ]
    return bool(np.prod(factors) > 1.3)


def _measurements(posterior: Posterior) -> list[Measurement]:
    return [m for term in posterior.terms if isinstance(term, Measured) for m in term.measurements]


def _has_spectrum(posterior: Posterior) -> bool:
    return len({frequency for m in _measurements(posterior) for frequency in m.frequencies}) > 1


def by_state(posterior: Posterior, counts: Sequence[int]) -> dict[str, int]:
    """The first count for the likelier state, and the second for any other. The remnant comes first."""
    return dict(reversed(list(zip(sorted(posterior.priors.weights), counts, strict=False))))


def in_batches(places: Sequence[int], counts: Mapping[str, int]) -> Iterator[Sequence[int]]:
    """Few enough sources at a time for their arrays to stay in the processor's cache."""
    size = max(_MODELS_AT_ONCE // sum(counts.values()), 1)
    return (places[start : start + size] for start in range(0, len(places), size))
