"""Images whose values come in steps that are coarser than their noise."""

import numpy as np

from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.noise import enough_of

# Counts are sparse if this share of neighbours are equal, as at under 0.2 photons per pixel.
SPARSE = 0.7
# In photons: the noise added to sparse counts. One photon then lies within the 3σ of a clipping.
PHOTON_DITHER = 0.4
_ROWS, _PAIRS = 64, 16_000


def rounding_step(image: Floats, valid: Mask) -> float:
    """The step, if most pixels were rounded to one value, and others lie on both sides; else 0."""
    values, counts = np.unique(enough_of(image, valid)[::11], return_counts=True)
    shares, mode = counts / max(counts.sum(), 1), int(np.argmax(counts)) if len(counts) else 0
    if not 0 < mode < len(values) - 1 or shares[mode] < 0.5:
        return 0.0
    steps = np.diff(values[mode - 1 : mode + 2])
    is_even = shares[[mode - 1, mode + 1]].max() > 0.01 and abs(steps[1] / steps[0] - 1) < 0.01
    return float(steps[0]) if is_even else 0.0


def photon_step(image: Floats, valid: Mask) -> float:
    """The value of one photon, if most pixels hold none; else 0.

    Neighbours then differ by nothing or by about one photon, and seldom by anything between. That
    still holds after flat-fielding, and under smooth mocks.
    """
    rows = np.s_[:: len(image) // _ROWS + 1]
    pairs = valid[rows, 1:] & valid[rows, :-1]
    steps = np.abs(np.diff(image[rows].astype(float)))[pairs]
    steps = steps[:: len(steps) // _PAIRS | 1]
    if not len(steps) or not (high := np.quantile(steps, 0.995)) > 0:
        return 0.0
    photon = float(np.median(steps[steps > 0.05 * high]))
    none, part, one = np.histogram(steps / photon, [0, 0.05, 0.75, 1.25])[0] / len(steps)
    return photon if none > SPARSE and part < 0.3 * one else 0.0
