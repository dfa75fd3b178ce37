"""A band's noise, PSF and valid share, measured on a few parts of it."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from lsbbench.imaging.boxes import Box
from lsbbench.imaging.noise import clipped_statistics, correlation_gain
from lsbbench.imaging.quantisation import PHOTON_DITHER, photon_step, rounding_step
from lsbbench.io.images.sources import BandSource
from lsbbench.light.seeing import measure_fwhm

# At most so many parts a side, each at most so many pixels wide.
PARTS, PART = 4, 400
# A part with fewer valid pixels says nothing of the noise.
FEWEST_PIXELS = 100
# The stars of so many parts are fitted.
PARTS_WITH_STARS = 3


@dataclass(frozen=True)
class Quality:
    """What a `share` of a band shows.

    Attributes
    ----------
    valid
        The share of its pixels that hold data.
    sky, sigma
        The level and the scatter of a pixel; 0 if there are too few.
    gain
        How many times noisier a large sum is than in white noise.
    fwhm, stars
        In pixels, or None; and the number of stars behind it.
    photon
        The value of one photon if the counts are sparse, or else 0. `sigma` then includes the noise
        that a search adds.
    """

    share: float
    valid: float
    sky: float = 0.0
    sigma: float = 0.0
    gain: float = 1.0
    fwhm: float | None = None
    stars: int = 0
    photon: float = 0.0


def measure_quality(source: BandSource, shape: tuple[int, int]) -> Quality:
    """Measure a band on the reference's grid, which has this `shape`."""
    pixels, valid, tried, noises, widths = 0, 0, 0, [], list[float]()
    for box in _parts(shape):
        image = source.read(box)[0].astype(float)
        image[~(good := np.isfinite(image))] = 0
        pixels, valid = pixels + image.size, valid + int(good.sum())
        if photon := 0.0 if rounding_step(image, good) else photon_step(image, good):
            image += PHOTON_DITHER * photon * np.random.default_rng(0).standard_normal(image.shape)
        sky, sigma = clipped_statistics(image[good])
        if good.sum() < FEWEST_PIXELS or not sigma:
            continue
        scaled = np.where(good, (image - sky) / sigma, 0).clip(-1e9, 1e9).astype(np.float32)
        noises.append((sky, sigma, correlation_gain(scaled, good), photon))
        if tried < PARTS_WITH_STARS:
            fwhm, stars = measure_fwhm(scaled, good)
            widths += [fwhm] * stars if fwhm else []
            tried += bool(fwhm)
    share, typical = pixels / math.prod(shape), float(np.median(widths)) if widths else None
    if not noises:
        return Quality(share, valid / pixels)
    sky, sigma, gain, photon = np.median(noises, axis=0).tolist()
    return Quality(share, valid / pixels, sky, sigma, gain, typical, len(widths), photon)


def _parts(shape: tuple[int, int]) -> list[Box]:
    """The middles of a grid of cells; they cover a small image."""
    spans = []
    for length in shape:
        edges = np.linspace(0, length, min(math.ceil(length / PART), PARTS) + 1).astype(int)
        cells = [(a, b, max(b - a - PART, 0)) for a, b in itertools.pairwise(edges.tolist())]
        spans.append([slice(a + spare // 2, b - (spare + 1) // 2) for a, b, spare in cells])
    return list(itertools.product(spans[0], spans[1]))
