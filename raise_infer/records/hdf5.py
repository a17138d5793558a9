"""HDF5 files that are also netCDF-4. They pass through memory, so that they need no locks on the disk.

A checksum follows the last byte that HDF5 knows of. Other readers ignore it, and drop it if they edit the file.
"""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.files import atomic
from raise_infer.inputs.errors import Damaged, InputError, located
from raise_infer.inputs.text import check_file
from raise_infer.models.quantities import quantities
from raise_infer.records.record import check_version

if TYPE_CHECKING:
    import h5py

_SEAL, _DIGEST = b"\nraise-infer sha256 ", 64
_CURE = "Run the command that made it again."


@contextmanager
def writing(path: Path) -> Iterator["h5py.File"]:
    """An empty file, which is saved if the block succeeds."""
    import h5py

    content = io.BytesIO()
    with h5py.File(content, "w", track_order=True) as file:
        yield file
    with atomic.replacing(path) as temporary, temporary.open("wb") as stream:
        stream.writelines([content.getbuffer(), _SEAL, _digest(content.getbuffer())])


@contextmanager
def reading(path: Path, complaint: str) -> Iterator[tuple["h5py.File", bool]]:
    """A stored result, and whether it has a checksum. The ``complaint`` is for one that lacks what the block asks."""
    import h5py

    with located(path):
        check_file(path)
        content = path.read_bytes()
        is_sealed = content.endswith(_SEAL, 0, -_DIGEST)
        if is_sealed and _digest(memoryview(content)[: -_DIGEST - len(_SEAL)]) != content[-_DIGEST:]:
            raise Damaged(f"is damaged: it does not match its checksum. {_CURE}")
        try:
            with h5py.File(io.BytesIO(content)) as file:
                check_version(file.attrs["format_version"])
                yield file, is_sealed
        except InputError:
            raise
        except Exception:  # h5py raises many kinds
            raise Damaged(f"{complaint} If this is that file, it is damaged. {_CURE}") from None


def mismatch(quantity: str) -> Damaged:
    """For a file with no checksum, whose parts do not agree."""
    return Damaged(f"is damaged: its samples of {quantity} do not match its summary. {_CURE}")


def _digest(content: memoryview) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def write_group(file: "h5py.File", name: str, arrays: dict[str, Array], dimensions: tuple[str, ...]) -> None:
    """Arrays of one shape, with named dimensions."""
    group = file.create_group(name, track_order=True)
    for dimension, length in zip(dimensions, next(iter(arrays.values())).shape, strict=True):
        group.create_dataset(dimension, data=np.arange(length)).make_scale(dimension)
    for key, values in arrays.items():
        dataset = group.create_dataset(key, data=values)
        for axis, dimension in enumerate(dimensions):
            dataset.dims[axis].attach_scale(group[dimension])
        if key in quantities() and quantities()[key].unit:
            dataset.attrs["units"] = quantities()[key].unit
