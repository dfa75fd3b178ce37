"""The compiled interpolation behind `resampling`."""

import math

import numpy as np

from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.jit import kernel

LOBES = 3
# A pixel is missing if more than this share of its kernel falls on missing ones.
MOST_LOST = 0.25
_STEPS = 2048
_DISTANCES = np.arange((LOBES + 1) * _STEPS + 1) / _STEPS
_WEIGHTS = np.sinc(_DISTANCES) * np.sinc(_DISTANCES / LOBES) * (_DISTANCES < LOBES)


@kernel
def interpolate(
    source: Floats,
    sigma: Floats,
    cells: tuple[Floats, int],
    stretch: float,
    corners: tuple[int, int, int, int],
    out: Floats,
    out_sigma: Floats,
) -> None:
    """Fill `out` with the flux of `source`, NaN where missing, that falls on each of its pixels.

    `cells` is (nodes, step): the source's x and y at every step-th pixel. `corners` is the (y, x)
    at which `source` starts, and then `out`. `sigma`, unless it is empty, goes by nearest pixel.
    """
    (nodes, step), source_corner, corner = cells, corners[:2], corners[2:]
    reach, (ny, nx) = math.ceil(LOBES * stretch), source.shape
    across, down = np.empty(2 * reach), np.empty(2 * reach)
    for row in range(out.shape[0]):
        j, v = divmod(row + corner[0], step)
        for column in range(out.shape[1]):
            i, u = divmod(column + corner[1], step)
            x, x_u, x_v = _bilinear(nodes, 0, j, i, v / step, u / step)
            y, y_u, y_v = _bilinear(nodes, 1, j, i, v / step, u / step)
            if not (-0.5 <= x - source_corner[1] < nx - 0.5):
                continue
            if not (-0.5 <= y - source_corner[0] < ny - 0.5):
                continue
            near_y, near_x = int(y - source_corner[0] + 0.5), int(x - source_corner[1] + 0.5)
            if np.isnan(source[near_y, near_x]):
                continue

            left, top = math.floor(x) - reach + 1, math.floor(y) - reach + 1
            for k in range(2 * reach):
                across[k] = _WEIGHTS[int(abs(left + k - x) / stretch * _STEPS + 0.5)]
                down[k] = _WEIGHTS[int(abs(top + k - y) / stretch * _STEPS + 0.5)]
            left, top = left - source_corner[1], top - source_corner[0]
            total = kept = lost = 0.0
            for b in range(2 * reach):
                for a in range(2 * reach):
                    inside = 0 <= top + b < ny and 0 <= left + a < nx
                    weight = down[b] * across[a]
                    if inside and not np.isnan(source[top + b, left + a]):
                        total += weight * source[top + b, left + a]
                        kept += weight
                    else:
                        lost += abs(weight)
            if lost <= MOST_LOST * kept:
                area = abs(x_u * y_v - x_v * y_u) / step**2
                out[row, column] = total / kept * area
                if sigma.size:
                    out_sigma[row, column] = sigma[near_y, near_x] * area / stretch


@kernel
def _bilinear(
    nodes: Floats, axis: int, j: int, i: int, v: float, u: float
) -> tuple[float, float, float]:
    """The value at (u, v) within a cell, and its slopes along u and v."""
    first, below = nodes[axis, j, i], nodes[axis, j + 1, i]
    along = nodes[axis, j, i + 1] - first
    twist = nodes[axis, j + 1, i + 1] - below - along
    down = below - first + u * twist
    return first + u * along + v * down, along + v * twist, down
