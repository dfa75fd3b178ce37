"""The borders, strips and gaps that were filled with one value.

A pixel's verdict depends only on those within `FillRule.margin`, so a tile agrees with the whole.
"""

from dataclasses import dataclass

import numpy as np

from lsbbench.imaging.arrays import Floats, Mask

# So many equal pixels in a line are fill, unless the noise is below a count.
SHORTEST_RUN, LONGEST_RUN = 31, 501
# Fill is followed so many pixels into its corners and tapered ends.
REACH = 32
# What programs write for "no data", in lone pixels too. So is anything beyond ±HUGE.
CODES, HUGE = (-99.0, -999.0, -9999.0, -99999.0, -999999.0), 9.9e29
# A code must lie so many σ below the sky, where noise never gets.
CODE_DEPTH = 20
# An image is clipped if the sky drops to its lowest value at this share of the pixels.
LEAST_CLIPPED = 0.02


@dataclass(frozen=True)
class FillRule:
    """What counts as fill in one image.

    Attributes
    ----------
    runs
        So many equal pixels in a column, or in a row.
    reach
        And the equal pixels within so many steps of them.
    zeros
        And any two zeros side by side.
    codes
        And any pixel of these values.
    """

    runs: tuple[int, int]
    reach: int
    zeros: bool
    codes: tuple[float, ...] = ()

    @classmethod
    def judged_from(cls, rows: Floats, shape: tuple[int, int]) -> "FillRule":
        """Choose runs too long to be chance, from a sample of the rows of an image of `shape`."""
        starts = np.ones(rows.shape, bool)
        starts[:, 1:] = rows[:, 1:] != rows[:, :-1]
        lengths = np.diff(np.flatnonzero(starts), append=rows.size)
        values = rows[starts]
        # A row of one value is fill, unless the image is so narrow that it may be chance.
        noisy = np.isfinite(values) & (lengths < max(rows.shape[1], SHORTEST_RUN))
        lengths, values = lengths[noisy], values[noisy]
        counts = np.sort(np.unique(values, return_counts=True)[1])[:-1]  # the commonest may be fill
        continuous = bool(len(counts) >= 0.9 * counts.sum() and not _few_counts(values))
        continuous &= not (clipped := clipped_share(rows))
        # Chance runs have a geometric tail, which ten times this length leaves far behind.
        common = 1 if continuous else int(np.quantile(lengths, 0.95))
        if not continuous and common >= rows.shape[1]:  # the rows are too short to tell
            common = LONGEST_RUN
        run = min(max(10 * common, SHORTEST_RUN), LONGEST_RUN)
        runs = (min(run, shape[0]), min(run, shape[1])) if continuous else (run, run)
        zero_is_rare = continuous or bool(np.mean(values == 0) < 0.005)
        floor = np.median(values) - CODE_DEPTH * scatter(rows) if len(values) else -np.inf
        codes = tuple(code for code in CODES if code < floor)
        return cls(runs, REACH if run == SHORTEST_RUN and not clipped else 0, zero_is_rare, codes)

    @property
    def margin(self) -> int:
        """How many pixels around a box bear on it."""
        return max(self.runs) + self.reach

    def find(self, image: Floats) -> Mask | None:
        """Return the fill, or None if there is none."""
        fill = np.zeros(image.shape, bool)
        found = _mark_runs(image.T, self.runs[0], fill.T) | _mark_runs(image, self.runs[1], fill)
        if found:
            _follow(image, fill, self.reach)
        if self.zeros and np.count_nonzero(zero := image == 0) > 1:
            for zeros, marked in ((zero, fill), (zero.T, fill.T)):
                pairs = zeros[1:] & zeros[:-1]
                marked[1:] |= pairs
                marked[:-1] |= pairs
            found = True
        lowest, highest = (each.reduce(image, None, initial=0) for each in (np.fmin, np.fmax))
        if lowest <= max(self.codes, default=-HUGE) or highest >= HUGE:
            fill |= np.isin(image, self.codes) | (np.abs(image) >= HUGE)
            found = True
        return fill if found else None


def scatter(rows: Floats) -> float:
    """A pixel's noise, roughly, from the steps between neighbours that differ; or else 0."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(rows))
    steps = steps[(steps > 0) & (steps < np.inf)]
    return float(np.median(steps)) if len(steps) else 0.0


def clipped_share(rows: Floats) -> float:
    """The share of the pixels at the lowest value, if the noise was cut off there; or else 0.

    Such pixels are scattered, unlike fill, and others lie just above them, unlike photon counts.
    """
    finite = rows[np.isfinite(rows)]
    floor = finite.min(initial=np.inf)
    drops = np.count_nonzero((rows[:, 1:] == floor) & (rows[:, :-1] > floor))
    share = np.count_nonzero(finite == floor) / max(finite.size, 1)
    # Cut above the sky, only a few peaks are left to drop from.
    if drops < (10 if share > 0.5 else max(LEAST_CLIPPED * finite.size, 3 * len(rows), 20)):
        return 0.0
    near = np.quantile(finite[finite > floor], 0.05) - floor < 0.4 * scatter(rows)
    return float(share) if near else 0.0


def _few_counts(values: Floats) -> bool:
    """Whether they are a few whole numbers, which may differ from each other by luck."""
    return 1 < len(levels := np.unique(values)) < 10 and bool((levels == levels.round()).all())


def _mark_runs(image: Floats, run: int, fill: Mask) -> bool:
    """Mark each `run` equal pixels along a row, and say if there were any."""
    # A run holds two neighbours of this comb, which clears most rows at a small cost.
    comb = image[:, :: max(run // 2, 1)]
    lines = np.flatnonzero((comb[:, 1:] == comb[:, :-1]).any(1))
    if not len(lines) or image.shape[1] < run:
        return False
    suspects = image[lines]
    starts = suspects[:, 1:] == suspects[:, :-1]
    for step in _doubling(run - 1):
        starts = starts[:, step:] & starts[:, :-step]
    if not starts.any():
        return False
    marked = np.zeros(suspects.shape, bool)
    marked[:, : starts.shape[1]] = starts
    for step in _doubling(run):
        marked[:, step:] |= marked[:, :-step].copy()
    fill[lines] |= marked
    return True


def _doubling(length: int) -> list[int]:
    """The shifts that widen a window from one pixel to `length`."""
    return [min(2**k, length - 2**k) for k in range((length - 1).bit_length())]


def _follow(image: Floats, fill: Mask, reach: int) -> None:
    """Spread the fill to equal neighbours, `reach` times."""
    rim = np.zeros(fill.shape, bool)
    for inside, marked in ((fill, rim), (fill.T, rim.T)):
        changes = inside[1:] != inside[:-1]
        marked[1:] |= changes
        marked[:-1] |= changes
    y, x = np.nonzero(rim & fill)
    for _ in range(reach):
        reached = []
        for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            v, u = (y + dy).clip(0, fill.shape[0] - 1), (x + dx).clip(0, fill.shape[1] - 1)
            new = (image[v, u] == image[y, x]) & ~fill[v, u]
            fill[v[new], u[new]] = True
            reached.append((v[new], u[new]))
        y, x = np.concatenate(reached, axis=1)
        if not len(y):
            break
