"""A posterior's inputs as JSON and pixels, and back."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.cautions import Caution
from raise_infer.basics.facade import inner
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inference.sampling import Sampling
from raise_infer.inputs.entries import FitSettings, as_list
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.notation import as_text
from raise_infer.inputs.sky import Beam
from raise_infer.inputs.types import Entries
from raise_infer.legacy import results as legacy
from raise_infer.library.library import Library
from raise_infer.likelihoods.custom import UserTerm
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models import model_file
from raise_infer.models.lobes import Band
from raise_infer.models.model import Model
from raise_infer.models.settings import ForwardModel
from raise_infer.observations.data import SourceData, from_entries
from raise_infer.records import signatures
from raise_infer.records.record import Record, StoredImage, StoredInputs, StoredLibrary
from raise_infer.version import __version__

if TYPE_CHECKING:
    from raise_infer.observations.images.resolved import Resolved


def describe(posterior: Posterior, sampling: Sampling) -> tuple[StoredInputs, list[Array]]:
    """A fit's inputs, and its images' pixels."""
    assumptions, resolved = posterior.assumptions, posterior.source.resolved
    inputs = StoredInputs(
        data=posterior.source.entries,
        priors=posterior.priors.settings,
        model=model_entries(assumptions.model) if posterior.priors.reweighting else assumptions.model.settings,
        likelihood=assumptions.errors.settings(),
        terms=signatures.fingerprints(posterior),
        sampler=sampling.sampler,
        seed=sampling.seed,
        effective_samples=sampling.effective_samples,
        version=__version__,
    )
    if not resolved:
        return inputs, []
    inputs["geometry"] = asdict(resolved.geometry)
    inputs["image_notes"], inputs["image_warnings"] = list(resolved.notes), list(resolved.warnings)
    inputs["images"] = [
        StoredImage(
            steps=i.steps.tolist(), host=i.host, beam=asdict(i.beam), frequency=i.frequency, noise=i.noise,
            largest_scale=i.largest_scale, background=i.background,
        )
        for i in resolved.images
    ]  # fmt: skip
    return inputs, [image.data for image in resolved.images]


def describe_library(library: Library, kind: str) -> StoredLibrary:
    """That which served a source of this kind."""
    priors, bands = library.guide(kind).example.priors.settings, [band[:2] for band in sorted(library.bands)]
    return StoredLibrary(priors=priors, varied=list(library.varied), bands=bands, seed=library.seed)


def model_entries(model: ForwardModel) -> Entries:
    """A model's settings with its own priors, which under a population must stay apart from a source's."""
    priors, state, _, kind = model.fit_defaults
    texts = {str(name): as_text(entry) for name, entry in (priors or {}).items()}
    own = {"priors": texts, "state": state, "kind": kind}
    return {**model.settings, **{key: entry for key, entry in own.items() if entry}}


def stored_source(record: Record, entries: Entries | None = None) -> SourceData:
    """The source of a stored fit, with all the priors that were used; or its images with other ``entries``."""
    resolved = _stored_images(record) if record.pixels else None
    return from_entries(entries or legacy.source_entries(record), Path(), resolved=resolved)


def _stored_images(record: Record) -> "Resolved":
    from raise_infer.observations.images.geometry import Geometry
    from raise_infer.observations.images.image import Image
    from raise_infer.observations.images.resolved import Resolved

    inputs, images = record.inputs, []
    for data, stored in zip(record.pixels, inputs["images"], strict=True):
        place = np.array(stored["steps"]), (stored["host"][0], stored["host"][1]), Beam(**stored["beam"])
        levels = stored["noise"], stored.get("largest_scale"), stored.get("background", 0.0)
        images.append(Image(data, *place, stored["frequency"], *levels))
    geometry: Entries = {k: tuple(v) if isinstance(v, list) else v for k, v in inputs["geometry"].items()}
    warnings = tuple(Caution(*each) for each in inputs.get("image_warnings", ()))
    return Resolved(tuple(images), Geometry(**geometry), tuple(inputs.get("image_notes", ())), warnings)


def stored_model(record: Record) -> Model:
    """The model of a stored fit."""
    return Model(**model_file.interpret(legacy.model_entries(record), Path()))


def stored_likelihood(record: Record) -> Likelihood:
    """The error model of a stored fit."""
    return Likelihood(**record.inputs["likelihood"])


def stored_posterior(record: Record, terms: tuple[UserTerm, ...] = ()) -> Posterior:
    """The posterior of a stored fit, with only those of the user's ``terms`` that are given: code is never stored."""
    return build(stored_source(record), _stored_assumptions(record, terms))


def stored_library(record: Record) -> Library:
    """The library that served a stored fit."""
    stored = record.inputs["library"]
    shared, bands = FitSettings(**stored["priors"]), frozenset(Band(*each) for each in stored["bands"])
    return Library(_stored_assumptions(record), shared, tuple(stored["varied"]), stored["seed"], bands)


def _stored_assumptions(record: Record, terms: tuple[UserTerm, ...] = ()) -> Assumptions:
    return Assumptions(inner(stored_model(record)), inner(stored_likelihood(record)), terms)


def whole_posterior(record: Record, terms: Sequence[UserTerm]) -> Posterior:
    """That of a stored fit with the user's own ``terms``, which must be the ones that it had."""
    own = tuple(as_list(terms))
    posterior = stored_posterior(record, own)
    if len(own) != len(record.inputs["terms"]) or not signatures.reproduces(posterior, record):
        names = ", ".join(each["name"] for each in record.inputs["terms"]) or "none"
        raise InputError(f"terms must be the likelihood terms of your own that this fit had, which were: {names}.")
    return posterior
