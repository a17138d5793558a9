"""One source's priors and likelihood terms together: all that a sampler needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.cautions import Caution
from raise_infer.inputs.entries import FitSettings
from raise_infer.inputs.errors import located
from raise_infer.likelihoods.compact import ANCHOR, Blended, Compact, Core, Light
from raise_infer.likelihoods.constraints import DerivedPrior, HasLobes
from raise_infer.likelihoods.custom import Custom, UserTerm
from raise_infer.likelihoods.numbers import Hotspots, number_terms, with_error
from raise_infer.likelihoods.settings import ErrorModel
from raise_infer.likelihoods.term import Sum, Term
from raise_infer.models.lobes import Lobes
from raise_infer.models.settings import ForwardModel
from raise_infer.observations.data import SourceData
from raise_infer.priors.parameters import Values, model_inputs
from raise_infer.priors.prior import Priors, assemble

if TYPE_CHECKING:
    from raise_infer.likelihoods.images.terms import Images


@dataclass(frozen=True)
class Assumptions:
    """All that a fit rests on besides the source's own data, and so all that the rows of a catalog share."""

    model: ForwardModel
    errors: ErrorModel
    user_terms: tuple[UserTerm, ...] = ()


@dataclass(frozen=True)
class Posterior:
    """The priors, and the terms whose sum is the log likelihood."""

    source: SourceData
    assumptions: Assumptions
    overruling: FitSettings | None  # priors and a state that were given as arguments
    priors: Priors
    terms: tuple[Term, ...]  # but for those of the images
    images: "Images | None"
    core: Core
    notes: tuple[str, ...]
    warnings: tuple[Caution, ...]

    @property
    def _every_term(self) -> list[Term]:
        return [*self.terms, *(self.images.terms if self.images else ())]

    @cached_property
    def compact(self) -> Compact | None:
        """The terms that see hotspots or a core, if the source has images or lists either."""
        has_hotspots = bool(self.images) or any(isinstance(term, Hotspots) for term in self.terms)
        if not has_hotspots and not self.core.frequencies:
            return None
        blended = [term for term in self._every_term if isinstance(term, Blended) and term.includes_compact]
        return Compact(blended, self.core, self.assumptions.errors.hotspots if has_hotspots else None)

    @cached_property
    def total(self) -> Sum:
        """All the terms."""
        if not self.compact:
            return Sum(self._every_term)
        return Sum([*(term for term in self._every_term if term not in self.compact.terms), self.compact])

    @cached_property
    def _own_and_custom(self) -> tuple[Sum, Sum]:
        terms = self.total.terms
        return Sum(t for t in terms if not isinstance(t, Custom)), Sum(t for t in terms if isinstance(t, Custom))

    def light(self, values: Values, lobes: Lobes) -> Light:
        """The lobes of some draws, with their hotspots and the core."""
        return Light(lobes, values.get("hotspot_share", np.zeros(len(lobes)))[None], self.core)

    def compact_values(self, lobes: Lobes, rng: np.random.Generator) -> Values:
        """Draws of the compact fluxes, for a source that has any."""
        values: Values = {}
        if self.compact and self.compact.prior:
            light = self.compact.draw(lobes, rng)
            values |= {"hotspot_share": light.shares[0], "hotspot_flux_150": light.hotspots([ANCHOR])[0, 0]}
        if self.core.frequencies:
            values["core_flux_1400"] = np.maximum(
                rng.normal(self.core.flux(1.4e9), self.core.error(1.4e9), len(lobes)), 0
            )
        return values

    def grow(self, values: Values) -> Lobes:
        """The models with these parameters."""
        return Lobes.grow(self.assumptions.model.physics, model_inputs(values))

    def has_lobes(self, lobes: Lobes) -> Array:
        """The log likelihood of the source's having lobes at all."""
        return HasLobes(self.assumptions.errors.min_lobe_fraction).log_likelihood(lobes)

    def log_likelihood(self, lobes: Lobes) -> Array:
        """For each model."""
        result = self.has_lobes(lobes)
        own, custom = self._own_and_custom
        lobes.prepare(self.total.bands)
        result += own.log_likelihood(lobes)
        if custom.terms and len(possible := np.flatnonzero(result > -np.inf)):
            result[possible] += custom.log_likelihood(lobes.select(possible))  # it need not cope with the rest
        return result


def build(source: SourceData, assumptions: Assumptions, overruling: FitSettings | None = None) -> Posterior:
    """A source's posterior. Its priors overrule the model's, and ``overruling`` overrules both."""
    model, errors = assumptions.model, assumptions.errors
    layers = [(source.origin, source.fit_settings), *([("arguments", overruling)] if overruling else [])]
    priors = assemble(model, source.redshift, layers)
    warnings = [*source.warnings, *priors.warnings, *_idle_calibrations(source)]
    with located(source.origin):
        images = None
        if source.resolved:
            from raise_infer.likelihoods.images.terms import Images

            images = Images(source.resolved, source.measurements, errors)
        listed_core = Core.of([with_error(m, errors) for m in source.measurements if m.observable == "core"])
        core = images.core if images else listed_core
        terms, notes = number_terms(source.measurements, source.calibrations, errors, core)
        for name, value in priors.measured.items():
            if value.kind == "value" and not value.error:
                value = replace(value, error=errors.default_error * value.value)
                notes.append(f"{name} cannot be fixed, so it acts as a measurement with an error of {value.error:.3g}.")
            terms.append(DerivedPrior(name, value))
        terms += _adapted(assumptions, priors)
    if images:
        notes, warnings = notes + images.notes, warnings + images.warnings
    return Posterior(
        source, assumptions, overruling, priors, tuple(terms), images, core, (*source.notes, *notes), tuple(warnings)
    )


def _idle_calibrations(source: SourceData) -> list[Caution]:
    return [
        Caution("no_effect", f"The calibration error of {calibration.error:g} covers none of the listed bands.")
        for calibration in source.calibrations
        if not any(calibration.covers(f) for m in source.measurements for f in m.frequencies)
    ]


def _adapted(assumptions: Assumptions, priors: Priors) -> Sequence[Term]:
    """The user's terms, each tried on a few typical models."""
    if not assumptions.user_terms:
        return []
    typical = priors.widest.transform(np.linspace(0.4, 0.6, 7)[:, None].repeat(len(priors.widest.free), 1))
    probe = Lobes.grow(assumptions.model.physics, model_inputs(typical))
    return [Custom(term, probe) for term in assumptions.user_terms]
