"""Coordinates in which each draw is matched to the data, so that even blind draws often fit.

Given the other parameters, the flux fixes the jet power, the size fixes the age, and the spectrum fixes the injection
index, or if it is cutting off, how long a remnant has been off. A rough model finds each solution, and the parameter is
drawn near it. The Jacobians make the result exact however poor those solutions are. If the density of the gas is
only loosely known, as around a compact source, the flux fixes that instead of the power.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import LN10
from raise_infer.inference.locus import AGE, DENSITY, FRACTION, INDEX, OFF, POWER, Locus
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.windows import Guess, cut_off_term, from_cut_off, near
from raise_infer.models.light import Galaxies, Screen
from raise_infer.models.lobes import Lobes
from raise_infer.models.rough import RoughLobes, Trials

_TYPICAL_STEEPENING, _AGED, _STEEP = 0.2, 0.3, 0.5  # of a spectral index. The last is all that steady injection gives.
_RECENT, _RECENT_IF_SPECTRUM = 1.3, 2.0  # positions on the axis of the off fraction are raised to these powers
_BEYOND_ROUGH = 60  # σ of steepening, which fix the age more tightly than the rough model can find it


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
        thin = filter(None, (term.above_peak() for term in self._terms.parts()))
        spectra = {term: ageing for term in thin if (ageing := term.ageing(self._locus.galaxies))}
        self.spectrum = max(spectra, key=lambda term: spectra[term].per_index, default=None)
        self._steepening = max((each.observed[0] / each.per_index for each in spectra.values()), default=0.0)
        self.is_steep = self._steepening > _STEEP
        self.is_beyond_rough = any(each.observed[0] > _BEYOND_ROUGH for each in spectra.values())
        self._cut_off = (
            cut_off_term(spectra, self.typical[INDEX][0]) if OFF in self._free or self._locus.fixes_age else None
        )
        self._matched = {AGE, FRACTION}  # what is not simply drawn from its prior, at first
        self._matched |= {DENSITY} if self._locus.fixes_density else set()
        self.has_screen = Screen.frequency.name in self.typical
        is_absorbed = self.has_screen or self._locus.fixes_density  # as a rule
        is_plain = not is_absorbed and not any(band.xray for band in self._terms.bands)
        if self._cut_off and not self._locus.fixes_age:
            self._matched.add(OFF)
        elif self.spectrum and INDEX in self._free and not self._cut_off and is_plain:
            self._matched.add(INDEX)
            index = self.typical[INDEX] + self._steepening - _TYPICAL_STEEPENING
            self.typical[INDEX] = np.clip(index, *self._free[INDEX].quantile(np.array([0.15, 0.85])))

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
        free, locus = self._free, self._locus
        is_remnant, axis = axes[0] == 0, dict(zip(free, axes[1:], strict=True))
        values, ln_jacobian = dict(self.typical), np.zeros(len(is_remnant))
        if OFF in free and OFF not in self._matched:  # most remnants that are seen have only just switched off
            recent = _RECENT_IF_SPECTRUM if self.spectrum else _RECENT
            ln_jacobian += is_remnant * np.log(recent * axis[OFF] ** (recent - 1))
            axis[OFF] = axis[OFF] ** recent
        values |= {name: free[name].quantile(axis[name]) for name in free if name not in self._matched}
        values[OFF], oldest = values[OFF] * is_remnant, self._posterior.priors.widest.oldest(values["redshift"])
        if AGE in free and not locus.fixes_age:
            values[AGE] = free[AGE].quantile(axis[AGE], oldest)
        trials, age_offset = (
            Trials.of(self._posterior.assumptions.model.physics, values, self._posterior.core),
            np.zeros(1),
        )

        if locus.fixes_power:
            values[POWER], ln_change, age_offset = locus.place_power(trials, values[AGE], axis[POWER], self.spectrum)
            trials, ln_jacobian = trials.at_power(values[POWER]), ln_jacobian + ln_change
        on_locus = values[POWER]
        if locus.fixes_density and AGE in free and not locus.fixes_age:
            values[AGE], ln_change = locus.place_unresolved_age(trials, (axis[POWER], axis[AGE]), oldest)
            ln_jacobian += ln_change
        if locus.fixes_density:
            positions = axis[POWER], axis[DENSITY]
            on_locus, rise, ln_change, age_offset = locus.place_density(trials, values[AGE], positions, self.spectrum)
            values[POWER], values[DENSITY] = on_locus + rise, values[DENSITY] + rise
            trials, ln_jacobian = trials.at_power(on_locus).scaled(rise), ln_jacobian + ln_change
        if locus.fixes_age:
            guess = self._aged(trials, locus.guess_age(trials, on_locus, age_offset), is_remnant, oldest)
            values[AGE], ln_change = near(*guess, axis[AGE], free[AGE], oldest)
            ln_jacobian += ln_change
        if OFF in self._matched and is_remnant.any():
            off, ln_change = near(*self._guess_off(trials, values[AGE]), axis[OFF], free[OFF])
            values[OFF], ln_jacobian = off * is_remnant, ln_jacobian + ln_change * is_remnant
            trials = trials.at_off_fraction(values[OFF])
        ln_jacobian[np.broadcast_to(values[AGE] > oldest, len(is_remnant))] = -np.inf
        matched = Matched(values, axis.get(FRACTION, ln_jacobian), ln_jacobian, partial(trials.grow, values[AGE]))
        return self._with_index(matched, axis[INDEX]) if INDEX in self._matched else matched

    def _aged(self, trials: Trials, from_size: Guess, is_remnant: Array, oldest: Array) -> Guess:
        """A remnant's log age must also give the cut-off, if there is one."""
        if not self._cut_off or not is_remnant.any():
            return from_size
        rows, lowest = np.flatnonzero(is_remnant), self._free[AGE].low
        centre, width, highest = np.array(
            np.broadcast_arrays(*from_size, np.minimum(self._free[AGE].high, oldest), is_remnant)[:3]
        )
        kind, steps = (Lobes, 3) if self.is_beyond_rough else (RoughLobes, 2)
        grow, first = partial(trials.select(rows).grow, kind=kind), (centre[rows], width[rows])
        centre[rows], width[rows] = from_cut_off(self._cut_off, grow, lowest, highest[rows], first, steps)
        return centre, width

    def _guess_off(self, trials: Trials, log_age: Array) -> Guess:
        """With no size to fix the age, many ages give the same cut-off, but only one off fraction does at each."""
        assert self._cut_off
        prior, kind = self._free[OFF], Lobes if self.is_beyond_rough else RoughLobes

        def grow(log_off: Array) -> Galaxies:
            return trials.at_off_fraction(10**log_off).grow(log_age, kind=kind)

        highest = np.full(len(trials.inputs.t_on), np.log10(prior.high))
        lowest = np.log10(max(prior.low, 1e-3 * prior.high))
        centre, width = from_cut_off(self._cut_off, grow, lowest, highest, (highest - 0.3, 1), steps=4)
        return 10**centre, LN10 * 10**centre * width

    def _with_index(self, matched: Matched, position: Array) -> Matched:
        """The injection index makes up what the model's ageing lacks of the spectrum's slope."""
        galaxies = matched.grow()
        (lobes := galaxies.lobes).prepare(self._terms.bands)
        ageing = self.spectrum and self.spectrum.ageing(galaxies, as_power_law=True)
        assert ageing and isinstance(lobes, RoughLobes)
        centre = self.typical[INDEX] + (ageing.observed - ageing.model) / ageing.per_index
        index, ln_change = near(centre, 1 / ageing.per_index, position, self._free[INDEX])
        steeper = lobes.with_injection_index if self._steepening > _AGED else lobes.rescaled_to
        return Matched(
            matched.values | {INDEX: index},
            matched.position,
            matched.ln_jacobian + ln_change,
            lambda: replace(galaxies, lobes=steeper(index)),
        )
