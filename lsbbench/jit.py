"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: F) -> F:
    """Compile `function` as a serial kernel that releases the GIL, and cache the machine code.

    numba's cache misses a change to a callee in another file, so a kernel calls only kernels of
    its own file. Where no cache folder is writable, the kernel is compiled anew in each process.
    """
    return _compile(function)


def lean_kernel(function: F) -> F:
    """A `kernel` that can't allocate, and so need not count references to the views it takes.

    Those counts are atomic, and cost more than a short vectorised loop.
    """
    return _compile(function, _nrt=False)


def _compile(function: F, **more: bool) -> F:
    options = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy", **more}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))
