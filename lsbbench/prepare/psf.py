"""The width of the PSF, from the stars in an image."""

import numpy as np
from scipy.optimize import least_squares

from lsbbench.arrays import Floats, Mask

# Peaks are fitted from this mean over 3 × 3 pixels, in σ; fainter ones give no useful width.
LEAST_PEAK = 3.0
MOST_FITS = 50
# In pixels. Anything narrower is a cosmic ray or a hot pixel, and anything wider a galaxy.
NARROWEST, WIDEST = 1.0, 16.0
# Cosmic rays often look this narrow, so it takes a few such sources that agree to be believed.
SUSPECT_WIDTH, FEW = 2.5, 3
# Stars agree in width to this share.
LOCUS_WIDTH = 0.12
_HALF = 12


def measure_fwhm(image: Floats, valid: Mask) -> tuple[float | None, int]:
    """Return the FWHM in pixels (None without a star), and the number of stars behind it.

    `image` is sky-subtracted and in σ. Stars are the narrowest group of sources that agree with
    each other: galaxies are wider and scatter.
    """
    widths = np.sort([w for stamp in _compact_peaks(image, valid) if (w := _moffat_fwhm(stamp))])
    company = np.searchsorted(widths, widths * (1 + LOCUS_WIDTH)) - np.arange(len(widths))
    company[(widths < SUSPECT_WIDTH) & (company < FEW)] = 0
    if not company.any():
        return None, 0
    first = np.flatnonzero(company >= company.max() / 2)[0]
    return float(np.median(widths[first : first + company[first]])), int(company[first])


def _compact_peaks(image: Floats, valid: Mask) -> list[Floats]:
    """Stamps of the brightest isolated peaks that are neither saturated nor a single hot pixel."""
    inner = np.s_[_HALF:-_HALF, _HALF:-_HALF]
    y, x = (index + _HALF for index in np.nonzero(image[inner] > LEAST_PEAK))
    core_mean = sum(image[y + dy - 1, x + dx - 1] for dy, dx in np.ndindex(3, 3)) / 9
    y, x = y[core_mean > LEAST_PEAK], x[core_mean > LEAST_PEAK]
    for dy, dx in np.ndindex(3, 3):
        highest = image[y, x] >= image[y + dy - 1, x + dx - 1]
        y, x = y[highest], x[highest]
    stamps = []
    for k in np.argsort(-image[y, x])[: 40 * MOST_FITS]:
        box = np.s_[y[k] - _HALF : y[k] + _HALF + 1, x[k] - _HALF : x[k] + _HALF + 1]
        stamp, peak = image[box], image[y[k], x[k]]
        if stamp.max() > peak or not valid[box].all():
            continue
        core = stamp[_HALF - 1 : _HALF + 2, _HALF - 1 : _HALF + 2]
        spreads = min(core[1, ::2].sum(), core[::2, 1].sum()) > 0.1 * peak
        saturated = (core > 0.999 * peak).sum() > 4 or core.min() < -5
        if spreads and not saturated:
            stamps.append(stamp)
            if len(stamps) == MOST_FITS:
                break
    return stamps


def _moffat_fwhm(stamp: Floats) -> float | None:
    """Fit a round Moffat profile on a constant; None if that describes the stamp badly."""
    peak = float(stamp[_HALF, _HALF])
    guess = 2 * np.sqrt((stamp > max(peak / 2, 2.5)).sum() / np.pi)
    y, x = np.mgrid[-_HALF : _HALF + 1, -_HALF : _HALF + 1]
    near = np.hypot(x, y) <= max(2 * guess, 4)
    x, y, data = x[near], y[near], stamp[near] / peak

    def residuals(p: Floats) -> Floats:
        height, x0, y0, fwhm, inverse_beta, base = p
        r2 = ((x - x0) ** 2 + (y - y0) ** 2) * 4 * (2**inverse_beta - 1) / fwhm**2
        misfit = height * (1 + r2) ** (-1 / inverse_beta) + base - data
        # Faint stars can't tell β, so a weak prior holds it near 3.
        return np.append(misfit, (inverse_beta - 0.33) / 0.2 / peak)

    start = [1, 0, 0, np.clip(guess, NARROWEST, WIDEST), 0.33, 0]
    bounds = ([0, -2, -2, 0.5, 0.01, -1], [5, 2, 2, 2 * WIDEST, 0.8, 1])
    best = least_squares(residuals, start, bounds=bounds, ftol=1e-4, xtol=1e-4, max_nfev=30)
    good = np.sqrt(np.mean(best.fun**2)) < 0.04 + 1.5 / peak and best.x[5] < 0.2
    return float(best.x[3]) if good and NARROWEST <= best.x[3] <= WIDEST else None
