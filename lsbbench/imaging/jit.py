"""The one way in which kernels are compiled."""

import functools
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

# An unsigned index needs no check for wrapping round, which would stop a loop from vectorising.
f32, unsigned = np.float32, np.uint64
F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: F) -> F:
    """Compile `function` as a serial kernel that releases the GIL, and cache the machine code.

    Where no cache folder is writable, each process compiles anew.
    """
    return _compile(function)


def lean_kernel(function: F) -> F:
    """A `kernel` that can't allocate, and so need not count references to the views it takes.

    Those counts are atomic, and cost more than a short vectorised loop.
    """
    return _compile(function, _nrt=False)


def _compile(function: F, **more: bool) -> F:
    options = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy", **more}
    # numba's cache watches only a kernel's own file, so its name there covers the imported ones.
    kernels = filter(numba.extending.is_jitted, function.__globals__.values())
    files = {each.py_func.__code__.co_filename for each in kernels} - {
        function.__code__.co_filename
    }
    function.__qualname__ += f"_{sum(map(_checksum, files)):x}"
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))


@functools.cache
def _checksum(file: str) -> int:
    return zlib.crc32(Path(file).read_bytes())


def planes(array: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A read-only, contiguous (plane, y, x) array, so that one compiled version serves all."""
    view = np.ascontiguousarray(array, dtype).reshape(
        math.prod(array.shape[:-2]), *array.shape[-2:]
    )
    view.flags.writeable = False
    return view


@lean_kernel
def fast_exp(x: np.float32) -> np.float32:
    """exp(x) for x ≤ 0, to 2e-7 and no lower than e⁻⁸⁰. Unlike libm's, it vectorises."""
    t = max(x, f32(-80)) * f32(1.44269504)
    whole = np.floor(t + f32(0.5))
    r = (t - whole) * f32(0.69314718)
    tail = f32(1 / 24) + r * (f32(1 / 120) + r * f32(1 / 720))
    series = f32(1) + r * (f32(1) + r * (f32(0.5) + r * (f32(1 / 6) + r * tail)))
    return f32(series * np.int32((np.int32(whole) + 127) << 23).view(np.float32))
