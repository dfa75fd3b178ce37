"""The quadtree for faint diffuse light: on binned, whitened images, averaged over shifted trees."""

import math
from collections.abc import Iterator

import numpy as np

from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.blocks import block_sum
from lsbbench.imaging.noise import noise_between
from lsbbench.imaging.smoothing import smooth
from lsbbench.segmenters.hmt.emissions import Observations
from lsbbench.segmenters.hmt.tree import Tree, TreeModel, posterior

# In blocks: the σ of the Gaussian under which the local sky is taken out. Larger galaxies are left
# to the next binning.
SKY_WIDTH = 12.0
# In σ of a block. Brighter blocks are cut back to this for the sky, or they would dig a moat.
SKY_CLIP = 2.0
# A block with less than this share of its weight is missing.
LEAST_WEIGHT = 0.3
# An image with fewer blocks than this a side can't tell galaxies from sky.
LEAST_BLOCKS = 12


def whitened(
    flux: Floats, weight: Floats, size: int, sizes: list[float]
) -> Iterator[tuple[int, Floats, Mask, Floats]]:
    """For each block size, yield it, the blocks in their own σ, their validity, and that σ.

    `flux` is the weighted sum in blocks of `size`, and `weight` that of the weights.
    """
    for k, wanted in enumerate(sizes):
        step = int(0.5 + math.hypot(0.5, wanted / size))  # the nearest, as a ratio
        if k and (step == 1 or min(flux.shape[1:]) < LEAST_BLOCKS * step):
            continue
        flux, weight, size = block_sum(flux, step), block_sum(weight, step), size * step
        valid, root = weight > LEAST_WEIGHT * size**2, np.sqrt(np.maximum(weight, 1e-6))
        noise = _noise(flux / root, valid)
        clipped = np.clip(flux, -SKY_CLIP * noise * root, SKY_CLIP * noise * root)
        total, seen = (smooth(a, SKY_WIDTH, 2.5) for a in (clipped, weight))
        values = (flux - weight * total / np.maximum(seen, 1e-6)) / root
        yield size, values / noise, valid, noise.ravel() / size


def _noise(values: Floats, valid: Mask) -> Floats:
    measured = [noise_between(*band, 2) for band in zip(values, valid, strict=True)]
    return np.maximum(np.array(measured, np.float32), 0.7)[:, None, None]


def shifted_posterior(tree: Tree, model: TreeModel, shifts: int) -> Floats:
    """The leaves' marginals, averaged over trees whose borders fall in different places."""
    total = posterior(tree, model)
    stride = 1 << max(tree.observed)  # a band at a higher level moves by whole nodes
    for k in range(1, shifts):
        # Odd multiples, so that any 2ⁿ shifts cover every position among the lowest n levels.
        dy, dx = (stride * (k * odd % 32) for odd in (5, 11))
        dx += stride * (k // 2 % 2)
        moved = {n: _moved(seen, dy >> n, dx >> n) for n, seen in tree.observed.items()}
        total += posterior(Tree((tree.shape[0] + dy, tree.shape[1] + dx), moved), model)[
            dy:, :, dx:
        ]
    return total / shifts


def _moved(seen: Observations, dy: int, dx: int) -> Observations:
    """The same observations, with missing data before them."""
    present = np.vstack([seen.present, np.zeros_like(seen.present[0])])
    patterns = np.pad(seen.patterns, [(dy, 0), (dx, 0)], constant_values=len(seen.present))
    return Observations(np.pad(seen.values, [(0, 0), (dy, 0), (dx, 0)]), patterns, present)
