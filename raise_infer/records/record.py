"""Everything that is stored of one fit."""

from dataclasses import dataclass
from typing import NotRequired, TypedDict

from raise_infer.basics.arrays import Array
from raise_infer.basics.cautions import Caution
from raise_infer.inputs.errors import InputError
from raise_infer.inputs.types import Entries
from raise_infer.likelihoods.custom import Fingerprint
from raise_infer.likelihoods.settings import LikelihoodSettings
from raise_infer.models.quantities import IF_REMNANT
from raise_infer.priors.prior import PriorSettings
from raise_infer.records.summary import Summary

FORMAT_VERSION = 3


class StoredImage(TypedDict):
    """All of an `Image` but its pixels."""

    steps: list[list[float]]
    host: tuple[float, float]
    beam: dict[str, float]
    frequency: float
    noise: float
    largest_scale: NotRequired[float | None]
    background: NotRequired[float]


class StoredLibrary(TypedDict):
    """With the model and the error model, enough to make the library that served a row."""

    priors: PriorSettings  # that the rows shared
    varied: list[str]
    bands: list[tuple[float, bool]]  # each in Hz, and whether that is in the rest frame
    seed: int


class StoredInputs(TypedDict):
    """With the images' pixels, enough to repeat a fit. Of a user's term only a fingerprint is kept."""

    data: Entries
    priors: PriorSettings
    model: Entries  # its `ModelSettings`, and under a population its own priors too
    likelihood: LikelihoodSettings
    terms: list[Fingerprint]
    geometry: NotRequired[Entries]
    images: NotRequired[list[StoredImage]]
    image_notes: NotRequired[list[str]]
    image_warnings: NotRequired[list[Caution]]
    library: NotRequired[StoredLibrary]
    sampler: str
    seed: int
    effective_samples: int
    version: str


@dataclass(frozen=True)
class Record:
    """A fit, as JSON and plain arrays."""

    summary: Summary
    inputs: StoredInputs
    samples: dict[str, Array]  # of equal weight
    remnant_samples: dict[str, Array]  # of equal weight, if the source is a remnant; empty if it cannot be
    pixels: list[Array]

    def draws(self, name: str) -> Array | None:
        """Those of any quantity that it has, even one that holds for a remnant alone."""
        plain = name.removesuffix(IF_REMNANT)
        return (self.samples if plain == name else self.remnant_samples).get(plain)


def check_version(version: object) -> None:
    """Refuse a stored result that a later release wrote."""
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"has format version {version}, and this release reads up to {FORMAT_VERSION}. Upgrade raise-infer."
        )
