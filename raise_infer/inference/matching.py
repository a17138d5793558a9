"""A posterior as samplers see it: tables of draws, placed by a cheap model and weighed by the exact one."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import LN10
from raise_infer.inference.checkpoint import Function, Map
from raise_infer.inference.coordinates import Coordinates
from raise_infer.inference.locus import AGE, FRACTION, OFF
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.windows import near
from raise_infer.likelihoods.term import Term
from raise_infer.models.kernels.dynamics import Dynamics
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Inputs, KnownLight, Lobes
from raise_infer.models.quantities import REPORTED_BAND
from raise_infer.priors.prior import Priors
from raise_infer.samplers.base import Hypothesis, Placed, Run, Target

IMPORTANCE = {"active": 0.4, "remnant": 1.0}  # of a state's own samples, if it proves improbable

_REGIMES = (-3.5, -2.25, -1, 0, 0.7, 1.5, 2.1, 2.6)  # log ages, from lobes that are forming to subsonic ones
_CHUNK = 2048  # draws that are evaluated together. It is fixed, so that the number of workers changes no bit.
_SCREENED_ROUND = 2200
_ROUGH_LOBES = 0.8  # of the least lobe fraction, which the surrogate allows so as to drop nothing that is allowed


class Matching:
    """Every hypothesis of a posterior. ``apply`` is like `map`, and may share large batches among threads."""

    def __init__(self, posterior: Posterior, apply: Map = map) -> None:
        self._posterior, self.apply, self._coordinates = posterior, apply, Coordinates(posterior)
        self._bands = [*dict.fromkeys([*posterior.total.bands, REPORTED_BAND])]
        self._has_surrogate = all(term.has_surrogate for term in posterior.total.parts())
        self._has_surrogate &= not self._coordinates.is_beyond_rough
        self.names = list(self._coordinates.typical)
        self.hypotheses = {state: self._hypothesis(state) for state in posterior.priors.weights}

    def _hypothesis(self, state: str) -> Hypothesis:
        """An active source has no percentiles of its own to report, and only a steep spectrum soon rules it out.

        Such a spectrum may be that of a young lobe in a strong field, or of an old one, and either mode may be rare.
        """
        priors, coordinates = self._posterior.priors, self._coordinates
        usual = Hypothesis(len(priors.given(state).free), math.log(priors.weights[state]))
        if coordinates.has_screen:  # its two parameters lie on a curved ridge, which takes more draws to follow
            usual = usual._replace(least_round=_SCREENED_ROUND)
        if state == "remnant":
            return usual
        first_round, patience = 1.3 if coordinates.spectrum else 0.8, 2 if coordinates.is_steep else usual.patience
        return usual._replace(
            first_round=first_round, importance=IMPORTANCE[state], patience=patience, expects_modes=coordinates.is_steep
        )

    def target(self, without: Collection[str] = (), apply: Map | None = None) -> Target:
        """For the importance sampler. Its exact likelihoods may go through another ``apply``, such as a journal."""
        hypotheses = {state: each for state, each in self.hypotheses.items() if state not in without}
        return Target(hypotheses, self._placed, partial(self._in_chunks, self._weigh, apply=apply), self._has_surrogate)

    def exact(self, state: str, cube: Array) -> Array:
        """The exact table of points of one hypothesis's cube."""
        return self._in_chunks(
            lambda axes: self._weigh(self._place(axes, False)), self._coordinates.axes({state: cube})
        )

    def evaluate(self, values: Values) -> Array:
        """The exact table of given parameters."""
        table = np.array([values[name] for name in self.names])
        return self._in_chunks(lambda part: self._table(self._grow(dict(zip(self.names, part, strict=True))), 0), table)

    def galaxies(self, points: Array) -> tuple[Galaxies, Array]:
        """The models of a run's points, and their log likelihood."""
        ends = np.cumsum([1, len(self.names), len(Dynamics._fields)])
        (ln_likelihood,), parameters, state, light = np.split(np.ascontiguousarray(points.T), ends)
        values, known = dict(zip(self.names, parameters, strict=True)), dict(zip(self._bands, light, strict=True))
        physics = self._posterior.assumptions.model.physics
        lobes = Lobes(physics, Inputs.of(values), Dynamics(*state), KnownLight(known, {}))
        return Galaxies(lobes, values, self._posterior.core), ln_likelihood

    def weighted(self, runs: Mapping[str, Run]) -> tuple[Values, Array]:
        """The parameters of all the runs' points, and ln of weights that sum to the whole evidence."""
        runs = {state: run for state, run in runs.items() if len(run.weights)}
        points = np.concatenate([run.points[:, 1 : 1 + len(self.names)] for run in runs.values()])
        ln_weights = [np.log(run.weights) + run.ln_evidence + self.hypotheses[s].ln_prior for s, run in runs.items()]
        return dict(zip(self.names, points.T, strict=True)), np.concatenate(ln_weights)

    def _in_chunks(self, function: Function, table: Array, apply: Map | None = None) -> Array:
        if table.shape[1] <= _CHUNK and not apply:
            return function(table)
        parts = np.array_split(table, math.ceil(table.shape[1] / _CHUNK), axis=1)
        return np.concatenate(list((apply or self.apply)(function, parts)), axis=1)

    def _placed(self, cubes: Mapping[str, Array]) -> Placed:
        table = self._in_chunks(partial(self._place, is_scored=self._has_surrogate), self._coordinates.axes(cubes))
        ages, off = (table[2 + self.names.index(name)] for name in (AGE, OFF))
        return Placed(table, np.searchsorted(_REGIMES, ages), np.where(off > 0, off, ages))

    def _place(self, axes: Array, is_scored: bool) -> Array:
        """The surrogate, the Jacobian, and the parameters. The radiating fraction is still a position on its axis."""
        values, position, ln_jacobian, grow = self._coordinates.match(axes)
        table = np.zeros((2 + len(values), len(ln_jacobian)))
        for row, column in zip(table[1:], [ln_jacobian, *(values | {FRACTION: position}).values()], strict=True):
            row[:] = column
        if is_scored:
            terms, morphology = self._posterior.rough_total, self._posterior.morphology
            galaxies, ln_change = self._brighten(replace(grow(), values=values), terms, position)
            lenient = morphology._replace(min_lobe_fraction=_ROUGH_LOBES * morphology.min_lobe_fraction)
            table[0] = lenient.ln_chance(galaxies.lobes) + terms.log_likelihood(galaxies) + ln_jacobian + ln_change
        return table

    def _weigh(self, placed: Array) -> Array:
        values = dict(zip(self.names, placed[2:], strict=True))
        position, values[FRACTION] = values[FRACTION], np.full(placed.shape[1], self._coordinates.typical[FRACTION])
        galaxies, ln_change = self._brighten(self._grow(values), self._posterior.total, position)
        return self._table(galaxies, placed[1] + ln_change)

    def _grow(self, values: Values) -> Galaxies:
        galaxies, images = self._posterior.grow(values), self._posterior.images
        if images and images.sliced:
            galaxies.lobes.axial_light([each.band for each in images.sliced])
        galaxies.lobes.prepare(self._bands)
        return galaxies

    def _table(self, galaxies: Galaxies, ln_jacobian: Array | float) -> Array:
        """The log likelihood with its Jacobian and without, the parameters, and all that was costly to work out."""
        ln_likelihood, lobes = self._posterior.log_likelihood(galaxies), galaxies.lobes
        light = [lobes.known.ln_luminosity[band] for band in self._bands]
        return np.array([ln_likelihood + ln_jacobian, ln_likelihood, *galaxies.values.values(), *lobes.state, *light])

    def _brighten(self, galaxies: Galaxies, terms: Term, position: Array) -> tuple[Galaxies, Array | float]:
        """`brightened`, with ln of a population's weight added to that of the Jacobian."""
        galaxies, ln_change = brightened(galaxies, self._posterior.priors, terms, position)
        return galaxies, ln_change + self._posterior.priors.ln_reweighting(dict(galaxies.values))


def brightened(galaxies: Galaxies, priors: Priors, terms: Term, position: Array) -> tuple[Galaxies, Array | float]:
    """With the radiating fraction near what the flux asks, at each ``position`` on its axis; and ln of the Jacobian."""
    if not (prior := priors.widest.free.get(FRACTION)):
        return galaxies, 0.0
    if not (mismatch := terms.mismatch("brightness", galaxies)):
        return galaxies.with_values(**{FRACTION: prior.quantile(position)}), 0.0
    guess = galaxies.values[FRACTION] + mismatch.offset / LN10, mismatch.error / LN10
    fraction, ln_change = near(*guess, position, prior)
    return galaxies.with_values(**{FRACTION: fraction}), ln_change
