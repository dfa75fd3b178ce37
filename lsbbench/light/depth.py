"""How deep the search really reaches at each place, from the noise that the detector meets."""

import enum
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsbbench.field import Field
from lsbbench.filters import typical_colours
from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.blocks import block_sum
from lsbbench.imaging.noise import DEPTH_BOX, DEPTH_SIGMA
from lsbbench.imaging.smoothing import smooth
from lsbbench.light.bank import filter_bank
from lsbbench.light.binned import SOFTNESS, Binned, stack_level

# The width of a cell of the map, in the field's pixels. Tiles start on multiples of it.
CELL = 16


class Cause(enum.IntEnum):
    """What costs a cell most of the depth that it loses."""

    NONE = 0
    BRIGHT_LIGHT = 1
    UNEVEN_SKY = 2
    NOISY_PIXELS = 3


class Depth(NamedTuple):
    """Maps with a cell for each `CELL` × `CELL` pixels, starting at the field's first pixel.

    Both depths are the surface brightness of `DEPTH_SIGMA` σ in a square `DEPTH_BOX` arcsec wide,
    for all bands together, in mag/arcsec² of the reference band at a dwarf's typical colour.

    Attributes
    ----------
    reached
        With the noise that the detector meets. NaN where it is blind, or has no data.
    implied
        With the typical noise of a pixel alone. NaN only where there is no data.
    cause
        A `Cause` for each cell.
    """

    reached: Floats
    implied: Floats
    cause: NDArray[np.uint8]


def measure_depth(field: Field) -> Depth:
    """Map the depth of a field that any prepare stage has made ready."""
    binned = Binned.of(field)
    arcsec = field.pixel_scale * binned.size
    radius = DEPTH_BOX / 2 / arcsec
    has_data = block_sum(field.valid.any(0), CELL) > 0
    y, x = ((np.arange(n) + 0.5) * CELL // binned.size for n in has_data.shape)
    y, x = (
        np.minimum(a, n - 1).astype(int)
        for a, n in zip((y, x), binned.residual.shape[1:], strict=True)
    )
    trust = smooth(binned.stack(SOFTNESS)[1], radius / 2, mirror=True)[np.ix_(y, x)]
    level = DEPTH_SIGMA * arcsec / DEPTH_BOX / stack_level(field, binned, 0)
    implied = -2.5 * math.log10(level) - typical_colours(field.names)[0]
    loss = filter_bank(binned, radius).gain(radius) / np.sqrt(np.maximum(trust, 1e-9))
    reached = np.where(has_data & (loss < 10), implied - 2.5 * np.log10(loss), np.nan)
    cause = np.where(trust < 0.5, Cause.BRIGHT_LIGHT, Cause.NONE).astype(np.uint8)
    return Depth(reached, np.where(has_data, implied, np.nan), cause)
