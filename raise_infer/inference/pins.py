"""Coordinates in which each draw is solved for whatever the data pin, so that even blind draws often fit.

Given the other parameters, the flux pins the jet power, the size pins the age, the spectrum pins the injection index
(or the age, if it is cutting off), and what is left of the flux pins the radiating fraction. A rough model finds each
solution, and the parameter is drawn near it. The Jacobians make the result exact however poor those solutions are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inference.guides import age_from_spectrum, cut_off_term, near
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.ridge import AGE, FRACTION, INDEX, OFF, POWER, Batch, Ridge
from raise_infer.inputs.notation import LN10
from raise_infer.likelihoods.term import Term
from raise_infer.models.lobes import Band, Lobes
from raise_infer.models.rough import RoughLobes
from raise_infer.priors.parameters import REPORTED_BAND, Values

_AGEING_STEPS = 2
_TYPICAL_STEEPENING = 0.2  # of a spectral index, by age
_RECENT = 1.3  # most remnants that are seen have only just switched off, so positions on that axis are raised to this


class Candidates(NamedTuple):
    """Points with every parameter set but the radiating fraction, which is left to the model that evaluates them."""

    values: Values
    ln_jacobian: Array
    position: Array  # on the radiating fraction's axis

    @classmethod
    def gathered(cls, batches: Sequence["Candidates"], rows: Array) -> "Candidates":
        """Some rows of the batches, laid end to end."""

        def gather(columns: list[Array]) -> Array:
            return np.full(len(rows), columns[0]) if len(columns[0]) == 1 else np.concatenate(columns)[rows]

        values = {name: gather([batch.values[name] for batch in batches]) for name in batches[0].values}
        return cls(values, gather([b.ln_jacobian for b in batches]), gather([b.position for b in batches]))


class Evaluated(NamedTuple):
    """Points as parameters and models."""

    values: Values
    lobes: Lobes
    ln_likelihood: Array
    ln_jacobian: Array


class Pins:
    """Both hypotheses of a posterior, on one cube whose axes are `names`."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._prior, self._terms = posterior, posterior.priors.widest, posterior.total
        self._physics, self._free = posterior.assumptions.model.physics, posterior.priors.widest.free
        self.names = list(self._free)
        self._typical = {name: np.array([prior.middle]) for name, prior in self._free.items()}
        self._typical |= {name: np.array([value]) for name, value in self._prior.fixed.items()}
        self._ridge = Ridge(posterior, self._typical)
        spectra = {term: ageing for term in self._terms.parts() if (ageing := term.ageing(self._ridge.lobes))}
        cut_off = cut_off_term(spectra, self._typical[INDEX][0])
        self.is_cut_off, self.pins_age = bool(cut_off), self._ridge.pins_age
        self._cut_off = cut_off if self.pins_age else None  # or else many ages give the same cut-off
        # of the spectral index, by age:
        self.steepening = max((each.observed[0] / each.per_index for each in spectra.values()), default=0.0)
        self._spectrum: Term | None = None
        if spectra and INDEX in self._free and not self._cut_off and not any(b.xray for b in self._terms.bands):
            self._spectrum, ageing = max(spectra.items(), key=lambda item: item[1].per_index)
            index, prior = self._typical[INDEX] + ageing.observed[0] / ageing.per_index, self._free[INDEX]
            self._typical[INDEX] = np.clip(index - _TYPICAL_STEEPENING, *prior.quantile(np.array([0.15, 0.85])))

    def rough(self, cube: Array, is_active: Array) -> tuple[Candidates, Array]:
        """Place points of the cube. Returns them, and the rough model's value of what integrates to the evidence."""
        axis, free, ridge = dict(zip(self.names, cube.T, strict=True)), self._free, self._ridge
        values, ln_jacobian = dict(self._typical), np.zeros(len(cube))
        if OFF in free:
            ln_jacobian += ~is_active * np.log(_RECENT * axis[OFF] ** (_RECENT - 1))
            axis[OFF] = axis[OFF] ** _RECENT
        later = (AGE, FRACTION, *(INDEX,) * bool(self._spectrum))
        values |= {name: free[name].quantile(axis[name]) for name in free if name not in later}
        values[OFF], oldest = values[OFF] * ~is_active, self._prior.oldest(values["redshift"])
        if AGE in free and not ridge.pins_age:
            values[AGE] = free[AGE].quantile(axis[AGE], oldest)
        batch, lateness = Batch.of(self._physics, values), np.zeros(1)

        if ridge.pins_power:
            values[POWER], ln_change, lateness = ridge.pin_power(batch, values[AGE], axis[POWER])
            batch, ln_jacobian = batch.at_power(values[POWER]), ln_jacobian + ln_change
        if ridge.pins_age:
            guess = ridge.guess_age(batch, values[POWER], lateness)
            if self._cut_off:
                highest = np.broadcast_to(np.minimum(free[AGE].high, oldest), len(cube))
                guess = age_from_spectrum(self._cut_off, batch.grow, free[AGE].low, highest, guess, _AGEING_STEPS)
            values[AGE], ln_change = near(*guess, axis[AGE], free[AGE], oldest)
            ln_jacobian += ln_change
        ln_jacobian[np.broadcast_to(values[AGE] > oldest, len(cube))] = -np.inf
        lobes: Lobes = batch.grow(values[AGE])
        if self._cut_off:  # its light is all from the youngest particles, of which the rough model has too few
            lobes = Lobes(self._physics, lobes.inputs, lobes.state)
        lobes.prepare(self._terms.bands)
        spectrum = self._spectrum
        if isinstance(lobes, RoughLobes) and spectrum and (ageing := spectrum.ageing(lobes, as_power_law=True)):
            centre = values[INDEX] + (ageing.observed - ageing.model) / ageing.per_index
            values[INDEX], ln_change = near(centre, 1 / ageing.per_index, axis[INDEX], free[INDEX])
            lobes, ln_jacobian = lobes.with_injection_index(values[INDEX]), ln_jacobian + ln_change

        candidates = Candidates(values, ln_jacobian, axis.get(FRACTION, ln_jacobian))
        evaluated = self._evaluate(candidates, lobes)
        return candidates, evaluated.ln_likelihood + evaluated.ln_jacobian

    def faithful(self, cube: Array, is_active: Array) -> tuple[Candidates, Array]:
        """As `rough`, but with the full model's value, for a source that the rough one misjudges."""
        candidates = self.rough(cube, is_active)[0]
        values = {name: np.broadcast_to(column, len(cube)) for name, column in candidates.values.items()}
        evaluated = self.exact(candidates._replace(values=values), REPORTED_BAND)
        return candidates, evaluated.ln_likelihood + evaluated.ln_jacobian

    def exact(self, candidates: Candidates, *more: Band) -> Evaluated:
        """Some of those points under the full model, which also works out any ``more`` bands while it is at it."""
        lobes = self._posterior.grow(candidates.values)
        lobes.prepare([*self._terms.bands, *more])
        return self._evaluate(candidates, lobes)

    def _evaluate(self, candidates: Candidates, lobes: Lobes) -> Evaluated:
        values, ln_jacobian = dict(candidates.values), candidates.ln_jacobian
        if prior := self._free.get(FRACTION):
            if mismatch := self._terms.mismatch("brightness", lobes):
                guess = values[FRACTION] + mismatch.offset / LN10, mismatch.error / LN10
                values[FRACTION], ln_change = near(*guess, candidates.position, prior)
                ln_jacobian = ln_jacobian + ln_change
            else:
                values[FRACTION] = prior.quantile(candidates.position)
            lobes = lobes.with_radiating_fraction(np.exp(LN10 * values[FRACTION]))
        return Evaluated(
            values,
            lobes,
            self._posterior.log_likelihood(lobes),
            ln_jacobian + self._posterior.priors.ln_reweighting(values),
        )
