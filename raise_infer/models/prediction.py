"""What the model predicts, with units."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.units import Quantity

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import ARCSEC, JANSKY, KPC, MYR
from raise_infer.basics.facade import Facade
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Band, Lobes


class Predicted(NamedTuple):
    """Models, the shape that their arguments broadcast to, and the bands that were asked for."""

    galaxies: Galaxies
    shape: tuple[int, ...]
    bands: tuple[Band, ...]
    ln_luminosity: Array | None  # in those bands, if it is known already


class Prediction(Facade[Predicted]):
    """The properties of one source, or of an array of them, as astropy Quantities.

    Luminosities and flux densities are for the whole source, and have one more axis, the last, for frequency or energy.
    """

    def __init__(
        self, lobes: Galaxies, shape: tuple[int, ...], bands: Sequence[Band] = (), *, ln_luminosity: Array | None = None
    ) -> None:
        self._inner = Predicted(lobes, shape, tuple(bands), ln_luminosity)

    @property
    def _lobes(self) -> Lobes:
        return self._inner.galaxies.lobes

    def _shaped(self, values: Array, unit: u.UnitBase | float = 1.0) -> Quantity:
        return values.reshape(self._inner.shape) * unit

    def _spectrum(self, ln_values: Array, unit: u.UnitBase, xray: bool) -> Quantity:
        rows = ln_values[[band.xray == xray for band in self._inner.bands]]
        return np.exp(rows).T.reshape(*self._inner.shape, len(rows)) * unit

    @cached_property
    def _ln_luminosity(self) -> Array:
        given = self._inner.ln_luminosity
        return self._inner.galaxies.light(self._inner.bands).ln_total if given is None else given

    @property
    def _ln_jansky(self) -> Array:
        return self._ln_luminosity + self._lobes.ln_flux_per_luminosity - np.log(JANSKY)

    @property
    def redshift(self) -> Array:
        """The source's redshift."""
        return self._shaped(self._lobes.inputs.redshift)

    @property
    def jet_power(self) -> Quantity:
        """The power of one jet, in W."""
        return self._shaped(self._lobes.inputs.jet_power, u.W)

    @property
    def age(self) -> Quantity:
        """The time since the jet switched on, in Myr."""
        return self._shaped(self._lobes.inputs.age / MYR, u.Myr)

    @property
    def t_on(self) -> Quantity:
        """The time for which the jet has been on, in Myr."""
        return np.minimum(self._shaped(self._lobes.inputs.t_on / MYR, u.Myr), self.age)

    @property
    def t_off(self) -> Quantity:
        """The time since the jet switched off, in Myr."""
        return self.age - self.t_on

    @property
    def length(self) -> Quantity:
        """The true length of one lobe, in kpc."""
        return self._shaped(self._lobes.state.length / KPC, u.kpc)

    @property
    def half_width(self) -> Quantity:
        """Half of a lobe's greatest width, in kpc."""
        return self._shaped(self._lobes.state.half_width / KPC, u.kpc)

    @property
    def size(self) -> Quantity:
        """The angle from tip to tip, in arcsec."""
        return self._shaped(2 * self._lobes.projected_length / self._lobes.angular_distance / ARCSEC, u.arcsec)

    @property
    def width(self) -> Quantity:
        """The angle across a lobe, in arcsec."""
        return self._shaped(2 * self._lobes.state.half_width / self._lobes.angular_distance / ARCSEC, u.arcsec)

    @property
    def pressure(self) -> Quantity:
        """The lobe's mean pressure, in Pa."""
        return self._shaped(self._lobes.state.pressure, u.Pa)

    @property
    def head_pressure(self) -> Quantity:
        """The pressure at the head of the jet, in Pa."""
        return self._shaped(self._lobes.state.head_pressure, u.Pa)

    @property
    def lobe_fraction(self) -> Array:
        """Λ, which runs from 0 for a bare jet to 1 for a formed lobe."""
        return self._shaped(self._lobes.state.lobe_fraction)

    @property
    def energy_share(self) -> Array:
        """The energy in a lobe, 3pV, over what its jet has supplied. Above 1, the model is not physical."""
        return self._shaped(self._lobes.energy_share)

    @property
    def enthalpy(self) -> Quantity:
        """4pV of both lobes, in J."""
        return self._shaped(self._lobes.enthalpy, u.J)

    @property
    def enthalpy_power(self) -> Quantity:
        """The enthalpy over 2 t_on: one jet's power in W, as it would be worked out from X-ray cavities."""
        return self._shaped(self._lobes.enthalpy_power, u.W)

    @property
    def mach_number(self) -> Array:
        """A lobe's length over t_on, in units of the speed of sound in the gas."""
        return self._shaped(self._lobes.mach_number)

    @property
    def peak_frequency(self) -> Quantity:
        """The observed frequency in MHz at which the lobes are brightest, or NaN if nothing absorbs their light."""
        return self._shaped(self._inner.galaxies.peak_frequency / 1e6, u.MHz)

    @property
    def magnetic_field(self) -> Quantity:
        """The field at the lobe's mean pressure, in nT."""
        return self._shaped(self._lobes.magnetic_field * 1e9, u.nT)

    @property
    def luminosity(self) -> Quantity:
        """Synchrotron luminosity in W/Hz, at the rest-frame frequencies that match the observed ones."""
        return self._spectrum(self._ln_luminosity, u.W / u.Hz, xray=False)

    @property
    def flux_density(self) -> Quantity:
        """Synchrotron flux density, in Jy."""
        return self._spectrum(self._ln_jansky, u.Jy, xray=False)

    @property
    def xray_luminosity(self) -> Quantity:
        """Inverse-Compton and self-Compton luminosity in W/Hz, at the matching rest-frame energies."""
        return self._spectrum(self._ln_luminosity, u.W / u.Hz, xray=True)

    @property
    def xray_flux_density(self) -> Quantity:
        """Inverse-Compton and self-Compton flux density, in Jy."""
        return self._spectrum(self._ln_jansky, u.Jy, xray=True)
