"""Numba compilation with a disk cache that notices changes in called functions."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted

from emt.cache import cache_folder, digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def compiled(function: Function) -> Function:
    """Compile a function on first use, and keep the result on disk."""
    return _compile(function, inline=False)


def inlined(function: Function) -> Function:
    """Compile a small function into its callers, which spares a hot loop the call."""
    return _compile(function, inline=True)


def _compile(function: Function, inline: bool) -> Function:
    # Numba watches only the function's own file, so the folder's name covers the others.
    files = sorted(_source_files(function, set()))
    folder = cache_folder() / "compiled" / digest(Path(name).read_bytes() for name in files)
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        jit = numba.njit(
            cache=True, nogil=True, error_model="numpy", fastmath=_FAST_MATH, forceinline=inline
        )
        return cast(Function, jit(function))
    finally:
        config.CACHE_DIR = users_folder


def _source_files(function: Any, found: set[str]) -> set[str]:
    name = inspect.getfile(function)
    if name not in found:
        found.add(name)
        for value in function.__globals__.values():
            if is_jitted(value):
                _source_files(value.py_func, found)
    return found
