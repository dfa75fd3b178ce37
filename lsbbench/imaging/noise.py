"""Robust measures of the noise."""

import math

import numpy as np

from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.blocks import block_mean, block_repeat
from lsbbench.imaging.jit import lean_kernel, part, unsigned
from lsbbench.imaging.medians import block_median

CLIP = 3.0
# The standard deviation of a unit Gaussian cut at ±CLIP.
_CLIPPED_STD = math.sqrt(
    1 - CLIP * math.sqrt(2 / math.pi) * math.exp(-(CLIP**2) / 2) / math.erf(CLIP / math.sqrt(2))
)
# More values than this improve a standard deviation by less than 0.3 %.
ENOUGH = 80_000
ROUGHLY_ENOUGH = 4000
# Resampling kernels rarely correlate pixels this far apart, and galaxies still look flat.
FAR_LAG = 4
# Most stacks stay below this correlation of adjacent pixels, and their noise is taken as white.
NEARLY_WHITE = 0.2
# At least this share of an image is taken to be quiet: all that is at most this much rougher.
QUIET_SHARE, QUIET_SPREAD = 0.25, 1.3
# Roughness is measured in cells this many pixels wide, good to 7 %.
ROUGHNESS_CELL = 16
# Depth is the surface brightness of this many σ in a square this many arcsec wide.
DEPTH_SIGMA, DEPTH_BOX = 3, 10


def enough_of(values: Floats, where: Mask | None = None) -> Floats:
    """An even sample of the `values`, or of those `where` a mask is set."""
    step = (values.size if where is None else np.count_nonzero(where)) // ENOUGH | 1
    sample = values.ravel()[::step]
    return sample if where is None else sample[where.ravel()[::step]]


def clipped_statistics(values: Floats, where: Mask | None = None) -> tuple[float, float]:
    """Return the mean and standard deviation of the Gaussian core of `values`."""
    sample = enough_of(values, where).astype(float)
    if not sample.size:
        return 0.0, 0.0
    few = np.sort(sample[:: sample.size // ROUGHLY_ENOUGH | 1])
    if few[int(0.16 * (len(few) - 1))] == few[math.ceil(0.84 * (len(few) - 1))]:  # most are equal
        few = few[len(few) // 2] + np.array([-1, 1]) * sample.std() / 0.68
    return _core_statistics(sample, few)


def clipped_means(rows: Floats) -> Floats:
    """The mean of each row's core. Missing values are +inf; a row of them gives NaN."""
    ordered, counts = np.sort(rows).astype(float), np.isfinite(rows).sum(1).tolist()
    means = [
        _core_statistics(row[:count], row[:count])[0] if count else np.nan
        for row, count in zip(ordered, counts, strict=True)
    ]
    return np.array(means)


@part
def _quantile(ordered: Floats, share: float) -> float:
    at = share * (len(ordered) - 1)
    low, high = ordered[int(at)], ordered[math.ceil(at)]
    return float(low + (at - int(at)) * (high - low))


@lean_kernel
def _core_statistics(values: Floats, ordered: Floats) -> tuple[float, float]:
    """Clip again and again, starting from the quantiles of an `ordered` sample."""
    mean, std = _quantile(ordered, 0.5), (_quantile(ordered, 0.84) - _quantile(ordered, 0.16)) / 2
    for _ in range(5):
        count = total = squares = 0.0
        for k in range(unsigned(len(values))):
            offset = values[k] - mean
            inside = abs(offset) <= CLIP * std
            count += 1.0 if inside else 0.0
            total += offset if inside else 0.0
            squares += offset * offset if inside else 0.0
        shift, before = total / max(count, 1.0), std
        std = math.sqrt(max(squares / max(count, 1.0) - shift * shift, 0.0)) / _CLIPPED_STD
        mean += shift
        if abs(std - before) < 1e-3 * std:
            break
    return mean, std


def noise_between(image: Floats, valid: Mask, lag: int, gain: Floats | None = None) -> float:
    """The noise as judged from pixels `lag` apart, which smooth light does not disturb.

    Each difference is multiplied by a map of `gain`, if there is one.
    """
    step = 2 * image.size // ENOUGH | 1
    differences = [
        ((image[here] - image[there]) * (1 if gain is None else gain[here]))[
            valid[here] & valid[there]
        ]
        for here, there in (
            (np.s_[::step, lag:], np.s_[::step, :-lag]),
            (np.s_[lag::step], np.s_[:-lag:step]),
        )
    ]
    return clipped_statistics(np.concatenate(differences))[1] / 2**0.5


def quiet_cells(roughness: Floats) -> Mask:
    """Which cells are about as smooth as the smoothest are. Those without data are NaN."""
    return np.asarray(roughness <= QUIET_SPREAD * np.nanquantile(roughness, QUIET_SHARE))


def quiet_part(image: Floats, valid: Mask, gain: Floats) -> Mask:
    """The `valid` pixels outside crowds and bright structure, which may fill most of an image."""
    steps = np.abs(image - np.roll(image, 2, axis=1)) * gain
    cells = block_median(steps, valid & np.roll(valid, 2, axis=1) & (steps > 0), ROUGHNESS_CELL)
    if np.isfinite(cells).sum() < 2 / QUIET_SHARE:
        return valid
    return np.asarray(valid & block_repeat(quiet_cells(cells), ROUGHNESS_CELL, image.shape))


def neighbour_correlation(image: Floats, valid: Mask, lag: int = 1) -> float:
    """The correlation of the noise in pixels `lag` apart, away from sources."""
    if image.size > 12 * ENOUGH:  # the strip of rows that has most data is plenty
        height = max(4 * ENOUGH // image.shape[1], 8 * FAR_LAG)
        seen = np.add.reduceat(valid[:, ::16].sum(1), np.arange(0, len(image), height))
        low = height * int(seen.argmax())
        image, valid = image[low : low + height], valid[low : low + height]
    blocks, count = block_mean(image, valid, 2 * FAR_LAG)
    level, spread = clipped_statistics(blocks, count > 0)
    valid = valid & block_repeat(blocks < level + 2 * spread, 2 * FAR_LAG, image.shape)
    far = noise_between(image, valid, FAR_LAG)
    return 1 - (noise_between(image, valid, lag) / far) ** 2 if far else 0.0


def correlation_gain(image: Floats, valid: Mask) -> float:
    """How many times noisier a sum over many pixels is than it would be in white noise.

    For a correlation that is the same along both axes, this is 1 + 2 Σ_lag rho(lag).
    """
    adjacent = neighbour_correlation(image, valid)
    if adjacent < NEARLY_WHITE + 3 / math.sqrt(image.size):  # three standard errors
        return 1.0
    further = (max(neighbour_correlation(image, valid, lag), 0) for lag in range(2, FAR_LAG))
    return 1 + 2 * (adjacent + sum(further))


def depth(zero_point: float, sigma: float, pixel_scale: float) -> float:
    """In mag/arcsec², for a pixel's `sigma` times its `correlation_gain`."""
    return zero_point - 2.5 * math.log10(DEPTH_SIGMA * sigma / (pixel_scale * DEPTH_BOX))
