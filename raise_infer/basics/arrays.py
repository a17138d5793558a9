"""The arrays that the whole package passes around."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Values = dict[str, Array]  # by name


def per_model(array: Array, models: int) -> Array:
    """An array whose last axis runs over sources, for a batch that holds as many models of each in turn."""
    return array if array.shape[-1] == 1 else array.repeat(models // array.shape[-1], axis=-1)
