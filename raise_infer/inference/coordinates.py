"""Coordinates in which each draw is matched to the data, so that even blind draws often fit.

Given the other parameters, the flux fixes the jet power, the size fixes the age, and the spectrum fixes the injection
index, or a remnant's age if it is cutting off. A rough model finds each solution, and the parameter is drawn near it.
The Jacobians make the result exact however poor those solutions are.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.inference.locus import AGE, FRACTION, INDEX, OFF, POWER, Locus
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.windows import age_from_spectrum, cut_off_term, near
from raise_infer.models.light import Galaxies
from raise_infer.models.rough import Trials

_TYPICAL_STEEPENING, _STEEP = 0.2, 0.5  # of a spectral index, by age; and the most that steady injection gives
_RECENT, _RECENT_IF_SPECTRUM = 1.3, 2.0  # positions on the axis of the off fraction are raised to these powers
_AGEING_STEPS = 2


class Matched(NamedTuple):
    """Draws with every parameter set but the radiating fraction, which is left to the model that evaluates them."""

    values: Values  # one that is the same for all has a length of 1
    position: Array  # on the radiating fraction's axis
    ln_jacobian: Array
    grow: Callable[[], Galaxies]  # their rough models


class Coordinates:
    """Both hypotheses of a posterior. An active source's cube lacks the axis of the off fraction."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior, self._terms, self._free = posterior, posterior.rough_total, posterior.priors.widest.free
        self.typical = {name: np.array([prior.middle]) for name, prior in self._free.items()}
        self.typical |= {name: np.array([value]) for name, value in posterior.priors.widest.fixed.items()}
        self._locus = Locus(posterior, self.typical)
        spectra = {term: ageing for term in self._terms.parts() if (ageing := term.ageing(self._locus.galaxies))}
        self.is_steep = any(each.observed[0] > _STEEP * each.per_index for each in spectra.values())
        self._spectrum = max(spectra, key=lambda term: spectra[term].per_index, default=None)
        self._cut_off = cut_off_term(spectra, self.typical[INDEX][0]) if self._locus.fixes_age else None
        self._fixes_index = INDEX in self._free and not self._cut_off and not any(b.xray for b in self._terms.bands)
        if self._spectrum and self._fixes_index:
            ageing, usual = spectra[self._spectrum], self._free[INDEX].quantile(np.array([0.15, 0.85]))
            index = self.typical[INDEX] + ageing.observed[0] / ageing.per_index - _TYPICAL_STEEPENING
            self.typical[INDEX] = np.clip(index, *usual)

    def axes(self, cubes: Mapping[str, Array]) -> Array:
        """Each hypothesis's points in turn as (axis, draw): whether it is active, and then the free parameters."""
        axes, start = np.full((1 + len(self._free), sum(map(len, cubes.values()))), 0.5), 0
        for state, cube in cubes.items():
            own = [i for i, name in enumerate(self._free, 1) if name != OFF or state == "remnant"]
            draws, start = slice(start, start + len(cube)), start + len(cube)
            axes[0, draws], axes[own, draws] = state == "active", cube.T
        return axes

    def match(self, axes: Array) -> Matched:
        """The draws that some `axes` stand for."""
        is_remnant, axis, free, locus = (
            axes[0] == 0,
            dict(zip(self._free, axes[1:], strict=True)),
            self._free,
            self._locus,
        )
        values, ln_jacobian = dict(self.typical), np.zeros(len(is_remnant))
        if OFF in free:  # most remnants that are seen have only just switched off
            recent = _RECENT_IF_SPECTRUM if self._spectrum else _RECENT
            ln_jacobian += is_remnant * np.log(recent * axis[OFF] ** (recent - 1))
            axis[OFF] = axis[OFF] ** recent
        later = (AGE, FRACTION, *(INDEX,) * bool(self._spectrum and self._fixes_index))
        values |= {name: free[name].quantile(axis[name]) for name in free if name not in later}
        values[OFF], oldest = values[OFF] * is_remnant, self._posterior.priors.widest.oldest(values["redshift"])
        if AGE in free and not locus.fixes_age:
            values[AGE] = free[AGE].quantile(axis[AGE], oldest)
        trials = Trials.of(self._posterior.assumptions.model.physics, values, self._posterior.core)

        age_offset = np.zeros(1)
        if locus.fixes_power:
            values[POWER], ln_change, age_offset = locus.place_power(trials, values[AGE], axis[POWER], self._spectrum)
            trials, ln_jacobian = trials.at_power(values[POWER]), ln_jacobian + ln_change
        if locus.fixes_age:
            guess = locus.guess_age(trials, values[POWER], age_offset)
            if self._cut_off and is_remnant.any():
                highest = np.broadcast_to(np.minimum(free[AGE].high, oldest), len(is_remnant))
                aged = age_from_spectrum(self._cut_off, trials.grow, free[AGE].low, highest, guess, _AGEING_STEPS)
                guess = np.where(is_remnant, aged[0], guess[0]), np.where(is_remnant, aged[1], guess[1])
            values[AGE], ln_change = near(*guess, axis[AGE], free[AGE], oldest)
            ln_jacobian += ln_change
        ln_jacobian[np.broadcast_to(values[AGE] > oldest, len(is_remnant))] = -np.inf
        position = axis.get(FRACTION, ln_jacobian)
        if INDEX not in later:
            return Matched(values, position, ln_jacobian, lambda: trials.grow(values[AGE]))

        galaxies = trials.grow(values[AGE])
        ageing = self._spectrum and self._spectrum.ageing(galaxies, as_power_law=True)
        assert ageing
        centre = values[INDEX] + (ageing.observed - ageing.model) / ageing.per_index
        values[INDEX], ln_change = near(centre, 1 / ageing.per_index, axis[INDEX], free[INDEX])
        galaxies = replace(galaxies, lobes=galaxies.lobes.with_injection_index(values[INDEX]))
        return Matched(values, position, ln_jacobian + ln_change, lambda: galaxies)
