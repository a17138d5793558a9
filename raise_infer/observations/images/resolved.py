"""A source's images, cut down to the source, and its place in them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.cautions import Caution
from raise_infer.inputs import limits
from raise_infer.inputs.entries import as_list
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.notation import Value, parse_scalar
from raise_infer.inputs.sky import axes, parse_angle, parse_position
from raise_infer.inputs.types import Entries
from raise_infer.observations.images import background, shapes
from raise_infer.observations.images.detection import HOST_ERROR, source_pixels
from raise_infer.observations.images.geometry import Geometry, measure
from raise_infer.observations.images.image import Image
from raise_infer.observations.images.masks import Mask
from raise_infer.observations.images.slices import cut
from raise_infer.observations.measurements import Measurement, megahertz

_FIRST_LOOK = 600  # pixels from the host, in the finest image
_SURELY_NEGATIVE = 5  # standard deviations of a total flux


@dataclass(frozen=True)
class Resolved:
    """Images from the lowest frequency to the highest, and the geometry that they share."""

    images: tuple[Image, ...]
    geometry: Geometry
    notes: tuple[str, ...] = ()
    warnings: tuple[Caution, ...] = ()  # about the files

    def total_flux(self, image: Image) -> Measurement:
        """The flux within the source, and its noise."""
        geometry, margin = self.geometry, 1.3 * image.beam.major
        if geometry.extent == "cut off":  # so that nothing is made up for the blanks
            image = replace(image, data=np.nan_to_num(image.data))
        edges = np.array([-1.05 * geometry.lengths[1] - margin, 1.05 * geometry.lengths[0] + margin])
        whole = cut(image, geometry.position_angle, edges, geometry.aperture(self.images, image))
        total = Value("value", float(whole.flux[0]), math.sqrt(whole.noise[0, 0]))
        return Measurement("flux", total, (image.frequency,))


class Given(NamedTuple):
    """What the user has said of the source's place."""

    position_angle: float | None = None
    lengths: tuple[float, float] | None = None
    width: float | None = None
    host_is_known: bool = True  # or else the position is only near the middle


def locate(images: Sequence[Image], given: Given) -> Resolved:
    """Find the source, centre it on its core, and level the sky around it. Only it and a margin are kept."""
    geometry, notes = measure(images, *given[:3]), []
    shift, onto = _better_centre(images, geometry, given)
    moved = [image.centred_on(shift) for image in images]
    if onto:
        notes.append(
            f"The source was centred on {onto}, {np.hypot(*shift):.2g} arcsec from the position that was given."
        )
    levelled = [background.levelled(image, _surroundings(image, images, geometry, shift)) for image in moved]
    if onto or any(
        abs(new.background - old.background) > 0.2 * new.noise for new, old in zip(levelled, moved, strict=True)
    ):
        geometry = measure(levelled, *given[:3])
    notes += [
        f"A background of {image.background / image.noise:+.2g}σ was taken off the {image.label}."
        for image in levelled
        if abs(image.background) > 0.3 * image.noise
    ]
    return Resolved(tuple(image.within(_frame([image], geometry)) for image in levelled), geometry, tuple(notes))


def _better_centre(images: Sequence[Image], geometry: Geometry, given: Given) -> tuple[Array, str]:
    """An offset from the given position, and what lies there."""
    if given.lengths:
        return np.zeros(2), ""
    for image in sorted(images, key=lambda image: image.beam.major):
        radius = min(max(HOST_ERROR, image.beam.major) if given.host_is_known else math.inf, 0.15 * geometry.size)
        found = (
            shapes.find_core(image, geometry.position_angle, radius) if geometry.size > 5 * image.beam.major else None
        )
        if found is not None:
            return (found, "its core") if np.hypot(*found) > image.beam.minor / 3 else (np.zeros(2), "")
    if given.host_is_known:
        return np.zeros(2), ""
    image = images[geometry.reference]
    inside, frame = source_pixels(image), axes(geometry.position_angle)
    along, across = frame @ image.offsets[:, inside]
    middle = (geometry.lengths[0] - geometry.lengths[1]) / 2
    aside = np.mean([np.median(across[side]) for side in (along > middle, along < middle) if side.any()])
    return np.array([middle, aside]) @ frame, "the midpoint of its lobes"


def _surroundings(image: Image, images: Sequence[Image], geometry: Geometry, shift: Array) -> Array:
    """The pixels that are near the source, but clear of it."""
    along, across = np.tensordot(axes(geometry.position_angle), image.offsets + shift[:, None, None], 1)
    margin = 1.5 * image.beam.major
    beside = abs(across) > 1.2 * geometry.aperture(images, image) + margin
    beyond = (along > 1.15 * geometry.lengths[0] + margin) | (along < -1.15 * geometry.lengths[1] - margin)
    return (beside | beyond) & (np.hypot(along, across) < max(1.5 * _frame([image], geometry), 15 * image.beam.major))


def _frame(images: Sequence[Image], geometry: Geometry) -> float:
    return 1.3 * max(*geometry.lengths, geometry.half_aperture) + 3 * max(image.beam.major for image in images)


def read(entries: Entries, folder: Path, measurements: Sequence[Measurement]) -> Resolved:
    """Read a source's images, looking further out until the whole source is in view."""
    from raise_infer.observations.images.fits_image import ImageFile

    places = [key for key in ("host", "middle") if key in entries]
    if len(places) != 1:
        raise InputError(
            'images need one position: that of the host, as in host = "343.40782 -34.79520". If it is unknown, give a '
            "point near the middle of the source as middle instead."
        )
    with located(places[0]):
        host = parse_position(entries[places[0]])
    listed = [entry if isinstance(entry, Mapping) else {"file": entry} for entry in as_list(entries["image"])]
    limits.enforce(len(listed), limits.IMAGES, "images", "Keep the ones that span the widest range of frequency.")
    files, mask = [], Mask(folder / str(entries["mask"])) if entries.get("mask") else None
    names = [_name(number, entry) for number, entry in enumerate(listed, 1)]
    for name, entry in zip(names, listed, strict=True):
        with located(name):
            files.append(ImageFile(entry, host, folder, mask))
    if mask and mask.is_in_pixels and not all(files[0].shares_grid_with(file) for file in files):
        raise InputError(
            f"{mask.name}: is in pixels, but the images are on different grids. Save it from DS9 in fk5 or icrs, or "
            "move it to the [[image]] that it was drawn on."
        )

    angles = {m.observable: m.value.value for m in measurements if m.detected and not m.physical}
    given = Given(*_overrides(entries), angles.get("width"), host_is_known="host" in entries)
    radius = max(_FIRST_LOOK * min(file.pixel_size for file in files), angles.get("size", 0), *(given.lengths or ()))
    while True:
        named = []
        for name, file in zip(names, files, strict=True):
            with located(name):
                named.append((name, file.cutout(radius)))
        named.sort(key=lambda each: (each[1].frequency, each[1].beam.major))
        _refuse_repeats(named)
        images = [image for _, image in named]
        try:
            resolved = locate(images, given)
        except InputError as error:
            if masked := next(filter(None, (file.mask_on_host() for file in files)), None):
                raise InputError(f"{str(error).split('. ')[0]}. {masked}") from None
            raise
        if _frame(images, resolved.geometry) <= radius or not any(file.reaches_beyond(radius) for file in files):
            break
        radius *= 1.8

    warnings = [
        Caution(doubt.code, f"I{name[1:]} {doubt.text}")
        for name, file in zip(names, files, strict=True)
        for doubt in file.doubts
    ]
    for (name, _), image in zip(named, resolved.images, strict=True):
        warnings += _check_detection(name, image, resolved.total_flux(image))
    warnings += [text for each in (mask, *(file.own_mask for file in files)) if each for text in each.warnings()]
    return replace(resolved, warnings=tuple(warnings))


def _name(number: int, entry: Entries) -> str:
    name = next((value for key, value in entry.items() if str(key).lower() == "file"), "no file")
    return f"image {number} ({name})"


def _overrides(entries: Entries) -> tuple[float | None, tuple[float, float] | None]:
    angle = parse_angle("position_angle", entries["position_angle"]) if "position_angle" in entries else None
    lengths = [parse_scalar("lobe_lengths", length, "arcsec") for length in as_list(entries.get("lobe_lengths"))]
    if len(lengths) > 2:
        raise InputError("lobe_lengths takes two lengths: that of the lobe at position_angle, and then the other's.")
    return angle, (lengths[0], lengths[-1]) if lengths else None


def _check_detection(name: str, image: Image, total: Measurement) -> list[Caution]:
    """An empty image is a datum, and a strong one. But so would a map of residuals be."""
    flux, noise = total.value.value, total.value.error or 0.0
    if flux < -_SURELY_NEGATIVE * noise:
        raise InputError(
            f"{name}: holds {flux:.3g} ± {noise:.2g} Jy where the source is, and no source is negative. It may be a "
            "Taylor term, a polarisation, or a map with a deep bowl. Give the total intensity, or remove it."
        )
    if total.detected or source_pixels(image).any():
        return []
    text = (
        f"I{name[1:]} does not show the source: it holds {flux:.2g} ± {noise:.2g} Jy there. The answer rests on this "
        "non-detection, which favours an old source or a remnant. Check that it is no map of residuals."
    )
    return [Caution("non_detection", text)]


def _refuse_repeats(named: Sequence[tuple[str, Image]]) -> None:
    for (one, first), (other, second) in pairwise(named):
        if second.frequency < 1.001 * first.frequency and 1 / 2.5 < second.beam.major / first.beam.major < 2.5:
            raise InputError(
                f"{one} and {other} are both at {megahertz(first.frequency)}, so that is listed twice. If they "
                'are sub-bands, give each its own, for example: frequency = "950 MHz". If not, keep one of them, or '
                "one sharp image and one coarse."
            )
