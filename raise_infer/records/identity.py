"""The hashes in run.json, by which a later command recognises its own run.

They are made from the notation and from the entries of files, which are public, and so cannot change unnoticed.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from raise_infer.inference.posterior import Assumptions, Posterior
from raise_infer.observations.data import SourceData
from raise_infer.priors.prior import Priors
from raise_infer.records import signatures

if TYPE_CHECKING:
    from raise_infer.observations.images.resolved import Resolved

Digests = dict[str, object]
TERMS, _MEASURED = "likelihood terms", "images' geometry or noise"
_TOLERANCE = 1e-6  # of what is measured from images, which other processors and libraries round differently


def digest(*parts: object) -> str:
    """A short hash of JSON-like things and arrays."""
    hasher = hashlib.sha256()
    for part in parts:
        hasher.update(
            part.tobytes() if isinstance(part, np.ndarray) else json.dumps(part, sort_keys=True, default=str).encode()
        )
    return hasher.hexdigest()[:24]


def fit_digests(posterior: Posterior) -> Digests:
    """A hash of each part of a single fit, which ignores the order and spelling of its entries."""
    source = posterior.source
    images = source.resolved.images if source.resolved else ()
    beams = [str(image.beam) for image in images]
    return {
        "data": digest(source.name, numbers_of(source), beams, *(image.data for image in images)),
        **({_MEASURED: _measured(source.resolved)} if source.resolved else {}),
        "priors": priors_digest(posterior.priors),
        **_settings_digests(posterior.assumptions),
        **term_digests([posterior]),
    }


def survey_digests(assumptions: Assumptions) -> Digests:
    """The hashes of what the rows of a catalog or the mocks of a calibration share."""
    priors = digest(assumptions.model.settings["defaults"], assumptions.model.fit_defaults._asdict())
    return _settings_digests(assumptions) | {"model's priors": priors}


def term_digests(posteriors: Iterable[Posterior]) -> Digests:
    """The signatures of any terms of the user's own."""
    found = [each["signature"] for posterior in posteriors for each in signatures.fingerprints(posterior)]
    return {TERMS: found} if found else {}


def changed_parts(stored: Mapping[str, Any], current: Mapping[str, Any]) -> list[str]:
    """The parts in which two runs differ."""

    def is_same(part: str) -> bool:
        old, new = stored.get(part), current.get(part)
        if part == _MEASURED and old and new:
            return len(old) == len(new) and np.allclose(old, new, _TOLERANCE, _TOLERANCE)
        return signatures.agree(old or [], new or []) if part == TERMS else old == new

    return [part for part in {**current, **stored} if not is_same(part)]


def numbers_of(source: SourceData) -> list[str]:
    """Each of a source's single numbers in words, to nine figures."""
    texts = [f"redshift: {source.redshift}"]
    texts += [f"{m.label}: {m.value} {'kpc' * m.physical}" for m in source.measurements]
    texts += [f"calibration: {c.low!r} {c.high!r} {c.error!r}" for c in source.calibrations]
    return sorted(re.sub(r"\d+\.\d+(e[-+]\d+)?", lambda number: f"{float(number[0]):.9g}", text) for text in texts)


def priors_digest(priors: Priors) -> str:
    """A hash of the priors that are in force, wherever they were set."""
    parameters = {name: str(prior) for name, prior in priors.parameters.items()}
    return digest(parameters, {name: str(value) for name, value in priors.measured.items()}, priors.weights)


def _measured(resolved: "Resolved") -> list[float]:
    figures = [resolved.geometry.position_angle, *resolved.geometry.lengths]
    for image in resolved.images:
        figures += [*image.steps.flat, *image.host, image.frequency, np.log(image.noise), image.largest_scale or 0]
    return list(map(float, figures))


def _settings_digests(assumptions: Assumptions) -> Digests:
    return {
        "model": digest({key: value for key, value in assumptions.model.settings.items() if key != "defaults"}),
        "likelihood": digest(assumptions.errors.settings(), len(assumptions.user_terms)),
    }
