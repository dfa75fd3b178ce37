"""The least preparation that a search needs."""

import functools
import itertools
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lsbbench.errors import InputError
from lsbbench.field import Band, Field
from lsbbench.imaging.arrays import Floats
from lsbbench.imaging.noise import clipped_statistics
from lsbbench.imaging.quantisation import PHOTON_DITHER, photon_step, rounding_step
from lsbbench.light.seeing import FEW, common_fwhm, fit_stars
from lsbbench.light.sky import fit_sky
from lsbbench.registry import register
from lsbbench.settings.options import require_positive

log = logging.getLogger(__name__)

# In pixels: what a well-sampled camera has, for a field that holds no star at all.
ASSUMED_FWHM = 4.0
# In pixels. No camera is so oversampled: a wider PSF is a mistake of units.
WIDEST_PSF = 100
# In pixels. A finer sky mesh would hold too few values to clip.
FINEST_MESH = 16
# In σ. Brighter pixels are cut back to this, so that sums of squares fit in float32.
BRIGHTEST = 1e9
# A noise map is held within these multiples of its median, so that no pixel outweighs a galaxy.
NOISE_RANGE = (0.1, 1e4)
# So many rows are handled at once, which keeps them in the cache.
_STRIP = 32


@register("prepare", "basic")
@dataclass(frozen=True)
class BasicPrepare:
    """Subtract a smooth sky, and measure the noise and the PSF's width where they are unknown.

    Parameters
    ----------
    sky_mesh
        The least width of a cell of the sky's mesh, in arcsec. Keep it well above the largest
        galaxy sought. Null leaves the sky alone, for images whose sky is already 0.
    """

    sky_mesh: float | None = 75.0

    def __post_init__(self) -> None:
        require_positive(sky_mesh=self.sky_mesh)

    def __call__(self, field: Field) -> Field:
        field = dithered(field)
        level, unit = rough_sky(field, self.sky_mesh)
        flat = flattened(levelled(field, level, unit), self.sky_mesh, unit)
        return with_psf(flat, functools.partial(stars_in, flat))


def levelled(field: Field, level: Floats, unit: Floats) -> Field:
    """A field less a `level`, and cut back to `BRIGHTEST` times its rough noise `unit`."""
    images = np.empty(field.images.shape, np.float32)
    for band, top in itertools.product(range(len(images)), range(0, field.shape[0], _STRIP)):
        strip, most = np.s_[band, top : top + _STRIP], BRIGHTEST * unit[band].item()
        with np.errstate(over="ignore"):  # what overflows is clipped anyway
            image = np.subtract(field.images[strip], level[band].item(), out=images[strip])
            np.clip(image, -most, most, out=image)
        image *= field.valid[strip]
    return replace(field, images=images)


def flattened(field: Field, sky_mesh: float | None, unit: Floats) -> Field:
    """A `levelled` field less a smooth sky, and with its noise."""
    relative = None
    if field.noise_map is not None:
        relative = field.noise_map / field.sigma.astype(np.float32)[:, None, None]
        np.clip(relative, *NOISE_RANGE, out=relative)
    mesh = max((sky_mesh or np.inf) / field.pixel_scale, FINEST_MESH)
    images, (sky, sources) = field.images, fit_sky(field.images, field.valid, mesh, relative, unit)
    if sky_mesh:
        images = np.subtract(images, sky, out=sky)
        images *= field.valid

    noise = field.noise
    if noise is None or relative is not None:
        even = images if relative is None else images / relative
        pairs = zip(even, field.valid & ~sources, unit.ravel(), strict=True)
        spread = [clipped_statistics(image, free)[1] or rough for image, free, rough in pairs]
        noise = np.array(spread, np.float32).reshape(-1, 1, 1)
        noise = noise if relative is None else noise * relative
    return replace(field, images=images, noise=noise)


def stars_in(flat: Field, band: int) -> Floats:
    """`fit_stars`, for a band of a `flattened` field."""
    return fit_stars(flat.images[band], flat.valid[band], float(flat.sigma[band]))


def with_psf(field: Field, stars: Callable[[int], Floats]) -> Field:
    """A field with a PSF width for each band: as given, or else that of the band's `stars`."""
    field = replace(field, bands=_with_psf(field, stars))
    for band, sigma in zip(field.bands, field.sigma, strict=True):
        log.info("%s: noise %.4g per pixel, PSF FWHM %.2f arcsec", band.name, sigma, band.psf_fwhm)
    return field


def dithered(field: Field) -> Field:
    """Spread each value over its step, in a band whose steps are coarser than its noise.

    Most of its pixels are equal, and every robust measure would take the others for sources.
    """
    for k, name in enumerate(field.names):
        rng = np.random.default_rng(k)
        if step := rounding_step(field.images[k], field.valid[k]):
            state = f"is rounded to steps of {step:.3g}, which exceed its noise: it is dithered"
            loss, offsets = "a little ", rng.random(field.shape, np.float32) - 0.5
        elif step := photon_step(field.images[k], field.valid[k]):
            state = f"holds sparse counts (one photon has the value {step:.3g}): noise is added"
            loss, offsets = "", PHOTON_DITHER * rng.standard_normal(field.shape, np.float32)
        else:
            continue
        log.warning("Band %s %s, so the search is %sshallower than the image.", name, state, loss)
        images = field.images.copy()
        images[k] += np.float32(step) * offsets * field.valid[k]
        field = replace(field, images=images)
    return field


def rough_sky(field: Field, sky_mesh: float | None) -> tuple[Floats, Floats]:
    """Each band's typical level (0 without a mesh) and spread, as (band, 1, 1), sources and all."""
    if not field.valid.any():
        raise InputError("The field has no valid pixel.")
    rough = []
    for k, name in enumerate(field.names):
        level, spread = clipped_statistics(field.images[k], field.valid[k])
        if not spread and field.noise is not None and field.noise_map is None:
            spread = field.sigma[k]
        if not spread and field.valid[k].any():
            raise InputError(f"Band {name} has no noise to measure: most of its pixels are equal.")
        if not sky_mesh and abs(level) > spread > 0:
            log.warning(
                "The sky in %s is %.3g times the noise, but prepare.sky_mesh=null takes it for 0.",
                *(name, level / spread),
            )
        rough.append((level if sky_mesh else 0, spread or 1.0))
    levels, spreads = np.array(rough, np.float32).T[..., None, None]
    return levels, spreads


def _with_psf(field: Field, stars_of: Callable[[int], Floats]) -> tuple[Band, ...]:
    widths = {band.name: band.psf_fwhm for band in field.bands if band.psf_fwhm}
    if (widest := max(widths.values(), default=0)) > WIDEST_PSF * field.pixel_scale:
        raise InputError(
            f"A PSF of {widest:g} arcsec is {widest / field.pixel_scale:.0f} pixels wide, and the "
            f"limit is {WIDEST_PSF}. Check data.psf_fwhm and data.pixel_scale."
        )
    if len(widths) == len(field.bands):
        return field.bands
    for k, name in enumerate(field.names):
        if name not in widths:
            fwhm, stars = common_fwhm(stars_of(k))
            if fwhm:
                widths[name] = fwhm * field.pixel_scale
                log.info("%s: PSF measured on %d star%s", name, stars, "s" * (stars > 1))
            if 0 < stars < FEW:
                log.warning(
                    "The PSF in %s was measured on under %d sources, which may be galaxies: sizes "
                    "would then come out too small. Set data.psf_fwhm.",
                    *(name, FEW),
                )
    if starless := [name for name in field.names if name not in widths]:
        fallback = min(widths.values(), default=ASSUMED_FWHM * field.pixel_scale)
        log.warning(
            "No star in %s to measure the PSF on: taking %.2f arcsec (%s). Set data.psf_fwhm.",
            ", ".join(starless),
            fallback,
            "the sharpest other band's" if widths else f"{ASSUMED_FWHM:g} pixels",
        )
        widths |= dict.fromkeys(starless, fallback)
    return tuple(replace(band, psf_fwhm=widths[band.name]) for band in field.bands)
