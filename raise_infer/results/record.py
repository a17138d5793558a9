"""Everything that is stored of one fit."""

from dataclasses import dataclass
from typing import Any

from raise_infer.arrays import Array
from raise_infer.inputs.errors import InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Record:
    """A fit, as JSON and plain arrays."""

    summary: dict[str, Any]
    inputs: dict[str, Any]  # with ``pixels``, enough to repeat the fit
    samples: dict[str, Array]  # of equal weight
    remnant_samples: dict[str, Array]  # of equal weight, if the source is a remnant; empty if it cannot be
    pixels: list[Array]


def check_version(version: Any) -> None:
    """Refuse a stored result that a later release wrote."""
    if version != FORMAT_VERSION:
        raise InputError(f"has format version {version}, and this release reads {FORMAT_VERSION}. Upgrade raise-infer.")
