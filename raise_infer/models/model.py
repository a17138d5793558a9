"""The forward model, as users see it."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np

from raise_infer.inputs.errors import InputError, choice, located, whole_number
from raise_infer.inputs.notation import parse_scalar
from raise_infer.models import arguments, model_file
from raise_infer.models import cosmology as cosmologies
from raise_infer.models.constants import MYR, OLDEST
from raise_infer.models.dynamics import Dynamics
from raise_infer.models.environment import Environment, Halo
from raise_infer.models.jet import Jet
from raise_infer.models.lobes import EQUATIONS, Band, Inputs, Lobes, Physics, evolve
from raise_infer.models.prediction import Prediction, Quantity

_CHUNK = 16_384  # sources that one thread takes at a time


class Model:
    """The RAiSE model of Turner et al. (2023). docs/model.md describes each setting.

    ``priors``, ``state`` and ``remnant_prior`` play no part in a prediction. They are defaults for the fits that use
    this model, which a source can overrule.
    """

    def __init__(
        self,
        *,
        equations: str = "calibrated",
        kernel: str = "exact",
        environment: Environment | None = None,
        jet: Jet | None = None,
        cosmology: Any = None,
        min_lorentz_factor: float = 780,
        priors: Mapping[str, Any] | None = None,
        state: str | None = None,
        remnant_prior: float | None = None,
    ) -> None:
        if not isinstance(environment, Environment | None) or not isinstance(jet, Jet | None):
            raise InputError("environment must be a Halo, King, PowerLaw or Tabulated object, and jet a Jet object.")
        equations, kernel = choice("equations", equations, EQUATIONS), choice("kernel", kernel, ("exact", "delta"))
        with located("cosmology"):
            cosmology = None if cosmology is None else cosmologies.as_astropy(cosmology)
        self._physics = Physics(
            equations=EQUATIONS[equations],
            exact_kernel=kernel == "exact",
            gas=environment or Halo(),
            jet=jet or Jet(),
            universe=cosmologies.default_universe() if cosmology is None else cosmologies.tabulate(cosmology),
            min_lorentz_factor=parse_scalar("min_lorentz_factor", min_lorentz_factor, "", 1 - 1e-9, 1e5),
        )
        self._settings = {
            "equations": equations,
            "kernel": kernel,
            "environment": self._physics.gas._settings(),
            "jet": self._physics.jet._settings(),
            "cosmology": None if cosmology is None else cosmologies.describe(cosmology),
            "min_lorentz_factor": self._physics.min_lorentz_factor,
        }
        self._fit_defaults = {"priors": priors, "state": state, "remnant_prior": remnant_prior}
        self._origin = "model"

    @classmethod
    def read(cls, path: str | Path) -> "Model":
        """Read a model file."""
        with located(path):
            model = cls(**model_file.read(Path(path)))
        model._origin = str(path)
        return model

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{key}={value!r}' for key, value in self._settings.items())})"

    def predict(
        self,
        frequencies: Quantity = None,
        *,
        redshift: Any,
        jet_power: Quantity,
        t_on: Quantity,
        t_off: Quantity = 0 * u.Myr,
        axis_ratio: Any = 2.83,
        halo_mass: Quantity = 10**13.5 * u.Msun,
        equipartition: Any = 10**-1.5,
        injection_index: Any = 0.7,
        radiating_fraction: Any = 10**-0.5,
        viewing_angle: Quantity = 90 * u.deg,
        density_scale: Any = 1.0,
        energies: Quantity = None,
        threads: int = 1,
    ) -> Prediction:
        """The properties of sources with these parameters, which broadcast together.

        ``frequencies`` and X-ray ``energies`` are observed. ``jet_power`` is for one jet. ``halo_mass`` matters only
        in halo gas, while ``density_scale`` multiplies the density of any gas.
        """
        inputs, shape = arguments.inputs(
            redshift=redshift,
            jet_power=jet_power,
            t_on=t_on,
            t_off=t_off,
            axis_ratio=axis_ratio,
            halo_mass=halo_mass,
            density_scale=density_scale,
            equipartition=equipartition,
            injection_index=injection_index,
            radiating_fraction=radiating_fraction,
            viewing_angle=viewing_angle,
        )
        bands = arguments.bands(frequencies, energies)
        return Prediction(grow_in_chunks(self._physics, inputs, bands, threads), shape, bands)

    def tracks(self, frequencies: Quantity = None, *, ages: Quantity, t_on: Quantity = None, **parameters: Any) -> Any:
        """One source's history, from one integration, as an astropy table with a row for each of the rising ``ages``.

        The jet switches off after ``t_on``, or never. Other parameters are those of `predict`, each a single value.
        """
        from raise_infer.models.tracks import track_table

        times = np.atleast_1d(arguments.in_si("ages", ages))
        if times.ndim > 1 or not times.size or np.any(np.diff(times) <= 0):
            raise InputError("ages must be a flat list that rises.")
        if "t_off" in parameters:
            raise InputError("a track takes no t_off. Give t_on: the source is a remnant at the ages after it.")
        one = self._one_source(frequencies, t_on=OLDEST / MYR * u.Myr if t_on is None else t_on, **parameters)
        state = Dynamics(*(field[:, 0] for field in evolve(self._physics, one._lobes.inputs, times[:, None])))
        inputs = Inputs(*(np.repeat(value, len(times)) for value in one._lobes.inputs))._replace(age=times)
        return track_table(Prediction(Lobes(self._physics, inputs, state), times.shape, one._bands))

    def image(
        self,
        frequency: Quantity,
        *,
        pixels: int = 256,
        pixel_size: Any = None,
        beam: Any = None,
        position_angle: Any = 90 * u.deg,
        host: Any = "180 0",
        **parameters: Any,
    ) -> Any:
        """The surface brightness of one source at an observed frequency, as a FITS HDU with its WCS.

        The unit is Jy/beam with a ``beam`` (such as ``"6 x 4 arcsec, 30 deg"``, or a `radio_beam.Beam`), and Jy/pixel
        without. By default the pixels are sized to frame the source. Other parameters are those of `predict`.
        """
        from raise_infer.models.imaging import model_hdu

        one = self._one_source(frequency, **parameters)
        if len(one._bands) != 1:
            raise InputError("an image is at one frequency.")
        return model_hdu(one._lobes, one._bands[0], pixels, pixel_size, beam, position_angle, host)

    def _one_source(self, frequencies: Quantity, **parameters: Any) -> Prediction:
        prediction = self.predict(frequencies, **parameters)
        if prediction._shape:
            raise InputError("each parameter must be a single value here, and not an array.")
        return prediction


def grow_in_chunks(physics: Physics, inputs: Inputs, bands: Sequence[Band], threads: int) -> Lobes:
    """Solve any number of sources and find their light, in pieces that fit the CPU's cache."""

    def grow(start: int) -> Lobes:
        lobes = Lobes.grow(physics, Inputs(*(values[start : start + _CHUNK] for values in inputs)))
        lobes.prepare(bands)
        return lobes.select(slice(None))  # without the intermediate arrays

    starts = range(0, len(inputs.age), _CHUNK)
    if whole_number("threads", threads, 1) == 1:
        return Lobes.join(inputs, list(map(grow, starts)))
    with ThreadPoolExecutor(threads) as pool:
        return Lobes.join(inputs, list(pool.map(grow, starts)))
