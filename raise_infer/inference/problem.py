"""A posterior as users see it, for a sampler of their own."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from raise_infer.basics.arrays import Array, Values
from raise_infer.basics.facade import Facade, Inner, inner
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inputs.entries import FitSettings, as_list
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.types import ValueLike
from raise_infer.likelihoods.custom import UserTerm
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models.model import Model
from raise_infer.observations.data import SourceData
from raise_infer.observations.source import Source


class Problem(Facade[Posterior]):
    """The prior transform and the total log likelihood of one source, for any sampler to drive.

    ``source``, ``model``, ``likelihood``, ``terms``, ``priors`` and ``state`` are as for `fit`.

    With the state "either", the prior on ``off_fraction`` is 0 with the probability of an active source, so one run
    covers both hypotheses. If the model has a population, the prior transform is a simple stand-in for it, and the log
    likelihood includes the weight that makes up the difference.

    Parameters are plain numbers, in the order of `names`, and in the units that `Result.summary` lists.
    """

    def __init__(
        self,
        source: Source,
        *,
        model: Model | None = None,
        likelihood: Likelihood | None = None,
        terms: Sequence[UserTerm] = (),
        priors: Mapping[str, ValueLike] | None = None,
        state: str | None = None,
    ) -> None:
        overruling = None if priors is None and state is None else FitSettings(priors, state)
        self._inner = build(data_of(source), assumptions_of(model, likelihood, terms), overruling)

    @property
    def names(self) -> list[str]:
        """The free parameters, in the order of the last axis of every array here."""
        return self._inner.priors.names

    def prior_transform(self, cube: ArrayLike) -> Array:
        """The parameters at one point of the unit ``cube``, or at each row of points."""
        values = self._inner.priors.transform(self._rows(cube))
        return np.array([values[name] for name in self.names]).T.reshape(np.shape(cube))

    def log_likelihood(self, parameters: ArrayLike) -> Array | float:
        """The log likelihood of one set of ``parameters``, or of each row. It is −inf outside the prior's range."""
        posterior, values = self._inner, self._values(parameters)
        allowed = posterior.priors.allows(values)
        result = np.full(len(allowed), -np.inf)
        if allowed.any():
            values = {name: x[allowed] for name, x in values.items()}
            result[allowed] = posterior.log_likelihood(posterior.grow(values)) + posterior.priors.ln_reweighting(values)
        return result if np.ndim(parameters) > 1 else float(result[0])

    def derived(self, parameters: ArrayLike) -> dict[str, Array]:
        """Jet power, ages, field and the other quantities that a result reports, for each row of ``parameters``."""
        values = self._values(parameters)
        if not self._inner.priors.allows(values).all():
            raise InputError("some of these parameters lie outside the prior's range.")
        return self._inner.reported(self._inner.grow(values))

    def _rows(self, array: ArrayLike) -> Array:
        rows = np.atleast_2d(np.asarray(array, float))
        if rows.ndim != 2 or rows.shape[1] != len(self.names):
            raise InputError(f"expected {len(self.names)} values in each row, for: {', '.join(self.names)}.")
        return rows

    def _values(self, parameters: ArrayLike) -> Values:
        rows = self._rows(parameters)
        fixed = {name: np.full(len(rows), value) for name, value in self._inner.priors.widest.fixed.items()}
        return fixed | dict(zip(self.names, rows.T, strict=True))


def data_of(source: object) -> SourceData:
    """From a user's argument."""
    return _unwrapped("source", source, Source)


def assumptions_of(model: Model | None, likelihood: Likelihood | None, terms: Sequence[UserTerm]) -> Assumptions:
    """From a user's arguments."""
    model, likelihood = Model() if model is None else model, Likelihood() if likelihood is None else likelihood
    return Assumptions(
        _unwrapped("model", model, Model), _unwrapped("likelihood", likelihood, Likelihood), tuple(as_list(terms))
    )


def _unwrapped(name: str, value: object, kind: type[Facade[Inner]]) -> Inner:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}. To use a file, pass {kind.__name__}.read(path).")
    return inner(value)
