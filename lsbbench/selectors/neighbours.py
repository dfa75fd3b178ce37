"""Rules that judge a row by the rows around it, which the network does not see."""

import numpy as np
from astropy.table import Table

from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.ellipses import isophote_radius

# From this score, a row is more likely a galaxy than not.
LIKELY = 0.0
# A row is part of a likely galaxy if it lies within so many of its half-light radii, has under this
# share of its size, and is this many magnitudes fainter.
PART_REACH, PART_SIZE, PART_FAINTER = 2.5, 0.5, 1.5
# In mag/arcsec²: a row that is this much brighter than that galaxy is another object.
PART_CONTRAST = 2.0
# Scattered light is no Sérsic profile, and is often fitted as a core and a skirt. The core lies
# within so many of the skirt's half-light radii, has at least this share of its size, and is at
# most this many magnitudes fainter. A galaxy's own clumps hold less of its light.
CORE_REACH, CORE_SIZE, CORE_FAINTER = 1.5, 1 / 3, 0.75


def parts(candidates: Table, score: Floats, pixel_scale: float) -> Mask:
    """The rows that are small clumps on a likelier galaxy. On an impostor, one may be a dwarf."""
    of = {name: np.asarray(candidates[name]) for name in candidates.colnames}
    x, y, found = of["x"] * pixel_scale, of["y"] * pixel_scale, np.zeros(len(candidates), bool)
    for k in np.flatnonzero(score > LIKELY):
        radius = isophote_radius(x - x[k], y - y[k], of["position_angle"][k], of["axis_ratio"][k])
        on_it = radius < PART_REACH * of["r_e"][k]
        small = (of["r_e"] < PART_SIZE * of["r_e"][k]) & (of["mag"] > of["mag"][k] + PART_FAINTER)
        found |= on_it & small & (score < score[k]) & (of["mu_e"] > of["mu_e"][k] - PART_CONTRAST)
    return found


def skirts(candidates: Table, impostors: Mask, pixel_scale: float) -> Mask:
    """The rows that are the faint outer light of a large, bright one of the `impostors`."""
    x, y, r_e, mu_e, mag = (np.asarray(candidates[n]) for n in ("x", "y", "r_e", "mu_e", "mag"))
    frame = np.asarray(candidates["position_angle"]), np.asarray(candidates["axis_ratio"])
    found = np.zeros(len(candidates), bool)
    for k in np.flatnonzero(impostors):
        around = isophote_radius(x[k] - x, y[k] - y, *frame) * pixel_scale < CORE_REACH * r_e
        larger = (r_e > r_e[k]) & (CORE_SIZE * r_e < r_e[k])
        found |= around & larger & (mu_e > mu_e[k]) & (mag[k] < mag + CORE_FAINTER)
    return found
