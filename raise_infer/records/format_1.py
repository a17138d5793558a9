"""How a folder in format 1 is recognised.

Its run.json holds hashes of texts that the first release made from its own classes and settings. Those texts are
written out here, so that nothing else in the package has to stay as it was. Never change what this module computes.
"""

import hashlib
import inspect
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from raise_infer.inference.posterior import Assumptions, Posterior
from raise_infer.inputs.kinds import Entries
from raise_infer.inputs.notation import Value
from raise_infer.priors import distributions
from raise_infer.priors.distributions import Distribution

_MODEL_KEYS = ("equations", "kernel", "environment", "jet", "cosmology", "min_lorentz_factor")
_ERROR_KEYS = ("min_lobe_fraction", "default_error", "default_index_error")
_FLOOR_KEYS = ("size", "width", "flux", "spectral_index", "surface_brightness", "surface_brightness_shared", "xray")
_IMAGE_KEYS = (
    "calibration", "shared_departure", "band_departure", "departure_length", "max_slices", "min_slices", "artefacts",
    "hotspot_zone", "ignore_core",
)  # fmt: skip
_GEOMETRY_KEYS = ("position_angle", "lengths", "size_error", "half_aperture", "reference")
_SECTIONS = ("flux", "luminosity", "spectral_index", "surface_brightness", "xray")
_DISTRIBUTIONS: dict[type, tuple[str, ...]] = {
    distributions.Uniform: ("Uniform", "low", "high"),
    distributions.Normal: ("Normal", "low", "high", "mean", "sigma"),
    distributions.LogNormal: ("LogNormal", "low", "high", "median", "sigma"),
    distributions.Isotropic: ("Isotropic", "low", "high"),
    distributions.UniformInPower: ("UniformInPower", "low", "high"),
}


def digest(*parts: object) -> str:
    """A short hash of JSON-like things and arrays."""
    hasher = hashlib.sha256()
    for part in parts:
        hasher.update(
            part.tobytes() if isinstance(part, np.ndarray) else json.dumps(part, sort_keys=True, default=str).encode()
        )
    return hasher.hexdigest()[:24]


def fit_digests(posterior: Posterior) -> dict[str, str]:
    """The hashes of a single fit."""
    priors = posterior.priors
    parameters = _mapping({name: _prior(prior) for name, prior in priors.parameters.items()})
    measured = _mapping({name: _value(value) for name, value in priors.measured.items()})
    return {
        "data": _data_digest(posterior),
        "priors": digest(parameters, measured, priors.weights),
        **_settings_digests(posterior.assumptions),
    }


def survey_digests(assumptions: Assumptions) -> dict[str, str]:
    """The hashes of what the rows of a catalog or the mocks of a calibration share."""
    defaults = _fields(assumptions.model.fit_defaults, ("priors", "state", "remnant_prior"))
    return _settings_digests(assumptions) | {"model's priors": digest(defaults)}


def row_digest(entries: Entries) -> str:
    """The hash of one row of a catalog, from the text that its cells made."""
    return digest({key: sorted(map(str, value)) if key in _SECTIONS else value for key, value in entries.items()})


def _settings_digests(assumptions: Assumptions) -> dict[str, str]:
    model: Mapping[str, object] = assumptions.model.settings
    errors = assumptions.errors
    sections = {"floors": _fields(errors.floors, _FLOOR_KEYS), "images": _fields(errors.images, _IMAGE_KEYS)}
    return {
        "model": digest({key: model[key] for key in _MODEL_KEYS}),
        "likelihood": digest(_fields(errors, _ERROR_KEYS) | sections, list(map(_term, assumptions.user_terms))),
    }


def _data_digest(posterior: Posterior) -> str:
    source = posterior.source
    numbers = [_value(source.redshift)]
    numbers += [
        f"Measurement(observable={m.observable!r}, value={_value(m.value)}, frequencies={m.frequencies!r}, "
        f"physical={m.physical!r})"
        for m in source.measurements
    ]
    numbers += [_call("Calibration", c, ("low", "high", "error")) for c in source.calibrations]
    if not source.resolved:
        return digest(source.name, sorted(numbers), None, None)
    images = [
        _fields(image, ("host", "frequency", "noise"))
        | {"steps": image.steps.tolist(), "beam": _fields(image.beam, ("major", "minor", "angle"))}
        for image in source.resolved.images
    ]
    geometry, pixels = _fields(source.resolved.geometry, _GEOMETRY_KEYS), [i.data for i in source.resolved.images]
    return digest(source.name, sorted(numbers), images, geometry, *pixels)


def _term(term: object) -> dict[str, str]:
    try:
        code = inspect.getsource(type(term))
    except (OSError, TypeError):
        code = ""
    with np.printoptions(threshold=10**9, precision=17):
        held = sorted((name, repr(value)) for name, value in getattr(term, "__dict__", {}).items())
    data = [item for item in held if " at 0x" not in item[1]]
    return {"name": type(term).__name__, "digest": hashlib.sha256(repr((code, data)).encode()).hexdigest()[:16]}


def _prior(prior: Distribution | float) -> str:
    if type(prior) not in _DISTRIBUTIONS:
        return repr(prior)
    name, *keys = _DISTRIBUTIONS[type(prior)]
    return _call(name, prior, keys)


def _value(value: Value) -> str:
    return _call("Value", value, ("kind", "value", "error", "high", "unit"))


def _fields(thing: object, keys: Iterable[str]) -> dict[str, Any]:
    return {key: getattr(thing, key) for key in keys}


def _call(name: str, thing: object, keys: Iterable[str]) -> str:
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in _fields(thing, keys).items())})"


def _mapping(texts: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{key!r}: {text}" for key, text in texts.items()) + "}"
