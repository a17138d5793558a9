"""The jet's fixed properties (Turner et al. 2023, §2.2.2)."""

import math
from dataclasses import dataclass

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.facade import Exposed, Facade
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.notation import parse_scalar
from raise_infer.inputs.types import Number

FASTEST_MEAN_FLOW = 5.0  # the solver is checked up to this Lorentz factor

JetSettings = dict[str, str | float]  # the [jet] section of a model file


@dataclass(frozen=True)
class JetFlow:
    """A fast spine in a slow sheath."""

    lorentz_factor: float
    spine_ratio: float
    opening_angle: float | None  # degrees, or None if it follows the axis ratio

    @property
    def mean_lorentz_factor(self) -> float:
        """Over the jet's whole cross-section."""
        return math.sqrt((self.lorentz_factor**2 - 1) * self.spine_ratio**4 + 1)

    def half_angle(self, axis_ratio: Array) -> Array:
        """In radians."""
        fixed = self.opening_angle
        return np.radians(0.686 * 2.83 / axis_ratio if fixed is None else np.full_like(axis_ratio, fixed))

    def settings(self) -> JetSettings:
        """The model file's entries for this jet."""
        angle = {} if self.opening_angle is None else {"opening_angle": f"{self.opening_angle!r} deg"}
        return {"lorentz_factor": self.lorentz_factor, "spine_ratio": self.spine_ratio, **angle}


class Jet(Facade[JetFlow]):
    """A fast spine in a slow sheath. The defaults are the paper's light, relativistic FR II jet.

    ``lorentz_factor`` is the spine's, and ``spine_ratio`` is its radius over the sheath's. ``opening_angle`` is the
    apparent half-angle, with its unit; if it is left out, it follows the axis ratio A as 0.686° × 2.83/A.
    """

    lorentz_factor, spine_ratio = Exposed[float](), Exposed[float]()

    def __init__(
        self, *, lorentz_factor: float = 5.0, spine_ratio: float = 0.231, opening_angle: "Number | None" = None
    ) -> None:
        self._inner = JetFlow(
            parse_scalar("lorentz_factor", lorentz_factor, "", 1, 100),
            parse_scalar("spine_ratio", spine_ratio, "", 0, 1),
            None if opening_angle is None else parse_scalar("opening_angle", opening_angle, "deg", 0.01, 30),
        )
        if not 1 + 1e-6 < (mean := self._inner.mean_lorentz_factor) <= FASTEST_MEAN_FLOW:
            raise InputError(
                f"lorentz_factor and spine_ratio give the jet a mean Lorentz factor of {mean:.7g}."
                f" Choose values that put it between 1.000001 and {FASTEST_MEAN_FLOW:g}."
            )

    def __repr__(self) -> str:
        return f"Jet({self._inner.settings()})"
