"""The pixels of a FITS file, and which of them hold data."""

import warnings
from pathlib import Path

import numpy as np
from astropy.io import fits
from scipy import ndimage

from lsbbench.arrays import Floats, Mask
from lsbbench.errors import InputError

# So many equal pixels in a line are fill. Even in integer data with a noise of half a count, the
# chance of such a run is 1e-5 a pixel.
FILL_RUN = 31


def read_image(path: Path) -> tuple[Floats, fits.Header]:
    """Return a file's first image, NaN where it has no data, and its header with the primary's."""
    if not path.is_file():
        raise InputError(
            f"{path} is a folder, not a file." if path.is_dir() else f"{path} does not exist."
        )
    if not path.stat().st_size:
        raise InputError(f"{path} is empty.")
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")  # astropy only warns of a file that ends early
        try:
            data, header = _first_image(path)
        except PermissionError:
            raise InputError(f"{path} can't be read: permission denied.") from None
        except MemoryError:
            raise InputError(
                f"{path} holds an image too large for this machine's memory."
            ) from None
        except Exception as error:  # astropy and the decompressors raise many kinds
            said = " ".join(str(each) for each in (error, *(r.message for r in remarks))).lower()
            if not _starts_like_fits(path):
                raise InputError(f"{path} is not a FITS file.") from None
            if isinstance(error, EOFError) or "truncated" in said or "multiple of 2880" in said:
                raise InputError(f"{path} is truncated: copy or download it again.") from None
            if isinstance(error, InputError):
                raise
            raise InputError(f"{path} is truncated or damaged, or not FITS inside.") from None
        image = np.array(data, np.float32, order="C")
    image[~np.isfinite(image) | constant_fill(image)] = np.nan
    if np.isnan(image).all():
        raise InputError(f"{path} has no valid pixel: each is NaN, infinite or constant fill.")
    return image, header


def _starts_like_fits(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(6).startswith((b"SIMPLE", b"\x1f\x8b", b"BZh"))


def _first_image(path: Path) -> tuple[np.ndarray, fits.Header]:
    with path.open("rb") as file, fits.open(file, memmap=False) as hdus:
        for hdu in hdus:
            if not hdu.is_image or sum(length > 1 for length in hdu.shape) < 2:
                continue
            data = np.squeeze(hdu.data)
            if data.ndim > 2:
                raise InputError(
                    f"{path} holds a cube of shape {data.shape}. Give one 2-D image for each band."
                )
            header = hdu.header.copy()
            header.extend(hdus[0].header, unique=True)
            return data, header
    raise InputError(f"{path} holds no 2-D image.")


def constant_fill(image: Floats) -> Mask:
    """Find the strips, borders and gaps that were filled with one value."""
    fill = np.zeros(image.shape, bool)
    for pixels, marked in ((image, fill), (image.T, fill.T)):
        if pixels.shape[1] < FILL_RUN and _is_quantised(image):
            continue  # so short a line may be constant by chance
        same = pixels[:, 1:] == pixels[:, :-1]
        run = min(FILL_RUN, same.shape[1] | 1)
        lines = np.flatnonzero(same.sum(1) >= run - 1)
        marked[lines, 1:] |= ndimage.minimum_filter1d(same[lines], run - 2 or 1, mode="constant")
    if fill.any():  # follow each strip into its corners and tapered ends
        equal = np.isin(image, np.unique(image[fill]))
        fill = ndimage.binary_propagation(fill, mask=equal)
    return fill


def _is_quantised(image: Floats) -> bool:
    """Whether values other than the commonest, which may be the fill, often repeat."""
    counts = np.sort(np.unique(image[np.isfinite(image)], return_counts=True)[1])[:-1]
    return bool(len(counts) < counts.sum() / 2)
