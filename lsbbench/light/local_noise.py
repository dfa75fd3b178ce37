"""Noise that changes from place to place. It keeps its usual value until the data show another."""

import math
from dataclasses import replace

import numpy as np

from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.blocks import block_interpolate, block_repeat
from lsbbench.imaging.medians import block_median, median_of_finite, window_median
from lsbbench.imaging.noise import quiet_cells
from lsbbench.imaging.smoothing import grow
from lsbbench.light.binned import Binned

# The median of |z| for a unit Gaussian.
MEDIAN_DEVIATION = 0.6745
# A pixel's noise is measured in cells this many pixels wide, each with its eight neighbours.
CELL = 12
# That is good to 5 %, so a ratio counts from the first of these, and in full from the second.
DOUBTFUL, CERTAIN = 1.15, 1.3
# No part of a stack is taken to be deeper than this, or it would outweigh the rest.
LEAST_RATIO = 0.2
# A filter's noise is measured in windows of this many independent samples a side, good to 8 %.
WINDOW = 15
# A Gaussian has these shares below −1.5σ and −0.5σ. Galaxies do not reach its lower half.
_QUANTILES = [0.5 * math.erfc(sigmas / math.sqrt(2)) for sigmas in (1.5, 0.5)]


def with_local_noise(field: Field) -> tuple[Field, Binned]:
    """Correct a field's noise where its pixels show another. Return it, and its binned copy."""
    binned = Binned.of(field)
    ratio = pixel_noise_ratio(binned.residual, binned.weight)
    if ratio is None or field.noise is None:
        return field, binned
    noise = block_repeat(ratio, CELL * binned.size, field.shape, binned.covers, fill=1)
    noise *= field.noise
    field = replace(field, noise=noise)
    return field, binned.noisier(field, block_repeat(ratio, CELL, binned.residual.shape))


def pixel_noise_ratio(images: Floats, weight: Floats) -> Floats | None:
    """Each cell's noise over what its `weight` implies, against the usual ratio; None if all 1.

    It comes from the mixed difference of 2 × 2 pixels, which smooth light does not disturb.
    """
    if min(images.shape[1:]) < 3 * CELL:
        return None
    spread = window_median(np.array([*map(_roughness, images, weight)]), 3, 1)
    usual = median_of_finite(spread.reshape(len(spread), -1))[:, None, None]
    ratio = np.maximum(np.nan_to_num(spread / usual, nan=1), LEAST_RATIO)
    # A cell that straddles a step in the noise takes the higher side.
    ratio = np.array([grow(band, diagonals=True) for band in _if_certain(ratio)])
    return None if (ratio == 1).all() else np.pad(ratio, [(0, 0), (0, 1), (0, 1)], "edge")


def _roughness(image: Floats, weight: Floats) -> Floats:
    mixed, valid = np.diff(np.diff(image, axis=0), axis=1), weight > 0
    np.abs(mixed, out=mixed)
    mixed *= np.sqrt(weight[1:, 1:])
    whole = valid[1:] & valid[:-1]
    return block_median(mixed, whole[:, 1:] & whole[:, :-1] & (mixed > 0), CELL)


def filter_noise(snr: Floats, step: int) -> tuple[float, Floats]:
    """The spread of a filtered image where it is quiet, and around each of its pixels.

    Values `step` pixels apart are independent. No spread is under 1, that of white noise.
    """
    sample, stride = snr[step // 2 :: step, step // 2 :: step], WINDOW // 3
    spread = window_median(np.abs(sample), WINDOW, stride) / MEDIAN_DEVIATION
    if not np.isfinite(spread).any():
        return 1.0, np.ones_like(snr)
    quiet = quiet_cells(spread)
    values = sample[block_repeat(quiet, stride, sample.shape) & np.isfinite(sample)]
    usual = max(float(np.diff(np.quantile(values, _QUANTILES))[0]) if values.size else 1, 1.0)
    ratio = _if_certain(np.fmax(spread / max(float(np.median(spread[quiet])), 1), 1))
    gains = block_interpolate(usual * ratio, stride * step, snr.shape)
    return usual, np.maximum(gains, usual, out=gains)


def _if_certain(ratio: Floats) -> Floats:
    """Draw ratios towards 1, all the way if they are within `DOUBTFUL` of it."""
    low, high = math.log(DOUBTFUL), math.log(CERTAIN)
    return np.asarray(ratio ** np.clip((np.abs(np.log(ratio)) - low) / (high - low), 0, 1))
