"""The checkpoints of formats 1 and 2, whose points are on a unit cube, in the samplers' coordinates of that time."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.constants import LN10, MYR
from raise_infer.inference import checkpoint
from raise_infer.inference.posterior import Posterior
from raise_infer.inference.windows import Guess, around, cut_off_term, from_cut_off, secant
from raise_infer.likelihoods.term import Term
from raise_infer.models.kernels.grid import STANDARD, Grid, make_grid
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Inputs, Lobes
from raise_infer.priors.distributions import Distribution
from raise_infer.records.folder import CHECKPOINTS

log = logging.getLogger(__name__)

_ROUGH = make_grid(7, [0, 6], active_steps=12, remnant_steps=5)
_TYPICAL_GROWTH = 0.55  # d ln size / d ln age
_SEARCH_STEPS = 2
_TRIAL_POWERS, _POWER_WIDTH = 32, 0.7  # jet powers that are tried at first, and the spread in dex around the best


def migrate(place: Path, posterior: Posterior) -> None:
    """Turn each finished hypothesis into its parameters. One that was half sampled starts again."""
    for state in posterior.priors.weights:
        finished, journal = (place / CHECKPOINTS / f"{state}.{kind}" for kind in ("npz", "journal"))
        if not (found := checkpoint.read_run(finished)):
            finished.unlink(missing_ok=True)
        elif not found[1]:
            run, rows = found[0], found[0].weights > 0
            values = _OldCube(posterior, state).place(run.points[rows])[0] if rows.any() else {"redshift": np.empty(0)}
            run = replace(run, points=np.column_stack(list(values.values())), weights=run.weights[rows])
            checkpoint.write_run(finished, run, list(values))
        if journal.exists() and not _is_current(journal):
            journal.unlink()
            log.warning(f"An earlier release had begun to sample the {state} state, which starts again.")


def _is_current(journal: Path) -> bool:
    with journal.open("rb") as stream:
        return stream.read(len(checkpoint.MARK)) == checkpoint.MARK


class _OldCube:
    """One hypothesis's map from the cube to its parameters."""

    def __init__(self, posterior: Posterior, state: str) -> None:
        self.posterior, self.prior = posterior, posterior.priors.given(state)
        self._physics = posterior.assumptions.model.physics
        self._cut_off: Term | None = None
        self._typical_power: float | None = None
        self._try_powers()

    def _try_powers(self) -> None:
        """Try jet powers across their range, with all else typical, to learn how the cube is mapped."""
        cube, terms = np.full((_TRIAL_POWERS, len(self.prior.free)), 0.5), self.posterior.total
        if "log_jet_power" in self.prior.free:
            cube[:, 0] = (np.arange(_TRIAL_POWERS) + 0.5) / _TRIAL_POWERS  # it is the first axis
        values, galaxies = self.place(cube)
        spectra = {term: ageing for term in terms.parts() if (ageing := term.ageing(galaxies.without_compact()))}
        self._cut_off = cut_off_term(spectra, values["injection_index"][0])
        if not self._cut_off and "log_jet_power" in self.prior.free and terms.mismatch("size", galaxies):
            typical = galaxies.with_values(log_radiating_fraction=self.prior.transform(cube)["log_radiating_fraction"])
            if mismatch := terms.mismatch("brightness", typical):
                self._typical_power = values["log_jet_power"][
                    np.argmax(mismatch.offset < 0) if mismatch.offset.min() < 0 else -1
                ]

    def place(self, cube: Array) -> tuple[Values, Galaxies]:
        """Map points of the cube, of shape (point, axis)."""
        values, free = self.prior.transform(cube), self.prior.free
        axis = dict(zip(free, cube.T, strict=True))
        if self._typical_power is not None:
            name = "log_jet_power"
            values[name] = around(np.array(self._typical_power), _POWER_WIDTH, axis[name], free[name])[0]
        if ages := free.get("log_age"):
            oldest = self.prior.oldest(values["redshift"])
            guess = self._age_from_size(values, ages, oldest)
            if self._cut_off:
                grow = partial(self._grow, Inputs.of(values), STANDARD)
                guess = from_cut_off(self._cut_off, grow, ages.low, np.minimum(ages.high, oldest), guess, 3)
            if guess:
                values["log_age"] = around(*guess, axis["log_age"], ages, oldest)[0]
        galaxies, name = self.posterior.grow(dict(values)), "log_radiating_fraction"
        if name in free and (mismatch := self.posterior.total.mismatch("brightness", galaxies)):
            values[name] = around(values[name] + mismatch.offset / LN10, mismatch.error / LN10, axis[name], free[name])[
                0
            ]
        return values, galaxies.with_values(**{name: values[name]})

    def _age_from_size(self, values: Values, prior: Distribution, oldest: Array) -> Guess | None:
        """The log age that gives the observed size, and its error, by the secant method on a rough model."""
        highest = np.minimum(prior.high, oldest)
        inputs = Inputs.of(values)
        centre, growth, previous = np.ones(len(oldest)), np.full(len(oldest), _TYPICAL_GROWTH), None
        for _ in range(_SEARCH_STEPS):
            trial = np.minimum(np.maximum(centre, prior.low), highest)
            galaxies = self._grow(inputs, _ROUGH, trial)
            if not (mismatch := self.posterior.total.mismatch("size", galaxies)):
                return None
            offset, error = mismatch
            if previous is not None:
                growth = np.clip(secant(previous, (trial, offset), growth, 0.03), 0.25, 1.1)
            centre, previous = trial + offset / (LN10 * growth), (trial, offset)
        return centre, error / (LN10 * _TYPICAL_GROWTH)

    def _grow(self, inputs: Inputs, grid: Grid, log_age: Array) -> Galaxies:
        return Galaxies(Lobes.grow(self._physics, inputs.at_age(10**log_age * MYR), grid))
