"""Which models a library holds: Sobol draws from a distribution that covers a survey's priors.

Each state's draws come in `PARTS` equal parts, and each part is a fair sample by itself.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.inference.locus import AGE, FRACTION, OFF, POWER
from raise_infer.inference.posterior import Posterior
from raise_infer.library import cache, focus
from raise_infer.priors.distributions import Distribution, LogNormal, Normal

PARTS = 16
MOST_IN_A_PART = 2**16  # so that a place within one takes two bytes

_PILOT, _PILOT_REDSHIFTS = 2**16, (0.02, 0.3, 1.2)
_TYPICAL = 0.5  # the redshift at which a population's density is taken
_WIDER = 2.5  # than the shared prior, if rows have their own
_RECENT = 2.5  # positions on the axis of the off fraction are raised to this power, as old remnants have faded


@dataclass(frozen=True)
class Design:
    """``example`` has the priors that the rows share, and no data."""

    example: Posterior
    counts: Mapping[str, int]  # of each state in each part: a power of 2
    seed: int
    varied: tuple[str, ...] = ()  # the parameters on which rows have priors of their own
    focus: Mapping[str, Array] | None = None  # each state's table, unless it evens out sizes and luminosities

    @cached_property
    def distributions(self) -> dict[str, Distribution]:
        """Of what is drawn."""
        found = {name: each for name, each in self.example.priors.widest.free.items() if name != FRACTION}
        for name in self.varied:
            if isinstance(prior := found.get(name), Normal | LogNormal):
                found[name] = replace(prior, sigma=_WIDER * prior.sigma)
        return found

    @cached_property
    def fixed(self) -> dict[str, float]:
        """The other parameters. The radiating fraction is only a typical one, as each row solves for its own."""
        prior = self.example.priors.widest
        fixed = prior.fixed | {FRACTION: prior.free[FRACTION].middle} if FRACTION in prior.free else prior.fixed
        return {name: value for name, value in fixed.items() if name != "redshift"}

    @cached_property
    def names(self) -> list[str]:
        """The parameters that differ among the draws. Even a fixed off fraction does, as it is 0 if the jet is on."""
        return list(dict.fromkeys([OFF, *self.distributions]))

    @cached_property
    def firsts(self) -> dict[str, Array]:
        """The place of the first draw of each part of each state."""
        starts = PARTS * np.cumsum([0, *self.counts.values()])
        return {state: starts[i] + count * np.arange(PARTS) for i, (state, count) in enumerate(self.counts.items())}

    def parts(self, places: Array) -> Array:
        """The part of its state that each of some draws is in."""
        return (np.searchsorted(np.concatenate(list(self.firsts.values())), places, "right") - 1) % PARTS

    @cached_property
    def key(self) -> str:
        """What tells it from any other."""
        physics = {**self.example.assumptions.model.settings, "kinds": None}
        tables = self.focus and hashlib.sha256(np.array(list(self.focus.values())).tobytes()).hexdigest()
        return repr((physics, self.example.morphology, self.distributions, self.fixed, self.counts, self.seed, tables))

    @cached_property
    def draws(self) -> Values:
        """``parameters`` as (draw, name), and ``ln_density``, which counts the draws of one part."""
        return cache.fetch(self.key, self._draw)

    def values(self, places: Array | slice, redshift: Array | float) -> Values:
        """Every parameter of some draws."""
        table = self.draws["parameters"]
        table = table[places] if isinstance(places, slice) else table.take(places, axis=0)
        return self._completed(dict(zip(self.names, table.T.astype(float, "C"), strict=True)), redshift, table)

    def positions(self, values: Values) -> Array:
        """Where some models lie on the axes of a `focus` table, as (model, axis)."""
        found = np.full((len(values[OFF]), len(focus.SHAPE)), 0.5)
        for axis, name in enumerate(self._axes[: len(focus.SHAPE)]):
            if name in self.distributions:
                found[:, axis] = self.distributions[name].cumulative(values[name]) ** (
                    1 / _RECENT if name == OFF else 1
                )
        return found

    def _completed(self, drawn: Values, redshift: Array | float, like: Array) -> Values:
        values = {name: np.full(len(like), value) for name, value in self.fixed.items()} | drawn
        return values | {"redshift": redshift + np.zeros(len(like))}

    def _draw(self) -> Values:
        tables, ln_densities = [], []
        for state, count in self.counts.items():
            cube, ln_focus = focus.focused(self._sobol(state, PARTS * count), self._focus(state))
            order = np.lexsort([cube[:, 1], np.floor(64 * cube[:, 0]), np.arange(len(cube)) // count])
            values, ln_density = self._transform(state, cube[order])  # like models then lie together in memory
            tables.append(np.array(list(values.values()), np.float32).T)
            ln_densities.append(ln_density + ln_focus[order] + np.log(count))
        return {"parameters": np.concatenate(tables), "ln_density": np.concatenate(ln_densities, dtype=np.float32)}

    def _sobol(self, state: str, count: int) -> Array:
        from scipy.stats import qmc

        rng = np.random.default_rng([self.seed, count, *state.encode()])
        return qmc.Sobol(len(self._axes), seed=rng).random(count) + 2.0**-31

    @cached_property
    def _axes(self) -> list[str]:
        return list(dict.fromkeys([AGE, POWER, OFF, *self.distributions]))

    def _transform(self, state: str, cube: Array) -> tuple[Values, Array]:
        values = {OFF: np.full(len(cube), self.fixed.get(OFF, 0.0) * (state == "remnant"))}
        ln_density = np.zeros(len(cube))
        for name, distribution in self.distributions.items():
            position = cube[:, self._axes.index(name)]
            if name == OFF and state == "active":
                continue
            if name == OFF:
                position, ln_density = position**_RECENT, ln_density - np.log(_RECENT * position ** (_RECENT - 1))
            values[name] = distribution.quantile(position)
            ln_density += distribution.ln_density(values[name])
        return values, ln_density

    def _focus(self, state: str) -> Array:
        if self.focus:
            return self.focus[state]
        cube = self._sobol(state, min(PARTS * self.counts[state], _PILOT))
        redshifts = np.resize(_PILOT_REDSHIFTS, len(cube))
        galaxies = self.example.grow(self._completed(self._transform(state, cube)[0], redshifts, cube))
        ln_weights = self.example.priors.ln_reweighting(dict(galaxies.values, redshift=np.full(len(cube), _TYPICAL)))
        chances = np.exp(self.example.morphology.ln_chance(galaxies.lobes))
        return focus.evening_out(cube, galaxies, chances, ln_weights + np.zeros(len(cube)))
