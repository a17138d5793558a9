"""What users are told of their images, where these show something that the fit cannot take as it stands."""

from raise_infer.basics.cautions import Caution
from raise_infer.observations.images.geometry import Geometry
from raise_infer.observations.images.image import Image

_SHAPES = {
    "bent": "The source is bent, and the model is straight. Its length is too short, so its age may be too.",
    "centre_bright": (
        "The source is brightest in the middle, as an FR I is, but it was fitted as a double with bright ends. "
        'Try kind = "FR I".'
    ),
    "wide": "The lobes are wider than they are long, as no model is. Check the axis, and do not trust the age.",
    "host_misplaced": (
        "The host lies well off the line between the lobes. Check host, or give a point near the middle as middle."
    ),
}


def warnings(geometry: Geometry) -> list[Caution]:
    """On the source's shape, and on how much of it is seen."""
    found = [Caution(shape, _SHAPES[shape]) for shape in geometry.shape]
    if geometry.extent == "cut off":
        text = (
            f"A lobe runs off the edge of the image, or into blanks. So its size ({geometry.size:.3g} arcsec) and its "
            "flux are only lower limits. Use a larger image, or list them."
        )
        found.append(Caution("cut_off", text))
    if geometry.extent == "one side" and "bent" not in geometry.shape:
        text = (
            "Nearly all of the source lies to one side of the host. Either the host is misplaced, or one lobe is "
            "unseen, so the size is only known to a factor of two. Check host, or give lobe_lengths."
        )
        found.append(Caution("host_misplaced", text))
    if geometry.extent == "unresolved":
        text = f"The source is not resolved, so its size is only a limit: under {geometry.size:.2g} arcsec."
        found.append(Caution("few_beams", text))
    return found


def notes(geometry: Geometry) -> list[str]:
    """On lobes that are not seen."""
    text = (
        "Only the hotspots are seen: the lobes are not detected. They may have been resolved out, so the fit allows "
        "for more flux than the images hold. Check that both belong to this source, and list its total flux if you can."
    )
    return [text] if geometry.extent == "tips" else []


def few_beams(beams: float, needed: float) -> Caution:
    """For a source that is too small to slice."""
    text = f"The source is only {beams:.1f} beams long, and slicing needs {needed:g}."
    return Caution("few_beams", f"{text} The images give just its size and total fluxes.")


def flux_missing(image: Image, share: float) -> Caution:
    """For an image that holds much less than a known total."""
    text = f"Flux is missing from the {image.label}: it holds {share:.0%} of the total that is known at that frequency."
    return Caution("flux_missing", f"{text} The lobes are probably resolved out, so its profile is not fitted.")


def beyond_largest_scale(image: Image, size: float) -> Caution:
    """For a source that is larger than the telescope could see whole."""
    text = (
        f"Flux may be missing from the {image.label}: the source is {size:.3g} arcsec long, and its largest scale is "
        f"{image.largest_scale:.3g}. Its profile is not fitted, and the true flux may be some times what it holds."
    )
    return Caution("flux_missing", text)
