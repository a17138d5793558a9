"""The array types that the whole package passes around."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Values = dict[str, Array]  # by name
