"""The flat tops of saturated stars, with the trails of charge that bleed from them."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.boxes import Box, clipped
from lsbbench.imaging.smoothing import grow
from lsbbench.light.binned import Binned

# A flat top is this many times as bright as a host's level, and has this many σ.
BRIGHTER, LEAST_SIGMA = 8.0, 100.0
# It is the part above this share of the peak, if that covers at least so many cells.
FLAT, LEAST_CELLS = 0.8, 6
# The star's centre is that of the widest circle inside the isophote at this share of the peak.
CENTRING = 0.4


def mask_flat_tops(binned: Binned, level: float) -> Floats:
    """Mask them, and return each star's (x, y), the largest first.

    A flat top has no peak to centre a model on, and a wide trail would pass for a row of hosts.
    `level` is that of a host, in σ of the stack.
    """
    found, masked = [], np.zeros(binned.weight.shape[1:], bool)
    least = LEAST_CELLS * binned.cell**2
    for image, weight, share in zip(binned.residual, binned.weight, binned.template, strict=True):
        bright = (image > max(BRIGHTER * level * share, LEAST_SIGMA)) & (weight > 0)
        for box, island in _patches(bright, least):
            light = image[box] * island / image[box][island].max()
            for inner, top in _patches(light > FLAT, least):
                if not masked[box][inner][top].any():
                    halo = ndimage.binary_fill_holes(light > CENTRING)
                    room = ndimage.distance_transform_edt(halo)[inner] * top
                    y, x = np.argwhere(top & (room > room.max() - 1)).mean(0)
                    rows, columns = (a.start + b.start for a, b in zip(box, inner, strict=True))
                    found.append((columns + x, rows + y, room.max()))
                masked[box][inner] |= top
    binned.weight[:, grow(grow(masked, diagonals=True))] = 0
    return np.reshape(sorted(found, key=lambda star: -star[2]), (-1, 3))[:, :2]


def _patches(pixels: Mask, least: int) -> Iterator[tuple[Box, Mask]]:
    """Each connected patch of at least so many pixels, in a box with a margin of one."""
    if np.count_nonzero(pixels) < least:
        return
    labels = ndimage.label(pixels)[0]
    areas, boxes = np.bincount(labels.ravel()), ndimage.find_objects(labels)
    for k in np.flatnonzero(areas[1:] >= least):
        box = clipped(boxes[k], labels.shape, margin=1)
        yield box, labels[box] == k + 1
