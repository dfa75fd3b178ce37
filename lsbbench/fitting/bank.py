"""The residual seen through filters of every size: how large a seed is, and how noisy the sky."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import ndtr

from lsbbench.arrays import Floats, block_sum
from lsbbench.prepare.binned import Binned
from lsbbench.prepare.deep import SOFTNESS

STEP = math.sqrt(2)
# In PSF widths: the half-light radius of the first filter's galaxy.
SMALLEST = 1.2
# The Gaussian that best matches a disc has this σ, in half-light radii. The local sky is the mean
# under one SKY_SIZE times as wide, of pixels cut back to SKY_CLIP σ.
SIGMA_PER_RADIUS, SKY_SIZE, SKY_CLIP = 0.65, 3.0, 2.0
_SKY_NOISE = math.sqrt(1 - 4 / (1 + SKY_SIZE**2) + 1 / SKY_SIZE**2)
# The noise is measured only if the half-light circle fits into the image so many times.
LEAST_SAMPLES = 150


@dataclass(frozen=True, eq=False)
class Level:
    """The filter for galaxies of half-light `radius`, on blocks `block` pixels wide.

    Attributes
    ----------
    snr
        The response over the error that white noise would give it; NaN far from any data.
    gain
        By how much the real sky is noisier than that: correlation, confusion and sky errors.
    """

    radius: float
    block: int
    snr: Floats
    gain: float

    def at(self, x: Floats, y: Floats) -> Floats:
        """The significance of the nearest block, `gain` allowed for; NaN off the image."""
        i, j = (np.floor((np.asarray(v) + 0.5) / self.block).astype(int) for v in (x, y))
        inside = (i >= 0) & (i < self.snr.shape[1]) & (j >= 0) & (j < self.snr.shape[0])
        return np.where(inside, self.snr[j * inside, i * inside] / self.gain, np.nan)


@dataclass(frozen=True, eq=False)
class Bank:
    """`levels` that are `STEP` apart in size."""

    levels: list[Level]

    def nearest(self, radius: float) -> Level:
        """The filter that suits a half-light radius best."""
        index = round(math.log(radius / self.levels[0].radius, STEP))
        return self.levels[min(max(index, 0), len(self.levels) - 1)]

    def gain(self, radius: float) -> float:
        """`Level.gain`, at any radius."""
        radii, gains = zip(*((level.radius, level.gain) for level in self.levels), strict=True)
        return float(np.interp(radius, radii, gains))


def filter_bank(binned: Binned, largest: float) -> Bank:
    """Filter the stacked residual for half-light radii up to `largest` pixels."""
    image, weight = binned.stack(binned.trust(SOFTNESS))
    flux: Floats
    clipped: Floats
    flux, clipped = image * weight, np.clip(image, -SKY_CLIP, SKY_CLIP) * weight
    area, levels, block, gain = np.count_nonzero(weight), list[Level](), 1, 1.0
    radius = SMALLEST * binned.fwhm
    while not levels or radius < min(largest * STEP, max(image.shape) / 3):
        while radius * SIGMA_PER_RADIUS >= 2 * block:
            flux, clipped, weight = (block_sum(a, 2) for a in (flux, clipped, weight))
            block *= 2
        sigma = radius * SIGMA_PER_RADIUS / block
        seen = _smooth(weight, sigma)
        sky = _smooth(clipped, SKY_SIZE * sigma) / _smooth(weight, SKY_SIZE * sigma)
        snr = (
            (_smooth(flux, sigma) / seen - sky) * np.sqrt(4 * np.pi * sigma**2 * seen) / _SKY_NOISE
        )
        covered = seen > 0.1 * block**2
        if area > LEAST_SAMPLES * np.pi * radius**2 and covered.any():
            # The lower half of the distribution, which galaxies do not reach.
            sample = snr[covered][:: max(covered.sum() // 20_000, 1)]
            gain = max(float(np.diff(np.quantile(sample, ndtr([-1.5, -0.5])))[0]), 1.0)
        else:
            gain = math.sqrt(1 + (gain**2 - 1) * STEP)
        levels.append(Level(radius, block, np.where(covered, snr, np.nan), gain))
        radius *= STEP
    return Bank(levels)


def _smooth(values: Floats, sigma: float) -> Floats:
    smooth = ndimage.gaussian_filter(values, sigma, mode="constant", truncate=3)
    return np.asarray(np.where(smooth == 0, 1e-12, smooth))
