"""How a folder in format 1 is recognised and taken up.

Its run.json holds hashes of texts that the first release made from its own classes and settings. Those texts are
written out here, so that nothing else in the package has to stay as it was.
"""

import hashlib
import inspect
import logging
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.files import atomic
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inference.sampling import Sampling
from raise_infer.inputs.notation import Value
from raise_infer.legacy import checkpoints
from raise_infer.legacy.earlier import EarlierFolder
from raise_infer.likelihoods.settings import ImageSettings
from raise_infer.models.lobes import Corrections
from raise_infer.models.settings import ForwardModel
from raise_infer.observations.data import SourceData
from raise_infer.priors import distributions
from raise_infer.priors.distributions import Distribution
from raise_infer.records import folder, provenance, storage
from raise_infer.records.identity import Digests, digest
from raise_infer.records.runs import Truth

log = logging.getLogger(__name__)

ARCHIVE = "format_1"  # the folder within a run's that keeps its old results

_REDRAWN, _TRUTHS = 20, ("jet_power", "t_on", "t_off", "magnetic_field", "log_likelihood")
_MODEL_KEYS = ("equations", "kernel", "environment", "jet", "cosmology", "min_lorentz_factor")
_LATER_MODEL_KEYS = {**Corrections()._asdict(), "defaults": "v1"}  # and what their absence meant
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
_DISTRIBUTIONS: dict[type, tuple[str, ...]] = {
    distributions.Uniform: ("Uniform", "low", "high"),
    distributions.Normal: ("Normal", "low", "high", "mean", "sigma"),
    distributions.LogNormal: ("LogNormal", "low", "high", "median", "sigma"),
    distributions.Isotropic: ("Isotropic", "low", "high"),
    distributions.UniformInPower: ("UniformInPower", "low", "high"),
}


@dataclass
class Format1Folder(EarlierFolder):
    """What that release misread or could not model is fitted again."""

    defaults, changed, drawback = "v1", "priors", "give higher jet powers"

    stored: Digests  # its hashes
    _mocks_are_outdated: bool = False

    def _leaves_defaults_open(self, model: ForwardModel) -> bool:
        """The paper's model named none then."""
        is_paper = Path(model.origin).stem.lower() == "paper" and model.settings["defaults"] == "v2"
        return is_paper or not model.chose_defaults

    def as_started(self, assumptions: Assumptions) -> Assumptions:
        return _original_assumptions(super().as_started(assumptions), self.stored, _survey_digests)

    def survey_digests(self, assumptions: Assumptions) -> Digests:
        """The hashes of a table cannot be made again: see `is_same_source`."""
        return _survey_digests(assumptions) | {part: self.stored.get(part) for part in ("data", "priors")}

    def calibration_digests(self, example: Posterior, mock: Posterior, table: Digests | None) -> Digests:
        own = self.survey_digests(example.assumptions) | ({} if table else _fit_digests(example))
        return own | ({"data": self.stored.get("data")} if example.images else {})  # they are now measured differently

    @contextmanager
    def claim_fit(self, posterior: Posterior, sampling: Sampling) -> Iterator[Posterior]:
        def under(assumptions: Assumptions) -> Posterior:
            return build(posterior.source, assumptions, posterior.overruling)

        assert self.path
        started = super().as_started(posterior.assumptions)
        original = under(_original_assumptions(started, self.stored, lambda a: _fit_digests(under(a))))
        digests, is_outdated = _fit_digests(original), False
        if posterior.images or digests["data"] != self.stored.get("data"):
            is_same, is_outdated = _compare_with_stored(self.path, posterior.source)
            digests["data"] = self.stored.get("data") if is_same else digests["data"]
        with self.claim("fit", digests | asdict(sampling)) as place:
            if is_outdated:
                kept = archive(place, with_rows=False)
                _clear(place)
                fault = "'s images were fitted without hotspots" if posterior.images else " was misread"
                log.warning(f"This source{fault}, so it is fitted again. The old result is in {kept}.")
            if not all(map(source_of, posterior.assumptions.user_terms)):  # so it may have been edited unseen
                folder.drop_checkpoints(place)
            checkpoints.migrate(place, original)
            yield original

    def before_new_table(self) -> None:
        if self.path and any((self.path / name).exists() for name in ("results.fits", "results.csv")):
            archive(self.path, with_rows=False)

    def before_mocks(self, example: Posterior) -> None:
        """Mock images had no hotspots, so they are set aside, once."""
        self._mocks_are_outdated = bool(example.images)
        if self.path and example.images and not (self.path / ARCHIVE).exists():
            kept = archive(self.path, with_rows=True)
            _clear(self.path)
            log.warning(
                f"Images are now fitted with their hotspots, so the mocks are made again. The old ones are in {kept}."
            )

    def check_mocks(self, stored: Iterator[tuple[int, Truth]], redraw: Callable[[int], Truth]) -> None:
        """A study is of this table if drawing its mocks again gives the truths that it holds."""
        for number, old in islice(stored, 0 if self._mocks_are_outdated else _REDRAWN):
            new = redraw(number)
            if not np.allclose([new[name] for name in _TRUTHS], [old[name] for name in _TRUTHS], 1e-2, 0):
                raise folder.differs(["data or priors"])


def archive(place: Path, with_rows: bool) -> Path:
    """Copy results in format 1 to a folder within, before they are changed. What is there already stays."""
    for path in (place / folder.MANIFEST, *folder.outputs(place)):
        target = place / ARCHIVE / path.relative_to(place)
        if not target.exists() and (with_rows or not path.name.startswith("rows.")):
            target.parent.mkdir(parents=True, exist_ok=True)
            with atomic.replacing(target) as temporary:
                shutil.copyfile(path, temporary)
    return place / ARCHIVE


def _clear(place: Path) -> None:
    """Remove a run's results, once they have been archived."""
    for path in sorted(folder.outputs(place), key=lambda path: path.name == "posterior.h5"):  # it marks them as old
        path.unlink()


def _compare_with_stored(out: Path, source: SourceData) -> tuple[bool, bool]:
    """Whether the folder's result is of this source, and whether it must be fitted again."""
    paths = [path for path in (out / "posterior.h5", out / ARCHIVE / "posterior.h5") if path.exists()]
    for path in paths:
        if (record := storage.read(path)).summary["name"] == source.name:
            is_old = path.parent == out and record.summary["format_version"] == 1
            if is_same_source(provenance.stored_source(record), source):
                return True, is_old and bool(source.resolved)
            corrected = provenance.stored_source(record, {**record.inputs["data"], **record.inputs["priors"]})
            is_same = is_same_source(corrected, source)
            return is_same, is_same and is_old
    if source.resolved and not paths:  # only checkpoints are there, and they are of no use now
        return True, not (out / ARCHIVE).exists()
    return False, False


def _fit_digests(posterior: Posterior) -> Digests:
    priors = posterior.priors
    parameters = _mapping({name: _prior(prior) for name, prior in priors.parameters.items()})
    measured = _mapping({name: _value(value) for name, value in priors.measured.items()})
    return {
        "data": _data_digest(posterior),
        "priors": digest(parameters, measured, priors.weights),
        **_settings_digests(posterior.assumptions),
    }


def _survey_digests(assumptions: Assumptions) -> Digests:
    """The hashes of what the rows of a catalog or the mocks of a calibration share."""
    defaults = _fields(assumptions.model.fit_defaults, ("priors", "state", "remnant_prior"))
    kind = assumptions.model.fit_defaults.kind
    return _settings_digests(assumptions) | {"model's priors": digest(defaults | ({"kind": kind} if kind else {}))}


def _original_assumptions(
    assumptions: Assumptions, stored: Digests, digests: Callable[[Assumptions], Digests]
) -> Assumptions:
    """What the same command meant in format 1.

    models/default.toml then wrote its priors out, which the hashes show. The default error model had one other value.
    """
    model = assumptions.model
    candidates = [assumptions]
    if not model.fit_defaults.priors:
        written_out = replace(model, fit_defaults=model.fit_defaults._replace(priors=_DEFAULT_FILE_PRIORS))
        candidates.append(replace(assumptions, model=written_out))
    if assumptions.errors.images.departure_length == ImageSettings().departure_length:
        errors = replace(assumptions.errors, images=replace(assumptions.errors.images, departure_length=0.25))
        candidates += [replace(each, errors=errors) for each in candidates]
    return max(candidates, key=lambda each: sum(stored.get(part) == value for part, value in digests(each).items()))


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
    sections = {
        "floors": {key: errors.floors[key] for key in _FLOOR_KEYS},
        "images": _fields(errors.images, _IMAGE_KEYS),
    }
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


def _fields(thing: object, keys: Iterable[str]) -> dict[str, object]:
    return {key: getattr(thing, key) for key in keys}


def _call(name: str, thing: object, keys: Iterable[str]) -> str:
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in _fields(thing, keys).items())})"


def _mapping(texts: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{key!r}: {text}" for key, text in texts.items()) + "}"
