"""The jet's fixed properties (Turner et al. 2023, §2.2.2)."""

import math
from typing import Any

import numpy as np

from raise_infer.arrays import Array
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.notation import parse_scalar

FASTEST_MEAN_FLOW = 5.0  # the solver is checked up to this Lorentz factor


class Jet:
    """A fast spine in a slow sheath. The defaults are the paper's light, relativistic FR II jet.

    ``spine_ratio`` is the spine's radius over the sheath's. ``opening_angle`` is the apparent half-angle; if it is
    left out, it follows the axis ratio A as 0.686° × 2.83/A.
    """

    def __init__(self, *, lorentz_factor: float = 5.0, spine_ratio: float = 0.231, opening_angle: Any = None) -> None:
        self.lorentz_factor = parse_scalar("lorentz_factor", lorentz_factor, "", 1, 100)
        self.spine_ratio = parse_scalar("spine_ratio", spine_ratio, "", 0, 1)
        self._degrees = None if opening_angle is None else parse_scalar("opening_angle", opening_angle, "deg", 0.01, 30)
        if not 1 + 1e-6 < self._mean_lorentz_factor <= FASTEST_MEAN_FLOW:
            raise InputError(
                f"lorentz_factor and spine_ratio give the jet a mean Lorentz factor of {self._mean_lorentz_factor:.7g}."
                f" Choose values that put it between 1.000001 and {FASTEST_MEAN_FLOW:g}."
            )

    @property
    def _mean_lorentz_factor(self) -> float:
        return math.sqrt((self.lorentz_factor**2 - 1) * self.spine_ratio**4 + 1)

    def _half_angle(self, axis_ratio: Array) -> Array:
        return np.radians(
            0.686 * 2.83 / axis_ratio if self._degrees is None else np.full_like(axis_ratio, self._degrees)
        )

    def _settings(self) -> dict[str, Any]:
        angle = {} if self._degrees is None else {"opening_angle": f"{self._degrees!r} deg"}
        return {"lorentz_factor": self.lorentz_factor, "spine_ratio": self.spine_ratio, **angle}

    def __repr__(self) -> str:
        return f"Jet({self._settings()})"
