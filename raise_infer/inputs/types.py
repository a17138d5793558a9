"""Names for the kinds of thing that users may pass, for annotations."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord
    from astropy.table import Table
    from astropy.units import Quantity
    from pandas import DataFrame
    from radio_beam import Beam

Number: TypeAlias = "str | float | Quantity"  # as text, it is in the notation of the files: "90 arcsec"
ValueLike: TypeAlias = "Number | tuple[Number, Number]"  # a pair is a value and its error
BeamLike: TypeAlias = "str | Quantity | Beam | tuple[Number, ...]"
PositionLike: TypeAlias = "str | tuple[Number, Number] | SkyCoord"
TableLike: TypeAlias = "str | Path | Table | DataFrame"
Entry: TypeAlias = Any  # what a file or a user gives, before it is checked
Entries: TypeAlias = Mapping[str, Entry]
TemplateLike: TypeAlias = str | Path | Entries
