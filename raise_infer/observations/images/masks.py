"""DS9 region files, whose shapes blank the unrelated sources in an image."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.cautions import Caution
from raise_infer.inputs import limits
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.text import read_text

if TYPE_CHECKING:
    from astropy.wcs import WCS


class Mask:
    """One file. It remembers which of its shapes have covered a pixel of any image."""

    def __init__(self, path: Path) -> None:
        from regions import Regions

        self.name = f"mask {path.name}"
        with located(self.name):
            text = read_text(path, limits.TOML_BYTES)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("error")  # the library skips, with a warning, any shape that it cannot read
                    self._shapes = list(Regions.parse(text.replace("−", "-").replace("″", '"'), format="ds9"))
            except Exception as error:  # its parser raises many kinds
                raise InputError(f"cannot be read as DS9 regions ({error}). Save it from DS9 in fk5 or icrs.") from None
            if not self._shapes:
                raise InputError("holds no regions. Draw one around each unrelated source, or remove the mask entry.")
        self._used: set[int] = set()
        self._astride: set[int] = set()  # excluded shapes that lie partly inside the others
        self._excluded = {number for number, shape in enumerate(self._shapes) if not shape.meta.get("include", True)}
        for shape in self._shapes:
            shape.meta["include"] = True

    @property
    def is_in_pixels(self) -> bool:
        """Whether any shape is placed on a grid, and not on the sky."""
        return not all(hasattr(shape, "to_pixel") for shape in self._shapes)

    def covers(self, wcs: "WCS", rows: slice, columns: slice) -> Array:
        """The pixels of a cutout to blank. An excluded shape is a hole if it lies inside the others, or else a mask."""
        from regions import PixCoord

        y, x = np.mgrid[rows, columns]
        square, on_square = _square_grid(wcs, x, y)
        masked, excluded = np.zeros(x.shape, bool), {}
        for number, shape in enumerate(self._shapes):
            on_sky = hasattr(shape, "to_pixel")
            placed, pixels = (shape.to_pixel(square), on_square) if on_sky else (shape, (x, y))
            covered = np.broadcast_to(placed.contains(PixCoord(*pixels)), x.shape)
            self._used |= {number} if covered.any() else set()
            if number in self._excluded:
                excluded[number] = covered
            else:
                masked |= covered
        holes = {number: covered for number, covered in excluded.items() if masked[covered].all()}
        self._astride |= {number for number in excluded.keys() - holes.keys() if masked[excluded[number]].any()}
        return np.any([masked, *excluded.values()], axis=0) & ~np.any([np.zeros_like(masked), *holes.values()], axis=0)

    def warnings(self) -> list[Caution]:
        """On shapes that have masked nothing, and on exclusions that could not be taken as such."""
        idle = [str(number + 1) for number in range(len(self._shapes)) if number not in self._used]
        text = (
            f"In the {self.name}, shape {', '.join(idle[:10])} masks nothing near the source. Check its place and its "
            "frame. A point or a line covers no pixels."
        )
        astride = [
            f"In the {self.name}, shape {number + 1} is excluded, but lies only partly inside the others, so it was "
            "masked like them. To make it a hole, draw it wholly inside them."
            for number in sorted(self._astride)
        ]
        return [Caution("no_effect", each) for each in [text] * bool(idle) + astride]


def _square_grid(wcs: "WCS", x: Array, y: Array) -> tuple["WCS", tuple[Array, Array]]:
    """A tangent plane with square pixels, on which shapes keep their form, and where some pixels fall on it."""
    from astropy.wcs.utils import celestial_frame_to_wcs, pixel_to_pixel, wcs_to_celestial_frame

    middle = wcs.pixel_to_world(x.mean(), y.mean()).spherical
    square = celestial_frame_to_wcs(wcs_to_celestial_frame(wcs))
    square.wcs.crval, square.wcs.cdelt = [middle.lon.deg, middle.lat.deg], [-1 / 3600, 1 / 3600]
    return square, pixel_to_pixel(wcs, square, x, y)
