"""Compiled drawing of a PSF-convolved Sérsic profile, as a sum of Gaussians."""

import math

import numpy as np

from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.jit import f32, fast_exp, kernel, lean_kernel, unsigned
from lsbbench.light.models.mixture import HIGHEST_N, LOWEST_N, N_STEPS, Mixture
from lsbbench.light.models.shape import (
    E1,
    E2,
    LN_N,
    LN_R,
    X,
    Y,
)

LN_LOWEST, LN_HIGHEST = math.log(LOWEST_N), math.log(HIGHEST_N)
# The width in pixels of the square in which a small source is drawn, and its logarithm.
_PATCH, _PATCH_BITS = 16, 4


@lean_kernel
def ellipse(shape: Floats) -> tuple[float, float, float]:
    """The matrix's entries xx, yy and xy."""
    r2, c = math.exp(2 * shape[LN_R]), math.sqrt(1 + shape[E1] ** 2 + shape[E2] ** 2)
    return r2 * (c + shape[E1]), r2 * (c - shape[E1]), r2 * shape[E2]


@lean_kernel
def share_of(mixture: Mixture, ln_n: float, j: int) -> tuple[float, float]:
    """Gaussian j's share of the light, and its derivative by ln n."""
    step = (LN_HIGHEST - LN_LOWEST) / (N_STEPS - 1)
    at = (ln_n - LN_LOWEST) / step
    low = min(max(int(at), 0), N_STEPS - 2)
    rise = mixture.shares[low + 1, j] - mixture.shares[low, j]
    return mixture.shares[low, j] + (at - low) * rise, rise / step


@kernel
def widening_at(row: Floats, x: float, y: float) -> float:
    """Evaluate one band's row of `Mixture.widening`."""
    factor = row[0] + x * (row[1] + x * row[3] + y * row[4]) + y * (row[2] + y * row[5])
    return float(min(max(factor, row[6]), row[7]))


@kernel
def at_place(mixture: Mixture, x: float, y: float) -> Mixture:
    """The mixture with the PSF that each band has at (x, y), and that now holds everywhere."""
    variances, even = mixture.psf_variances.copy(), np.zeros_like(mixture.widening)
    for band in range(len(variances)):
        variances[band] *= widening_at(mixture.widening[band], x, y) ** 2
        even[band, 6] = even[band, 7] = 1
    return Mixture(mixture.variances, mixture.shares, variances, mixture.psf_shares, even)


@kernel
def paint(
    images: Floats, mixture: Mixture, shape: Floats, fluxes: Floats, sign: float, floor: float
) -> None:
    """Add `sign` times a source to (band, y, x) images, each Gaussian down to `floor`."""
    patch, mixture = np.empty(_PATCH * _PATCH, f32), at_place(mixture, shape[X], shape[Y])
    for band in range(len(images)):
        _paint_band(images[band], mixture, band, shape, sign * fluxes[band], floor, patch)


@lean_kernel
def _paint_band(
    image: Floats,
    mixture: Mixture,
    band: int,
    shape: Floats,
    flux: float,
    floor: float,
    patch: Floats,
) -> None:
    """Narrow Gaussians are summed in a flat square `patch` first: its long loops vectorise."""
    mxx, myy, mxy = ellipse(shape)
    left, bottom = math.floor(shape[X]) - _PATCH // 2 + 1, math.floor(shape[Y]) - _PATCH // 2 + 1
    x0, y0 = f32(shape[X] - left), f32(shape[Y] - bottom)
    for i in range(unsigned(len(patch))):
        patch[i] = 0
    for j in range(len(mixture.variances)):
        light, size = flux * share_of(mixture, shape[LN_N], j)[0], mixture.variances[j]
        for k in range(len(mixture.psf_shares) if light else 0):
            blur = mixture.psf_variances[band, k] + 1 / 12
            xx, yy, xy = size * mxx + blur, size * myy + blur, size * mxy
            det = xx * yy - xy * xy
            peak = light * mixture.psf_shares[k] / (2 * math.pi * math.sqrt(det))
            if not abs(peak) > floor:
                continue
            limit = 2 * math.log(abs(peak) / floor)
            if limit * max(xx, yy) >= (_PATCH // 2) ** 2:
                _add_gaussian(image, shape, peak, limit, yy, xy, det)
                continue
            reach = math.sqrt(limit * yy)
            first, last = max(math.ceil(y0 - reach), 0), min(int(y0 + reach) + 1, _PATCH)
            a, b, c = f32(-0.5 * yy / det), f32(xy / det), f32(-0.5 * xx / det)
            for i in range(unsigned(first * _PATCH), unsigned(last * _PATCH)):
                dx, dy = f32(np.int32(i) & (_PATCH - 1)) - x0, f32(np.int32(i) >> _PATCH_BITS) - y0
                exponent = (a * dx + b * dy) * dx + c * dy * dy
                patch[i] += f32(peak) * fast_exp(max(exponent, f32(-40)))
    for y in range(max(bottom, 0), min(bottom + _PATCH, image.shape[0])):
        for x in range(max(left, 0), min(left + _PATCH, image.shape[1])):
            image[unsigned(y), unsigned(x)] += patch[unsigned((y - bottom) * _PATCH + x - left)]


@lean_kernel
def _add_gaussian(
    image: Floats, centre: Floats, peak: float, limit: float, yy: float, xy: float, det: float
) -> None:
    """Row by row, out to √`limit` σ."""
    reach, narrow = math.sqrt(limit * yy), f32(-0.5 * yy / det)
    top = min(int(centre[1] + reach) + 1, image.shape[0])
    for y in range(max(math.ceil(centre[1] - reach), 0), top):
        used = (y - centre[1]) ** 2 / yy
        middle = centre[0] + (y - centre[1]) * xy / yy
        half = math.sqrt(max(limit - used, 0) * det / yy)
        left = max(math.ceil(middle - half), 0)
        count = max(int(middle + half) + 1 - left, 0)
        whole = max(min((count + 3) // 4 * 4, image.shape[1] - left), 0)  # vectors
        row, first, level = image[y, left:], f32(left - middle), f32(-used / 2)
        for x in range(unsigned(whole)):
            dx = f32(np.int32(x)) + first
            value = f32(peak) * fast_exp(level + narrow * dx * dx)
            row[x] += value if np.int32(x) < np.int32(count) else f32(0)
