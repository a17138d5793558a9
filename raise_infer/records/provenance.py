"""A posterior's inputs as JSON and pixels, and back."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from raise_infer.arrays import Array
from raise_infer.facade import inner
from raise_infer.inference.hypotheses import Sampling
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inputs.sky import Beam
from raise_infer.likelihoods.custom import fingerprint
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models import model_file
from raise_infer.models.model import Model
from raise_infer.observations.data import SourceData, from_entries
from raise_infer.records import format_1
from raise_infer.records.record import Record, StoredImage, StoredInputs
from raise_infer.version import __version__


def describe(posterior: Posterior, sampling: Sampling) -> tuple[StoredInputs, list[Array]]:
    """A fit's inputs, and its images' pixels."""
    assumptions, resolved = posterior.assumptions, posterior.source.resolved
    inputs = StoredInputs(
        data=posterior.source.entries,
        priors=posterior.priors.settings,
        model=assumptions.model.settings,
        likelihood=assumptions.errors.settings(),
        terms=[fingerprint(term) for term in assumptions.user_terms],
        sampler=sampling.sampler,
        seed=sampling.seed,
        effective_samples=sampling.effective_samples,
        version=__version__,
    )
    if not resolved:
        return inputs, []
    inputs["geometry"] = asdict(resolved.geometry)
    inputs["images"] = [
        StoredImage(steps=i.steps.tolist(), host=i.host, beam=asdict(i.beam), frequency=i.frequency, noise=i.noise)
        for i in resolved.images
    ]
    return inputs, [image.data for image in resolved.images]


def stored_source(record: Record, corrected: bool = False) -> SourceData:
    """The source of a stored fit, with all the priors that were used: as it was read, or else ``corrected``."""
    inputs, resolved = record.inputs, None
    if record.pixels:
        from raise_infer.observations.images.geometry import Geometry
        from raise_infer.observations.images.image import Image
        from raise_infer.observations.images.resolved import Resolved

        images = tuple(
            Image(
                data, np.array(i["steps"]), (i["host"][0], i["host"][1]), Beam(**i["beam"]), i["frequency"], i["noise"]
            )
            for data, i in zip(record.pixels, inputs["images"], strict=True)
        )
        geometry = Geometry(**{**inputs["geometry"], "lengths": tuple(inputs["geometry"]["lengths"])})
        resolved = Resolved(images, geometry)
    entries = {**inputs["data"], **inputs["priors"]}
    is_old = record.summary["format_version"] == 1 and not corrected
    return from_entries(format_1.as_it_was_read(entries) if is_old else entries, Path(), resolved=resolved)


def stored_model(record: Record) -> Model:
    """The model of a stored fit. Format 1 does not name its default priors."""
    return Model(**model_file.interpret({"defaults": "v1", **record.inputs["model"]}, Path()))


def stored_likelihood(record: Record) -> Likelihood:
    """The error model of a stored fit."""
    return Likelihood(**record.inputs["likelihood"])


def stored_posterior(record: Record) -> Posterior:
    """The posterior of a stored fit, without any terms of the user's own: code is never stored."""
    return build(stored_source(record), Assumptions(inner(stored_model(record)), inner(stored_likelihood(record))))
