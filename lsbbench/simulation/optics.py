"""The shape of the PSF as an option, and the model that it gives for each band."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from astropy.io import fits

from lsbbench.errors import InputError
from lsbbench.field import Field, per_band
from lsbbench.light.models.psf import AnalyticPsf, Halo, ImagePsf, Psf, before_pixel
from lsbbench.settings.options import OptionError, require_between


@dataclass(frozen=True)
class PsfShape:
    """The form of the PSF. Its width is each band's ``psf_fwhm``, unless it is an image.

    Parameters
    ----------
    shape
        ``moffat``, ``gaussian`` or ``image``.
    beta
        Moffat's β.
    halo
        A power-law halo around a Moffat or Gaussian core, or None.
    files
        For ``image``: a FITS file, or one per band, with a centred star on the data's pixel scale.
    """

    shape: Literal["moffat", "gaussian", "image"] = "moffat"
    beta: float = 3.0
    halo: Halo | None = None
    files: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_between(1.5, 100, beta=self.beta)
        if (self.shape == "image") != bool(self.files):
            raise OptionError("files and shape=image go together: set both, or neither.")

    def models(self, field: Field) -> list[Psf]:
        """Return the PSF of each of the field's bands."""
        if self.shape == "image":
            return list(read_psfs(per_band(self.files, len(field.bands), "psf.files")))
        beta = self.beta if self.shape == "moffat" else None
        # A band's FWHM is that of a star in the image, which the pixels have already widened.
        return [AnalyticPsf(before_pixel(fwhm), beta, self.halo) for fwhm in field.psf_fwhm_pixels]


def read_psfs(paths: Sequence[str]) -> list[ImagePsf]:
    """Read the first image of each FITS file."""
    psfs = []
    for path in paths:
        try:
            with Path(path).open("rb") as file:
                psfs.append(ImagePsf(fits.getdata(file, memmap=False)))
        except (OSError, IndexError, TypeError, ValueError) as error:
            raise InputError(f"psf.files: can't use '{path}' as a PSF. {error}") from None
    return psfs
