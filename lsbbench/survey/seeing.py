"""One PSF width for each band of a tiled image, since a tile may hold no star."""

import logging
from collections.abc import Sequence

import numpy as np

from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.boxes import Box
from lsbbench.imaging.noise import clipped_statistics
from lsbbench.io.images.image_set import ImageSet
from lsbbench.light.seeing import measure_fwhm
from lsbbench.light.sky import fit_sky
from lsbbench.prepare.basic import BRIGHTEST
from lsbbench.survey.tiles import TileOptions, cut, spread_order

log = logging.getLogger(__name__)

WINDOWS = TileOptions(size=1024, overlap=32)
SKY_MESH = 256  # pixels
# The search for stars ends with this many, or after this many windows that had some.
ENOUGH_STARS, ENOUGH_WINDOWS = 12, 8


def measure_seeing(images: ImageSet, band: int, windows: Sequence[Box] = ()) -> float | None:
    """A band's FWHM in arcsec, from `windows` all over the image; None if they have no star."""
    windows = windows or [tile.core for tile in cut(images.shape, WINDOWS)]
    widths, counts = [], []
    for k in spread_order(len(windows)):
        window = images.read(windows[k])
        width, stars = _measure(window.images[band], window.valid[band])
        if width:
            widths.append(width * images.pixel_scale)
            counts.append(stars)
        if sum(counts) >= ENOUGH_STARS or len(counts) == ENOUGH_WINDOWS:
            break
    if not widths:
        return None
    # A window without stars gives the width of a galaxy, so the narrower half is trusted.
    fwhm = float(np.quantile(np.repeat(widths, counts), 0.25, method="lower"))
    log.info("%s: PSF FWHM %.2f arcsec, from %d stars", images.bands[band].name, fwhm, sum(counts))
    return fwhm


def _measure(image: Floats, valid: Mask) -> tuple[float | None, int]:
    level, spread = clipped_statistics(image[valid])
    if not spread:
        return None, 0
    in_sigma = np.clip((image - level) / spread, -BRIGHTEST, BRIGHTEST)[None]
    flat = (in_sigma - fit_sky(in_sigma, valid[None], SKY_MESH)[0])[0] * valid
    return measure_fwhm(flat / (clipped_statistics(flat[valid])[1] or 1), valid)
