"""Names for the array types, and the block averages that many stages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def block_sum(values: NDArray[Any], size: int) -> NDArray[np.float32]:
    """Sum size × size blocks of the last two axes. Blocks at the far edges may be partial."""
    ny, nx = values.shape[-2:]
    rows = np.zeros((*values.shape[:-2], -(-ny // size), nx), np.float32)
    for offset in range(size):
        part = values[..., offset::size, :]
        rows[..., : part.shape[-2], :] += part
    blocks = np.zeros((*rows.shape[:-1], -(-nx // size)), np.float32)
    for offset in range(size):
        part = rows[..., offset::size]
        blocks[..., : part.shape[-1]] += part
    return blocks


def block_mean(values: Floats, valid: Mask, size: int) -> tuple[Floats, Floats]:
    """Return the mean of each block's valid pixels (0 if it has none), and their number."""
    count = block_sum(valid, size)
    return block_sum(np.where(valid, values, 0), size) / np.maximum(count, 1), count


def block_repeat(blocks: NDArray[Any], size: int, shape: tuple[int, ...]) -> NDArray[Any]:
    """Give each pixel of an image of `shape` the value of its block."""
    return blocks.repeat(size, -2).repeat(size, -1)[..., : shape[-2], : shape[-1]]
