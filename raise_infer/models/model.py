"""The forward model, as users see it."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np
from astropy.units import Quantity
from numpy.typing import ArrayLike

from raise_infer.basics.constants import MYR, OLDEST
from raise_infer.basics.facade import Facade, inner, wrap
from raise_infer.inputs import builtin
from raise_infer.inputs import cosmology as cosmologies
from raise_infer.inputs.entries import FitSettings
from raise_infer.inputs.errors import InputError, choice, located, whole_number
from raise_infer.inputs.notation import as_text, parse_scalar
from raise_infer.inputs.types import BeamLike, Entries, Entry, Number, PositionLike, ValueLike
from raise_infer.models import arguments, model_file
from raise_infer.models.environment import Environment, Halo
from raise_infer.models.jet import Jet
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import EQUATIONS, Band, Inputs, Lobes, Physics
from raise_infer.models.prediction import Predicted, Prediction
from raise_infer.models.settings import CORRECTIONS, DEFAULTS_NAMES, ForwardModel, ModelSettings

if TYPE_CHECKING:
    from astropy.cosmology import FLRW
    from astropy.io.fits import PrimaryHDU
    from astropy.table import QTable

_CHUNK = 16_384  # sources that one thread takes at a time


class _AsNamed:
    """A setting that was left to the named defaults. It reads as None, which it is in "v1" and "v2"."""

    def __str__(self) -> str:
        return "None"

    def __repr__(self) -> str:
        return "<that of the defaults>"


_AS_NAMED = _AsNamed()


class Model(Facade[ForwardModel]):
    """The RAiSE model of Turner et al. (2023). docs/model.md describes each setting.

    ``equations`` is "calibrated", "printed" or "lobe-only", and ``kernel`` is "exact" or "delta". ``environment`` is a
    `Halo` (the default), `King`, `PowerLaw` or `Tabulated`. ``cosmology`` is one of astropy's, or its name; the default
    is flat, with H0 = 70 and Ωm = 0.3. ``min_lorentz_factor`` is that of the radiating electrons.
    ``jet`` is a `Jet`.

    ``defaults`` names the physics and the default priors: "v3", or "v2" or "v1" to repeat an earlier release. Only
    "v3" has the five corrections, and each of these arguments overrules it:

    - ``lobe_energy_limit``: the most of its jet's energy that a lobe may hold. Leave it out for the value of the
      ``defaults``, which is 0.5 in "v3". Pass None or False for no limit.
    - ``self_absorption``, ``self_compton``: whether the lobes absorb their own light, and scatter it to X-rays.
    - ``bare_jets``: whether a fit lets an active source be a jet that has made no lobes yet.
    - ``buoyancy``: whether a fit takes it that lobes which grow slowly would have floated away.

    ``kind``, ``priors``, ``state`` and ``remnant_prior`` play no part in a prediction. They are defaults for the fits
    that use this model, which a source can overrule. ``kinds`` adds kinds of source, each as a mapping of priors.
    ``population`` holds the entries of a model file's [population], and replaces the priors on power, age and state.
    """

    def __init__(
        self,
        *,
        equations: str = "calibrated",
        kernel: str = "exact",
        environment: Environment | None = None,
        jet: Jet | None = None,
        cosmology: "str | Entries | FLRW | None" = None,
        min_lorentz_factor: float = 780,
        priors: Mapping[str, ValueLike] | None = None,
        state: str | None = None,
        remnant_prior: float | None = None,
        defaults: str | None = None,
        lobe_energy_limit: "float | _AsNamed | None" = _AS_NAMED,
        population: Entries | None = None,
        self_absorption: bool | None = None,
        self_compton: bool | None = None,
        bare_jets: bool | None = None,
        buoyancy: bool | None = None,
        kind: str | None = None,
        kinds: Mapping[str, Mapping[str, ValueLike]] | None = None,
    ) -> None:
        if not isinstance(environment, Environment | None) or not isinstance(jet, Jet | None):
            raise InputError("environment must be a Halo, King, PowerLaw or Tabulated object, and jet a Jet object.")
        equations, kernel = choice("equations", equations, EQUATIONS), choice("kernel", kernel, ("exact", "delta"))
        with located("cosmology"):
            cosmology = None if cosmology is None else cosmologies.as_astropy(cosmology)
        name = DEFAULTS_NAMES[-1] if defaults is None else choice("defaults", defaults, DEFAULTS_NAMES)
        own = _own_corrections(
            lobe_energy_limit,
            self_absorption=self_absorption,
            self_compton=self_compton,
            bare_jets=bare_jets,
            buoyancy=buoyancy,
        )
        corrections = CORRECTIONS[name]._replace(**own)
        physics = Physics(
            equations=EQUATIONS[equations],
            exact_kernel=kernel == "exact",
            gas=inner(environment or Halo()),
            jet=inner(jet or Jet()),
            universe=cosmologies.default_universe() if cosmology is None else cosmologies.tabulate(cosmology),
            min_lorentz_factor=parse_scalar("min_lorentz_factor", min_lorentz_factor, "", 1 - 1e-9, 1e5),
            corrections=corrections,
        )
        settings = ModelSettings(
            equations=equations,
            kernel=kernel,
            environment=physics.gas.settings(),
            jet=physics.jet.settings(),
            cosmology=None if cosmology is None else cosmologies.describe(cosmology),
            min_lorentz_factor=physics.min_lorentz_factor,
            **corrections._asdict(),  # type: ignore[typeddict-item]
            defaults=name,
        )
        if kinds:
            settings["kinds"] = _added_kinds(kinds)
        if population is not None:
            if not isinstance(population, Mapping):
                raise InputError("population must be a table of entries, as in the prior.toml of a population's fit.")
            settings["population"] = dict(population)
        fit_defaults = FitSettings(priors, state, remnant_prior, kind)
        self._inner = ForwardModel(physics, settings, fit_defaults, defaults is not None, own)

    @classmethod
    def read(cls, path: str | Path) -> "Model":
        """Read the model file at ``path``, or a built-in one by its name, such as "v2", "paper" or "king"."""
        with located(path):
            model = cls(**model_file.read(builtin.find(path, "models")))
        return wrap(cls, replace(inner(model), origin=str(path)))

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{key}={value!r}' for key, value in self._inner.settings.items())})"

    def predict(
        self,
        frequencies: Quantity | None = None,
        *,
        redshift: ArrayLike,
        jet_power: Quantity,
        t_on: Quantity,
        t_off: Quantity = 0 * u.Myr,
        axis_ratio: ArrayLike = 2.83,
        halo_mass: Quantity = 10**13.5 * u.Msun,
        equipartition: ArrayLike = 10**-1.5,
        injection_index: ArrayLike = 0.7,
        radiating_fraction: ArrayLike = 10**-0.5,
        viewing_angle: Quantity = 90 * u.deg,
        density_scale: ArrayLike = 1.0,
        energies: Quantity | None = None,
        threads: int = 1,
        light: Mapping[str, ArrayLike | Quantity] | None = None,
    ) -> Prediction:
        """The properties of sources with these parameters, which broadcast together.

        Arguments with a dimension are Quantities, in any unit of that kind.

        - ``frequencies``, ``energies``: observed radio frequencies and X-ray energies. These do not broadcast.
        - ``redshift``: of the source.
        - ``jet_power``: of one jet.
        - ``t_on``, ``t_off``: the time with the jet on, and the time since it stopped.
        - ``axis_ratio``: a formed lobe's length over its half-width.
        - ``halo_mass``: matters only in halo gas. ``density_scale`` multiplies the density of any gas.
        - ``equipartition``: the field's energy divided by the particles', and not its logarithm.
        - ``injection_index``: α in S ∝ ν^−α, before losses.
        - ``radiating_fraction``: the share of the lobe that radiates.
        - ``viewing_angle``: of the jet from the line of sight.
        - ``threads``: how many share a large batch.
        - ``light``: what happens to the lobes' light. ``"hotspot_share"`` is both hotspots over both lobes at 150 MHz,
          while the jet is on, and ``"core_flux_1400"`` is the flux density of a core with a flat spectrum.
          ``"screen_frequency"`` and ``"screen_slope"`` put ionised gas in front of the source, as in docs/kinds.md.
        """
        inputs, values, shape = arguments.inputs(
            {} if light is None else light,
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
        return Prediction(Galaxies(grow_in_chunks(self._inner.physics, inputs, bands, threads), values), shape, bands)

    def tracks(
        self, frequencies: Quantity | None = None, *, ages: Quantity, t_on: Quantity | None = None, **parameters: object
    ) -> "QTable":
        """One source's history, from one integration, as an astropy table with a row for each of the rising ``ages``.

        The jet switches off after ``t_on``, or never. ``frequencies`` are observed. All three are Quantities.
        The other ``parameters`` are those of `predict`, each a single value.
        """
        from raise_infer.models.tracks import track_table

        times = np.atleast_1d(arguments.in_si("ages", ages))
        if times.ndim > 1 or not times.size or np.any(np.diff(times) <= 0):
            raise InputError("ages must be a flat list that rises.")
        if "t_off" in parameters:
            raise InputError("a track takes no t_off. Give t_on: the source is a remnant at the ages after it.")
        one = one_source(self, frequencies, t_on=OLDEST / MYR * u.Myr if t_on is None else t_on, **parameters)
        return track_table(self._inner.physics, one, times)

    def image(
        self,
        frequency: Quantity,
        *,
        pixels: int = 256,
        pixel_size: "Number | None" = None,
        beam: "BeamLike | None" = None,
        position_angle: Number = 90 * u.deg,
        host: PositionLike = "180 0",
        **parameters: object,
    ) -> "PrimaryHDU":
        """The surface brightness of one source at an observed ``frequency``, as a FITS HDU with its WCS.

        The unit is Jy/beam with a ``beam`` (such as ``"6 x 4 arcsec, 30 deg"``, or a `radio_beam.Beam`), and Jy/pixel
        without. The image is ``pixels`` square, and by default the angle ``pixel_size`` is set to frame the source.
        ``position_angle`` runs from north through east, and ``host`` is the ICRS position of the centre, in degrees.
        The other ``parameters`` are those of `predict`.
        """
        from raise_infer.models.imaging import model_hdu

        one = one_source(self, frequency, **parameters)
        if len(one.bands) != 1:
            raise InputError("an image is at one frequency.")
        return model_hdu(one.galaxies, one.bands[0], pixels, pixel_size, beam, position_angle, host)


def _own_corrections(energy_limit: object, **switches: object) -> dict[str, Entry]:
    own: dict[str, Entry] = {name: switch for name, switch in switches.items() if switch is not None}
    if wrong := [name for name, switch in own.items() if not isinstance(switch, bool)]:
        raise InputError(f"{wrong[0]} must be true or false, without quotes.")
    if energy_limit is None or energy_limit is False:
        own["lobe_energy_limit"] = None
    elif energy_limit is not _AS_NAMED:
        own["lobe_energy_limit"] = parse_scalar("lobe_energy_limit", energy_limit, "", 0.01, 100)
    return own


def _added_kinds(kinds: Entry) -> dict[str, dict[str, str]]:
    if not isinstance(kinds, Mapping) or not all(isinstance(each, Mapping) for each in kinds.values()):
        raise InputError('kinds must hold a table of priors for each new kind, as in [kinds.giant] log_age = "> 2".')
    with located("kinds"):
        return {str(name): {str(key): as_text(x) for key, x in each.items()} for name, each in kinds.items()}


def one_source(model: Model, frequencies: Quantity | None, **parameters: object) -> Predicted:
    """What `Model.predict` works out, for parameters that must be single values."""
    batch = inner(model.predict(frequencies, **parameters))  # type: ignore[arg-type]  # it checks them
    if batch.shape:
        raise InputError("each parameter must be a single value here, and not an array.")
    return batch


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
