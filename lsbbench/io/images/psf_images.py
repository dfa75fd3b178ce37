"""The width of the PSF that an image shows."""

import itertools
import math
import statistics
from dataclasses import replace

import numpy as np

from lsbbench.errors import InputError
from lsbbench.imaging.boxes import clipped, whole
from lsbbench.io.images import astrometry, limits
from lsbbench.io.images.hdus import Entry
from lsbbench.io.images.planes import Plane
from lsbbench.io.surveys import calibration
from lsbbench.io.surveys.headers import number

# The core is interpolated onto about so many points a side.
_FINE = 400
# Of a grid of PSFs, so many cells are measured.
_CELLS = 9
_REMEDY = "Is it a PSF? Set data.psf=none, or data.psf_fwhm."


def psf_image_fwhm(psf: Entry, scale: float) -> float:
    """The diameter, in arcsec, of a circle as large as the part above half of the peak.

    Its pixels are the band's, `scale` arcsec wide, unless its header says otherwise. Of a grid of
    PSFs, as Rubin's coadds have, it is the median over the cells that have one.
    """
    limits.require_within(
        limits.MOST_PSF_SIDE, max(psf.plane.shape), psf.label, "pixels a side", _REMEDY
    )
    cells = math.prod(psf.plane.axes) // math.prod(psf.plane.shape) if psf.fault else 1
    order = np.random.default_rng(0).permutation(min(cells, 100 * _CELLS)) + psf.plane.layer
    widths = (_width(replace(psf.plane, layer=int(layer))) for layer in order)
    if not (found := list(itertools.islice(filter(None, widths), _CELLS))):
        raise InputError(f"{psf.label} shows no single star. {_REMEDY}")
    return statistics.median(found) * _own_scale(psf, scale)


def _width(plane: Plane) -> float | None:
    """In its own pixels; None if it shows no single star."""
    from scipy import ndimage

    image = np.nan_to_num(plane.read(whole(plane.shape)), posinf=0, neginf=0).astype(float)
    y, x = map(int, np.unravel_index(image.argmax(), image.shape))
    bright = image > image[y, x] / 2
    core = ndimage.label(bright)[0] == ndimage.label(bright)[0][y, x]
    at_edge = core.sum() > core[1:-1, 1:-1].sum()
    if image[y, x] <= 0 or at_edge or core.sum() < bright.sum() / 2:
        return None

    reach = math.ceil(math.sqrt(core.sum())) + 5
    stamp = image[clipped((slice(y, y + 1), slice(x, x + 1)), plane.shape, reach)]
    zoom = max(_FINE // max(stamp.shape), 1)
    fine = ndimage.zoom(stamp, zoom, order=5, mode="reflect", grid_mode=True)
    return 2 * math.sqrt((fine > fine.max() / 2).sum() / math.pi) / zoom


def _own_scale(psf: Entry, scale: float) -> float:
    if (stated := number(psf.own, "PIXELSCL") or 0) > 0:  # as JWST's simulator has it
        return stated
    if (oversampling := number(psf.own, "OVERSAMP") or 0) > 0:
        return scale / oversampling
    if "CTYPE1" in psf.own and (wcs := astrometry.celestial_wcs(psf)):
        return astrometry.wcs_pixel_scale(wcs)
    found = calibration.stated_scale(psf.own)
    return float(found.value) if found else scale
