"""Find the sources that must not pass for diffuse light. Lengths are in pixels."""

import numpy as np
import scipy

from lsbbench.imaging import smoothing
from lsbbench.imaging.arrays import Floats, Ints, Mask
from lsbbench.imaging.boxes import Box, around
from lsbbench.imaging.noise import clipped_statistics
from lsbbench.light.models.psf import FWHM_PER_SIGMA

# In PSF widths: where a peak's profile is read. Each radius is √2 times the last.
RADII = 1.5 * 2 ** (np.arange(13) / 2)
# A median over this many directions ignores a neighbour or a diffraction spike.
DIRECTIONS = 16
# In σ of the smoothed image. Fainter peaks are mostly noise, and masking them would bias the sky.
LEAST_PEAK = 3.5
# A wing falls by more than this from one radius to the next; a nucleus's galaxy falls by less.
STEEP = 1.6
# In σ of the smoothed image. A mask ends where the profile falls by less from radius to radius.
LEAST_FALL = 2.0
# Down to this share of `brightest` a very bright source is masked however slowly it falls.
CORE = 0.05


def smooth_to_psf(image: Floats, weight: Floats, fwhm: float) -> tuple[Floats, Floats]:
    """Return the weighted mean under a Gaussian as wide as the PSF, and its standard error."""
    sigma = fwhm / FWHM_PER_SIGMA
    total, cover = (smoothing.smooth(a, sigma) for a in (image * weight, weight))
    cover = np.maximum(cover, 1e-6 * weight.max())
    return total / cover, 1 / np.sqrt(cover * max(4 * np.pi * sigma**2, 1))


def compact_mask(
    smooth: Floats, error: Floats, valid: Mask, fwhm: float, compactness: float, brightest: float
) -> Mask:
    """Mask each peak that is compact or very bright, as far out as its wings go.

    `smooth` and `error` come from `smooth_to_psf`. A peak is compact if less than `compactness` of
    its height above the third of `RADII` is left at the first, and very bright if it is still above
    `brightest` there.
    """
    spread = max(clipped_statistics(smooth / error, valid)[1], 1.0)
    peaks = valid & (smooth == smoothing.grow(smooth, diagonals=True))
    y, x = np.nonzero(peaks & (smooth > LEAST_PEAK * spread * error))
    noise, profile = spread * error[y, x], _profiles(smooth, y, x, RADII * fwhm)
    height, shoulder = smooth[y, x] - profile[:, 2], profile[:, 0] - profile[:, 2]
    compact = (height > LEAST_PEAK * noise) & (shoulder < compactness * height)
    bright = profile[:, 0] > brightest

    inner, outer = profile[:, :-1], profile[:, 1:]
    wing = (inner - outer > LEAST_FALL * noise[:, None]) & (inner > STEEP * outer)
    wing |= bright[:, None] & (inner > CORE * brightest)
    reach = fwhm * RADII[np.logical_and.accumulate(wing, axis=1).sum(1)]

    mask, chosen = np.zeros(smooth.shape, bool), compact | bright
    for row, column, radius in zip(y[chosen], x[chosen], reach[chosen], strict=True):
        box, distance = circle(row, column, radius, mask.shape)
        mask[box] |= distance <= radius
    return mask


def circle(y: int, x: int, radius: float, shape: tuple[int, ...]) -> tuple[Box, Floats]:
    """Return the part of an image that holds a circle, and its pixels' distances from (y, x)."""
    rows, columns = around(x, y, int(radius), shape)
    dy, dx = np.arange(rows.start, rows.stop) - y, np.arange(columns.start, columns.stop) - x
    return (rows, columns), np.hypot(dy[:, None], dx)


def _profiles(image: Floats, y: Ints, x: Ints, radii: Floats) -> Floats:
    """(peak, radius): the median on a circle around each peak."""
    offsets = radii[:, None] * np.exp(2j * np.pi * np.arange(DIRECTIONS) / DIRECTIONS)
    points = [y[:, None, None] + offsets.imag, x[:, None, None] + offsets.real]
    return np.asarray(
        np.median(scipy.ndimage.map_coordinates(image, points, order=1, mode="mirror"), 2)
    )
