"""Which models a library holds: Sobol draws from a distribution that covers a survey's priors.

Each state's draws come in `PARTS` equal parts, and each part is a fair sample by itself.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.inference.locus import AGE, FRACTION, OFF, POWER
from raise_infer.inference.posterior import Posterior
from raise_infer.library import cache, focus
from raise_infer.library.demand import Looks
from raise_infer.priors.distributions import Distribution, LogNormal, Normal

PARTS = 16
MOST_IN_A_PART = 2**16  # so that a place within one takes two bytes

_PILOT, _PILOT_ROUNDS = 2**17, 3
_CANDIDATES = 8  # for each draw of the likelier state, in a design for spectra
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
    has_spectra: bool = False  # whether it evens out spectral indices too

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
        drawn = self.distributions, self.fixed, self.counts, self.seed, self.has_spectra
        return repr((physics, self.example.morphology, *drawn, tables))

    @cached_property
    def draws(self) -> Values:
        """``parameters`` as (draw, name), and ``ln_density``, which counts the draws of one part."""
        return cache.fetch(self.key, self._draw)

    def values(self, places: Array | slice, redshift: Array | float) -> Values:
        """Every parameter of some draws."""
        table = self.draws["parameters"]
        table = table[places] if isinstance(places, slice) else table.take(places, axis=0)
        values = self._completed(dict(zip(self.names, table.T.astype(float, "C"), strict=True)))
        return values | {"redshift": redshift + np.zeros(len(table))}

    def positions(self, values: Values) -> Array:
        """Where some models lie on the axes of a `focus` table, as (model, axis)."""
        found = np.full((len(values[OFF]), len(focus.SHAPE)), 0.5)
        for axis, name in enumerate(self._axes[: len(focus.SHAPE)]):
            if name in self.distributions:
                found[:, axis] = self.distributions[name].cumulative(values[name]) ** (
                    1 / _RECENT if name == OFF else 1
                )
        return found

    def _completed(self, drawn: Values) -> Values:
        return {name: np.full(len(drawn[OFF]), value) for name, value in self.fixed.items()} | drawn

    def _draw(self) -> Values:
        parts = [part for state in self.counts for part in self._parts(state)]
        tables, ln_densities = (np.concatenate(each, dtype=np.float32) for each in zip(*parts, strict=True))
        return {"parameters": tables, "ln_density": ln_densities}

    def _parts(self, state: str) -> Iterator[tuple[Array, Array]]:
        """A table can follow the demand along only three axes. Sifting follows it along them all."""
        count, rng = self.counts[state], np.random.default_rng([self.seed, *state.encode()])
        table, gains = (self.focus[state], np.empty(0)) if self.focus else self._pilot(state, rng)
        sobol, candidates = self._sobol(rng), _CANDIDATES * max(self.counts.values()) if self.has_spectra else count
        for _ in range(PARTS):
            _, values, ln_density = self._candidates(state, sobol(candidates), table)
            kept, chances = np.arange(count), np.ones(count)
            if candidates > count:
                kept, chances = focus.sifted(self._looks(values, ln_density).needs(gains), count, rng.random())
            yield np.transpose([x[kept] for x in values.values()]), ln_density[kept] + np.log(chances * candidates)

    def _pilot(self, state: str, rng: np.random.Generator) -> tuple[Array, Array]:
        """The table of its focus, and the gains of the demand."""
        table, gains = np.ones(focus.SHAPE), np.empty(0)
        for _ in range(_PILOT_ROUNDS):
            even = self._sobol(rng)(min(PARTS * self.counts[state], _PILOT))
            cube, values, ln_density = self._candidates(state, even, table)
            gains = (looks := self._looks(values, ln_density)).gains()
            table = focus.refocused(table, cube, looks.needs(gains))
        return table, gains

    def _candidates(self, state: str, even: Array, table: Array) -> tuple[Array, Values, Array]:
        cube, ln_focus = focus.focused(even, table)
        order = np.lexsort([cube[:, 1], np.floor(64 * cube[:, 0])])  # like models then lie together in memory
        values, ln_density = self._transform(state, cube[order])
        return cube[order], values, ln_density + ln_focus[order]

    def _looks(self, values: Values, ln_density: Array) -> Looks:
        return Looks.of(self.example, self._completed(values), self.distributions, ln_density, self.has_spectra)

    def _sobol(self, rng: np.random.Generator) -> Callable[[int], Array]:
        from scipy.stats import qmc

        sequence = qmc.Sobol(len(self._axes), seed=rng)
        return lambda count: sequence.random(count) + 2.0**-31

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
