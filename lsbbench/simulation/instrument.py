"""The telescope and the camera of a scene, and the exposure that they make of given light."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy.wcs import WCS

from lsbbench.errors import InputError
from lsbbench.field import Band, Field
from lsbbench.imaging.arrays import Floats
from lsbbench.settings.options import (
    OptionError,
    require_at_least,
    require_between,
    require_positive,
)
from lsbbench.simulation.noise import Noise, correlate, photon_noise
from lsbbench.simulation.optics import PsfShape, read_psfs
from lsbbench.simulation.seeds import stream

_PER_BAND = ("zero_point", "psf_fwhm", "depth", "sigma", "sky_mu", "sky")


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """A square image in one or more bands. Tuples hold one value, or one for each of `bands`.

    Parameters
    ----------
    size
        The side, in pixels.
    pixel_scale
        In arcsec per pixel.
    bands, n_bands
        The names, the reference first; and how many of them to use (None for all).
    zero_point
        The magnitude of a source whose pixels sum to 1.
    psf_fwhm, psf
        The FWHM of a star in the image, in arcsec; and the PSF's shape.
    depth, sigma
        The noise of one sky pixel, in mag/arcsec² or else in the image's units.
    sky_mu, sky
        The sky's level, in mag/arcsec² or else in the image's units. Without either it is 0.
    sky_gradient
        The change of the sky across the image, in a random direction, in units of the noise.
    saturation
        How far above the sky pixels saturate, in units of the noise; or None.
    noise
        The noise model.
    ra, dec
        The centre of the TAN projection, in ICRS degrees. North is up and east is left.
    draft
        Draw several times faster, and less exactly: all sources share one convolution.
    """

    size: int
    pixel_scale: float
    bands: tuple[str, ...]
    n_bands: int | None = None
    zero_point: tuple[float, ...] = (30.0,)
    psf_fwhm: tuple[float, ...] = ()
    psf: PsfShape = dataclasses.field(default_factory=PsfShape)
    depth: tuple[float, ...] = ()
    sigma: tuple[float, ...] = ()
    sky_mu: tuple[float, ...] = ()
    sky: tuple[float, ...] = ()
    sky_gradient: float = 0.0
    saturation: float | None = None
    noise: Noise = dataclasses.field(default_factory=Noise)
    ra: float = 187.7
    dec: float = 12.4
    draft: bool = False

    def __post_init__(self) -> None:
        require_between(16, 32768, size=self.size)
        require_positive(pixel_scale=self.pixel_scale, psf_fwhm=self.psf_fwhm, sigma=self.sigma)
        require_positive(saturation=self.saturation)
        require_at_least(0, sky=self.sky, sky_gradient=self.sky_gradient)
        require_between(-50, 50, zero_point=self.zero_point, depth=self.depth, sky_mu=self.sky_mu)
        require_between(0, 360, ra=self.ra)
        require_between(-90, 90, dec=self.dec)
        self._check_bands()
        if bool(self.depth) == bool(self.sigma):
            raise OptionError("depth or sigma must be set, and the other left as [].")
        if self.sky_mu and self.sky:
            raise OptionError("sky_mu and sky are both set: make one of them [].")
        if not self.zero_point or not (self.psf_fwhm or self.psf.files):
            raise OptionError(f"{'psf_fwhm' if self.zero_point else 'zero_point'} is missing.")
        if self.noise.model == "poisson" and not self.sky_levels.all():
            raise OptionError("noise.model=poisson needs a sky: set sky_mu or sky.")

    def _check_bands(self) -> None:
        count = len(self.bands)
        if not count or len(set(self.bands)) < count:
            raise OptionError("bands must list at least one name, and none twice.")
        try:
            for name in self.bands:
                Band(name, 0)
        except InputError as error:
            raise OptionError(f"bands: {error}") from None
        require_between(1, count, n_bands=self.n_bands)
        lists = {key: getattr(self, key) for key in _PER_BAND} | {"psf.files": self.psf.files}
        for key, values in lists.items():
            if len(values) not in (0, 1, count):
                raise OptionError(
                    f"{key} lists {len(values)} values, and bands {count}. "
                    "Give one value, or one per band."
                )

    @property
    def sigmas(self) -> Floats:
        """The noise of a sky pixel in each band in use, in the image's units."""
        return self._intensity(self.depth) if self.depth else np.array(self._in_use(self.sigma))

    @property
    def sky_levels(self) -> Floats:
        """The sky at the centre in each band in use, in the image's units."""
        if self.sky_mu:
            return self._intensity(self.sky_mu)
        return np.array(self._in_use(self.sky or (0.0,)))

    @property
    def gains(self) -> list[float] | None:
        """Electrons per unit of the image in each band in use; None if the noise is Gaussian."""
        return list(self.sky_levels / self.sigmas**2) if self.noise.model == "poisson" else None

    @property
    def ceilings(self) -> list[float] | None:
        """The value of a saturated pixel in each band in use, or None."""
        return list(self.sky_levels + self.saturation * self.sigmas) if self.saturation else None

    @property
    def psf_shape(self) -> PsfShape:
        """`psf`, with only the files of the bands in use."""
        files = tuple(self._in_use(self.psf.files)) if self.psf.files else ()
        return dataclasses.replace(self.psf, files=files)

    def blank(self) -> Field:
        """Return a field of zeros that takes no memory, with the true noise and PSF widths."""
        if files := self.psf_shape.files:
            widths = [psf.fwhm * self.pixel_scale for psf in read_psfs(files)]
        else:
            widths = self._in_use(self.psf_fwhm)
        bands = tuple(map(Band, self._in_use(self.bands), self._in_use(self.zero_point), widths))
        wcs = WCS(naxis=2)
        wcs.wcs.ctype = ["RA---TAN", "DEC--TAN"]
        wcs.wcs.radesys = "ICRS"
        wcs.wcs.crval = [self.ra, self.dec]
        wcs.wcs.crpix = [(self.size + 1) / 2] * 2
        wcs.wcs.cdelt = [-self.pixel_scale / 3600, self.pixel_scale / 3600]
        shape = (len(bands), self.size, self.size)
        zeros, valid = np.broadcast_to(np.float32(0), shape), np.broadcast_to(True, shape)
        noise = self.sigmas.astype(np.float32).reshape(-1, 1, 1)
        return Field(zeros, valid, bands, self.pixel_scale, noise, wcs)

    def expose(
        self, light: Floats, seed: int, exposure: int, noise_factor: Floats | None = None
    ) -> Floats:
        """Return (band, y, x) `light` with sky, saturation, and noise times `noise_factor`."""
        images = np.array(light, np.float32)
        ramp = np.linspace(-0.5, 0.5, self.size, dtype=np.float32)
        gains, ceilings = self.gains, self.ceilings
        for band, (image, sigma) in enumerate(zip(images, self.sigmas, strict=True)):
            rng = stream(seed, "noise", exposure, band)
            angle, rise = rng.uniform(0, 2 * np.pi), self.sky_gradient * sigma
            image += float(self.sky_levels[band]) + float(rise * np.cos(angle)) * ramp
            image += float(rise * np.sin(angle)) * ramp[:, None]
            if gains:
                white = photon_noise(image, gains[band], rng, draft=self.draft)
            else:
                white = float(sigma) * rng.standard_normal(image.shape, np.float32)
            if noise_factor is not None:
                white *= noise_factor[band]
            image += correlate(white, self.noise.correlation)
            if ceilings:
                np.minimum(image, ceilings[band], out=image)
        return images

    def _in_use(self, values: tuple[Any, ...]) -> list[Any]:
        return list(values * (len(self.bands) // len(values)))[: self.n_bands]

    def _intensity(self, mu: tuple[float, ...]) -> Floats:
        above = np.subtract(self._in_use(self.zero_point), self._in_use(mu))
        return np.asarray(10 ** (0.4 * above) * self.pixel_scale**2)
