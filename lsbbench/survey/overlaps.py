"""Fields that overlap on the sky: each object, and each piece of area, counts once."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from scipy.spatial import KDTree

from lsbbench.catalog import Flag
from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.boxes import whole
from lsbbench.io.images.astrometry import unit_vectors
from lsbbench.io.images.image_set import ImageSet
from lsbbench.survey.duplicates import best_of_each, clearance, link
from lsbbench.survey.findings import Findings

log = logging.getLogger(__name__)

ARCSEC_PER_RADIAN = 648_000 / np.pi
# A field's footprint is sampled at about this many points along each side.
SAMPLES = 128


@dataclass(frozen=True, eq=False)
class Footprint:
    """Where `images` were searched: their `area_deg2`, and the `covered` cells of a grid."""

    images: ImageSet
    area_deg2: float
    covered: Mask

    @classmethod
    def of(cls, images: ImageSet, area: float, picture: Floats, binning: int) -> "Footprint":
        """Sample a (band, y, x) mosaic that is NaN where there are no data."""
        rows, columns = (_centres(length) // binning for length in images.shape)
        return cls(images, area, np.asarray(np.isfinite(picture[:, rows][:, :, columns]).any(0)))


def merge_fields(parts: Sequence[tuple[ImageSet, Findings]]) -> Findings:
    """Join the fields. An object keeps a selected row if it has one: that furthest from an edge."""
    found = Findings.join([part for _, part in parts])
    if len(parts) == 1:
        return found
    if any(images.wcs is None for images, _ in parts):
        log.warning("Fields without a WCS can't be placed, so their overlaps are not merged.")
    rows = found.catalog
    source = np.repeat(np.arange(len(parts)), [len(part) for _, part in parts])
    room = np.concatenate(
        [
            clearance(part.catalog["x"], part.catalog["y"], whole(images.shape))
            * images.pixel_scale
            for images, part in parts
        ]
    )
    points = ARCSEC_PER_RADIAN * unit_vectors(rows["ra"], rows["dec"])
    groups = link(points, rows, source, np.isfinite(points).all(1))
    intact = rows["flags"] & Flag.MISSING_DATA == 0
    return found.take(best_of_each(groups, rows["selected"], intact, room))


def area_deg2(footprints: Sequence[Footprint]) -> float:
    """The area that at least one field covers."""
    placed = [each for each in footprints if each.images.wcs is not None and each.covered.any()]
    total = sum(each.area_deg2 for each in footprints)
    if len(placed) < 2:
        return total
    middles = [_middle(each.images) for each in placed]
    centres = ARCSEC_PER_RADIAN * unit_vectors(
        *np.array([(c.ra.deg, c.dec.deg) for c in middles]).T
    )
    radii = np.array([_radius_arcsec(each.images) for each in placed])
    tree = KDTree(centres)
    for k, own in enumerate(placed):
        earlier = [j for j in tree.query_ball_point(centres[k], radii[k] + radii.max()) if j < k]
        if earlier:
            rows, columns = np.nonzero(own.covered)
            y, x = (_centres(length) for length in own.images.shape)
            points = _on_sky(own.images, x[columns], y[rows])
            for j in earlier:
                if len(points) and np.linalg.norm(centres[j] - centres[k]) < radii[j] + radii[k]:
                    points = points[~_covers(placed[j], points)]
            total -= own.area_deg2 * (1 - len(points) / len(rows))
    return total


def near_field(images: ImageSet, points: SkyCoord, margin_arcsec: Floats) -> Mask:
    """Which points lie within a margin of the circle through a field's corners."""
    distance = _middle(images).separation(points).arcsec
    return np.asarray(distance < _radius_arcsec(images) + margin_arcsec)


def to_pixels(images: ImageSet, points: SkyCoord) -> tuple[Floats, Floats]:
    """The x and y of points on or near a field that has a WCS."""
    assert images.wcs is not None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # distortion terms diverge far from the image
        x, y = images.wcs.world_to_pixel(points)
    return x, y


def _middle(images: ImageSet) -> Any:
    return _on_sky(images, *np.divide(images.shape[::-1], 2))


def _radius_arcsec(images: ImageSet) -> float:
    return float(np.hypot(*images.shape) * images.pixel_scale / 2)


def _centres(length: int) -> np.ndarray:
    return np.asarray((np.arange(SAMPLES) + 0.5) * length / SAMPLES).astype(int)


def _on_sky(images: ImageSet, x: Any, y: Any) -> Any:
    assert images.wcs is not None
    return images.wcs.pixel_to_world(x, y).icrs


def _covers(footprint: Footprint, points: Any) -> Mask:
    images = footprint.images
    x, y = to_pixels(images, points)
    row, column = (
        np.floor(np.nan_to_num(at + 0.5, nan=-1).clip(-1, length) * SAMPLES / length).astype(int)
        for at, length in zip((y, x), images.shape, strict=True)
    )
    on_it = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < SAMPLES)
    return np.asarray(on_it & footprint.covered[row % SAMPLES, column % SAMPLES])
