"""The sky around one object: read, binned, calibrated, and with its compact sources marked."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from lsbbench.field import Band, Field
from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.blocks import block_mean, block_repeat
from lsbbench.imaging.boxes import Box
from lsbbench.passbands import typical_colours

# Cut-outs are in µJy/arcsec², of which 1 is this many mag/arcsec².
ZERO_POINT = 23.9
# From the centre to the edge: in half-light radii, at least in PSF widths, and at most in pixels.
REACH_R_E, LEAST_REACH_FWHM, MOST_REACH = 4.5, 12, 768
# In PSF widths, for an object without a size; in pixels, for a band without a PSF.
ASSUMED_R_E, ASSUMED_FWHM = 5.0, 4.0
# The object's mean brightness is smoothed up to this signal-to-noise ratio, if its size allows.
WANTED_SNR = 8.0


class Readable(Protocol):
    """Images of which a part can be read, as an `ImageSet`."""

    @property
    def shape(self) -> tuple[int, int]: ...
    @property
    def pixel_scale(self) -> float: ...
    @property
    def bands(self) -> tuple[Band, ...]: ...
    def read(self, box: Box) -> Field: ...


@dataclass(frozen=True)
class Frame:
    """A square of `count` blocks of `size` pixels, whose first pixel is (`left`, `bottom`)."""

    left: int
    bottom: int
    size: int
    count: int

    @classmethod
    def around(cls, x: float, y: float, reach: float, pixels: int) -> "Frame":
        """The frame of at most `pixels` blocks across that reaches `reach` pixels from (x, y)."""
        width = 2 * min(reach, MOST_REACH)
        size = math.ceil(width / pixels)
        count = math.ceil(width / size)
        left, bottom = (round(at - (size * count - 1) / 2) for at in (x, y))
        return cls(left, bottom, size, count)

    def box(self, shape: tuple[int, int]) -> Box:
        """The (rows, columns) that it shares with an image, or else the nearest pixel."""
        spans = []
        for start, length in zip((self.bottom, self.left), shape, strict=True):
            first = min(max(start, 0), length - 1)
            spans.append(slice(first, max(min(start + self.size * self.count, length), first + 1)))
        return spans[0], spans[1]

    def padded(self, values: NDArray[Any], box: Box) -> NDArray[Any]:
        """Set the pixels of `box` into the whole frame, with zeros beyond the image."""
        width = self.size * self.count
        whole = np.zeros((*values.shape[:-2], width, width), values.dtype)
        y, x = box[0].start - self.bottom, box[1].start - self.left
        if 0 <= y < width and 0 <= x < width:
            whole[..., y : y + values.shape[-2], x : x + values.shape[-1]] = values
        return whole

    def locate(self, x: float, y: float) -> tuple[float, float]:
        """From pixels of the image to blocks of the frame."""
        return (x - self.left + 0.5) / self.size - 0.5, (y - self.bottom + 0.5) / self.size - 0.5


@dataclass(frozen=True, eq=False)
class Cutout:
    """The sky around an object. Lengths are in blocks of the `frame`, each `scale` arcsec wide.

    Attributes
    ----------
    images, valid
        (band, y, x): µJy/arcsec² above the local sky; False where there is no data.
    noise, fwhm
        For each band: of one block; of the PSF.
    centre, radius
        The object's (x, y), and its half-light radius or a guess.
    model
        Its fitted light, like `images`, or 0. What that accounts for is neither sky nor compact.
    """

    images: Floats
    valid: Mask
    bands: tuple[str, ...]
    noise: Floats
    fwhm: Floats
    frame: Frame
    scale: float
    centre: tuple[float, float]
    radius: float
    model: Floats | float = 0.0

    @cached_property
    def distance(self) -> Floats:
        """Each block's distance from the object, in its radii."""
        y, x = np.indices(self.images.shape[1:])
        return np.asarray(np.hypot(x - self.centre[0], y - self.centre[1]) / self.radius)

    def stack(self, images: Floats | None = None) -> tuple[Floats, Mask]:
        """The best mean of the bands for a typical colour, on g's scale, and where it is valid."""
        colours = 10 ** (0.4 * typical_colours(self.bands))[:, None, None]
        weights = self.valid * (colours / self.noise[:, None, None]) ** 2
        total = weights.sum(0)
        light = (weights * (self.images if images is None else images) / colours).sum(0)
        return light / np.where(total > 0, total, 1), total > 0

    @cached_property
    def compact(self) -> Floats:
        """1 on stars and small galaxies, which are not to be smoothed, and 0 away from them."""
        stack, valid = self.stack(self.images - self.model)
        fwhm, own = max(float(self.fwhm.mean()), 1.5), self.stack()[0] - stack
        fine, step = blurred(stack, valid, fwhm / 2.355), max(round(fwhm), 1)
        around = ndimage.median_filter(block_mean(stack, valid, step)[0], 5, mode="nearest")
        base = ndimage.gaussian_filter(block_repeat(around, step, stack.shape), step / 2)
        noise, excess = spread((fine - base)[valid]), fine - base
        # A galaxy's own centre stands above its surroundings too, but by less than a star.
        contrast = np.where(self.distance < 1, 2.0, 0.7)
        found = (excess > np.maximum(3.5 * noise, contrast * base + 0.3 * own)) & valid
        return np.asarray(np.minimum(4 * ndimage.gaussian_filter(found * 1.0, fwhm / 2), 1))

    @property
    def clear(self) -> Mask:
        """(band, y, x): valid, and free of compact sources."""
        return self.valid & (self.compact < 0.5)

    @cached_property
    def level(self) -> float:
        """The object's mean brightness inside its radius, in the stack."""
        stack, valid = self.stack()
        inside = valid & (self.compact < 0.5) & (self.distance < 1)
        return max(float(stack[inside].mean()), 0) if inside.any() else 0.0

    @cached_property
    def smoothing(self) -> float:
        """The σ of the Gaussian that brings the object out of the noise."""
        noise = block_noise(*self.stack())
        wanted = WANTED_SNR * noise / (2 * math.sqrt(math.pi) * max(self.level, 1e-3 * noise))
        return max(min(wanted, self.radius / 3.2), 0.6)

    def levelled(self) -> "Cutout":
        """Set the sky to 0 away from the object."""
        images, far = self.images.copy(), self.distance > min(3, 0.6 * self.distance.max())
        for image, rest, valid, clear in zip(
            images, images - self.model, self.valid, self.clear, strict=True
        ):
            if (sky := clear & far if (clear & far).any() else valid).any():
                image -= np.median(blurred(rest, sky, 1.5)[sky]) * valid
        levelled = replace(self, images=images)
        levelled.__dict__["compact"] = self.compact  # it does not depend on the sky's level
        return levelled


def frame_for(
    images: Readable, x: float, y: float, r_e: float, pixels: int = 200, zoom: float = 1.0
) -> tuple[Frame, float]:
    """Return the frame for an object of `r_e` arcsec, or NaN, and the radius taken, in pixels."""
    fwhm = float(_psf_widths(images).max())
    radius = max(r_e / images.pixel_scale, fwhm / 2) if 0 < r_e < math.inf else ASSUMED_R_E * fwhm
    reach = min(max(REACH_R_E * radius, LEAST_REACH_FWHM * fwhm, 16), MOST_REACH) / zoom
    return Frame.around(x, y, reach, pixels), radius


def cut_out(
    images: Readable, x: float, y: float, r_e: float, *, pixels: int = 200, zoom: float = 1.0
) -> Cutout:
    """Read the square around pixel (`x`, `y`) that suits an object of `r_e` arcsec, or NaN.

    It is binned to at most `pixels` across. A `zoom` of 2 halves its width.
    """
    frame, radius = frame_for(images, x, y, r_e, pixels, zoom)
    box = frame.box(images.shape)
    field, scale = images.read(box), images.pixel_scale
    padded = frame.padded(field.images, box), frame.padded(field.valid, box)
    light, count = block_mean(*padded, frame.size)
    valid, light = count > 0, light.astype(float)
    for image, good, band in zip(light, valid, field.bands, strict=True):
        image -= np.median(image[good]) * good if good.any() else 0
        image *= 10 ** (0.4 * (ZERO_POINT - band.zero_point)) / scale**2
    noise = np.array(list(map(block_noise, light, valid)))
    fwhm, centre = _psf_widths(images) / frame.size, frame.locate(x, y)
    radius = min(radius / frame.size, frame.count)
    cutout = Cutout(
        light, valid, field.names, noise, fwhm, frame, scale * frame.size, centre, radius
    )
    return cutout.levelled()


def _psf_widths(images: Readable) -> Floats:
    assumed = ASSUMED_FWHM * images.pixel_scale
    return np.array([(band.psf_fwhm or assumed) / images.pixel_scale for band in images.bands])


def block_noise(image: Floats, valid: Mask) -> float:
    """From blocks three apart, which neither smooth light nor resampling ties together."""
    return spread((image[:, 3:] - image[:, :-3])[valid[:, 3:] & valid[:, :-3]]) / math.sqrt(2)


def spread(values: Floats) -> float:
    """The σ of the noise, from the lower half of `values`, where there are no sources. Never 0."""
    if not values.size:
        return 1.0
    low, middle = np.quantile(values[:: values.size // 8000 | 1], [0.1587, 0.5])
    return float(middle - low or values.std() or 1.0)


def blurred(image: Floats, valid: Mask, sigma: float) -> Floats:
    """Smooth the valid pixels with a Gaussian."""
    if valid.all():
        return np.asarray(ndimage.gaussian_filter(image, sigma))
    weight = valid.astype(np.float32)
    total, share = (
        ndimage.gaussian_filter(a, sigma, mode="constant") for a in (image * weight, weight)
    )
    return np.asarray(total / np.maximum(share, 1e-6))
