"""The filters that the default pipeline spends its time in, compiled to vector instructions."""

import functools

import numpy as np

from lsbbench.imaging.arrays import Floats, Ints
from lsbbench.imaging.jit import f32, lean_kernel, planes, unsigned
from lsbbench.imaging.lanes import LANES, alike, largest, load, prefetch, store


def smooth(values: Floats, sigma: float, truncate: float = 3.0, mirror: bool = False) -> Floats:
    """Convolve the last two axes with a Gaussian. Beyond the edges are zeros, or a `mirror`."""
    taps = _gaussian_taps(sigma, truncate)
    if mirror:
        reach = len(taps) // 2
        padded = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(reach, reach)] * 2, "symmetric")
        ny, nx = values.shape[-2:]
        return smooth(padded, sigma, truncate)[..., reach : reach + ny, reach : reach + nx]
    out = np.empty(values.shape, f32)
    if out.size:
        line = np.zeros(values.shape[-1] + len(taps) + 2 * LANES, f32)
        _convolve(planes(values, f32), taps, out.reshape(-1, *out.shape[-2:]), line)
    return out


@functools.lru_cache(maxsize=256)
def _gaussian_taps(sigma: float, truncate: float) -> Floats:
    reach = int(truncate * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.asarray(taps / taps.sum(), f32)


@lean_kernel
def _convolve(images: Floats, taps: Floats, out: Floats, line: Floats) -> None:
    """Down the columns into a `line` between zeros, and then along that.

    Two sums go side by side, since each addition must wait for the last.
    """
    (count, ny, nx), reach = images.shape, len(taps) // 2
    for k in range(count):
        for y in range(ny):
            for x in range(0, nx, 2 * LANES):
                one = other = alike(0)
                prefetch(images, (k, y + reach + 2, x))
                prefetch(images, (k, y + reach + 2, x + LANES))
                for near in range(max(y - reach, 0), min(y + reach + 1, ny)):
                    tap = taps[unsigned(near - y + reach)]
                    one += tap * load(images, (k, near, x), nx - x)
                    other += tap * load(images, (k, near, x + LANES), nx - x - LANES)
                store(line, (reach + x,), LANES, one)
                store(line, (reach + x + LANES,), LANES, other)
            for x in range(0, nx, 2 * LANES):
                one = other = alike(0)
                for lag in range(2 * reach + 1):
                    tap = taps[unsigned(lag)]
                    one += tap * load(line, (x + lag,), LANES)
                    other += tap * load(line, (x + lag + LANES,), LANES)
                store(out, (k, y, x), nx - x, one)
                store(out, (k, y, x + LANES), nx - x - LANES, other)


def local_maxima(image: Floats, above: float = -np.inf) -> tuple[Ints, Ints]:
    """The rows and columns of the pixels `above` a level that no neighbour exceeds."""
    found = np.empty(image.size, int)
    count = _find_maxima(planes(image, f32)[0], f32(above), found) if image.size else 0
    return np.divmod(found[:count], image.shape[1])


@lean_kernel
def _find_maxima(image: Floats, above: np.float32, found: Ints) -> int:
    (ny, nx), count = image.shape, 0
    for y in range(ny):
        low, high = max(y - 1, 0), min(y + 1, ny - 1)
        for first in range(0, nx, LANES):
            if first + LANES <= nx and largest(load(image, (y, first), LANES)) <= above:
                continue
            for x in range(first, min(first + LANES, nx)):
                value, left, right = image[y, x], max(x - 1, 0), min(x + 1, nx - 1)
                if value > above and value >= max(image[y, left], image[y, right]):
                    below = max(image[low, left], image[low, x], image[low, right])
                    over = max(image[high, left], image[high, x], image[high, right])
                    found[count] = y * nx + x
                    count += value >= max(below, over)
    return count


def grow(mask: np.ndarray, diagonals: bool = False) -> np.ndarray:
    """Add the pixels that touch a mask; for numbers, give each pixel the highest around it."""
    tall = mask.copy()
    np.maximum(tall[1:], mask[:-1], out=tall[1:])
    np.maximum(tall[:-1], mask[1:], out=tall[:-1])
    beside = tall.copy() if diagonals else mask
    np.maximum(tall[:, 1:], beside[:, :-1], out=tall[:, 1:])
    np.maximum(tall[:, :-1], beside[:, 1:], out=tall[:, :-1])
    return tall
