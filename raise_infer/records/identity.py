"""The hashes in run.json, by which a later command recognises its own run.

They are made from the notation and from the entries of files, which are public, and so cannot change unnoticed.
Of the settings and priors, they hold only what differs from the named defaults, so a new one changes no old run.
"""

import hashlib
import json
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from raise_infer.basics.facade import inner
from raise_infer.inference.posterior import Assumptions, Posterior
from raise_infer.inputs.types import Entries
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models.light import sampled_parameters
from raise_infer.models.model import Model
from raise_infer.observations.data import SourceData
from raise_infer.priors.defaults import DEFAULTS
from raise_infer.priors.kinds import FR_II
from raise_infer.priors.prior import DEFAULT_STATES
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
        "priors": priors_digest(posterior),
        **_settings_digests(posterior.assumptions),
        **term_digests([posterior]),
    }


def survey_digests(assumptions: Assumptions) -> Digests:
    """The hashes of what the rows of a catalog or the mocks of a calibration share."""
    priors = digest(assumptions.model.settings["defaults"], _differences(assumptions.model.fit_defaults._asdict(), {}))
    return _settings_digests(assumptions) | {"model's priors": priors}


def term_digests(posteriors: Iterable[Posterior]) -> Digests:
    """The signatures of any terms of the user's own."""
    found = [each["signature"] for posterior in posteriors for each in signatures.fingerprints(posterior)]
    return {TERMS: found} if found else {}


def changed_parts(stored: Entries, current: Entries) -> list[str]:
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


def priors_digest(posterior: Posterior) -> str:
    """A hash of the priors that are in force, wherever they were set."""
    priors, name = posterior.priors, posterior.assumptions.model.settings["defaults"]
    usual = {key: float(each.absent) for key, each in sampled_parameters().items()} | DEFAULTS[name]
    words = [{key: str(prior) for key, prior in part.items()} for part in (priors.parameters | priors.measured, usual)]
    kind = [priors.kind.name] * (priors.kind is not FR_II)
    return digest(name, _differences(*words), _differences(priors.weights, DEFAULT_STATES), *kind)


def changed_settings(assumptions: Assumptions) -> tuple[Entries, Entries]:
    """Those of the model and of the error model that are not at their defaults."""
    model = assumptions.model.settings
    return (
        _differences(model, inner(Model(defaults=model["defaults"])).settings),
        _differences(assumptions.errors.settings(), inner(Likelihood()).settings()),
    )


def _differences(given: Entries, usual: Entries) -> Entries:
    return {
        key: _differences(entry, usual[key]) if isinstance(entry, dict) and isinstance(usual.get(key), dict) else entry
        for key, entry in given.items()
        if entry != usual.get(key)
    }


def _measured(resolved: "Resolved") -> list[float]:
    figures = [resolved.geometry.position_angle, *resolved.geometry.lengths]
    for image in resolved.images:
        figures += [*image.steps.flat, *image.host, image.frequency, np.log(image.noise), image.largest_scale or 0]
    return list(map(float, figures))


def _settings_digests(assumptions: Assumptions) -> Digests:
    model, likelihood = changed_settings(assumptions)
    return {"model": digest(model), "likelihood": digest(likelihood, len(assumptions.user_terms))}
