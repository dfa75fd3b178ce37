"""Find every source with a peak, and fit each among its subtracted neighbours."""

import math

import numpy as np

from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.jit import kernel
from lsbbench.imaging.noise import clipped_statistics
from lsbbench.imaging.smoothing import local_maxima, smooth
from lsbbench.light.binned import FLOOR, FREE, Binned, Source
from lsbbench.light.models.fitter import FLUX, NUCLEUS, SLOPES, Pixels, Priors, fit_sersic
from lsbbench.light.models.mixture import Mixture
from lsbbench.light.models.painter import paint
from lsbbench.light.models.psf import FWHM_PER_SIGMA
from lsbbench.light.models.shape import (
    E1,
    E2,
    LN_N,
    LN_R,
    SHAPE,
    X,
    Y,
    semi_major_axis,
)
from lsbbench.light.wings import subtract_shared_halo

# A source's model is trusted to this share of its brightness.
MODEL_ERROR = 0.03
# Under glare, an excess must beat this share of it to be a new source and no misfit.
MISFIT = 0.3
# In PSF widths: the half-light radius of a typical faint galaxy.
TYPICAL_SIZE = 0.35
# Below this signal-to-noise ratio a source has no measurable shape, and keeps the typical one.
SHAPELESS = 6.0
# The priors: in pixels about the peak; of ln r, e1, e2 and ln n, as wide as faint galaxies vary;
# and one so narrow that it holds a value.
PLACE_SPREAD, FORM_SPREAD, HELD = 0.7, (0.6, 0.4, 0.4, 0.3), 0.05
# In PSF widths. No source with a peak is fitted with a larger radius: the rest is not compact.
LARGEST = 6.0
# A fit has run away if it has left its peak by more than a PSF width and this share of its size.
DRIFT = 0.5
# A stamp with a radius of this many PSF widths gets a sloping sky.
SLOPING = 6.0


def fit_peaks(binned: Binned, threshold: float, haloes: bool) -> Floats:
    """Subtract every source that has a peak above `threshold`. Return their shapes and fluxes.

    The second round finds the sources that a brighter neighbour hid, and fits all of them again.
    With `haloes`, the one that stars share is subtracted between the rounds.
    """
    data = binned.residual + binned.glare
    sources, snr = np.empty((0, SHAPE + len(data))), np.empty(0)
    for second in (False, True):
        if second and haloes:
            subtract_shared_halo(binned, sources)
        new, new_snr = find_peaks(binned, threshold)
        _subtract_all(binned.residual, binned.mixture, new)
        np.subtract(data, binned.residual, out=binned.glare)
        snr = np.concatenate([snr, new_snr])
        order = np.argsort(-snr, kind="stable")
        sources, snr = np.vstack([sources, new])[order], snr[order]
        _refit_all(*_setting(binned), sources, snr, threshold - 0.5)
        kept = snr >= threshold - 0.5
        sources, snr = sources[kept], snr[kept]
        np.subtract(data, binned.residual, out=binned.glare)
    return sources


def find_peaks(binned: Binned, threshold: float) -> tuple[Floats, Floats]:
    """A first guess at each peak of the residual above its surroundings, and its S/N."""
    image, weight = binned.stack(MISFIT)
    sigma, flux = binned.fwhm / FWHM_PER_SIGMA, image * weight
    cover = smooth(weight, sigma)
    around = smooth(flux, 2.5 * sigma) / np.maximum(smooth(weight, 2.5 * sigma), 1e-9)
    height = smooth(flux, sigma) / np.maximum(cover, 1e-9) - around
    snr = height * np.sqrt(cover)
    # Never under the white noise of that difference of Gaussians.
    snr /= max(clipped_statistics(snr, weight > 0.5)[1], 0.7 / math.sqrt(4 * math.pi * sigma**2))
    y, x = local_maxima(snr, threshold)
    sources = np.zeros((len(x), SHAPE + len(binned.template)))
    sources[:, X], sources[:, Y], sources[:, LN_R] = x, y, math.log(TYPICAL_SIZE * binned.fwhm)
    sources[:, SHAPE:] = 8 * math.pi * sigma**2 * np.outer(height[y, x], binned.template)
    return sources, snr[y, x]


def refit(binned: Binned, source: Source, snr: float) -> tuple[Source, float]:
    """Fit a source that is not subtracted at present, on a level sky. Return it and its S/N."""
    row = np.concatenate(source)
    snr = _refit(*_setting(binned), row, snr)
    return Source.of(row), snr


def _setting(binned: Binned) -> tuple[Pixels, Mixture, Floats, float]:
    return binned.pixels(MODEL_ERROR), binned.mixture, binned.template, binned.fwhm


@kernel
def _subtract_all(residual: Floats, mixture: Mixture, sources: Floats) -> None:
    for k in range(len(sources)):
        paint(residual, mixture, sources[k, :SHAPE], sources[k, SHAPE:], -1.0, FLOOR)


@kernel
def _refit_all(
    pixels: Pixels,
    mixture: Mixture,
    template: Floats,
    fwhm: float,
    sources: Floats,
    snr: Floats,
    least_snr: float,
) -> None:
    """Put each source back in turn, fit it, and subtract it again if it has `least_snr`."""
    for k in range(len(sources)):
        shape, fluxes = sources[k, :SHAPE], sources[k, SHAPE:]
        paint(pixels.residual, mixture, shape, fluxes, 1.0, FLOOR)
        snr[k] = _refit(pixels, mixture, template, fwhm, sources[k], snr[k])
        if snr[k] >= least_snr:
            paint(pixels.residual, mixture, shape, fluxes, -1.0, FLOOR)


@kernel
def _refit(
    pixels: Pixels, mixture: Mixture, template: Floats, fwhm: float, source: Floats, snr: float
) -> float:
    """Replace a source's shape and fluxes by a fit, and return its S/N."""
    bands = len(pixels.residual)
    mean, spread = np.zeros(SHAPE), np.full(SHAPE, HELD)
    mean[X], mean[Y], mean[LN_R] = source[X], source[Y], math.log(TYPICAL_SIZE * fwhm)
    spread[X] = spread[Y] = PLACE_SPREAD
    if snr > SHAPELESS:
        spread[LN_R], spread[E1], spread[E2], spread[LN_N] = FORM_SPREAD
    start, steps = source[:SHAPE].copy(), 8 if snr > SHAPELESS else 1
    for _ in range(3):  # until the stamp suits the size
        before = _r_e(source)
        radius = (2 + 0.5 * math.log10(max(snr, 1))) * fwhm + 2.5 * before
        terms = NUCLEUS if radius > SLOPING * fwhm else SLOPES
        priors = Priors(mean, spread, np.full((bands, terms), FREE))
        best, _, errors, _, _ = fit_sersic(pixels, mixture, source[:SHAPE], priors, radius, steps)
        if _ran_away(best, start, fwhm):
            # Keep the last good shape, and fit only its fluxes.
            best, _, errors, _, _ = fit_sersic(pixels, mixture, source[:SHAPE], priors, radius, 0)
        for k in range(SHAPE):
            source[k] = best[k]
        if _r_e(source) < 1.3 * before + 0.3 * fwhm:
            break
    signal = precision = 0.0
    for band in range(bands):
        at = SHAPE + terms * band + FLUX
        source[SHAPE + band] = best[at]
        signal += template[band] * best[at] / errors[at] ** 2
        precision += (template[band] / errors[at]) ** 2
    return signal / math.sqrt(precision)


@kernel
def _ran_away(shape: Floats, start: Floats, fwhm: float) -> bool:
    drift, radius = math.hypot(shape[X] - start[X], shape[Y] - start[Y]), math.exp(shape[LN_R])
    too_large = radius > LARGEST * fwhm or _r_e(shape) > 2 * LARGEST * fwhm
    return too_large or not drift < fwhm + DRIFT * radius


@kernel
def _r_e(shape: Floats) -> float:
    return float(semi_major_axis(shape[LN_R], shape[E1], shape[E2]))
