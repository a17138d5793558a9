"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_COMPILED = ("simd/*.py", "models/kernels/*.py", "models/gas.py", "constants.py")  # all that a kernel can refer to


def inlined(function: Function) -> Function:
    """Compile one idea of a kernel. It disappears into its caller, and Python cannot call it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, error_model="numpy", _nrt=False, **options)(function)


def kernel(function: Function) -> Function:
    """Compile an entry point, which releases the GIL and is cached on disk."""
    folder = cache_folder()
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder) if folder else previous  # read once, as the function is decorated
    try:
        return numba.njit(cache=folder is not None, nogil=True, error_model="numpy", _nrt=False)(function)
    finally:
        numba.config.CACHE_DIR = previous


@cache
def cache_folder() -> Path | None:
    """A writable folder of this user's, named after the kernels' source, or None if there is none.

    numba notices a change only in the file that defines an entry point. A folder for each version of all the
    source is never stale, and keeps the cache out of an installation that may be read-only.
    """
    digest = hashlib.sha256(numba.__version__.encode())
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
