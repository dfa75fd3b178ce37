"""Exponential filters of several sizes, combined into one significance image."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from lsbbench.catalog import R_E_PER_SCALE_LENGTH
from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats
from lsbbench.registry import register
from lsbbench.segmentation import Segmentation
from lsbbench.segmenters.multiscale import FilterSegmenter, Response

Spectrum = NDArray[np.complex64]

# The local sky is the mean under a disc this many times larger. It costs 4 % of the S/N.
SKY_SIZE = 3.0
# The noise of the difference of the two means, over that of the smaller disc's alone.
SKY_NOISE = (1 - 8 / (1 + SKY_SIZE) ** 2 + 1 / SKY_SIZE**2) ** 0.5
# In σ. Pixels are cut back to this for the sky, or a bright galaxy would dig a moat around itself.
SKY_CLIP = 3.0
# Outlines are drawn with a disc this many times as large: the filter itself would double them.
OUTLINE_SIZE = 0.4
# In scale lengths of the sky's disc: the padding that keeps opposite edges apart.
PADDING = 6.0
# Under this share of the greatest weight, a sum holds only the FFT's rounding errors.
LEAST_COVER = 1e-4


@register("segmenter", "matched_filter")
@dataclass(frozen=True)
class MatchedFilterSegmenter(FilterSegmenter):
    """Convolve with exponential discs (Sabatini et al. 2003, as in Vollmer et al. 2013, section 1).

    Parameters
    ----------
    smallest
        The half-light diameter of the smallest galaxy sought, in widths of the poorest band's PSF.
    largest
        That of the largest, in arcsec. The filters between them are √2 apart.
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
        return [self.segment(field, "matched_filter")]

    def respond(self, image: Floats, weight: Floats, radius: float) -> Response:
        return match_disc(image, weight, radius / R_E_PER_SCALE_LENGTH)


def match_disc(image: Floats, weight: Floats, scale_length: float) -> Response:
    """Filter with k = exp(−r / `scale_length`), in pixels; `weight`, w, is the inverse variance.

    The mean under the disc is Σ k w I / Σ k w, and its error √(Σ k² w) / Σ k w. The signal is
    that mean less the local sky.
    """
    ny, nx = image.shape
    margin = int(PADDING * SKY_SIZE * scale_length)
    shape = [scipy.fft.next_fast_len(n + min(margin, n), real=True) for n in (ny, nx)]
    dy, dx = (np.minimum(np.arange(n), n - np.arange(n)).astype(np.float32) for n in shape)
    distance = np.hypot(dy[:, None], dx)
    flux, cover = scipy.fft.rfft2(image * weight, shape), scipy.fft.rfft2(weight, shape)

    def sums(length: float, *spectra: Spectrum) -> list[Floats]:
        # The cap keeps the disc out of float32's subnormal numbers, which are slow.
        disc = scipy.fft.rfft2(np.exp(-np.minimum(distance / np.float32(length), 30))).real
        return [scipy.fft.irfft2(spectrum * disc, shape)[:ny, :nx] for spectrum in spectra]

    def mean(length: float, spectrum: Spectrum = flux) -> tuple[Floats, Floats]:
        total, seen = sums(length, spectrum, cover)
        seen = _floored(seen)
        return total / seen, seen

    clipped = np.minimum(image * weight, SKY_CLIP * np.sqrt(weight))
    sky, _ = mean(SKY_SIZE * scale_length, scipy.fft.rfft2(clipped, shape))
    level, seen = mean(scale_length)
    error = np.sqrt(_floored(*sums(scale_length / 2, cover))) / seen
    return Response((level - sky) / (SKY_NOISE * error), mean(OUTLINE_SIZE * scale_length)[0] - sky)


def _floored(cover: Floats) -> Floats:
    return np.asarray(np.maximum(cover, LEAST_COVER * cover.max() or 1.0))
