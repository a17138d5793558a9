"""A problem as JSON and pixels, and back."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from raise_infer.arrays import Array
from raise_infer.inputs.sky import Beam
from raise_infer.likelihoods.custom import fingerprint
from raise_infer.likelihoods.problem import Problem
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models import model_file
from raise_infer.models.model import Model
from raise_infer.observations.source import Source, from_entries
from raise_infer.results.record import Record


def describe(problem: Problem) -> tuple[dict[str, Any], list[Array]]:
    """The problem's inputs, and its images' pixels."""
    resolved = problem._source._resolved
    inputs = {
        "data": problem._source._entries,
        "priors": problem._priors.settings,
        "model": problem._model._settings,
        "likelihood": problem._settings._settings,
        "terms": [fingerprint(term) for term in problem._user_terms],
    }
    if not resolved:
        return inputs, []
    inputs["geometry"] = asdict(resolved.geometry)
    inputs["images"] = [
        {"steps": i.steps.tolist(), "host": i.host, "beam": asdict(i.beam), "frequency": i.frequency, "noise": i.noise}
        for i in resolved.images
    ]
    return inputs, [image.data for image in resolved.images]


def digest(*parts: Any) -> str:
    """A short hash of JSON-like things and arrays."""
    hasher = hashlib.sha256()
    for part in parts:
        hasher.update(
            part.tobytes() if isinstance(part, np.ndarray) else json.dumps(part, sort_keys=True, default=str).encode()
        )
    return hasher.hexdigest()[:24]


def settings_digests(model: Model, likelihood: Likelihood, terms: list[Any]) -> dict[str, str]:
    """Hashes of what a fit and a catalog run have in common."""
    return {
        "model": digest(model._settings),
        "likelihood": digest(likelihood._settings, [fingerprint(term) for term in terms]),
    }


def digests(problem: Problem) -> dict[str, str]:
    """A hash of each part of a problem, which ignores the order and spelling of its entries."""
    source, (inputs, pixels) = problem._source, describe(problem)
    numbers = sorted(map(repr, [source._redshift, *source._measurements, *source._calibrations]))
    return {
        "data": digest(source.name, numbers, inputs.get("images"), inputs.get("geometry"), *pixels),
        "priors": digest(repr(problem._priors.parameters), repr(problem._priors.measured), problem._priors.weights),
        **settings_digests(problem._model, problem._settings, problem._user_terms),
    }


def stored_source(record: Record) -> Source:
    """The source of a stored fit, with all the priors that were used."""
    inputs, resolved = record.inputs, None
    if record.pixels:
        from raise_infer.observations.geometry import Geometry
        from raise_infer.observations.image import Image
        from raise_infer.observations.resolved import Resolved

        images = tuple(
            Image(
                data, np.array(i["steps"]), (i["host"][0], i["host"][1]), Beam(**i["beam"]), i["frequency"], i["noise"]
            )
            for data, i in zip(record.pixels, inputs["images"], strict=True)
        )
        resolved = Resolved(images, Geometry(**inputs["geometry"] | {"lengths": tuple(inputs["geometry"]["lengths"])}))
    return from_entries(inputs["data"] | inputs["priors"], Path(), resolved=resolved)


def stored_model(record: Record) -> Model:
    """The model of a stored fit."""
    return Model(**model_file.interpret(record.inputs["model"], Path()))


def stored_problem(record: Record) -> Problem:
    """The problem of a stored fit, without any terms of the user's own: code is never stored."""
    likelihood = Likelihood(**record.inputs["likelihood"])
    return Problem(stored_source(record), model=stored_model(record), likelihood=likelihood)
