"""A user's own term, which sees the public `Prediction` and may be written for one model at a time."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NotRequired, Protocol, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from raise_infer.basics.arrays import Array
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.types import Entry
from raise_infer.likelihoods.term import Term
from raise_infer.models import arguments
from raise_infer.models.light import Galaxies
from raise_infer.models.prediction import Prediction
from raise_infer.models.quantities import derived

_SLOW_MODELS = 400
_Method = Callable[[Prediction], object]


class UserTerm(Protocol):
    """What a user's term must provide. docs/python.md lists what it may add."""

    def log_likelihood(self, prediction: Prediction, /) -> ArrayLike:
        """For each model of the prediction."""


class Fingerprint(TypedDict):
    """What is stored of a user's term."""

    name: str
    signature: NotRequired[list[float]]


class TermError(InputError):
    """A user's term gave something that is not a log likelihood."""


class Custom(Term):
    """Adapts a user's object. ``probe`` holds a few typical models, to learn whether the object takes arrays."""

    has_surrogate = False

    def __init__(self, term: Entry, probe: Galaxies) -> None:
        self._term, self._probe, self.name = term, probe, type(term).__name__
        if isinstance(term, type) or not callable(getattr(term, "log_likelihood", None)):
            raise InputError(
                f"{term!r} is no likelihood term. Pass an object with a method log_likelihood(prediction)."
            )
        with located(self.name):
            self.bands = arguments.bands(getattr(term, "frequencies", None), getattr(term, "energies", None))
        self._takes_arrays = self._agrees_on_arrays(term.log_likelihood)
        if hasattr(term, "residuals"):
            self._residuals_take_arrays = self._agrees_on_arrays(term.residuals)
            count = self._one_by_one(term.residuals, probe).shape[1]
            self.labels = [self.name] if count == 1 else [f"{self.name} {i + 1}" for i in range(count)]

    def _predict(self, galaxies: Galaxies, shape: tuple[int, ...]) -> Prediction:
        return Prediction(galaxies.without_compact(), shape, self.bands)

    def _one_by_one(self, method: _Method, galaxies: Galaxies) -> Array:
        galaxies.lobes.prepare(self.bands)
        singles = (self._predict(galaxies.select(slice(i, i + 1)), ()) for i in range(len(galaxies)))
        return np.array([np.ravel(self._plain(method(single))) for single in singles])

    def _together(self, method: _Method, galaxies: Galaxies) -> Array:
        return self._plain(method(self._predict(galaxies, (len(galaxies),)))).reshape(len(galaxies), -1)

    def _plain(self, result: object) -> Array:
        try:
            if result is None:
                raise TypeError
            return np.asarray(result.to_value("") if hasattr(result, "to_value") else result, float)
        except (TypeError, ValueError):
            raise TermError(f"the term {self.name} returned {result!r}. Return a plain number, with no unit.") from None

    def _agrees_on_arrays(self, method: _Method) -> bool:
        expected = self._one_by_one(method, self._probe)
        try:
            together = self._together(method, self._probe)
        except Exception:  # code that was written for one model at a time can fail in any way on arrays
            return False
        return together.shape == expected.shape and np.allclose(together, expected, equal_nan=True)

    def log_likelihood(self, galaxies: Galaxies) -> Array:
        values = (self._together if self._takes_arrays else self._one_by_one)(self._term.log_likelihood, galaxies)
        if values.shape[1] != 1:
            raise TermError(f"the term {self.name} returned {values.shape[1]} numbers for one model. Return their sum.")
        bad = np.flatnonzero(~(values[:, 0] < np.inf))
        if len(bad):
            model = derived(galaxies.lobes)
            where = ", ".join(
                f"{name} = {model[name][bad[0]]:.3g}" for name in ("jet_power", "t_on", "t_off", "pressure")
            )
            raise TermError(
                f"the term {self.name} returned {values[bad[0], 0]} (NaN and +inf are no log likelihoods) for a model "
                f"with {where}. Return -inf for a model that the data rule out."
            )
        return values[:, 0]

    def residuals(self, galaxies: Galaxies) -> Array:
        if not self.labels:
            return np.empty((0, len(galaxies)))
        return (self._together if self._residuals_take_arrays else self._one_by_one)(self._term.residuals, galaxies).T

    def simulate(self, galaxies: Galaxies, rng: np.random.Generator) -> Term | None:
        if not hasattr(self._term, "simulate"):
            raise InputError(f"the term {self.name} cannot make mocks. Give it a method simulate(prediction, rng).")
        mock = self._term.simulate(self._predict(galaxies, ()), rng)
        return None if mock is None else Custom(mock, self._probe)

    def outputs(self, galaxies: Galaxies) -> Array:
        """Its log likelihood and residuals, as (output, model), for as many of these models as it takes quickly.

        They are models that a fit may never meet, so whatever goes wrong with one becomes NaN.
        """
        methods = [self._term.log_likelihood, *([self._term.residuals] if self.labels else [])]
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            if self._takes_arrays and (not self.labels or self._residuals_take_arrays):
                with suppress(Exception):
                    return np.hstack([self._together(method, galaxies) for method in methods]).T
            found = np.full((1 + len(self.labels), min(len(galaxies), _SLOW_MODELS)), np.nan)
            for i in range(found.shape[1]):
                with suppress(Exception):
                    found[:, i] = np.hstack(
                        [self._one_by_one(each, galaxies.select(slice(i, i + 1))) for each in methods]
                    )
        return found
