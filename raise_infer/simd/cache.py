"""Keeping compiled code between runs. Whatever goes wrong with that costs only the time to compile again."""

import hashlib
import logging
import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import platformdirs
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult

from raise_infer.files import atomic

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parents[1]
# All that a kernel can refer to:
_COMPILED = (
    "simd/*.py",
    "models/kernels/*.py",
    "samplers/percentiles.py",
    "library/kernel.py",
    "models/gas.py",
    "basics/constants.py",
)
_CHECKSUM = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """numba's cache of one function, without its index.

    That index numbers the files in the order that they were compiled, so two machines that share a folder can both
    write number 1, and then load each other's code.
    """

    def __init__(self, function: Callable[..., object], folder: Path) -> None:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = previous
        self._cache_file = _Entries(folder, self._impl.filename_base)

    def load_overload(self, *arguments: object) -> CompileResult | None:
        """The compiled function, or None. numba would first import all of its compiler, which no kernel needs."""
        with suppress(Exception):
            return self._load_overload(*arguments)
        return None

    def save_overload(self, *arguments: object) -> None:
        """Keep it if that can be done."""
        try:
            super().save_overload(*arguments)
        except Exception as error:
            _warn_once(getattr(error, "strerror", None) or type(error).__name__)


class _Entries:
    """A file for each of numba's keys, which hold the argument types and the kind of CPU. Each has a checksum."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"

    def load(self, key: object) -> object:
        content = self._path(key).read_bytes()
        checksum, body = content[:_CHECKSUM], content[_CHECKSUM:]
        return pickle.loads(body) if checksum == hashlib.sha256(repr(key).encode() + body).digest() else None

    def save(self, key: object, compiled: object) -> None:
        body = numba.core.serialize.dumps(compiled)
        with atomic.replacing(self._path(key)) as temporary:
            temporary.write_bytes(hashlib.sha256(repr(key).encode() + body).digest() + body)


@cache
def _warn_once(reason: str) -> None:
    log.warning(
        f"Compiled code cannot be kept in {cache_folder()} ({reason}), so every run will spend some seconds on "
        "compiling. Set NUMBA_CACHE_DIR to a folder with room."
    )


@cache
def cache_folder() -> Path | None:
    """A writable folder of this user's, named after the kernels' source, or None if there is none.

    numba notices a change only in the file that defines an entry point. A folder for each version of all the
    source is never stale, and keeps the cache out of an installation that may be read-only.
    """
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {numba.config.BOUNDSCHECK}".encode())
    for source in sorted(path for pattern in _COMPILED for path in _PACKAGE.glob(pattern)):
        digest.update(source.read_bytes())
    for find_root in (_chosen_root, _home_root, _temporary_root):
        try:
            folder = find_root() / digest.hexdigest()[:16]
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, KeyError, RuntimeError):
            continue
        return folder
    return None


def _chosen_root() -> Path:
    return Path(os.environ["NUMBA_CACHE_DIR"]) / "raise-infer"


def _home_root() -> Path:
    root = platformdirs.user_cache_path("raise-infer")
    if not root.is_absolute():
        raise FileNotFoundError("there is no home folder")
    return root


def _temporary_root() -> Path:
    """A private folder: numba runs what it finds in its cache, so nobody else may be able to write there."""
    if not hasattr(os, "getuid"):
        return Path(tempfile.gettempdir()) / "raise-infer"  # on Windows each user has their own
    root = Path(tempfile.gettempdir()) / f"raise-infer-{os.getuid()}"
    root.mkdir(mode=0o700, exist_ok=True)
    status = root.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(root)
    return root
