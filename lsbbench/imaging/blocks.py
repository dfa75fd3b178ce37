"""Square blocks of pixels, over the last two axes. Blocks at the far edges may be partial."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.boxes import Box, shape_of, whole
from lsbbench.imaging.jit import f32, lean_kernel, part, planes, unsigned
from lsbbench.imaging.lanes import LANES, alike, load, pair_sums, prefetch, store, where

_STRIP = 64


def block_sum(values: NDArray[Any], size: int, box: Box | None = None) -> NDArray[np.float32]:
    """Sum each block, of the whole image or of a `box`."""
    if values.dtype == bool:
        return block_totals(None, values, size, box)[1]
    return block_totals(values, None, size, box)[0]


def block_mean(
    values: Floats, valid: Mask, size: int, box: Box | None = None
) -> tuple[Floats, Floats]:
    """Return the mean of each block's valid pixels (0 if it has none), and their number."""
    total, count = block_totals(values, valid, size, box)
    total /= np.maximum(count, 1)
    return total, count


def block_totals(
    values: Floats | None, valid: Mask | None, size: int, box: Box | None = None
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Return the sum of each block's valid pixels, and their number. Either may be left out."""
    *outer, ny, nx = full = np.broadcast_shapes(
        *(a.shape for a in (values, valid) if a is not None)
    )
    rows, columns = box = box or whole((ny, nx))
    shape = (math.prod(outer), *(-(-length // size) for length in shape_of(box)))
    total, count = np.empty(shape, f32), np.empty(shape, f32)
    if total.size:
        images, masks = (
            planes(np.empty((0, 0, 0)) if a is None else np.broadcast_to(a, full), kind)
            for a, kind in ((values, f32), (valid, bool))
        )
        edges = int(rows.start), int(rows.stop), int(columns.start), int(columns.stop)
        line = np.zeros((2, (shape[2] + 1) * size + LANES), f32)
        _totals(images, masks, edges, int(size), total, count, line)
    return total.reshape(*outer, *shape[1:]), count.reshape(*outer, *shape[1:])


@lean_kernel
def _totals(
    images: Floats,
    masks: Mask,
    edges: tuple[int, int, int, int],
    size: int,
    total: Floats,
    count: Floats,
    line: Floats,
) -> None:
    bottom, top, left, right = edges
    for k in range(len(total)):
        for j in range(total.shape[1]):
            for x in range(left, right, LANES):
                sums = numbers = alike(0)
                for y in range(bottom + j * size, min(bottom + (j + 1) * size, top)):
                    good = load(masks, (k, y, x), right - x) if len(masks) else alike(1)
                    numbers += good
                    if len(images):
                        prefetch(images, (k, y + size, x))
                        sums += where(good, load(images, (k, y, x), right - x))
                store(line, (0, x - left), LANES, sums)
                store(line, (1, x - left), LANES, numbers)
            for which in range(0 if len(images) else 1, 2 if len(masks) else 1):
                _fold(line[which], size, count[k, j] if which else total[k, j])


@part
def _fold(row: Floats, size: int, out: Floats) -> None:
    """Sum each `size` values of a `row`, which is spent."""
    if size <= 2:
        for i in range(0, len(out), LANES):
            sums = load(row, (size * i,), LANES)
            if size == 2:
                sums = pair_sums(sums, load(row, (2 * i + LANES,), len(row) - 2 * i - LANES))
            store(out, (i,), len(out) - i, sums)
        return
    for x in range(0, len(out) * size, LANES):  # as if a block began at every place
        sums = alike(0)
        for lag in range(size):
            sums += load(row, (x + lag,), LANES)
        store(row, (x,), LANES, sums)
    for i in range(unsigned(len(out))):
        out[i] = row[i * unsigned(size)]


def block_repeat(
    blocks: NDArray[Any], size: int, shape: tuple[int, ...], box: Box | None = None, fill: Any = 0
) -> NDArray[Any]:
    """Give each pixel of an image of `shape` its block's value; or `fill`, outside their `box`."""
    rows, columns = (np.arange(length) // size for length in shape[-2:])
    if box:
        padded = np.full((*blocks.shape[:-2], *np.add(blocks.shape[-2:], 1)), fill, blocks.dtype)
        padded[..., :-1, :-1], blocks = blocks, padded
        for index, span in zip((rows, columns), box, strict=True):
            index[span], index[: span.start], index[span.stop :] = (
                index[: span.stop - span.start],
                -1,
                -1,
            )
    return np.asarray(blocks.take(columns, -1).take(rows, -2))


def block_interpolate(
    blocks: Floats, size: int | tuple[int, int], shape: tuple[int, ...]
) -> Floats:
    """Join the blocks' centres by cubics, on an image of `shape`. Slopes run on to the edges."""
    tall, wide = size if isinstance(size, tuple) else (size, size)
    rows = blocks.astype(f32, copy=False) @ _cubic_weights(blocks.shape[-1], wide, shape[-1]).T
    return mix_rows(_cubic_weights(blocks.shape[-2], tall, shape[-2]), rows)


def mix_rows(shares: Floats, images: Floats) -> Floats:
    """``shares @ images``, for a float32 matrix that is 0 but along a band."""
    if len(shares) <= _STRIP:
        return np.asarray(shares @ images)
    mixed = np.empty((*images.shape[:-2], len(shares), images.shape[-1]), f32)
    for y in range(0, len(shares), _STRIP):
        used = np.flatnonzero((strip := shares[y : y + _STRIP]).any(0))
        near = slice(used[0], used[-1] + 1) if len(used) else slice(0)
        np.matmul(strip[:, near], images[..., near, :], mixed[..., y : y + _STRIP, :])
    return mixed


@functools.lru_cache(maxsize=256)
def _cubic_weights(count: int, size: int, length: int) -> Floats:
    """(pixel, block), for the cubic convolution of Keys (1981)."""
    at = (np.arange(length)[:, None] + 0.5) / size - 0.5
    nearest = np.minimum(np.floor(at).astype(int), count - 1) + np.arange(-1, 3)
    gap = np.abs(at - nearest)
    near, far = (1.5 * gap - 2.5) * gap**2 + 1, -0.5 * (gap - 1) * (gap - 2) ** 2
    extend = np.pad(np.eye(count, dtype=f32), [(2, 2), (0, 0)], "reflect", reflect_type="odd")
    shares = np.select([gap < 1, gap < 2], [near, far]).astype(f32)
    return np.asarray((shares[:, None] @ extend[nearest + 2])[:, 0])
