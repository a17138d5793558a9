"""One source's priors and likelihood terms together: all that a sampler needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.cautions import Caution
from raise_infer.inputs.entries import FitSettings
from raise_infer.inputs.errors import located
from raise_infer.likelihoods.compact import OverHotspots, measured_core
from raise_infer.likelihoods.constraints import DerivedPrior, Morphology
from raise_infer.likelihoods.custom import Custom, UserTerm
from raise_infer.likelihoods.numbers import Hotspots, number_terms, with_error
from raise_infer.likelihoods.settings import ErrorModel
from raise_infer.likelihoods.term import Sum, Term
from raise_infer.models.core import Core
from raise_infer.models.light import Galaxies, Screen
from raise_infer.models.quantities import reported
from raise_infer.models.settings import ForwardModel
from raise_infer.observations.data import SourceData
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
    def hotspots(self) -> OverHotspots | None:
        """The terms that see hotspots, if the source lists them or its images may show them."""
        is_listed = any(isinstance(term, Hotspots) for term in self.terms)
        if not is_listed and not (self.images and self.images.has_profile):
            return None
        return OverHotspots([term for term in self._every_term if term.sees_compact], self.assumptions.errors.hotspots)

    @cached_property
    def total(self) -> Sum:
        """All the terms."""
        if not self.hotspots:
            return Sum(self._every_term)
        return Sum([*(term for term in self._every_term if not term.sees_compact), self.hotspots])

    @cached_property
    def rough_total(self) -> Sum:
        """The terms that rough lobes can score, with the images' total fluxes in place of their profiles."""
        terms = [term for term in self._every_term if term.has_surrogate]
        terms += self.images.stand_ins if self.images else []
        if not self.hotspots:
            return Sum(terms)
        compact = OverHotspots([term for term in terms if term.sees_compact], self.assumptions.errors.hotspots)
        return Sum([*(term for term in terms if not term.sees_compact), compact])

    @cached_property
    def _own_and_custom(self) -> tuple[Sum, Sum]:
        terms = self.total.terms
        return Sum(t for t in terms if not isinstance(t, Custom)), Sum(t for t in terms if isinstance(t, Custom))

    def grow(self, values: Values) -> Galaxies:
        """The models with these parameters."""
        return Galaxies.grow(self.assumptions.model.physics, values, self.core)

    def with_compact_light(self, galaxies: Galaxies, rng: np.random.Generator) -> Galaxies:
        """With draws of the hotspots and of the core, if the source has any."""
        if self.hotspots:
            galaxies = self.hotspots.draw(galaxies, rng)
        if self.core.frequencies:
            fluxes = rng.normal(self.core.flux(1.4e9), self.core.error(1.4e9), len(galaxies))
            galaxies = galaxies.with_values(core_flux_1400=np.maximum(fluxes, 0))
        return galaxies

    @cached_property
    def morphology(self) -> Morphology:
        """What it means that the source looks like its kind."""
        corrections = self.assumptions.model.physics.corrections
        return Morphology(corrections, self.assumptions.errors.min_lobe_fraction, self.priors.kind.is_transonic)

    def reported(self, galaxies: Galaxies) -> Values:
        """All that follows from their parameters."""
        is_absorbed = galaxies.lobes.physics.corrections.self_absorption or Screen.frequency.name in galaxies.values
        return reported(galaxies, with_peak=self.priors.kind.has_peak and is_absorbed)

    def log_likelihood(self, galaxies: Galaxies) -> Array:
        """For each model."""
        own, custom = self._own_and_custom
        galaxies.lobes.prepare(self.total.bands)
        result = self.morphology.ln_chance(galaxies.lobes) + own.log_likelihood(galaxies)
        if custom.terms and len(possible := np.flatnonzero(result > -np.inf)):
            result[possible] += custom.log_likelihood(galaxies.select(possible))  # it need not cope with the rest
        return result


def build(source: SourceData, assumptions: Assumptions, overruling: FitSettings | None = None) -> Posterior:
    """A source's posterior. Its priors overrule the model's, and ``overruling`` overrules both."""
    model, errors = assumptions.model, assumptions.errors
    layers = [(source.origin, source.fit_settings), *([("arguments", overruling)] if overruling else [])]
    priors = assemble(model, source, layers)
    warnings = [*source.warnings, *priors.warnings, *_idle_calibrations(source)]
    with located(source.origin):
        images = None
        if source.resolved:
            from raise_infer.likelihoods.images.terms import Images

            images = Images(source.resolved, source.measurements, errors, priors.kind.has_profile)
        listed_core = measured_core([with_error(m, errors) for m in source.measurements if m.observable == "core"])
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
    notes = [*source.notes, *priors.notes, *notes]
    return Posterior(source, assumptions, overruling, priors, tuple(terms), images, core, tuple(notes), tuple(warnings))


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
    probe = Galaxies.grow(assumptions.model.physics, typical)
    return [Custom(term, probe) for term in assumptions.user_terms]
