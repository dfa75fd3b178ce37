"""Square blocks of pixels, over the last two axes. Blocks at the far edges may be partial."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.jit import f32, kernel, planes, unsigned


def block_sum(values: NDArray[Any], size: int) -> NDArray[np.float32]:
    """Sum each block."""
    if values.dtype == bool:
        return block_totals(None, values, size)[1]
    return block_totals(values, None, size)[0]


def block_mean(values: Floats, valid: Mask, size: int) -> tuple[Floats, Floats]:
    """Return the mean of each block's valid pixels (0 if it has none), and their number."""
    total, count = block_totals(values, valid, size)
    total /= np.maximum(count, 1)
    return total, count


def block_totals(
    values: Floats | None, valid: Mask | None, size: int
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Return the sum of each block's valid pixels, and their number. Either may be left out."""
    *outer, ny, nx = np.broadcast_shapes(*(a.shape for a in (values, valid) if a is not None))
    shape = (*outer, -(-ny // size), -(-nx // size))
    total, count = np.empty(shape, f32), np.empty(shape, f32)
    if total.size:
        images, masks = (
            planes(np.empty((0, 0, 0)) if a is None else np.broadcast_to(a, (*outer, ny, nx)), kind)
            for a, kind in ((values, f32), (valid, bool))
        )
        outputs = (a.reshape(-1, *shape[-2:]) for a in (total, count))
        _totals(images, masks, ny, nx, size, *outputs)
    return total, count


@kernel
def _totals(
    images: Floats, masks: Mask, ny: int, nx: int, size: int, total: Floats, count: Floats
) -> None:
    width = total.shape[2]
    sums, numbers = np.empty(width * size, f32), np.empty(width * size, f32)
    for k in range(len(total)):
        for j in range(total.shape[1]):
            sums[:], numbers[:] = 0, 0
            for y in range(j * size, min((j + 1) * size, ny)):
                if len(masks):
                    good = masks[k, y]
                    for x in range(unsigned(nx)):
                        numbers[x] += f32(good[x])
                    if len(images):
                        row = images[k, y]
                        for x in range(unsigned(nx)):
                            value = row[x]
                            sums[x] += value if good[x] else f32(0)
                else:
                    row = images[k, y]
                    for x in range(unsigned(nx)):
                        sums[x] += row[x]
            if len(images):
                _fold(sums, size, total[k, j])
            if len(masks):
                _fold(numbers, size, count[k, j])


@kernel
def _fold(row: Floats, size: int, out: Floats) -> None:
    if size == 2:  # the usual case, in which a constant stride lets the loop vectorise
        for i in range(len(out)):
            out[i] = row[2 * i] + row[2 * i + 1]
    else:
        out[:] = 0
        for offset in range(unsigned(size)):
            for i in range(unsigned(len(out))):
                out[i] += row[i * unsigned(size) + offset]


def block_repeat(blocks: NDArray[Any], size: int, shape: tuple[int, ...]) -> NDArray[Any]:
    """Give each pixel of an image of `shape` the value of its block."""
    wide = blocks.repeat(size, -1)[..., : shape[-1]]
    return wide.repeat(size, -2)[..., : shape[-2], :]


def block_median(values: Floats, valid: Mask, size: int) -> Floats:
    """The median of each block's valid pixels; NaN if under a quarter of them are."""
    *outer, ny, nx = values.shape
    rows, columns = -(-ny // size), -(-nx // size)
    padded = np.full((*outer, rows * size, columns * size), np.inf, f32)
    np.copyto(padded[..., :ny, :nx], values, where=valid)
    blocks = padded.reshape(*outer, rows, size, columns, size).swapaxes(-3, -2)
    return median_of_finite(blocks.reshape(*outer, rows, columns, -1), size**2 / 4)


def median_of_finite(values: Floats, fewest: float = 1) -> Floats:
    """Over the last axis, where missing values are +inf or NaN; NaN if there are too few."""
    ordered, count = np.sort(values), np.isfinite(values).sum(-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2))
    return np.where(count >= fewest, low / 2 + high / 2, np.nan)[..., 0].astype(f32)


def block_interpolate(
    blocks: Floats, size: int | tuple[int, int], shape: tuple[int, ...]
) -> Floats:
    """Join the blocks' centres by cubics, on an image of `shape`. Slopes run on to the edges."""
    sizes = size if isinstance(size, tuple) else (size, size)
    down, across = map(_cubic_weights, blocks.shape[-2:], sizes, shape[-2:])
    return np.asarray(down @ (blocks.astype(f32) @ across.T))


@functools.lru_cache(maxsize=64)
def _cubic_weights(count: int, size: int, length: int) -> Floats:
    """(pixel, block), for the cubic convolution of Keys (1981)."""
    beyond = np.arange(-2, count + 2)
    gap = np.abs((np.arange(length)[:, None] + 0.5) / size - 0.5 - beyond)
    near, far = (1.5 * gap - 2.5) * gap**2 + 1, -0.5 * (gap - 1) * (gap - 2) ** 2
    extend = np.pad(np.eye(count), [(2, 2), (0, 0)], "reflect", reflect_type="odd")
    return np.asarray(np.select([gap < 1, gap < 2], [near, far]) @ extend, f32)
