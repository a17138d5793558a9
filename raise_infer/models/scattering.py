"""Self-Compton light: the X-rays that a lobe's electrons make of its own synchrotron photons.

The scattered microwave background, at the frequency γ² times that of its peak, counts the aged electrons at γ. Each
slice of the lobe's light is scattered by those, with the Thomson kernel of Blumenthal & Gould (1970, eq. 2.42).
"""

import math

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import LN10, MAX_LORENTZ_FACTOR, C
from raise_infer.models.kernels import radiation
from raise_infer.models.lobes import Band, Lobes

_STEP = 1 / 3  # in dex, of the seeds' frequencies and of γ²
_MEAN_PATH = 2.24  # u = 2.24 L / (4π R² c), on average within a sphere that shines evenly (Atoyan & Aharonian 1996)
_SHARES = 10 ** (-_STEP * (np.arange(6) + 0.5))  # x: a scattered frequency over the highest possible, 4γ² ν_seed
_KERNEL = _SHARES * (2 * _SHARES * np.log(_SHARES) + _SHARES + 1 - 2 * _SHARES**2)  # for each step in ln x

SEEDS = tuple(Band(frequency) for frequency in (10 ** np.arange(5, 14.1, _STEP)).tolist())


def ln_self_compton(lobes: Lobes, ln_seeds: Array, band: Band) -> Array:
    """ln L_ν of both lobes in an X-ray ``band``, if they have these luminosities at `SEEDS`."""
    radius = np.cbrt(lobes.state.length * lobes.state.half_width**2 / 2)  # of a sphere with one lobe's volume
    ln_densities = ln_seeds + np.log(_MEAN_PATH / (8 * np.pi * C * radius**2))
    steps = np.arange(1 - len(_SHARES), len(SEEDS))
    boosts = band.frequency / (4 * _SHARES[0] * SEEDS[0].frequency) * 10 ** (-_STEP * steps)  # γ², falling
    ln_electrons = lobes.ln_luminosity([Band(radiation.CMB_PEAK * boost, xray=True) for boost in boosts.tolist()])
    ln_electrons[boosts > MAX_LORENTZ_FACTOR**2] = -np.inf

    pairs = np.array([ln_densities + ln_electrons[first : first + len(SEEDS)] for first in range(len(_SHARES))])
    top = pairs.max(axis=(0, 1))
    total = _KERNEL[::-1] @ np.exp(np.maximum(pairs - top, -50), dtype=np.float32).sum(axis=1)
    slope = 2 * lobes.inputs.injection_index + 1
    unaged = _KERNEL @ (4 * _SHARES[:, None]) ** ((slope - 1) / 2)  # which makes the sum exact for a power law
    return (
        top + np.log(total / unaged) + math.log(LN10 * _STEP) - radiation.ln_cmb_as_seed(lobes.inputs.redshift, slope)
    )
