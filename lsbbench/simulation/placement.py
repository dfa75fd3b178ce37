"""Where mocks go, and how many an image can take."""

import logging
from dataclasses import dataclass

import numpy as np

from lsbbench.errors import InputError
from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats
from lsbbench.options import OptionError, require_at_least, require_positive

logger = logging.getLogger(__name__)

# Shares of the image that the mocks' exclusion discs cover: by default, and at most. Discs thrown
# at random jam near 0.55.
_SPARSE, _FULL = 0.15, 0.45
_EDGE_CLEARANCE = 2.0  # r_e
_CANDIDATES, _ROUNDS = 128, 100


@dataclass(frozen=True)
class Placement:
    """At random on valid pixels, apart from each other and off the edges; or at the centre.

    Parameters
    ----------
    centre
        Put one mock at the centre of each image.
    per_image, density
        Mocks in an image, or in a square degree. Without either, as many as stay sparse.
    margin
        The least distance from a mock's centre to an edge, in pixels. Large mocks keep 2 r_e.
    separation
        The least distance between two mocks, over the sum of their r_e (each widened by the PSF).
    """

    centre: bool = False
    per_image: int | None = None
    density: float | None = None
    margin: float = 16.0
    separation: float = 3.0

    def __post_init__(self) -> None:
        require_positive(per_image=self.per_image, density=self.density)
        require_positive(separation=self.separation)
        require_at_least(0, margin=self.margin)
        if self.per_image and self.density:
            raise OptionError("per_image and density are both set: make one of them null.")
        if self.centre and (self.density or (self.per_image or 1) > 1):
            raise OptionError("centre takes one mock an image: make per_image and density null.")

    def capacity(self, r_e: Floats, field: Field) -> int:
        """Return the number of mocks an image, given a fair sample of their `r_e` in arcsec."""
        if self.centre:
            return 1
        rows, columns = field.shape
        if 2 * self.margin >= min(rows, columns):
            raise InputError(
                f"placement.margin, {self.margin:g} pixels, leaves no room for mocks in an image "
                f"of {columns} × {rows}."
            )
        area = field.area_deg2
        footprint = np.pi * np.mean(self._exclusion(r_e, field) ** 2)
        fill = area / (footprint * (field.pixel_scale / 3600) ** 2)
        wanted = self.per_image or round(self.density * area if self.density else _SPARSE * fill)
        if wanted > (most := max(int(_FULL * fill), 1)):
            raise InputError(
                f"placement.{'per_image' if self.per_image else 'density'} asks for {wanted} mocks "
                f"an image, and only {most} of this size fit without overlapping. Lower it or "
                "placement.separation, or use a larger image."
            )
        return max(wanted, 1)

    def positions(
        self, r_e: Floats, field: Field, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return x and y, in pixels of the full image, for mocks of `r_e` arcsec."""
        last = np.array(field.shape[::-1]) - 1.0
        spots = np.tile(last / 2, (len(r_e), 1))
        if not self.centre:
            radii = self._exclusion(r_e, field)
            # The largest are the hardest to fit in, so they go first.
            order = np.argsort(-radii, kind="stable")
            for rank, index in enumerate(order):
                clearance = np.minimum(_EDGE_CLEARANCE * r_e[index] / field.pixel_scale, last / 4)
                edge = np.minimum(np.maximum(clearance, self.margin), last / 2)
                placed = order[:rank]
                gaps = radii[placed] + radii[index]
                spots[index] = _free_spot(edge, last - edge, spots[placed], gaps, field, rng)
        return spots[:, 0] + field.origin[0], spots[:, 1] + field.origin[1]

    def _exclusion(self, r_e: Floats, field: Field) -> Floats:
        seeing = max(band.psf_fwhm or 0 for band in field.bands)
        return np.asarray(self.separation * np.hypot(r_e, seeing) / field.pixel_scale)


def _free_spot(
    low: Floats, high: Floats, others: Floats, gaps: Floats, field: Field, rng: np.random.Generator
) -> Floats:
    """Return a valid position at least `gaps` from `others`, or else the roomiest one tried."""
    best, most_room = None, -1.0
    for _ in range(_ROUNDS):
        spots = rng.uniform(low, high, (_CANDIDATES, 2))
        x, y = np.rint(spots).astype(int).T
        for spot in spots[field.valid[:, y, x].any(0)]:
            room = np.min(np.hypot(*(others - spot).T) / gaps, initial=1.0)
            if room >= 1:
                return np.asarray(spot)
            if room > most_room:
                best, most_room = spot, room
    if best is None:
        raise InputError("The image has almost no valid pixels off its edges to put a mock on.")
    # One unlucky draw of sizes must not end a run of many trials.
    logger.warning("A mock has only %.0f %% of placement.separation around it.", 100 * most_room)
    return np.asarray(best)
