"""Binned copies of a searched tile, and the mosaics that are pieced together from them."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.blocks import block_sum
from lsbbench.imaging.boxes import Box, inside, overlap, shape_of, whole
from lsbbench.light.binned import FLOOR
from lsbbench.light.models.fitter import SHAPE
from lsbbench.light.models.mixture import mixture_for
from lsbbench.light.models.painter import paint

# A binned pixel with less than this share of its weight is missing.
LEAST_WEIGHT = 0.25
# In σ of a bin. A brighter source stays in a mosaic, so that its wings are known for what they are.
FAINT = 300.0


class Binner:
    """Bins the `core` of a tile, given it as read and as prepared. Missing pixels become NaN."""

    def __init__(self, raw: Field, prepared: Field, core: Box, finest: int) -> None:
        self._raw, self._prepared, self._taken = raw, prepared, prepared.foreground
        self._core = inside(core, whole(raw.shape, raw.origin))
        # Everything is summed once on the foreground's grid, and then moved to the grid wanted.
        self._step = self._taken.size if self._taken else finest
        self._cover = block_sum(raw.valid, self._step) / np.float32(self._step**2)

    def picture(self, size: int) -> Floats:
        """All the light but the sky."""
        light = self._mean(self._prepared.images)
        if taken := self._taken:
            light += (taken.model + taken.held_back) * taken.unit[:, None, None]
        return self._rebin(light, self._cover, size)

    def diffuse(self, size: int) -> Floats:
        """All the light but that of faint compact sources.

        The sky, stripes and wings stay: what a tile took for them may be part of a large galaxy.
        """
        light, weight = self._mean(self._raw.images), self._cover
        if taken := self._taken:
            faint = np.zeros(light.shape, np.float32)
            mixture = mixture_for(self._prepared.psf_fwhm_pixels, taken.size)
            in_sigma = np.linalg.norm(taken.sources[:, SHAPE:], axis=1) * taken.size / size
            for source in taken.sources[in_sigma < FAINT]:
                paint(faint, mixture, source[:SHAPE], source[SHAPE:], 1.0, FLOOR)
            light -= faint * taken.unit[:, None, None]
            weight = weight * taken.sound
        return self._rebin(light, weight, size)

    def noise(self, size: int) -> Floats | None:
        """The noise map that came with the images, if one did."""
        if self._raw.noise_map is None:
            return None
        noise = self._mean(np.where(self._raw.valid, self._raw.noise_map, 0))
        return self._rebin(noise, self._cover, size) / size

    def _mean(self, images: Floats) -> Floats:
        return block_sum(images, self._step) / np.maximum(self._cover * self._step**2, 1)

    def _rebin(self, values: Floats, weight: Floats, size: int) -> Floats:
        rows, columns = (
            _shares(span, size, count, self._step)
            for span, count in zip(self._core, values.shape[1:], strict=True)
        )
        light, seen = (
            np.array([(columns @ (rows @ band).T).T for band in each], np.float32)
            for each in (values * weight, weight)
        )
        return light / np.where(seen < LEAST_WEIGHT, np.float32("nan"), seen)


def _shares(span: slice, size: int, count: int, step: int) -> sparse.csr_array:
    """How much of each bin of `size` pixels in `span` each of `count` blocks of `step` covers."""
    pixels = np.arange(span.start, span.stop)
    places = (pixels - span.start) // size, pixels // step
    shares = np.full(len(pixels), 1 / size, np.float32)
    return sparse.csr_array((shares, places), shape=(places[0][-1] + 1, count))


def binned_box(box: Box, size: int) -> Box:
    """The bins of `size` pixels that `box` touches."""
    rows, columns = (slice(span.start // size, -(-span.stop // size)) for span in box)
    return rows, columns


def mosaic(pieces: Iterable[tuple[Box, Floats]], box: Box, bands: int) -> Floats:
    """Fill `box` from (band, y, x) pieces, each with its own box; NaN where there is none."""
    filled = np.full((bands, *shape_of(box)), np.nan, np.float32)
    for place, piece in pieces:
        if shared := overlap(place, box):
            filled[:, *inside(shared, box)] = piece[:, *inside(shared, place)]
    return filled
