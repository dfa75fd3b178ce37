"""One 2-D array in a FITS file, and how to read a box of it and no more."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from lsbbench.errors import InputError
from lsbbench.imaging.boxes import Box, shape_of
from lsbbench.io.images.unpacking import unpacked

Pixels = NDArray[np.float32]

DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
# fpack compresses whole rows, so a narrow box of a wide image is decoded so many pixels at a time.
_DECODED_AT_ONCE = 1 << 23
# In bytes. Whole rows are read in one call up to this size, well below where a call comes up short.
_READ_AT_ONCE = 1 << 28
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 12, 8192
# Most pixels may be rounded by this share of their difference from the next.
_ROUNDING = 0.5


@dataclass(frozen=True)
class Plane:
    """Where an image, or one layer of a cube, lies on disk. It holds no pixels.

    Attributes
    ----------
    path, plain
        The file; and its unpacked copy, or the file again.
    hdu, layer
        Counted from 0.
    axes
        The HDU's shape, slowest axis first, with any of length one.
    offset
        Of the HDU's first pixel, in bytes; None if it is tile-compressed.
    bitpix, scale, zero, blank
        BITPIX, BSCALE, BZERO and BLANK.
    softening
        Pan-STARRS's BSOFTEN and BOFFSET, if the pixels are asinh-scaled.
    """

    path: Path
    plain: Path
    hdu: int
    layer: int
    axes: tuple[int, ...]
    offset: int | None
    bitpix: int
    scale: float = 1
    zero: float = 0
    blank: int | None = None
    softening: tuple[float, float] | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """(rows, columns)."""
        *_, ny, nx = (length for length in self.axes if length > 1)
        return ny, nx

    def read(self, *boxes: Box) -> Pixels:
        """The physical values in a box, or in several one above another; NaN where blank."""
        with np.errstate(all="ignore"):  # what overflows is infinite, and so missing
            return self._physical(boxes).astype(np.float32)

    def fits_float32(self, *boxes: Box) -> bool:
        """Whether the differences between neighbours in the boxes survive `read`."""
        if self.bitpix in (8, 16, -32) and not self.zero:
            return True
        with np.errstate(all="ignore"):
            values = self._physical(boxes).astype(float)
            steps, errors = np.abs(np.diff(values)), np.abs(values.astype(np.float32) - values)
        seen = np.isfinite(steps) & (steps > 0)
        return bool(np.sum(errors[:, 1:][seen] > _ROUNDING * steps[seen]) <= seen.sum() / 2)

    def _physical(self, boxes: Sequence[Box]) -> NDArray[Any]:
        values = stored = self._stored(boxes)
        if (self.scale, self.zero) != (1, 0):
            values = stored * np.float64(self.scale) + self.zero
        if self.softening:
            width, level = self.softening
            values = level + 2 * width * np.sinh(values * np.float64(0.4 * math.log(10)))
        return values if self.blank is None else np.where(stored == self.blank, np.nan, values)

    def read_bits(self, *boxes: Box) -> NDArray[np.uint64]:
        """The same as flags. NaN sets none, and a fraction sets the first."""
        if self.bitpix < 0 or self.scale != 1:
            values = np.nan_to_num(np.abs(self.read(*boxes)), posinf=1)
            return np.array(np.ceil(values.clip(0, 2**62)), np.uint64)
        flags = self._stored(boxes).astype(np.uint64) + np.uint64(int(self.zero) % 2**64)
        return flags & np.uint64(2**self.bitpix - 1)

    def _stored(self, boxes: Sequence[Box]) -> NDArray[Any]:
        try:
            # A worker that can't reach the copy makes its own.
            plain = self.plain if self.plain.exists() else unpacked(self.path)
            start = self.offset
            parts = list(self._copy(plain, start, boxes) if start else self._decode(plain, boxes))
            return parts[0] if len(parts) == 1 else np.concatenate(parts)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # the decompressors raise many kinds
            if isinstance(error, OSError) and error.strerror:
                raise InputError(f"{self.path} can't be read: {error.strerror}.") from None
            raise InputError(
                f"{self.path} is truncated or damaged: copy or download it again."
            ) from None

    def _copy(self, plain: Path, start: int, boxes: Sequence[Box]) -> Iterator[NDArray[Any]]:
        # Not mapped: the rows' whole width would count as memory, and a cut file would be a crash.
        ny, nx = self.shape
        with plain.open("rb", buffering=0) as file:
            for rows, columns in boxes:
                stored = np.empty(shape_of((rows, columns)), DTYPES[self.bitpix])
                runs = (
                    stored.reshape(1, -1)
                    if stored.shape[1] == nx and stored.nbytes < _READ_AT_ONCE
                    else stored
                )
                for y, row in enumerate(runs.view(np.uint8), self.layer * ny + rows.start):
                    file.seek(start + (y * nx + columns.start) * stored.itemsize)
                    if file.readinto(row.data) < len(row):
                        raise EOFError
                yield stored

    def _decode(self, plain: Path, boxes: Sequence[Box]) -> Iterator[NDArray[Any]]:
        *layers, y_axis, x_axis = (k for k, length in enumerate(self.axes) if length > 1)
        lengths = [length if k in layers else 1 for k, length in enumerate(self.axes)]
        index: list[int | slice] = [*map(int, np.unravel_index(self.layer, lengths))]
        with warnings.catch_warnings(action="ignore"), plain.open("rb") as file:
            # Opened as images, all the HDUs before this one would have their headers converted.
            table = fits.open(file, disable_image_compression=True)[self.hdu]
            hdu = fits.CompImageHDU(bintable=table, do_not_scale_image_data=True)
            height = int(hdu.tile_shape[y_axis])
            step = height * max(_DECODED_AT_ONCE // (height * self.shape[1]), 1)
            for rows, columns in boxes:
                index[x_axis] = columns
                for y in range(rows.start - rows.start % height, rows.stop, step):
                    index[y_axis] = slice(max(y, rows.start), min(y + step, rows.stop))
                    yield hdu.section[tuple(index)].copy()


def sample_boxes(plane: Plane) -> list[Box]:
    """A few rows from all over a plane: fewer if each must be decompressed."""
    ny, nx = plane.shape
    count, width = min(_SAMPLED_ROWS // (3 if plane.offset is None else 1), ny), _SAMPLED_COLUMNS
    rows = [(2 * k + 1) * ny // (2 * count) for k in range(count)]
    starts = [max(nx - width, 0) * (5 * k % count) // count for k in range(count)]
    return [
        (slice(y, y + 1), slice(x, min(x + width, nx))) for y, x in zip(rows, starts, strict=True)
    ]
