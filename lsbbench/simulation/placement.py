"""Where mocks go, and how many an image can take."""

import logging
from dataclasses import dataclass

import numpy as np

from lsbbench.errors import InputError
from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.settings.options import (
    OptionError,
    require_at_least,
    require_between,
    require_positive,
)

logger = logging.getLogger(__name__)

# Shares of the image that the mocks' exclusion discs cover: by default, and at most. Discs thrown
# at random jam near 0.55.
_SPARSE, _FULL = 0.15, 0.45
_CANDIDATES, _ROUNDS = 128, 100
_PAIR = (2.0, 4.0)  # the distance within a pair, over the larger r_e


@dataclass(frozen=True, eq=False)
class Ground:
    """(y, x) masks of a scene: where a mock's centre may be, and where it is near a host."""

    free: Mask
    near_hosts: Mask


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
        The least distance from a mock's centre to an edge, in pixels.
    clearance
        The same, in units of the mock's r_e. With both at 0, the edges cut mocks.
    separation
        The least distance between two mocks, over the sum of their r_e (each widened by the PSF).
    pairs
        The share of mocks that lie in pairs of like size, 2 to 4 r_e apart.
    near_hosts
        In a scene, the share that lie in the outskirts of bright galaxies.
    avoid
        In a scene, mocks stay off hosts, star light and crowds of stars that are brighter than
        this many mag/arcsec². With None they go anywhere.
    """

    centre: bool = False
    per_image: int | None = None
    density: float | None = None
    margin: float = 16.0
    separation: float = 3.0
    clearance: float = 2.0
    pairs: float = 0.0
    near_hosts: float = 0.0
    avoid: float | None = None

    def __post_init__(self) -> None:
        require_positive(per_image=self.per_image, density=self.density)
        require_positive(separation=self.separation)
        require_at_least(0, margin=self.margin, clearance=self.clearance)
        require_between(0, 1, pairs=self.pairs, near_hosts=self.near_hosts)
        require_between(10, 35, avoid=self.avoid)
        if self.per_image and self.density:
            raise OptionError("per_image and density are both set: make one of them null.")
        if self.centre and (self.density or (self.per_image or 1) > 1):
            raise OptionError("centre takes one mock an image: make per_image and density null.")

    def capacity(self, r_e: Floats, field: Field) -> int:
        """Return the number of mocks per image, given a fair sample of their `r_e` in arcsec."""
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
        self, r_e: Floats, field: Field, rng: np.random.Generator, ground: Ground | None = None
    ) -> tuple[Floats, Floats]:
        """Return x and y, in pixels of the full image, for mocks of `r_e` arcsec."""
        last = np.array(field.shape[::-1]) - 1.0
        spots = np.tile(last / 2, (len(r_e), 1))
        if not self.centre:
            radii = self._exclusion(r_e, field)
            # The largest are the hardest to fit in, so they go first.
            order = np.argsort(-radii, kind="stable")
            free = ground.free[None] if ground else field.valid
            paired = False
            for rank, index in enumerate(order):
                clearance = np.minimum(self.clearance * r_e[index] / field.pixel_scale, last / 4)
                edge = np.minimum(np.maximum(clearance, self.margin), last / 2)
                placed = order[:rank]
                gaps = radii[placed] + radii[index]
                bounds, spot = (edge, last - edge), None
                # Of the mocks that could join the one before them, this share gives `pairs`.
                joins = rank and self.pairs and not paired
                if joins and rng.random() < self.pairs / (2 - self.pairs):
                    mate, size = spots[placed[-1]], r_e[placed[-1]] / field.pixel_scale
                    spot = _beside(mate, size, bounds, spots[placed[:-1]], gaps[:-1], free, rng)
                paired = spot is not None
                if spot is None and ground and rng.random() < self.near_hosts:
                    tries = rng.uniform(*bounds, (8 * _CANDIDATES, 2))
                    spot = _first_free(tries, spots[placed], gaps, ground.near_hosts[None])
                if spot is None:
                    spot = _free_spot(*bounds, spots[placed], gaps, free, rng)
                spots[index] = spot
        return spots[:, 0] + field.origin[0], spots[:, 1] + field.origin[1]

    def _exclusion(self, r_e: Floats, field: Field) -> Floats:
        seeing = max(band.psf_fwhm or 0 for band in field.bands)
        return np.asarray(self.separation * np.hypot(r_e, seeing) / field.pixel_scale)


def _beside(
    mate: Floats,
    r_e: float,
    bounds: tuple[Floats, Floats],
    others: Floats,
    gaps: Floats,
    valid: Mask,
    rng: np.random.Generator,
) -> Floats | None:
    """Return a free position that makes a pair with `mate`, if there is one."""
    angle = rng.uniform(0, 2 * np.pi, _CANDIDATES)
    tries = mate + r_e * rng.uniform(*_PAIR) * np.column_stack([np.cos(angle), np.sin(angle)])
    inside = ((tries >= bounds[0]) & (tries <= bounds[1])).all(1)
    return _first_free(tries[inside], others, gaps, valid)


def _first_free(tries: Floats, others: Floats, gaps: Floats, valid: Mask) -> Floats | None:
    """Return the first of `tries` that is valid and at least `gaps` from `others`, if any is."""
    x, y = np.rint(tries).astype(int).T
    tries = tries[valid[:, y, x].any(0)]
    clear = tries[(np.linalg.norm(tries[:, None] - others, axis=2) >= gaps).all(1)]
    return clear[0] if len(clear) else None


def _free_spot(
    low: Floats, high: Floats, others: Floats, gaps: Floats, valid: Mask, rng: np.random.Generator
) -> Floats:
    """Return a valid position at least `gaps` from `others`, or else the roomiest one tried."""
    best, most_room = None, -1.0
    for _ in range(_ROUNDS):
        spots = rng.uniform(low, high, (_CANDIDATES, 2))
        x, y = np.rint(spots).astype(int).T
        for spot in spots[valid[:, y, x].any(0)]:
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
