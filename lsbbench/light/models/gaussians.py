"""The Gaussians of one PSF-convolved profile: as few as its brightness needs.

Each of the galaxy's Gaussians meets each of the PSF's, which makes about thirty. But the inner ones
of a small galaxy all look like the PSF, and a large galaxy does not show the PSF's form. Two that
can't be told apart become one, with their light and their second moments.
"""

import math
from typing import Any

import numpy as np

from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.jit import part
from lsbbench.light.models.mixture import EVEN, HIGHEST_N, LOWEST_N, N_STEPS, WIDTHS, Mixture
from lsbbench.light.models.shape import E1, E2, LN_N, LN_R, X, Y

LN_LOWEST, LN_HIGHEST = math.log(LOWEST_N), math.log(HIGHEST_N)
# A row of the table: at unit flux, the peak and its derivative by ln n; the galaxy's part of the
# variance in r², and its derivative; and the inverse of the covariance.
PEAK, PEAK_BY_N, VARIANCE, VARIANCE_BY_N, IXX, IYY, IXY, COLUMNS = range(8)
TABLE_SHAPE = 3 * len(WIDTHS), COLUMNS
# exp(−x² / 2) is 2 to the power of this times x².
HALF_SQUARE = -0.5 / math.log(2)


@part
def ellipse(shape: Floats) -> tuple[float, float, float]:
    """The matrix's entries xx, yy and xy."""
    e1, e2 = shape[E1], shape[E2]
    r2, c = math.exp(2 * shape[LN_R]), math.sqrt(1 + e1 * e1 + e2 * e2)
    return r2 * (c + e1), r2 * (c - e1), r2 * e2


@part
def widening(row: Floats, x: Any, y: Any) -> Any:
    """The polynomial of a row of `Mixture.widening`, before it is held within its limits."""
    return row[0] + x * (row[1] + x * row[3] + y * row[4]) + y * (row[2] + y * row[5])


@part
def psf_scale(mixture: Mixture, band: int, shape: Floats) -> float:
    """The factor on the variances of a band's PSF, at the place of a shape."""
    row = mixture.widening[band]
    factor = min(max(widening(row, shape[X], shape[Y]), row[6]), row[7])
    return float(factor * factor)


def at_place(mixture: Mixture, shape: Floats) -> Mixture:
    """The mixture with the PSF that each band has at a shape, and that now holds everywhere."""
    scales = [[psf_scale(mixture, band, shape)] for band in range(len(mixture.widening))]
    even = np.array([EVEN] * len(scales))
    return mixture._replace(psf_variances=mixture.psf_variances * scales, widening=even)


@part
def _differ(one: float, other: float, narrow: float, wide: float) -> bool:
    """Whether it would cost a χ² of 1 to join two Gaussians with these fluxes and variances."""
    gap = (wide - narrow) * (wide - narrow) / (wide * narrow)
    error = one * other / (one + other) * gap
    return 0.03 * error * error > narrow


@part
def gaussians(
    mixture: Mixture, band: int, shape: Floats, blur: float, flux: float, table: Floats
) -> int:
    """Fill the `table`, and return its length.

    `blur` is the variance of a pixel. No joining is seen above a noise of 1 at this `flux`.
    """
    mxx, myy, mxy = ellipse(shape)
    major = (mxx + myy) / 2 + math.sqrt((mxx - myy) * (mxx - myy) / 4 + mxy * mxy)
    minor, scale = mxx + myy - major, psf_scale(mixture, band, shape)
    core = mixture.psf_variances[band, 0] * scale + blur
    step = (LN_HIGHEST - LN_LOWEST) / (N_STEPS - 1)
    at = (shape[LN_N] - LN_LOWEST) / step
    low = min(max(int(at), 0), N_STEPS - 2)
    above = min(max(at - low, 1e-5), 1 - 1e-5)  # so that whatever has a slope has some light

    count, j, last = 0, 0, len(mixture.variances)
    while j < last:
        light = slope = moment = moment_slope = weight = 0.0
        while j < last:
            rise, own = mixture.shares[low + 1, j] - mixture.shares[low, j], mixture.variances[j]
            share = mixture.shares[low, j] + above * rise
            if share > 0:
                matters = flux * (share + abs(rise))
                if light and _differ(
                    weight, matters, moment / light * major + core, own * major + core
                ):
                    break
                light, moment, weight = light + share, moment + share * own, weight + matters
                slope, moment_slope = slope + rise / step, moment_slope + rise / step * own
            j += 1
        k = 0
        while light and k < len(mixture.psf_shares):
            variance, psf, psf_moment = moment / light, 0.0, 0.0
            while k < len(mixture.psf_shares):
                share, width = mixture.psf_shares[k], variance * minor
                own = mixture.psf_variances[band, k] * scale + blur
                if psf and _differ(
                    weight * psf, weight * share, psf_moment / psf + width, own + width
                ):
                    break
                psf, psf_moment, k = psf + share, psf_moment + share * own, k + 1
            xx, yy = variance * mxx + psf_moment / psf, variance * myy + psf_moment / psf
            per_det = 1 / (xx * yy - variance * variance * mxy * mxy)
            peak = psf * math.sqrt(per_det) / (2 * math.pi)
            table[count, PEAK], table[count, PEAK_BY_N] = peak * light, peak * slope
            table[count, VARIANCE] = variance
            table[count, VARIANCE_BY_N] = (moment_slope - slope * variance) / light
            table[count, IXX], table[count, IYY] = yy * per_det, xx * per_det
            table[count, IXY] = -variance * mxy * per_det
            count += 1
    return count
