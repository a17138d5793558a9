"""How a folder in format 1 is recognised and read.

Its run.json holds hashes of texts that the first release made from its own classes and settings. Those texts are
written out here, so that nothing else in the package has to stay as it was. Never change the hashes made here.
"""

import hashlib
import inspect
import json
import logging
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.inference.posterior import Assumptions, Posterior
from raise_infer.inputs.notation import Value
from raise_infer.likelihoods.settings import ImageSettings
from raise_infer.observations.data import SourceData
from raise_infer.priors import distributions
from raise_infer.priors.distributions import Distribution
from raise_infer.records.identity import Digests, digest

log = logging.getLogger(__name__)

ROW_BY_ROW = ("data", "priors")  # the hashes of a table, which cannot be made again: see `is_same_source`

_MODEL_KEYS = ("equations", "kernel", "environment", "jet", "cosmology", "min_lorentz_factor")
_LATER_MODEL_KEYS = {"lobe_energy_limit": None, "defaults": "v1"}  # and what their absence meant
_DEFAULT_FILE_PRIORS = {
    "log_jet_power": "33 to 41", "log_age": "-2 to 3.3", "log_equipartition": "-1.5 ± 0.7",
    "log_halo_mass": "13.5 ± 0.5", "injection_index": "0.5 to 1.0", "log_radiating_fraction": "-0.5 ± 0.4",
}  # fmt: skip
_ERROR_KEYS = ("min_lobe_fraction", "default_error", "default_index_error")
_FLOOR_KEYS = ("size", "width", "flux", "spectral_index", "surface_brightness", "surface_brightness_shared", "xray")
_IMAGE_KEYS = (
    "calibration", "shared_departure", "band_departure", "departure_length", "max_slices", "min_slices", "artefacts",
    "hotspot_zone", "ignore_core",
)  # fmt: skip
_GEOMETRY_KEYS = ("position_angle", "lengths", "size_error", "half_aperture", "reference")
_WARNINGS = {
    "cannot describe the data": "poor_fit", "did not converge": "unconverged", "model was found that": "no_model",
    "constrain the jet power": "loose_power", "constrain the age": "loose_age", "constrain the magnetic": "loose_field",
    "edge of the prior": "prior_edge", "has two modes": "two_modes", "inside its host": "inside_host",
    "its jet phase": "jet_phase", "The spectrum is": "flat_spectrum", "was taken": "assumed_error",
    "no effect": "no_effect", "covers none": "no_effect", "beams long": "few_beams", "slices of the": "blank_slices",
}  # fmt: skip
_DISTRIBUTIONS: dict[type, tuple[str, ...]] = {
    distributions.Uniform: ("Uniform", "low", "high"),
    distributions.Normal: ("Normal", "low", "high", "mean", "sigma"),
    distributions.LogNormal: ("LogNormal", "low", "high", "median", "sigma"),
    distributions.Isotropic: ("Isotropic", "low", "high"),
    distributions.UniformInPower: ("UniformInPower", "low", "high"),
}


def fit_digests(posterior: Posterior) -> Digests:
    """The hashes of a single fit."""
    priors = posterior.priors
    parameters = _mapping({name: _prior(prior) for name, prior in priors.parameters.items()})
    measured = _mapping({name: _value(value) for name, value in priors.measured.items()})
    return {
        "data": _data_digest(posterior),
        "priors": digest(parameters, measured, priors.weights),
        **_settings_digests(posterior.assumptions),
    }


def survey_digests(assumptions: Assumptions) -> Digests:
    """The hashes of what the rows of a catalog or the mocks of a calibration share."""
    defaults = _fields(assumptions.model.fit_defaults, ("priors", "state", "remnant_prior"))
    return _settings_digests(assumptions) | {"model's priors": digest(defaults)}


def original_assumptions(
    assumptions: Assumptions, stored: Digests, digests: Callable[[Assumptions], Digests]
) -> Assumptions:
    """What the same command meant in format 1: the default priors of that time, unless it names its own.

    models/default.toml then wrote those priors out, which the hashes show. The default error model had one other value.
    """
    model = assumptions.model
    if not model.chose_defaults:
        model = replace(model, settings={**model.settings, "defaults": "v1"})
    candidates = [replace(assumptions, model=model)]
    if not model.fit_defaults.priors:
        written_out = replace(model, fit_defaults=model.fit_defaults._replace(priors=_DEFAULT_FILE_PRIORS))
        candidates.append(replace(assumptions, model=written_out))
    if assumptions.errors.images.departure_length == ImageSettings().departure_length:
        errors = replace(assumptions.errors, images=replace(assumptions.errors.images, departure_length=0.25))
        candidates += [replace(each, errors=errors) for each in candidates]
    return max(candidates, key=lambda each: sum(stored.get(part) == value for part, value in digests(each).items()))


def note_on_priors(folder: object, assumptions: Assumptions) -> None:
    """Say that a folder keeps its priors, unless they were asked for."""
    if not assumptions.model.chose_defaults:
        log.warning(
            f"The default priors have changed since {folder} was started, and it keeps the old ones (v1), which give "
            "higher jet powers. For the new ones, choose another folder. See docs/upgrading.md."
        )


def as_it_was_read(entries: Any) -> Any:
    """Stored entries in today's notation. Format 1 took the error in 10^2.7 ± 0.1 to be linear, and not in dex."""
    if isinstance(entries, Mapping):
        return {key: item if key == "name" else as_it_was_read(item) for key, item in entries.items()}
    if isinstance(entries, list):
        return list(map(as_it_was_read, entries))
    if isinstance(entries, str) and (power := re.match(r"\s*10\^([-+]?\d{1,2}(?:\.\d*)?)(?=\s*(±|\+))", entries)):
        return np.format_float_positional(float(f"{10 ** float(power[1]):.9e}")) + entries[power.end() :]
    return entries


def warning_codes(warnings: Iterable[str]) -> list[str]:
    """Format 1 kept only the words of each warning."""
    return [next((code for words, code in _WARNINGS.items() if words in text), "left_out") for text in warnings]


def is_same_source(stored: SourceData, current: SourceData) -> bool:
    """Whether a source reads now as it did when it was fitted.

    The hashes of a catalog's data and priors were made from its cells as text, which is no longer kept. So such a
    folder is recognised row by row, from the inputs that each row's result holds.
    """
    old, new = _figures(stored), _figures(current)
    if [label for label, _ in old] != [label for label, _ in new] or not _has_same_pixels(stored, current):
        return False
    return all(
        a.shape == b.shape and np.allclose(a, b, 1e-6, 0, equal_nan=True)
        for (_, a), (_, b) in zip(old, new, strict=True)
    )


def numbers_in(entries: object) -> set[float]:
    """The size of every number in some entries' text. Those of a stored row were its cells, as they were written."""
    text = json.dumps(entries, default=str, ensure_ascii=False).replace("10^", " ")
    return {
        float(f"{float(number):.6g}") for number in re.findall(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", text)
    }


def _has_same_pixels(stored: SourceData, current: SourceData) -> bool:
    """Images are now cut out and levelled differently, so only the brightest pixel of one is sought in the other."""
    if not stored.resolved or not current.resolved:
        return True
    pairs = [
        (old.data + old.background, new.data + new.background)
        for old, new in zip(stored.resolved.images, current.resolved.images, strict=True)
    ]
    return all(any(np.isclose(a, np.nanmax(b), 1e-5, 0).any() for a, b in (pair, pair[::-1])) for pair in pairs)


def _figures(source: SourceData) -> list[tuple[str, Array]]:
    values = [("redshift", source.redshift), *((f"{m.label} {m.physical}", m.value) for m in source.measurements)]
    figures = [(f"{label} {v.kind}", np.array([v.value, *v.errors, v.high or 0])) for label, v in values]
    figures += [("calibration", np.array([c.low, c.high, c.error])) for c in source.calibrations]
    figures += [(image.label, np.zeros(1)) for image in (source.resolved.images if source.resolved else ())]
    return sorted(figures, key=lambda figure: (figure[0], float(np.nan_to_num(figure[1].flat[0]))))


def _settings_digests(assumptions: Assumptions) -> Digests:
    model: Mapping[str, object] = assumptions.model.settings
    errors = assumptions.errors
    sections = {"floors": _fields(errors.floors, _FLOOR_KEYS), "images": _fields(errors.images, _IMAGE_KEYS)}
    later = {key: model[key] for key, absent in _LATER_MODEL_KEYS.items() if model[key] != absent}
    return {
        "model": digest({key: model[key] for key in _MODEL_KEYS} | later),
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


def source_of(term: object) -> str:
    """The code that a user's term was recognised by. One from a notebook has none."""
    try:
        return inspect.getsource(type(term))
    except (OSError, TypeError):
        return ""


def _term(term: object) -> dict[str, str]:
    code = source_of(term)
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
    is_new = value.lower_error is not None or value.in_dex
    return str(value) if is_new else _call("Value", value, ("kind", "value", "error", "high", "unit"))


def _fields(thing: object, keys: Iterable[str]) -> dict[str, Any]:
    return {key: getattr(thing, key) for key in keys}


def _call(name: str, thing: object, keys: Iterable[str]) -> str:
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in _fields(thing, keys).items())})"


def _mapping(texts: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{key!r}: {text}" for key, text in texts.items()) + "}"
