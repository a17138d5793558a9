"""How a parameter is declared, and those of the lobes. Priors, arguments, flags, columns and labels follow from these.

Nothing heavy is imported here, as the command's help needs it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from raise_infer.basics.constants import MAX_REDSHIFT, MYR, OLDEST


class Description(NamedTuple):
    """How a quantity is reported."""

    unit: str
    symbol: str  # in TeX


@dataclass(frozen=True)
class Parameter:
    """One parameter of the model. If its name starts with log_, all its values here are base-10 logarithms."""

    name: str
    unit: str
    symbol: str  # in TeX
    legal: tuple[float, float]  # what the model can take. A default prior is narrower.
    absent: float  # its value wherever none is given, as in a result from before it existed. It must never change.
    meaning: str
    hint: str = ""  # for a value outside the legal range
    is_sampled: bool = True  # or else it takes no prior, as the likelihood deals with it

    @cached_property
    def is_logarithm(self) -> bool:
        """Whether it is one."""
        return self.name.startswith("log_")

    @cached_property
    def plain_name(self) -> str:
        """That of the quantity itself, which `Model.predict` and the flags take."""
        return self.name.removeprefix("log_")

    def plain(self, value: float) -> float:
        """A value as the quantity itself."""
        return 10.0**value if self.is_logarithm else value

    @cached_property
    def description(self) -> Description:
        """As it is reported."""
        unit = self.unit.replace("Msun", "solMass")  # the only name that FITS has for it
        return Description(f"dex({unit})" if unit and self.is_logarithm else unit, self.symbol)


LOBE_PARAMETERS = (
    Parameter("log_jet_power", "W", r"\log_{10}(Q/\mathrm{W})", (30, 43), 38, "power of one jet"),
    Parameter(
        "log_age", "Myr", r"\log_{10}(t/\mathrm{Myr})", (-5, math.log10(OLDEST / MYR)), 2,
        "time since the jet switched on",
    ),
    Parameter(
        "off_fraction", "", r"t_\mathrm{off}/t", (0, 0.99), 0, "share of the age for which the jet has been off",
        "It is t_off over the age.",
    ),
    Parameter(
        "log_equipartition", "", r"\log_{10} q", (-6, 3), -1.5, "u_B/u_e",
        "equipartition is the ratio u_B/u_e itself, and not its logarithm.",
    ),
    Parameter("log_halo_mass", "Msun", r"\log_{10}(M/M_\odot)", (10, 17), 13.5, "halo mass, in halo gas"),
    Parameter(
        "log_density_scale", "", r"\log_{10}(\rho/\rho_\mathrm{model})", (-3, 3), 0, "factor on the density of the gas"
    ),
    Parameter("axis_ratio", "", "A", (1, 20), 2.83, "a formed lobe's length over its half-width"),
    Parameter(
        "injection_index", "", r"\alpha_\mathrm{inj}", (0.5, 1.5), 0.7, "spectral index at injection",
        "It is α in S ∝ ν^−α: an electron slope s means α = (s − 1)/2.",
    ),
    Parameter("log_radiating_fraction", "", r"\log_{10} f", (-6, 0), -0.5, "share of the lobe that radiates"),
    Parameter("viewing_angle", "deg", r"\theta_\mathrm{view}", (0, 90), 90, "angle of the jet from the line of sight"),
    Parameter(
        "redshift", "", "z", (1e-6, MAX_REDSHIFT), 0.2, "redshift", "A flux needs a distance, so it cannot be 0.",
        is_sampled=False,
    ),
)  # fmt: skip
