"""Find every source with a peak, and fit each among its subtracted neighbours."""

import math

import numpy as np
from scipy import ndimage

from lsbbench.arrays import Floats
from lsbbench.models.fitter import Priors
from lsbbench.models.psf import FWHM_PER_SIGMA
from lsbbench.prepare.binned import FREE, Binned, Source
from lsbbench.prepare.noise import clipped_statistics
from lsbbench.prepare.wings import subtract_shared_halo

# A source's model is trusted to this share of its brightness.
MODEL_ERROR = 0.03
# Under glare, an excess must beat this share of it to be a new source and no misfit.
MISFIT = 0.3
# In PSF widths: the half-light radius of a typical faint galaxy.
TYPICAL_SIZE = 0.35
# Below this signal-to-noise ratio a source has no measurable shape, and keeps the typical one.
SHAPELESS = 6.0


def fit_peaks(binned: Binned, threshold: float, haloes: bool) -> list[Source]:
    """Subtract every source that has a peak above `threshold`, and return them.

    The second round finds the sources that a brighter neighbour hid, and fits all of them again.
    With `haloes`, the one that stars share is subtracted between the rounds.
    """
    data, sources = binned.residual.copy(), list[tuple[Source, float]]()
    for second in (False, True):
        if second and haloes:
            subtract_shared_halo(binned, [source for source, _ in sources])
        for source, snr in find_peaks(binned, threshold):
            binned.subtract(source)
            sources.append((source, snr))
        np.subtract(data, binned.residual, out=binned.glare)
        kept = []
        for source, snr in sorted(sources, key=lambda each: -each[1]):
            binned.restore(source)
            source, snr = refit(binned, source, snr)
            if snr >= threshold - 0.5:
                binned.subtract(source)
                kept.append((source, snr))
        sources = kept
        np.subtract(data, binned.residual, out=binned.glare)
    return [source for source, _ in sources]


def find_peaks(binned: Binned, threshold: float) -> list[tuple[Source, float]]:
    """A first guess at each peak of the residual above its surroundings, with its S/N."""
    image, weight = binned.stack(binned.trust(MISFIT))
    sigma = binned.fwhm / FWHM_PER_SIGMA

    def smooth(values: Floats, width: float) -> Floats:
        return np.asarray(ndimage.gaussian_filter(values, width, mode="constant", truncate=3))

    cover = smooth(weight, sigma)
    around = smooth(image * weight, 2.5 * sigma) / np.maximum(smooth(weight, 2.5 * sigma), 1e-9)
    height = smooth(image * weight, sigma) / np.maximum(cover, 1e-9) - around
    snr = height * np.sqrt(cover)
    # Never under the white noise of that difference of Gaussians.
    snr /= max(clipped_statistics(snr[weight > 0.5])[1], 0.7 / math.sqrt(4 * math.pi * sigma**2))
    y, x = np.nonzero((snr > threshold) & (snr == ndimage.maximum_filter(snr, 3)))
    size, per_height = math.log(TYPICAL_SIZE * binned.fwhm), 8 * math.pi * sigma**2
    return [
        (
            Source(np.array([i, j, size, 0, 0, 0]), per_height * height[j, i] * binned.template),
            snr[j, i],
        )
        for j, i in zip(y.tolist(), x.tolist(), strict=True)
    ]


def refit(binned: Binned, source: Source, snr: float) -> tuple[Source, float]:
    """Fit a source that is not subtracted at present, on a level sky. Return it and its S/N."""
    mean = np.array([*source.shape[:2], math.log(TYPICAL_SIZE * binned.fwhm), 0, 0, 0])
    spread = (
        [0.7, 0.7, 0.6, 0.4, 0.4, 0.3] if snr > SHAPELESS else [0.7, 0.7, 0.05, 0.05, 0.05, 0.05]
    )
    priors = Priors(mean, np.array(spread), np.full((len(source.fluxes), 2), FREE))
    for _ in range(3):  # until the stamp suits the size
        radius = (2 + 0.5 * math.log10(max(snr, 1))) * binned.fwhm + 2.5 * source.r_e
        radius, before = min(radius, max(binned.residual.shape) / 2 + binned.fwhm), source.r_e
        fit = binned.fit(source.shape, priors, radius, MODEL_ERROR, 8 if snr > SHAPELESS else 1)
        source = fit.source
        if source.r_e < 1.3 * before + 0.3 * binned.fwhm:
            break
    return source, binned.snr(fit)
