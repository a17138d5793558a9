"""Keeping the library's arrays on disk, where every process maps the same copy. A loss there costs only time."""

import hashlib
import logging
import os
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import filelock
import numpy as np

from raise_infer.basics.arrays import Values
from raise_infer.files import atomic
from raise_infer.simd.cache import cache_folder

log = logging.getLogger(__name__)

MOST_BYTES, MOST_IN_USE = 2_000_000_000, 8_000_000_000  # the second may be held by files that a run still needs
VARIABLE = "RAISE_INFER_LIBRARY"

_PACKAGE = Path(__file__).parents[1]
_MAKERS = ("basics", "inputs", "library", "likelihoods", "models", "priors", "simd")  # all that the arrays follow from
_CHECKSUM, _PIECE = 4, 1 << 20  # bytes
_ABANDONED = 3600  # seconds, after which an unfinished file is taken to be that of a run that was killed
_IN_USE = 3600  # seconds since a file was last read
_IN_MEMORY = 8  # files, where the disk cannot keep them

_checked: set[tuple[Path, int, int, int]] = set()
_unsaved: dict[str, Values] = {}


def folder() -> Path | None:
    """The one that the user chose, or else one beside the compiled kernels."""
    if chosen := os.environ.get(VARIABLE):
        return Path(chosen)
    return (kernels := cache_folder()) and kernels.with_name("library")


def fetch(key: str, make: Callable[[], Values]) -> Values:
    """The arrays that ``key`` stands for, which cannot be changed. They are made unless a whole copy is kept."""
    name = f"{hashlib.sha256(f'{_code()} {key}'.encode()).hexdigest()[:32]}.library.npy"
    path = (place := folder()) and place / name
    if found := _unsaved.get(name) or (path and _read(path)):
        return found
    with _alone(path):
        if found := path and _read(path):  # another process has made it meanwhile
            return found
        arrays = make()
        try:
            _write(arrays, path)
        except OSError as error:
            _warn_once(place, error.strerror or str(error))
    return (path and _read(path)) or _in_memory(name, arrays)


@cache
def _code() -> str:
    """A file that other code made has another name, so none is ever stale."""
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy", "numba"))).encode())
    for path in sorted(path for each in _MAKERS for path in (_PACKAGE / each).rglob("*")):
        if path.suffix in (".py", ".npz"):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _read(path: Path) -> Values | None:
    with suppress(OSError):
        status = path.stat()
        if (seen := (path, status.st_ino, status.st_size, status.st_mtime_ns)) not in _checked:
            with path.open("rb") as stream:
                stream.seek(max(status.st_size - _CHECKSUM, 0))
                if stream.read() != _checksum(path, path.name, status.st_size - _CHECKSUM):
                    return None
            _checked.add(seen)
        record = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
        with suppress(OSError):
            os.utime(path, ns=(time.time_ns(), status.st_mtime_ns))
        return {name: record[name][0] for name in record.dtype.names or ()}
    return None


def _checksum(path: Path, name: str, length: int) -> bytes:
    checksum = zlib.crc32(name.encode())
    with path.open("rb") as stream:
        for start in range(0, length, _PIECE):
            checksum = zlib.crc32(stream.read(min(_PIECE, length - start)), checksum)
    return checksum.to_bytes(_CHECKSUM)


def _write(arrays: Values, path: Path | None) -> None:
    if not path:
        raise OSError("no folder can be written to")
    kind = np.dtype([(name, array.dtype, array.shape) for name, array in arrays.items()])
    _make_room(path.parent, kind.itemsize)
    with atomic.temporary_beside(path) as temporary:
        with temporary.open("wb") as stream:
            np.lib.format.write_array_header_1_0(stream, {"descr": kind.descr, "fortran_order": False, "shape": (1,)})
            stream.writelines(np.ascontiguousarray(array).data for array in arrays.values())
            stream.flush()
            stream.write(_checksum(temporary, path.name, stream.tell()))
        temporary.replace(path)


def _make_room(place: Path, needed: int) -> None:
    """Remove those that were used longest ago. A run would make those that are in use again for every task."""
    files = []
    for path in (*place.glob("*.library.npy"), *place.glob(f"{atomic.PARTIAL}*.npy")):
        with suppress(OSError):
            if not path.name.startswith(atomic.PARTIAL):
                files.append((path.stat().st_atime, path.stat().st_size, path))
            elif time.time() - path.stat().st_mtime > _ABANDONED:
                path.unlink()
    for used, size, path in sorted(files, reverse=True):
        if (needed := needed + size) > (MOST_IN_USE if time.time() - used < _IN_USE else MOST_BYTES):
            with suppress(OSError):
                path.unlink()


@contextmanager
def _alone(path: Path | None) -> Iterator[None]:
    """Without locks, two processes may each make it, which does no harm."""
    with ExitStack() as held:
        if path:
            with suppress(OSError, NotImplementedError):
                path.parent.mkdir(parents=True, exist_ok=True)
                held.enter_context(filelock.FileLock(lock := path.with_suffix(".lock"), timeout=600))
                held.enter_context(suppress(PermissionError))  # Windows cannot remove a file that is open
                held.callback(lock.unlink, missing_ok=True)
        yield


def _in_memory(name: str, arrays: Values) -> Values:
    for array in arrays.values():
        array.flags.writeable = False
    _unsaved[name] = arrays
    for oldest in list(_unsaved)[:-_IN_MEMORY]:
        _unsaved.pop(oldest, None)
    return arrays


@cache
def _warn_once(place: Path | None, reason: str) -> None:
    log.warning(
        f"The library of models cannot be kept in {place or 'a cache'} ({reason}), so each worker makes its own, "
        f"which is slower. Set {VARIABLE} to a folder with {MOST_BYTES / 1e9:g} GB of room."
    )
