"""What the filter segmenters share: a masked image in, and classes out of a bank of filters."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
import skimage

from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.blocks import block_repeat, block_sum
from lsbbench.imaging.boxes import Box
from lsbbench.imaging.noise import FAR_LAG, noise_between
from lsbbench.light.stack import stack_in_sigma
from lsbbench.segmentation import Segmentation
from lsbbench.segmenters.compact import circle, compact_mask, smooth_to_psf
from lsbbench.settings.options import require_at_least, require_between, require_positive

# In σ. Lower pixels are defects, and count as missing.
LOWEST = -6.0
# Each filter is this much larger than the last: a disc between two loses under 2 % of its S/N.
STEP = math.sqrt(2)
# In σ of the pixel noise alone, whose highest peak in a 2048² image is about 5.
NOISE_FLOOR = 5.5
# A filter's noise is measured if its half-light circle fits into the free sky this many times.
# In less sky a single galaxy would set it, so it is extrapolated from the last filter's.
LEAST_SAMPLES = 250
# A filter must beat the next smaller by this factor: neighbours' light favours the larger one.
HANDICAP = 1.1
# In σ of a pixel. A bright object is followed down to here, even if that is below `isophote`.
HIGHEST_EDGE = 0.5
# In half-light radii of its filter: where an object ends at the latest, and its mask's margin.
REACH, MARGIN = 3.5, 0.5
# A peak on an object of over this share of its own size is only that object's outskirts.
OUTSKIRTS = 0.3
# In σ of the smoothed image: the edge of a compact source in the class map.
COMPACT_EDGE = 3.0
# In σ of a pixel: where classes 2 to 8 begin. With steps of two, a ring stays within one class.
LADDER = 0.75 * 2.0 ** np.arange(7)


class Response(NamedTuple):
    """What a filter of one size sees, at each pixel.

    Attributes
    ----------
    snr
        The signal over its standard error from the pixel noise.
    light
        The brightness above the local sky, at a resolution that shows an object's outline.
    """

    snr: Floats
    light: Floats


@dataclass(frozen=True)
class FilterSegmenter(ABC):
    """The options and steps of both filter segmenters, which document them."""

    smallest: float = 3.0
    largest: float = 60.0
    threshold: float = 4.0
    isophote: float = 0.25
    compactness: float = 0.3
    brightest: float = 200.0

    def __post_init__(self) -> None:
        require_at_least(2, smallest=self.smallest)
        require_positive(largest=self.largest, threshold=self.threshold, brightest=self.brightest)
        require_between(0.01, 0.9, isophote=self.isophote)
        require_between(0, 1, compactness=self.compactness)

    @abstractmethod
    def respond(self, image: Floats, weight: Floats, radius: float) -> Response:
        """Filter for galaxies of half-light `radius` pixels. `weight` is the inverse variance."""

    def segment(self, field: Field, name: str) -> Segmentation:
        """Mask compact sources, run every filter, and outline the peaks of their significance."""
        fwhm = max(float(field.psf_fwhm_pixels.max()), 1.0)
        # The mask needs two blocks to a PSF width, and the filters only one.
        fine = max(round(fwhm / 2), 1)
        image, weight = binned_stack(field, fine)
        if not weight.any():
            blank = np.zeros(field.shape, np.float32)
            return Segmentation(name, blank.astype(np.uint8), blank)
        smooth, error = smooth_to_psf(image, weight, fwhm / fine)
        compact = compact_mask(
            smooth, error, weight > 0, fwhm / fine, self.compactness, self.brightest
        )

        step = 2 if fwhm >= 1.5 * fine else 1
        coarse = fine * step
        diffuse, free = rebin(image, weight * ~compact, step)
        widest = min(self.largest / field.pixel_scale, max(field.shape) / 2)
        radii = sizes_between(self.smallest * fwhm, widest) / (2 * coarse)
        light, significance = self._search(diffuse, free, radii)

        # Compact sources get their own classes, which tell a detector to leave them out.
        light = block_repeat(light, step, image.shape)
        shown = skimage.filters.apply_hysteresis_threshold(
            compact * smooth / error, COMPACT_EDGE, NOISE_FLOOR
        )
        light = np.maximum(light, smooth * shown)
        classes = ((light > 0) + np.searchsorted(LADDER, light)).astype(np.uint8)
        classes = block_repeat(classes, fine, field.shape) * field.valid.any(0)
        return Segmentation(name, classes, enlarge(significance, coarse, field.shape))

    def _search(self, image: Floats, weight: Floats, radii: Floats) -> tuple[Floats, Floats]:
        """Return the light of every object (0 elsewhere), and the best filter's significance.

        An object is a peak in position and size. Only the filter of that size draws it, and it is
        masked for the much larger ones, which would bloat it and count it as noise.
        """
        light, best = np.zeros_like(image), np.full_like(image, -np.inf)
        taken = np.zeros_like(image)  # the radius of the object that masks each pixel
        below, here = np.zeros_like(image), self.respond(image, weight, radii[0])
        offset, spread = 0.0, 1.0
        for radius, larger in itertools.zip_longest(radii.tolist(), radii[1:].tolist()):
            free = weight * (taken == 0)
            above = self.respond(image, free, larger) if larger else here
            if np.count_nonzero(free) >= LEAST_SAMPLES * np.pi * radius**2:
                offset, spread = sky_statistics(here.snr[free > 0])
            else:
                offset, spread = offset * STEP, math.sqrt(1 + (spread**2 - 1) * STEP)
            significance = (here.snr - offset) / spread
            best = np.maximum(best, significance)

            rivals = np.max([below * HANDICAP, here.snr, above.snr / HANDICAP], axis=0)
            peaks = here.snr >= np.maximum(scipy.ndimage.maximum_filter(rivals, 3), NOISE_FLOOR)
            peaks &= (significance >= self.threshold) & (taken < OUTSKIRTS * radius)
            for y, x in np.argwhere(peaks & (here.light > 0)):
                box, own = outline(here.light, y, x, radius, self.isophote)
                light[box] = np.maximum(light[box], here.light[box] * own)
                taken[box][scipy.ndimage.distance_transform_edt(~own) <= MARGIN * radius] = radius
            below, here = here.snr, above
        return light, best


def sky_statistics(snr: Floats) -> tuple[float, float]:
    """Return the median of a filter's response, and its spread, which is 1 or more.

    The spread is that of the lower half, which sources do not reach.
    """
    low, high, median = np.quantile(snr, [scipy.special.ndtr(-1.5), scipy.special.ndtr(-0.5), 0.5])
    return float(median), max(float(high - low), 1.0)


def outline(light: Floats, y: int, x: int, radius: float, isophote: float) -> tuple[Box, Mask]:
    """Return a box, and its pixels joined to (y, x) above `isophote` of the light there."""
    box, distance = circle(y, x, (REACH + MARGIN) * radius, light.shape)
    edge = min(isophote * light[y, x], HIGHEST_EDGE)
    labels, _ = scipy.ndimage.label((light[box] >= edge) & (distance <= REACH * radius))
    return box, labels == labels[distance == 0]


def binned_stack(field: Field, size: int) -> tuple[Floats, Floats]:
    """Return the stacked bands' block means, in σ of a pixel, and their inverse variances.

    The variance is measured on still larger blocks, so that it includes correlated noise.
    """
    stack, valid = stack_in_sigma(field)
    image, weight = rebin(stack, (valid & (stack > LOWEST)).astype(np.float32), size)
    wide, count = rebin(image, weight, FAR_LAG)
    spread = (
        noise_between(wide * np.sqrt(count), count > 0, 1) if wide.size >= LEAST_SAMPLES else 1.0
    )
    return image, weight / max(spread, 1.0) ** 2


def rebin(image: Floats, weight: Floats, size: int) -> tuple[Floats, Floats]:
    """Return each block's weighted mean (0 if it has no weight), and its total weight."""
    total = block_sum(weight, size)
    return block_sum(image * weight, size) / np.where(total > 0, total, 1), total


def enlarge(blocks: Floats, size: int, shape: tuple[int, ...]) -> Floats:
    """Interpolate linearly between the centres of size × size blocks, onto their pixels."""
    for axis in (1, 0):
        last = blocks.shape[axis] - 1
        at = np.clip((np.arange(shape[axis]) + 0.5) / size - 0.5, 0, last)
        low = at.astype(int)
        share = np.expand_dims(at - low, 1 - axis).astype(np.float32)
        below, above = blocks.take(low, axis), blocks.take(np.minimum(low + 1, last), axis)
        blocks = below + share * (above - below)
    return blocks


def sizes_between(smallest: float, largest: float) -> Floats:
    """Sizes `STEP` apart, from `smallest` to the one nearest `largest`; at least one."""
    count = max(round(math.log(largest / smallest, STEP)), 0) + 1
    return np.asarray(smallest * STEP ** np.arange(count))
