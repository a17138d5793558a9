"""A source's images, cut down to the source, and its place in them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from raise_infer.inputs import limits
from raise_infer.inputs.entries import as_list
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import parse_scalar
from raise_infer.inputs.sky import parse_angle, parse_position
from raise_infer.observations.images.geometry import Geometry, measure
from raise_infer.observations.images.image import Image
from raise_infer.observations.measurements import Measurement

_FIRST_LOOK = 600  # pixels from the host, in the finest image


@dataclass(frozen=True)
class Resolved:
    """Images from the lowest frequency to the highest, and the geometry that they share."""

    images: tuple[Image, ...]
    geometry: Geometry

    @classmethod
    def framed(cls, images: Sequence[Image], geometry: Geometry) -> "Resolved":
        """Keep only the source and a margin around it."""
        return cls(tuple(image.within(_frame(images, geometry)) for image in images), geometry)


def _frame(images: Sequence[Image], geometry: Geometry) -> float:
    return 1.3 * max(*geometry.lengths, geometry.half_aperture) + 3 * max(image.beam.major for image in images)


def read(entries: Mapping[str, Any], folder: Path, measurements: Sequence[Measurement]) -> Resolved:
    """Read a source's images, looking further out until the whole source is in view."""
    from raise_infer.observations.images.fits_image import ImageFile

    if "host" not in entries:
        raise InputError('images need the position of the host. Add, for example: host = "343.40782 -34.79520"')
    with located("host"):
        host = parse_position(entries["host"])
    listed = [entry if isinstance(entry, Mapping) else {"file": entry} for entry in as_list(entries["image"])]
    limits.enforce(len(listed), limits.IMAGES, "images", "Keep the ones that span the widest range of frequency.")
    files = []
    for number, entry in enumerate(listed, 1):
        with _naming(number, entry):
            files.append(ImageFile(entry, host, folder, entries.get("mask")))

    angles = {m.observable: m.value.value for m in measurements if m.detected and not m.physical}
    position_angle, lengths = _overrides(entries)
    radius = max(_FIRST_LOOK * min(file.pixel_size for file in files), angles.get("size", 0), *(lengths or ()))
    while True:
        images = []
        for number, (entry, file) in enumerate(zip(listed, files, strict=True), 1):
            with _naming(number, entry):
                images.append(file.cutout(radius))
        images.sort(key=lambda image: image.frequency)
        _refuse_repeats(images)
        geometry = measure(images, position_angle, lengths, angles.get("width"))
        if _frame(images, geometry) <= radius or not any(file.reaches_beyond(radius) for file in files):
            return Resolved.framed(images, geometry)
        radius *= 1.8


@contextmanager
def _naming(number: int, entry: Mapping[str, Any]) -> Iterator[None]:
    name = next((value for key, value in entry.items() if str(key).lower() == "file"), "no file")
    with located(f"image {number} ({name})"):
        yield


def _overrides(entries: Mapping[str, Any]) -> tuple[float | None, tuple[float, float] | None]:
    angle = parse_angle("position_angle", entries["position_angle"]) if "position_angle" in entries else None
    lengths = [parse_scalar("lobe_lengths", length, "arcsec") for length in as_list(entries.get("lobe_lengths"))]
    if len(lengths) > 2:
        raise InputError("lobe_lengths takes two lengths: that of the lobe at position_angle, and then the other's.")
    return angle, (lengths[0], lengths[-1]) if lengths else None


def _refuse_repeats(images: Sequence[Image]) -> None:
    for first, second in pairwise(images):
        if second.frequency < 1.001 * first.frequency:
            raise InputError(f"the {first.label} is listed twice. Keep one image at each frequency.")
