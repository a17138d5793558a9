"""A mock source on disk: FITS images, and the source file that fits them."""

import json
import math
from pathlib import Path

import numpy as np
from astropy.units import Quantity

from raise_infer.basics.facade import inner, wrap
from raise_infer.files import atomic
from raise_infer.inputs import limits
from raise_infer.inputs.entries import as_list
from raise_infer.inputs.errors import InputError, located, whole_number
from raise_infer.inputs.notation import parse_scalar
from raise_infer.inputs.sky import parse_angle, parse_beam, parse_position
from raise_infer.inputs.types import BeamLike, Entry, Number, PositionLike
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.mocks import images as mock_images
from raise_infer.mocks.images import PIXELS_PER_BEAM, Features
from raise_infer.models import imaging
from raise_infer.models.model import Model, one_source
from raise_infer.models.prediction import Prediction
from raise_infer.models.quantities import derived, quantities

_BEAMS_LONG, _SIGNAL_TO_NOISE = 16, 100  # when no beam or noise is given
_TRUTHS = ("jet_power", "t_on", "t_off", "age", "magnetic_field", "pressure")


def simulate(
    out: str | Path,
    frequencies: Quantity,
    *,
    beam: "BeamLike | list[BeamLike] | None" = None,
    noise: "Number | list[Number] | None" = None,
    position_angle: Number = "60 deg",
    host: PositionLike = "150 2",
    hotspots: float = 0.0,
    core: float = 0.0,
    asymmetry: float = 0.0,
    departures: bool = False,
    model: Model | None = None,
    seed: int = 0,
    overwrite: bool = False,
    **parameters: Entry,
) -> Path:
    """Write mock images, truth.json and source.toml into the folder ``out``, and return the last one's path.

    - ``frequencies``: observed, as a Quantity. Each gets an image.
    - ``beam``, ``noise``: such as "6 arcsec" and "0.1 mJy/beam", or a list with one for each image. By default the
      source is 16 beams long, and peaks at 100 times the noise.
    - ``position_angle``: of the jets, from north through east. ``host`` is the ICRS position, in degrees.
    - ``hotspots``, ``core``: their shares of the lobes' flux. ``asymmetry`` is the share by which one lobe is longer.
    - ``departures``: whether to add the error model's scatter. The ``seed`` sets that and the noise.
    - ``model``, ``parameters``: a `Model`, and the arguments of `Model.predict`.
    - ``overwrite``: whether to replace files that exist.
    """
    batch = one_source(model or Model(), frequencies, **parameters)
    lobes, hertz, size = batch.galaxies.lobes, [band.frequency for band in batch.bands], wrap(Prediction, batch).size
    if not 1 <= len(hertz) <= limits.IMAGES or len(set(hertz)) < len(hertz):
        raise InputError(f"give from 1 to {limits.IMAGES} different frequencies.")
    beams = [parse_beam(size / _BEAMS_LONG if b is None else b) for b in _each("beam", beam, hertz)]
    noises = [None if n is None else _noise_level(n) for n in _each("noise", noise, hertz)]
    shares = {"hotspots": hotspots, "core": core, "asymmetry": asymmetry}
    features = Features(**{name: parse_scalar(name, value, "", -math.ulp(0), 5) for name, value in shares.items()})
    angle, rng = parse_angle("position_angle", position_angle), np.random.default_rng(whole_number("seed", seed, 0))
    with located("host"):
        centre = parse_position(host)
    out, names = Path(out), [f"{frequency / 1e6:.10g}mhz.fits" for frequency in hertz]
    atomic.refuse_existing([out / name for name in (*names, "source.toml", "truth.json")], overwrite)

    hdus, skies = (
        [],
        mock_images.mock_skies(batch.galaxies, hertz, features, inner(Likelihood()) if departures else None, rng),
    )
    for sky, frequency, own_beam, level in zip(skies, hertz, beams, noises, strict=True):
        pixel = own_beam.minor / PIXELS_PER_BEAM
        side = mock_images.frame(sky, own_beam, pixel) + 8 * PIXELS_PER_BEAM
        limits.enforce(side, limits.MODEL_IMAGE_SIDE, "pixels a side", "Use a larger beam.")
        data = mock_images.observe(sky, angle, own_beam, pixel, side)
        if level is None and data.max() < 1e-20:
            raise InputError(
                f"nothing is left of this source at {frequency / 1e6:g} MHz. Give noise, or a lower frequency."
            )
        data += (level or data.max() / _SIGNAL_TO_NOISE) * mock_images.beam_noise(side, pixel, own_beam, rng)
        hdus.append(imaging.as_hdu(data / own_beam.area, pixel, own_beam, frequency, centre))

    out.mkdir(parents=True, exist_ok=True)
    for hdu, name in zip(hdus, names, strict=True):
        with atomic.replacing(out / name) as temporary:
            hdu.writeto(temporary)
    truth = {name: float(values[0]) for name, values in derived(lobes).items()}
    atomic.write_text(out / "truth.json", json.dumps(truth, indent=2) + "\n")
    atomic.write_text(out / "source.toml", _source_file(truth, float(lobes.inputs.redshift[0]), centre, names))
    return out / "source.toml"


def _each(name: str, value: Entry, frequencies: list[float]) -> list[Entry]:
    values = list(value) if np.ndim(value) == 1 and hasattr(value, "unit") else as_list(value) or [None]
    if len(values) not in (1, len(frequencies)):
        raise InputError(f"give one {name}, or one for each of the {len(frequencies)} frequencies.")
    return values * (len(frequencies) // len(values))


def _noise_level(entry: Entry) -> float:
    return parse_scalar("noise", entry, "Jy/beam" if "beam" in str(entry).lower() else "Jy")


def _source_file(truth: dict[str, float], redshift: float, host: tuple[float, float], files: list[str]) -> str:
    lines = ["# A simulated source, and not an observation. Its true values are:"]
    lines += [f"#   {name} = {truth[name]:.4g} {quantities()[name].unit}" for name in _TRUTHS]
    lines += ['name = "Simulated source"', f"redshift = {redshift!r}", f'host = "{host[0]:.7f} {host[1]:+.7f}"']
    for file in files:
        lines += ["", "[[image]]", f'file = "{file}"']
    return "\n".join(lines) + "\n"
