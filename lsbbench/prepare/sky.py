"""A smooth sky, fitted to the pixels that hold no source."""

import itertools

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from lsbbench.arrays import Floats, Mask, block_mean, block_repeat, block_sum
from lsbbench.prepare.noise import clipped_statistics, noise_between

# Sources are sought on these scales, in pixels: stars and small galaxies, then diffuse light.
MASK_SCALES = (4, 16)
MASK_THRESHOLD = 3.0
# A mesh cell with less free sky than this share takes the value of its nearest neighbour.
LEAST_FREE = 0.05


def fit_sky(images: Floats, valid: Mask, mesh: float) -> tuple[Floats, Mask]:
    """Return the sky of each band, and the (y, x) mask of sources that it ignored.

    `images` are in rough units of their noise, and `mesh` is the width of a cell in pixels.
    Masking and fitting alternate, as each improves the other.
    """
    size = MASK_SCALES[0]
    binned, count = block_mean(images, valid, size)
    sources, sky = np.zeros(binned.shape[1:], bool), np.zeros_like(binned)
    for last in (False, False, True):
        cells = [
            _cell_values(image, (n > 0) & ~sources, n > 0, mesh / size)
            for image, n in zip(binned, count, strict=True)
        ]
        if not last:
            sky = np.array([_interpolate(values, sources.shape) for values in cells])
            sources = _find_sources(binned - sky, count, sources)
    full = np.array([_interpolate(values, images.shape[1:]) for values in cells])
    return full, block_repeat(sources, size, images.shape)


def _find_sources(residual: Floats, count: Floats, known: Mask) -> Mask:
    """Mask what stands out of the stacked bands, with a margin for its wings."""
    flux, weight = (residual * count).sum(0), count.sum(0)
    found = np.zeros(flux.shape, bool)
    for scale in MASK_SCALES:
        size = scale // MASK_SCALES[0]
        # Compact sources are left out of the coarser scale, or each would mask a large square.
        total = block_sum(weight * ~found, size)
        snr = block_sum(flux * ~found, size) / np.sqrt(np.maximum(total, 1))
        quiet = (total > 0) & (block_sum(known, size) == 0)
        spread = max(noise_between(snr, quiet, 2), 1.0)
        smooth = ndimage.gaussian_filter(snr, 0.8)  # which leaves 0.35 of white noise
        grown = ndimage.binary_dilation(smooth > MASK_THRESHOLD * 0.35 * spread)
        wider = found | block_repeat(grown, size, flux.shape)
        if (weight * ~wider).sum() < 2 * LEAST_FREE * weight.sum():
            break
        found = wider
    return found


def _cell_values(image: Floats, free: Mask, valid: Mask, mesh: float) -> Floats:
    """The clipped mean of the free pixels in each of a whole number of equal cells."""
    ys, xs = (np.linspace(0, n, max(int(n / mesh), 1) + 1).round().astype(int) for n in image.shape)
    values = np.full((len(ys) - 1, len(xs) - 1), np.nan)
    for j, i in itertools.product(*map(range, values.shape)):
        cell = np.s_[ys[j] : ys[j + 1], xs[i] : xs[i + 1]]
        if free[cell].mean() >= LEAST_FREE:
            values[j, i] = clipped_statistics(image[cell][free[cell]])[0]
    if np.isnan(values).all():
        return np.full((1, 1), clipped_statistics(image[valid])[0])
    _, nearest = ndimage.distance_transform_edt(np.isnan(values), return_indices=True)
    return np.asarray(values[tuple(nearest)])


def _interpolate(values: Floats, shape: tuple[int, ...]) -> Floats:
    """Join the cells' centres bilinearly, and continue the slopes to the edges."""
    weights = []
    for cells, pixels in zip(values.shape, shape, strict=True):
        if cells == 1:
            weights.append(np.ones((pixels, 1), np.float32))
        else:
            line = make_interp_spline(np.arange(cells) + 0.5, np.eye(cells), k=1)
            weights.append(line((np.arange(pixels) + 0.5) * cells / pixels).astype(np.float32))
    return np.asarray(weights[0] @ values.astype(np.float32) @ weights[1].T)
