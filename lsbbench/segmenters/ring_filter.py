"""Medians over rings of several sizes, each blind to what is smaller than itself."""

from dataclasses import dataclass

import numpy as np
import scipy

from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Ints, Mask
from lsbbench.imaging.jit import kernel
from lsbbench.registry import register
from lsbbench.segmentation import Segmentation
from lsbbench.segmenters.multiscale import FilterSegmenter, Response, enlarge, rebin

# In half-light radii of the galaxy sought: a ring's inner and outer edge, and the σ of the Gaussian
# that turns the medians' plateau into one peak. One ring lies on the galaxy, and one on its sky.
RING = (0.4, 1.0, 0.4)
SKY_RING = (2.5, 4.0, 0.8)
# The image is binned until a ring's outer radius is under twice this many pixels.
LEAST_RADIUS = 2.0
# The error of a median over that of a mean, for Gaussian noise.
MEDIAN_NOISE = (np.pi / 2) ** 0.5
# A block with less than this share of the usual weight is too noisy for an unweighted median.
LEAST_WEIGHT = 0.3


@register("segmenter", "ring_filter")
@dataclass(frozen=True)
class RingFilterSegmenter(FilterSegmenter):
    """Take medians over annuli (Secker 1995, as in Vollmer et al. 2013, section 1).

    Parameters
    ----------
    smallest
        The half-light diameter of the smallest galaxy sought, in widths of the poorest band's PSF.
    largest
        That of the largest, in arcsec. The rings between them are √2 apart.
    threshold
        The least significance of an object, in σ of the filtered sky, confusion included.
    isophote
        An object ends at this share of its central brightness.
    compactness
        A peak is masked if it keeps less than this share of its height at 1.5 PSF widths.
    brightest
        A peak is also masked if it is brighter than this there, in σ of a pixel.
    """

    def __call__(self, field: Field) -> list[Segmentation]:
        return [self.segment(field, "ring_filter")]

    def respond(self, image: Floats, weight: Floats, radius: float) -> Response:
        if not weight.any():
            return Response(np.zeros_like(image), np.zeros_like(image))
        level, precision = blurred_median(image, weight, *(radius * r for r in RING))
        sky, sky_precision = blurred_median(image, weight, *(radius * r for r in SKY_RING))
        both = precision * sky_precision / (precision + sky_precision + np.finfo(np.float32).tiny)
        return Response((level - sky) * np.sqrt(both), level - sky)


def blurred_median(
    image: Floats, weight: Floats, inner: float, outer: float, blur: float
) -> tuple[Floats, Floats]:
    """Return the ring median, smoothed by a Gaussian of σ `blur`, and its inverse variance.

    Lengths are in pixels, and `weight` is the inverse variance of `image`.
    """
    size = max(int(outer / LEAST_RADIUS), 1)
    blocks, total = rebin(image, weight, size)
    usual = np.median(total[total > 0])
    ring = annulus(inner / size, outer / size)
    median, count = ring_median(blocks, total >= LEAST_WEIGHT * usual, ring)
    smooth, seen = (
        scipy.ndimage.gaussian_filter(a, blur / size, mode="constant")
        for a in (median * count, count)
    )
    # To first order a median is a mean of signs, so its noise adds up as under a linear filter.
    spread = scipy.ndimage.gaussian_filter(np.pad(ring / ring.sum(), len(ring)), blur / size)
    precision = seen * float(usual / (ring.sum() * (spread**2).sum() * MEDIAN_NOISE**2))
    level = smooth / np.where(seen > 0, seen, 1)
    return enlarge(level, size, image.shape), enlarge(precision, size, image.shape)


def annulus(inner: float, outer: float) -> Mask:
    """The pixels from `inner` to `outer` pixels from the centre; at least the nearest four."""
    outer = max(outer, 1)
    offsets = np.arange(-int(outer), int(outer) + 1)
    distance = np.hypot(offsets[:, None], offsets)
    return np.asarray((distance >= inner) & (distance <= outer))


def ring_median(image: Floats, valid: Mask, ring: Mask) -> tuple[Floats, Floats]:
    """Return the median of the valid pixels under `ring` (0 without any), and their number."""
    padded = np.pad(np.where(valid, image, np.nan), len(ring) // 2, constant_values=np.nan)
    median, count = np.zeros((2, *image.shape), np.float32)
    _medians(padded.astype(np.float32), np.argwhere(ring), median, count)
    return median, count


@kernel
def _medians(padded: Floats, offsets: Ints, median: Floats, count: Floats) -> None:
    """Sort each row's rings at once: passes of minima and maxima have no branch to mispredict."""
    size, width = len(offsets), median.shape[1]
    values = np.empty((size, width), np.float32)
    for y in range(len(median)):
        for k in range(size):
            for x in range(width):
                value = padded[y + offsets[k, 0], x + offsets[k, 1]]
                count[y, x] += value == value
                values[k, x] = value if value == value else np.inf
        for k in range(size // 2 + 1):
            least = values[k]
            for j in range(k + 1, size):
                other = values[j]
                for x in range(width):
                    a, b = least[x], other[x]
                    least[x], other[x] = min(a, b), max(a, b)
        for x in range(width):
            n = int(count[y, x])
            if n > 0:
                median[y, x] = (values[(n - 1) // 2, x] + values[n // 2, x]) / 2
