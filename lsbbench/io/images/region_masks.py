"""DS9 regions as masks."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lsbbench.errors import InputError
from lsbbench.imaging.arrays import Mask
from lsbbench.imaging.boxes import Box, clipped, relative, shape_of
from lsbbench.io.images import limits
from lsbbench.io.images.hdus import require_file

if TYPE_CHECKING:
    from astropy.wcs import WCS

# In bytes: room for the most regions, each with a long comment.
_LARGEST_FILE = 500 * limits.MOST_REGIONS


@dataclass(frozen=True, eq=False)
class RegionMask:
    """The `shapes` of the file at `path`, in the reference band's pixels.

    Each comes with its box, and with False if DS9 excludes it, which cuts it out of the others.
    """

    path: Path
    shapes: tuple[tuple[Any, Box, bool], ...]

    @classmethod
    def open(cls, path: Path, wcs: WCS | None, shape: tuple[int, int]) -> RegionMask:
        """Read the regions that have an area and touch an image of this `shape` and `wcs`."""
        from regions import SkyRegion

        shapes = []
        for region in _parse(path):
            if isinstance(region, SkyRegion):
                if wcs is None:
                    raise InputError(
                        f"{path} is in sky coordinates, and the images have no WCS. Save it in "
                        "image coordinates."
                    )
                if not _is_near(region, wcs):
                    continue
                with warnings.catch_warnings(action="ignore"):
                    region = region.to_pixel(wcs)
            included, region.meta["include"] = bool(region.meta.get("include", True)), True
            edges = region.bounding_box
            box = clipped((slice(edges.iymin, edges.iymax), slice(edges.ixmin, edges.ixmax)), shape)
            if all(shape_of(box)) and region.area:
                shapes.append((region, box, included))
        return cls(path.absolute(), tuple(sorted(shapes, key=lambda each: not each[2])))

    def read(self, box: Box) -> Mask:
        """The pixels of a box whose centres are covered."""
        from regions import PixCoord

        covered, y0, x0 = np.zeros(shape_of(box), bool), box[0].start, box[1].start
        for region, bounds, included in self.shapes:
            part = clipped(relative(bounds, y0, x0), shape_of(box))
            if all(shape_of(part)):
                y, x = np.mgrid[part]
                covered[part][region.contains(PixCoord(x + x0, y + y0))] = included
        return covered


def _is_near(region: Any, wcs: WCS) -> bool:
    """Whether it is on the half of the sky that a projection can show."""
    points = next(getattr(region, a) for a in ("center", "vertices", "start") if hasattr(region, a))
    return bool(np.all(points.separation(wcs.pixel_to_world(0, 0)).deg < 80))


def _parse(path: Path) -> list[Any]:
    from regions import Regions

    require_file(path)
    limits.require_within(_LARGEST_FILE, path.stat().st_size, path, "bytes", "Use a mask image.")
    raw = path.read_bytes()
    content = raw.decode(
        "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    )
    limits.require_within(
        limits.MOST_REGIONS, content.count("("), path, "regions", "Use a mask image."
    )
    # DS9's default, "physical", is the image's own pixels unless IRAF cut it from a larger one.
    lines = re.sub(r"(?im)^\s*physical\b", "image", "\n".join(content.splitlines()))
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):  # of what it skips
            return list(Regions.parse(f"image\n{lines}", format="ds9"))
    except Exception as error:  # the parser raises many kinds
        reason = " ".join(str(error).split())[:200].removesuffix(", skipping.")
        raise InputError(f"{path} can't be read as DS9 regions: {reason}") from None
