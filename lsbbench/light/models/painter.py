"""Compiled drawing of a PSF-convolved Sérsic profile, as a sum of Gaussians."""

import math

import numpy as np

from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.jit import f32, lean_kernel, part
from lsbbench.imaging.lanes import LANES, alike, counting, exp2, load, store
from lsbbench.light.models.gaussians import HALF_SQUARE, IXX, IXY, IYY, PEAK, TABLE_SHAPE, gaussians
from lsbbench.light.models.mixture import Mixture
from lsbbench.light.models.shape import SHAPE, X, Y

# Gaussians are joined if that can't be seen above this many times the floor.
JOINING = 100
NO_GLARE = np.empty((0, 0, 0), f32)


def paint(
    images: Floats,
    mixture: Mixture,
    shape: Floats,
    fluxes: Floats,
    sign: float,
    floor: float,
    glare: Floats = NO_GLARE,
) -> None:
    """Add `sign` times a source to (band, y, x) images, each Gaussian down to `floor`.

    What the images gain, any `glare` loses.
    """
    paint_all(images, mixture, np.concatenate((shape, fluxes))[None], sign, floor, glare)


def paint_all(
    images: Floats,
    mixture: Mixture,
    sources: Floats,
    sign: float,
    floor: float,
    glare: Floats = NO_GLARE,
) -> None:
    """As `paint`, for a table of sources."""
    paint_into(images, glare, mixture, sources, float(sign), floor, np.empty(TABLE_SHAPE, f32))


@lean_kernel
def paint_into(
    images: Floats,
    glare: Floats,
    mixture: Mixture,
    sources: Floats,
    sign: float,
    floor: float,
    table: Floats,
) -> None:
    """`paint_all`, with a `table` for the Gaussians."""
    for row in range(len(sources)):
        source = sources[row]
        for band in range(len(images)):
            flux = sign * source[SHAPE + band]
            scaled = abs(flux) / (JOINING * floor)
            for k in range(gaussians(mixture, band, source, 1 / 12, scaled, table) if flux else 0):
                peak = flux * table[k, PEAK]
                if abs(peak) > floor:
                    limit = 2 * math.log(abs(peak) / floor)
                    _add_gaussian(images, glare, band, source[X], source[Y], peak, limit, table[k])


@part
def _add_gaussian(
    images: Floats,
    glare: Floats,
    band: int,
    x0: float,
    y0: float,
    peak: float,
    limit: float,
    row: Floats,
) -> None:
    """Out to at least √`limit` σ, in squares of lanes. A small source fits into one."""
    _, ny, nx = images.shape
    shear = row[IXY] / row[IXX]
    along, across = row[IXX], row[IYY] - row[IXY] * shear
    reach, anchor = math.sqrt(limit / across), math.floor(x0) - LANES // 2 + 1
    top = min(math.floor(y0 + reach) + 1, ny)
    for low in range(max(math.ceil(y0 - reach), 0), top, LANES):
        high = min(low + LANES, top)
        nearest, ends = max(low - y0, y0 - high + 1, 0.0), (low - y0, high - 1 - y0)
        half = math.sqrt(max(limit - across * nearest * nearest, 0.0) / along)
        left = math.ceil(x0 - max(shear * ends[0], shear * ends[1]) - half)
        right = math.floor(x0 - min(shear * ends[0], shear * ends[1]) + half)
        for x in range(max(anchor + ((left - anchor) & -LANES), 0), min(right + 1, nx), LANES):
            offsets, dy = counting(x - x0), alike(low - y0)
            for y in range(low, high):
                dx, at = offsets + dy * shear, (band, y, x)
                light = peak * exp2((dx * dx * along + dy * dy * across) * HALF_SQUARE)
                store(images, at, nx - x, load(images, at, nx - x) + light)
                if len(glare):
                    store(glare, at, nx - x, load(glare, at, nx - x) - light)
                dy += 1
