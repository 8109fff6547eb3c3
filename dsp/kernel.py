"""The one way in which this package compiles a loop."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Record = Any  # one element of a structured array: kernels read its fields as attributes
Records = Any

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


@cache
def _cache_folder(source_folder: Path) -> str:
    """Name the cache after a folder's kernels: numba misses changes to the ones a kernel calls."""
    digest = hashlib.sha256()
    for path in sorted(source_folder.glob("*.py")):
        source = path.read_bytes()
        if b"dsp.kernel" in source and (b"@kernel" in source or b"np.dtype" in source):
            digest.update(source)
    root = Path(numba.config.CACHE_DIR or user_cache_path("atriascope"))
    return str(root / digest.hexdigest()[:16])


def _compile(function: Function, **options: Any) -> Function:
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename).parent)
    try:
        # Kernels allocate nothing, so they can do without reference counting (`_nrt`).
        jit = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False, **options)
        return cast(Function, jit(function))
    finally:
        numba.config.CACHE_DIR = users_choice


def kernel(function: Function) -> Function:
    """Compile a loop whose arithmetic may be reordered: it must see the same spans on every run."""
    # Unless inlined, a kernel has two copies that round differently: callers get its own just
    # after compiling, and theirs from the cache. A first run could then not be repeated exactly.
    return _compile(function, fastmath=_FAST_MATH, forceinline=True)


def kernel_in_order(function: Function) -> Function:
    """Compile a loop over a chunk, whose result must not depend on where the chunk was cut."""
    return _compile(function)
