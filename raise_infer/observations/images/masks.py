"""DS9 region files, whose shapes blank the unrelated sources in an image."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from raise_infer.arrays import Array
from raise_infer.cautions import Caution
from raise_infer.inputs import limits
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.text import read_text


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

    @property
    def is_in_pixels(self) -> bool:
        """Whether any shape is placed on a grid, and not on the sky."""
        return not all(hasattr(shape, "to_pixel") for shape in self._shapes)

    def covers(self, wcs: Any, rows: slice, columns: slice) -> Array:
        """The pixels of a cutout that lie inside any shape."""
        from regions import PixCoord

        y, x = np.mgrid[rows, columns]
        inside = np.zeros(x.shape, bool)
        for number, shape in enumerate(self._shapes):
            shape.meta["include"] = True
            covered = (shape.to_pixel(wcs) if hasattr(shape, "to_pixel") else shape).contains(PixCoord(x, y))
            inside |= covered
            self._used |= {number} if np.any(covered) else set()
        return inside

    def idle_shapes(self) -> list[Caution]:
        """A warning, if some shapes have masked nothing."""
        idle = [str(number + 1) for number in range(len(self._shapes)) if number not in self._used]
        text = (
            f"In the {self.name}, shape {', '.join(idle[:10])} masks nothing near the source. Check its place and its "
            "frame. A point or a line covers no pixels."
        )
        return [Caution("no_effect", text)] if idle else []
