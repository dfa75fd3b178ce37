"""The total fluxes of stars, from their curves of growth."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from lsbbench.imaging.arrays import Floats, Ints, Mask
from lsbbench.imaging.noise import clipped_statistics
from lsbbench.imaging.smoothing import smooth

# Radii in FWHM: of the search for a star's peak, of its aperture, of its wings, and of its sky.
SEARCH, APERTURE, WINGS, SKY = 2.0, 2.0, 6.0, 9.0
# Within this share of its peak, a Gaussian star covers 0.023 FWHM².
_TOP, _TOP_AREA = 0.98, 0.05
# The wings are measured on so many of the brightest stars.
_WITH_WINGS = 25
# The width of a ring, in FWHM; and the fewest pixels that give the sky.
_RING, _LEAST_SKY = 0.5, 50


class Star(NamedTuple):
    """A `flux` inside `APERTURE`, with its `error`; the flux of its `wings`, or NaN in a crowd;
    its highest pixel, `peak`, above the sky; and whether its top is `flat`."""

    flux: float
    error: float
    wings: float
    peak: float
    flat: bool


def stamp_reach(fwhm: float) -> int:
    """The half-width of the stamps that `measure_star` needs, in pixels."""
    return math.ceil((SEARCH + SKY) * fwhm)


def measure_star(stamp: Floats, fwhm: float) -> Star | None:
    """Measure the star near a square stamp's centre; None if there is none, or it is not whole.

    Missing pixels are NaN.
    """
    y, x = (axis - len(stamp) // 2 for axis in np.mgrid[: len(stamp), : len(stamp)])
    known, off_centre = np.isfinite(stamp), np.hypot(x, y) / fwhm
    if known[off_centre < SKY].mean() < 0.7 or not known[off_centre <= 1].all():
        return None
    filled = np.where(known, stamp - np.median(stamp[known]), 0).astype(np.float32)
    smoothed = np.where(off_centre <= SEARCH + 1, smooth(filled, fwhm / 3), -np.inf)
    top = np.unravel_index(smoothed.argmax(), stamp.shape)
    if off_centre[top] > SEARCH:
        return None
    radius = np.hypot(x - x[top], y - y[top]) / fwhm
    if not known[radius <= APERTURE].all():
        return None

    rings = np.ceil(radius / _RING).astype(int)
    free = known & ~_neighbours(filled, known, rings, fwhm)
    around = free & (radius > WINGS) & (radius <= SKY)
    if around.sum() < _LEAST_SKY:
        return None
    sky, noise = clipped_statistics(stamp, around)
    light = stamp[radius <= APERTURE] - sky
    error = noise * math.sqrt(light.size * (1 + light.size / around.sum()))
    outer = [rings == k for k in range(round(APERTURE / _RING) + 1, round(WINGS / _RING) + 1)]
    wings = math.nan
    if all(free[ring].mean() > 0.5 for ring in outer):
        wings = sum((stamp[ring & free].mean() - sky) * ring.sum() for ring in outer)
    flat = np.count_nonzero(light > _TOP * light.max()) > 4 + _TOP_AREA * fwhm**2
    return Star(float(light.sum()), error, float(wings), float(light.max()), bool(flat))


def _neighbours(light: Floats, known: Mask, rings: Ints, fwhm: float) -> Mask:
    """The pixels near whatever stands out from the star's own profile."""
    profile = np.array(ndimage.median(light, rings, np.arange(rings.max() + 1)), np.float32)
    excess = smooth((light - profile[rings]) * known, fwhm / 2)
    outside = known & (rings * _RING > APERTURE)
    # Neighbours only add light, so the noise is read from the lower side.
    low, middle = np.quantile(excess[outside], [0.16, 0.5])
    # The star's own wings are not quite round.
    found = outside & (excess > middle + 3 * (middle - low) + 0.5 * profile[rings].clip(0))
    return np.asarray(ndimage.distance_transform_edt(~found) <= fwhm) if found.any() else found


def total_over_aperture(stars: Sequence[Star]) -> float | None:
    """The aperture correction, as a factor: the median of the brightest stars' that are clear."""
    clear = [star for star in stars if math.isfinite(star.wings)]
    if not clear:
        return None
    best = sorted(clear, key=lambda star: star.error / star.flux)[:_WITH_WINGS]
    ratios = [1 + star.wings / star.flux for star in best]
    weights = [min(star.flux / star.error, 1000) for star in best]
    return float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"))
