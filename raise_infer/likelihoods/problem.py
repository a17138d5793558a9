"""One source's priors and likelihood together: all that a sampler needs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from raise_infer.arrays import Array
from raise_infer.inputs.errors import InputError, located
from raise_infer.likelihoods.constraints import DerivedPrior, HasLobes
from raise_infer.likelihoods.custom import Custom
from raise_infer.likelihoods.numbers import number_terms
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.likelihoods.term import Sum, Term
from raise_infer.models.lobes import Lobes
from raise_infer.models.model import Model
from raise_infer.observations.source import Source
from raise_infer.priors.parameters import Values, model_inputs, reported
from raise_infer.priors.prior import assemble

if TYPE_CHECKING:
    from raise_infer.likelihoods.images import Images


class Problem:
    """The prior transform and the total log likelihood of one source, for any sampler to drive.

    ``priors`` and ``state`` overrule the source's. With the state "either", the prior on ``off_fraction`` is 0 with
    the probability of an active source, so one run covers both hypotheses.
    """

    def __init__(
        self,
        source: Source,
        *,
        model: Model | None = None,
        likelihood: Likelihood | None = None,
        terms: Sequence[Any] = (),
        priors: Mapping[str, Any] | None = None,
        state: str | None = None,
    ) -> None:
        for name, value, kind in (
            ("source", source, Source),
            ("model", model, Model),
            ("likelihood", likelihood, Likelihood),
        ):
            if not isinstance(value, kind) and (value is not None or kind is Source):
                raise InputError(f"{name} must be a {kind.__name__}. To use a file, pass {kind.__name__}.read(path).")
        self._source, self._model, self._settings = source, model or Model(), likelihood or Likelihood()
        self._physics = self._model._physics
        self._user_terms = list(terms) if isinstance(terms, list | tuple) else [terms]
        layers = [(self._model._origin, self._model._fit_defaults), (source._origin, source._fit_settings)]
        if priors is not None or state is not None:
            layers.append(("arguments", {"priors": priors, "state": state}))
        self._priors = assemble(self._physics, source._redshift, layers)
        self._joint = self._priors.given("active" if self._priors.state == "active" else "remnant")
        self._has_lobes = HasLobes(self._settings._min_lobe_fraction)
        self._warnings = [*source._warnings, *self._priors.warnings]
        self._images: Images | None = None
        with located(source._origin):
            self._total = self._build_terms()

    def _build_terms(self) -> Sum:
        source = self._source
        terms, self._notes = number_terms(source._measurements, source._calibrations, self._settings)
        for calibration in source._calibrations:
            if not any(calibration.covers(f) for m in source._measurements for f in m.frequencies):
                self._warnings.append(
                    f"The calibration error of {calibration.error:g} covers none of the listed bands."
                )
        for name, value in self._priors.measured.items():
            if value.kind == "value" and not value.error:
                value = replace(value, error=self._settings._default_error * value.value)
                self._notes.append(
                    f"{name} cannot be fixed, so it acts as a measurement with an error of {value.error:.3g}."
                )
            terms.append(DerivedPrior(name, value))
        if source._resolved:
            from raise_infer.likelihoods.images import Images

            self._images = Images(source._resolved, source._measurements, self._settings)
            self._notes += self._images.notes
            self._warnings += self._images.warnings
            terms.append(self._images)
        if self._user_terms:
            probe = self._grow(
                self._joint.transform(np.linspace(0.4, 0.6, 7)[:, None].repeat(len(self._joint.free), 1))
            )
            terms = [*terms, *(Custom(term, probe) for term in self._user_terms)]
        return Sum(terms)

    @property
    def names(self) -> list[str]:
        """The free parameters, in the order of the last axis of every array here."""
        return list(self._joint.free | ({"off_fraction": None} if self._priors.state == "either" else {}))

    def prior_transform(self, cube: Array) -> Array:
        """The parameters at one point of the unit cube, or at each row of points."""
        points = self._rows(cube).copy()
        if self._priors.state == "either":
            column, chance = self.names.index("off_fraction"), self._priors.remnant_prior
            points[:, column] = (points[:, column] - (1 - chance)) / chance
            active = points[:, column] < 0
            values = self._joint.transform(np.maximum(points[:, : len(self._joint.free)], 0))
            values["off_fraction"][active] = 0
        else:
            values = self._joint.transform(points)
        return np.array([values[name] for name in self.names]).T.reshape(np.shape(cube))

    def log_likelihood(self, parameters: Array) -> Any:
        """The total log likelihood of one set of parameters, or of each row. It is −inf outside the prior's range."""
        values, allowed = self._values(parameters)
        result = np.full(len(allowed), -np.inf)
        if allowed.any():
            result[allowed] = self._log_likelihood(self._grow({name: x[allowed] for name, x in values.items()}))
        return result if np.ndim(parameters) > 1 else float(result[0])

    def derived(self, parameters: Array) -> dict[str, Array]:
        """Jet power, ages, field and the other quantities that a result reports, for each row of parameters."""
        values, allowed = self._values(parameters)
        if not allowed.all():
            raise InputError("some of these parameters lie outside the prior's range.")
        return reported(self._grow(values))

    def _rows(self, array: Array) -> Array:
        rows = np.atleast_2d(np.asarray(array, float))
        if rows.ndim != 2 or rows.shape[1] != len(self.names):
            raise InputError(f"expected {len(self.names)} values in each row, for: {', '.join(self.names)}.")
        return rows

    def _values(self, parameters: Array) -> tuple[Values, Array]:
        rows = self._rows(parameters)
        values = {name: np.full(len(rows), value) for name, value in self._joint.fixed.items()}
        values |= dict(zip(self.names, rows.T, strict=True))
        allowed = np.ones(len(rows), bool)
        for name in self.names:
            prior = self._joint.free.get(name)
            low, high = (prior.low, prior.high) if prior else (self._joint.fixed[name],) * 2
            switched_on = name == "off_fraction" and self._priors.state == "either"
            allowed &= ((values[name] >= low) & (values[name] <= high)) | (switched_on & (values[name] == 0))
        return values, allowed & (values["log_age"] <= self._joint.oldest(np.maximum(values["redshift"], 0)) + 1e-9)

    def _grow(self, values: Values) -> Lobes:
        return Lobes.grow(self._physics, model_inputs(values))

    def _log_likelihood(self, lobes: Lobes) -> Array:
        result = self._has_lobes.log_likelihood(lobes)
        custom: list[Term] = [term for term in self._total.terms if isinstance(term, Custom)]
        lobes.prepare(self._total.bands)
        result += Sum(term for term in self._total.terms if term not in custom).log_likelihood(lobes)
        possible = np.flatnonzero(result > -np.inf)
        if custom and len(possible):  # a user's term need not cope with models that are ruled out already
            result[possible] += Sum(custom).log_likelihood(lobes.select(possible))
        return result
