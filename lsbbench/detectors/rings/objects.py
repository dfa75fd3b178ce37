"""The objects of a class map (Vollmer et al. 2013, sections 2.2 and 3.1)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import skimage

from lsbbench.imaging.arrays import Ints


class Ellipse(NamedTuple):
    """A centre and semi-axes in pixels, and the major axis's angle from +x in radians."""

    x: float
    y: float
    a: float
    b: float
    angle: float


@dataclass(frozen=True)
class Region:
    """A connected object: its `label`, `area` in pixels, `top_class` and moments' `ellipse`."""

    label: int
    area: int
    top_class: int
    ellipse: Ellipse


def occo(classes: Ints) -> Ints:
    """Remove specks and pinholes: open, close, close, open with a cross three pixels wide.

    The second closing changes nothing, and is left out. A flat filter commutes with thresholding,
    so filtering the class map once filters the mask of every class.
    """
    cross = skimage.morphology.diamond(1)
    for step in (
        skimage.morphology.opening,
        skimage.morphology.closing,
        skimage.morphology.opening,
    ):
        classes = step(classes, cross)
    return classes


def objects_by_class(classes: Ints) -> Iterator[tuple[int, Ints, Ints, list[Region]]]:
    """For each class, yield it, the labels of its objects, every pixel's owner, and the objects.

    An object is made of that class and higher ones. It also owns the fainter skirt around it,
    unless it shares that with a larger object: a knot on a galaxy does not own the galaxy. Sky has
    the owner 0, and objects that have no part in this class −1.
    """
    owners = None
    for level in np.flatnonzero(np.bincount(classes.ravel())[1:]) + 1:
        labels, regions = find_regions(classes, int(level))
        if owners is None:
            owners = labels
        else:
            inside = labels > 0
            parents = np.zeros(len(regions) + 1, int)
            parents[labels[inside]] = owners[inside]
            heirs = np.full(owners.max() + 2, -1, np.int32)  # the last entry keeps −1 as it is
            heirs[0] = 0
            for region in sorted(regions, key=lambda region: region.area):
                heirs[parents[region.label]] = region.label
            owners = np.where(inside, labels, heirs[owners])
        yield int(level), labels, owners, regions


def find_regions(classes: Ints, level: int) -> tuple[Ints, list[Region]]:
    """Label the objects made of class `level` and above."""
    labels, count = skimage.measure.label(classes >= level, connectivity=2, return_num=True)
    # All moments at once: regionprops takes seconds for the thousands of objects in a tile.
    y, x = np.nonzero(labels)
    owner = labels[y, x] - 1
    area = np.bincount(owner, minlength=count)
    top = np.zeros(count, classes.dtype)
    np.maximum.at(top, owner, classes[y, x])
    mean_x, mean_y = (np.bincount(owner, axis, count) / area for axis in (x, y))
    dx, dy = x - mean_x[owner], y - mean_y[owner]
    xx, yy, xy = (np.bincount(owner, m, count) / area for m in (dx * dx, dy * dy, dx * dy))
    mean, split = (xx + yy) / 2 + 1 / 12, np.hypot((xx - yy) / 2, xy)  # 1/12: a pixel's own
    a, b = 2 * np.sqrt(mean + split), 2 * np.sqrt(mean - split)
    ellipses = np.column_stack([mean_x, mean_y, a, b, np.arctan2(2 * xy, xx - yy) / 2]).tolist()
    regions = [
        Region(k + 1, int(area[k]), int(top[k]), Ellipse(*ellipses[k])) for k in range(count)
    ]
    return labels.astype(np.int32, copy=False), regions
