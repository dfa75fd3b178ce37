"""Rectangular parts of an image."""

import numpy as np

from lsbbench.imaging.arrays import Floats, Mask

# (rows, columns).
Box = tuple[slice, slice]


def whole(shape: tuple[int, int], origin: tuple[int, int] = (0, 0)) -> Box:
    """The box of an image whose first pixel is at the (x, y) of `origin`."""
    return slice(origin[1], origin[1] + shape[0]), slice(origin[0], origin[0] + shape[1])


def bounds(mask: Mask) -> Box:
    """The smallest box that holds all of a 2-D mask; the whole image if the mask is empty."""
    rows, columns = (
        slice(int(line.argmax()), len(line) - int(line[::-1].argmax()))
        for line in (np.asarray(mask.any(axis)) for axis in (1, 0))
    )
    return rows, columns


def around(x: float, y: float, half: int, shape: tuple[int, ...]) -> Box:
    """The pixels of an image within `half` of a point, or of the pixel nearest to it."""
    ny, nx = shape
    j, i = min(max(round(y), 0), ny - 1), min(max(round(x), 0), nx - 1)
    return slice(max(j - half, 0), min(j + half + 1, ny)), slice(
        max(i - half, 0), min(i + half + 1, nx)
    )


def beyond(place: Floats, shape: tuple[int, ...]) -> float:
    """How many pixels (x, y) lies outside an image; negative inside it."""
    (x, y), (*_, ny, nx) = place.tolist(), shape
    return float(max(-x, -y, x - nx + 1, y - ny + 1) - 0.5)


def shape_of(box: Box) -> tuple[int, int]:
    """(rows, columns)."""
    return box[0].stop - box[0].start, box[1].stop - box[1].start


def overlap(one: Box, other: Box) -> Box | None:
    """The pixels that are in both."""
    rows, columns = (
        slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True)
    )
    return (rows, columns) if min(shape_of((rows, columns))) > 0 else None


def inside(part: Box, box: Box) -> Box:
    """`part`, as an index into an array that covers `box`."""
    return relative(part, box[0].start, box[1].start)


def clipped(box: Box, shape: tuple[int, int], margin: int = 0) -> Box:
    """The part of a box, widened by `margin`, that lies in an image. It may be empty."""
    rows, columns = (
        slice(min(max(span.start - margin, 0), length), min(max(span.stop + margin, 0), length))
        for span, length in zip(box, shape, strict=True)
    )
    return rows, columns


def relative(box: Box, y: int, x: int) -> Box:
    """The box as counted from pixel (y, x)."""
    rows, columns = box
    return slice(rows.start - y, rows.stop - y), slice(columns.start - x, columns.stop - x)
