"""The width of the PSF, from the stars in an image."""

import itertools

import numpy as np

from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.smoothing import local_maxima

# Peaks are fitted from this mean over 3 × 3 pixels, in σ; fainter ones give no useful width.
LEAST_PEAK = 3.0
MOST_FITS = 50
# In pixels. Anything narrower is a cosmic ray or a hot pixel, and anything wider a galaxy.
NARROWEST, WIDEST = 1.0, 16.0
# Cosmic rays are often narrower than the first, and galaxies wider than the second, so it takes a
# few such sources that agree to be believed.
USUAL_WIDTHS, FEW = (2.5, 8.0), 3
# Stars agree in width to this share.
LOCUS_WIDTH = 0.12
# A width that varies needs this many stars. Planes are tried through the brightest so many.
LEAST_FOR_SURFACE, ANCHORS = 15, 20
# It must fit this many more of them than one width does, and vary by this factor.
GAINED, VARIES = 6, 1.2
_HALF = 12
# The bounds of a Moffat fit's height, x, y, FWHM, 1/β and base; heights are in the stamp's peak.
_LOW, _HIGH = np.array([[0, -2, -2, 0.5, 0.01, -1], [5, 2, 2, 2 * WIDEST, 0.8, 1]])
_STEPS = 12


def measure_fwhm(image: Floats, valid: Mask) -> tuple[float | None, int]:
    """Return the FWHM in pixels (None without a star), and the number of stars behind it.

    `image` is sky-subtracted and in σ. Stars are the narrowest group of sources that agree with
    each other: galaxies are wider and scatter.
    """
    if not len(widths := np.sort(_fit_stars(image, valid)[:, 2])):
        return None, 0
    company = np.searchsorted(widths, widths * (1 + LOCUS_WIDTH)) - np.arange(len(widths))
    company[(widths != widths.clip(*USUAL_WIDTHS)) & (company < FEW)] = 0
    if not company.any():
        return None, 0
    first = np.flatnonzero(company >= company.max() / 2)[0]
    return float(np.median(widths[first : first + company[first]])), int(company[first])


def fwhm_surface(image: Floats, valid: Mask, corner: Floats, size: int) -> Floats | None:
    """A FWHM that clearly varies, in the form of a row of `Mixture.widening`; else None.

    Its x and y count from `corner`, in units of `size` pixels. Of all planes through three stars,
    the best has the most stars on it and the fewest under it. It then bends to take in more.
    """
    stars = _fit_stars(image, valid)
    if len(stars) < LEAST_FOR_SURFACE:
        return None
    (x, y), widths = ((stars[:, :2] - corner) / size).T, stars[:, 2]
    terms = np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
    triples = np.array(list(itertools.combinations(range(min(len(x), ANCHORS)), 3)))
    triples = triples[np.abs(np.linalg.det(terms[triples, :3])) > 0.02 * image.size / size**2]
    tilted = np.linalg.solve(terms[triples, :3], widths[triples, None])[..., 0]
    planes = np.vstack([np.outer(widths, [1, 0, 0]), tilted])

    def merit(fitted: Floats) -> np.ndarray:
        ratio = widths / np.maximum(fitted, 1e-3) - 1
        return np.asarray(
            (np.abs(ratio) < LOCUS_WIDTH / 2).sum(-1) - 2 * (ratio < -LOCUS_WIDTH).sum(-1)
        )

    merits = merit(planes @ terms[:, :3].T)
    fitted = terms[:, :3] @ planes[merits.argmax()]
    for _ in range(6):
        on_it = np.abs(widths - fitted) < 1.5 * LOCUS_WIDTH * fitted
        if on_it.sum() < LEAST_FOR_SURFACE:
            return None
        surface = np.linalg.lstsq(terms[on_it], widths[on_it])[0]
        fitted = terms @ surface
    low, high = np.sort(fitted[on_it])[[0, -1]]
    if (
        merit(fitted) < max(LEAST_FOR_SURFACE, merits[: len(x)].max() + GAINED)
        or high < VARIES * low
    ):
        return None
    return np.append(surface, [low, high])


def _fit_stars(image: Floats, valid: Mask) -> Floats:
    """The x, y and FWHM of what may be stars, brightest first."""
    places = np.array(_compact_peaks(image, valid), int).reshape(-1, 2)
    if not len(places):
        return np.empty((0, 3))
    stamps = [image[y - _HALF : y + _HALF + 1, x - _HALF : x + _HALF + 1] for x, y in places]
    widths = _moffat_fwhm(np.array(stamps, float))
    return np.column_stack([places, widths])[np.isfinite(widths)]


def _compact_peaks(image: Floats, valid: Mask) -> list[tuple[int, int]]:
    """Places of the brightest isolated peaks that are neither saturated nor a single hot pixel."""
    y, x = local_maxima(image, LEAST_PEAK)
    inner = (np.minimum(y, x) >= _HALF) & (y < len(image) - _HALF) & (x < image.shape[1] - _HALF)
    y, x = y[inner], x[inner]
    core_mean = sum(image[y + dy - 1, x + dx - 1] for dy, dx in np.ndindex(3, 3)) / 9
    y, x = y[core_mean > LEAST_PEAK], x[core_mean > LEAST_PEAK]
    places = []
    for k in np.argsort(-image[y, x])[: 40 * MOST_FITS]:
        box = np.s_[y[k] - _HALF : y[k] + _HALF + 1, x[k] - _HALF : x[k] + _HALF + 1]
        stamp, peak = image[box], image[y[k], x[k]]
        if stamp.max() > peak or not valid[box].all():
            continue
        core = stamp[_HALF - 1 : _HALF + 2, _HALF - 1 : _HALF + 2]
        spreads = min(core[1, ::2].sum(), core[::2, 1].sum()) > 0.1 * peak
        saturated = (core > 0.999 * peak).sum() > 4 or core.min() < -5
        if spreads and not saturated:
            places.append((x[k], y[k]))
            if len(places) == MOST_FITS:
                break
    return places


def _moffat_fwhm(stamps: Floats) -> Floats:
    """Fit round Moffat profiles on a constant, all at once; return the widths, NaN for bad fits."""
    peak = stamps[:, _HALF, _HALF, None]
    data = stamps.reshape(len(stamps), -1) / peak
    guess = 2 * np.sqrt((data > np.maximum(0.5, 2.5 / peak)).sum(1) / np.pi)
    y, x = np.mgrid[-_HALF : _HALF + 1, -_HALF : _HALF + 1].reshape(2, -1)
    near: np.ndarray = np.hypot(x, y) <= np.maximum(2 * guess, 4)[:, None]
    used = near.any(0)
    x, y, data, near = (a[..., used].astype("f4") for a in (x, y, data, near))

    def linearised(p: Floats) -> tuple[Floats, Floats]:
        """(star, 7, 7): the products of the six derivatives and the residual; and its square."""
        height, x0, y0, fwhm, inverse_beta, base = p.T[..., None].astype(np.float32)
        spread = 4 * (2**inverse_beta - 1) / fwhm**2
        r2 = ((x - x0) ** 2 + (y - y0) ** 2) * spread
        logarithm = np.log(1 + r2)
        profile = np.exp(-logarithm / inverse_beta)
        fall = height * profile / (1 + r2) / inverse_beta
        by_beta = height * profile * logarithm / inverse_beta**2
        by_beta -= fall * r2 * np.float32(np.log(2)) / (1 - 2**-inverse_beta)
        by_centre = [2 * fall * spread * offset for offset in (x - x0, y - y0)]
        rows = [profile, *by_centre, 2 * fall * r2 / fwhm, by_beta, near]
        design = np.stack([*rows, data - height * profile - base], 1) * near[:, None]
        # Faint stars can't tell β, so a weak prior holds it near 3.
        prior = np.zeros((len(p), 7, 1))
        prior[:, 4], prior[:, 6] = 1 / 0.2 / peak, (0.33 - inverse_beta) / 0.2 / peak
        products = design @ design.mT + prior @ prior.mT
        return products, products[:, 6, 6]

    best = np.tile([1, 0, 0, 0, 0.33, 0], (len(data), 1))
    best[:, 3] = np.clip(guess, NARROWEST, WIDEST)
    (products, cost), damping = linearised(best), np.full((len(data), 1, 1), 0.01)
    for _ in range(_STEPS):  # of Levenberg and Marquardt's method
        normal, pull = products[:, :6, :6], products[:, :6, 6]
        free = ~(((best <= _LOW) & (pull < 0)) | ((best >= _HIGH) & (pull > 0)))[..., None]
        damped = normal * (free & free.mT) + np.eye(6) * (damping * normal + 1e-9)
        step = np.linalg.solve(damped, pull[..., None] * free)[..., 0]
        trial = np.clip(best + step, _LOW, _HIGH)
        new_products, new_cost = linearised(trial)
        better = new_cost < cost
        best[better], products[better] = trial[better], new_products[better]
        damping *= np.where(better, 0.3, 10)[:, None, None]
    good = (np.sqrt(cost / (near.sum(1) + 1)) < 0.04 + 1.5 / peak[:, 0]) & (best[:, 5] < 0.2)
    return np.where(good & (best[:, 3] >= NARROWEST) & (best[:, 3] <= WIDEST), best[:, 3], np.nan)
