"""The filters that the default pipeline spends its time in, compiled to vector instructions."""

import functools

import numpy as np

from lsbbench.imaging.arrays import Floats, Ints, Mask
from lsbbench.imaging.jit import f32, kernel, planes, unsigned


def smooth(values: Floats, sigma: float, truncate: float = 3.0, mirror: bool = False) -> Floats:
    """Convolve the last two axes with a Gaussian. Beyond the edges are zeros, or a `mirror`."""
    taps = _gaussian_taps(sigma, truncate)
    if mirror:
        reach = len(taps) - 1
        padded = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(reach, reach)] * 2, "symmetric")
        ny, nx = values.shape[-2:]
        return smooth(padded, sigma, truncate)[..., reach : reach + ny, reach : reach + nx]
    out = np.empty(values.shape, f32)
    if out.size:
        _convolve(planes(values, f32), taps, out.reshape(-1, *out.shape[-2:]))
    return out


@functools.lru_cache(maxsize=256)
def _gaussian_taps(sigma: float, truncate: float) -> Floats:
    """The centre and one side."""
    taps = np.exp(-0.5 * (np.arange(int(truncate * sigma + 0.5) + 1) / sigma) ** 2)
    return np.asarray(taps / (2 * taps.sum() - 1), f32)


@kernel
def _convolve(images: Floats, taps: Floats, out: Floats) -> None:
    _, ny, nx = images.shape
    reach = len(taps) - 1
    padded = np.zeros(nx + 2 * reach, f32)
    line = padded[reach:]
    for k in range(len(images)):
        for y in range(ny):
            line[:nx] = 0
            for near in range(max(y - reach, 0), min(y + reach + 1, ny)):
                row, tap = images[k, near], taps[abs(near - y)]
                for x in range(unsigned(nx)):
                    line[x] += tap * row[x]
            result = out[k, y]
            for x in range(unsigned(nx)):
                result[x] = taps[0] * line[x]
            for lag in range(1, reach + 1):
                left, right, tap = padded[reach - lag :], padded[reach + lag :], taps[lag]
                for x in range(unsigned(nx)):
                    result[x] += tap * (left[x] + right[x])


def local_maxima(image: Floats, above: float = -np.inf) -> tuple[Ints, Ints]:
    """The rows and columns of the pixels `above` a level that no neighbour exceeds."""
    found = np.zeros(image.shape, bool)
    _mark_maxima(planes(image, f32)[0], f32(above), found)
    return np.divmod(np.flatnonzero(found), image.shape[1])


@kernel
def _mark_maxima(image: Floats, above: np.float32, found: Mask) -> None:
    ny, nx = image.shape
    highest = np.full(nx + 2, -np.inf, f32)
    middle, right = highest[1:], highest[2:]
    for y in range(ny):
        low, row, high, marks = image[max(y - 1, 0)], image[y], image[min(y + 1, ny - 1)], found[y]
        for x in range(unsigned(nx)):
            middle[x] = max(low[x], row[x], high[x])
        for x in range(unsigned(nx)):
            marks[x] = (row[x] > above) & (row[x] >= max(highest[x], middle[x], right[x]))


def grow(mask: np.ndarray, diagonals: bool = False) -> np.ndarray:
    """Add the pixels that touch a mask; for numbers, give each pixel the highest around it."""
    tall = mask.copy()
    np.maximum(tall[1:], mask[:-1], out=tall[1:])
    np.maximum(tall[:-1], mask[1:], out=tall[:-1])
    beside = tall.copy() if diagonals else mask
    np.maximum(tall[:, 1:], beside[:, :-1], out=tall[:, 1:])
    np.maximum(tall[:, :-1], beside[:, 1:], out=tall[:, :-1])
    return tall
