"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numba

from raise_infer.simd.cache import KernelCache, cache_folder

Function = TypeVar("Function", bound=Callable[..., object])


def inlined(function: Function) -> Function:
    """Compile one idea of a kernel. It disappears into its caller, and Python cannot call it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, error_model="numpy", _nrt=False, **options)(function)


def kernel(function: Function) -> Function:
    """Compile an entry point, which releases the GIL and is cached on disk."""
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=False)(function)
    if folder := cache_folder():
        with suppress(Exception):
            compiled._cache = KernelCache(function, folder)  # noqa: SLF001 (numba has no public way)
    return compiled
