"""The completeness over whole zones of the sky, on a grid of size and surface brightness."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from astropy.table import Table
from scipy.special import expit

from lsbbench.evaluation.census.scatter import faintness
from lsbbench.evaluation.selection import MU_MARGIN, SIZE_MARGIN, SelectionFunction
from lsbbench.evaluation.selection_fit import chance, fit_chance, most_probable
from lsbbench.imaging.arrays import Floats, Ints, Mask

# The grid's cells, and how far it reaches beyond the mocks; in ln r_e and in mag.
STEPS, PADDING = (0.04, 0.05), (0.4, 0.75)
# In mag: depths are rounded to this.
DEPTH_STEP = 0.05
# In mag: a narrower range of mu_e is no sample.
NARROWEST = 0.5
# How often the mocks are reweighted and fitted again, to find the error of the completeness.
REFITS = 40


@dataclass(frozen=True, eq=False)
class Grid:
    """The centres of cells along ln r_e and along mu_e. Cells are numbered row by row."""

    ln_r: Floats
    mu_e: Floats

    @classmethod
    def around(cls, selection: SelectionFunction) -> Self:
        """The grid for a function's range."""
        ranges = np.array([np.log(selection.r_e_range), selection.mu_e_range])
        axes = zip(ranges, STEPS, PADDING, strict=True)
        return cls(*(np.arange(low - pad, high + pad, step) for (low, high), step, pad in axes))

    @property
    def centres(self) -> tuple[Floats, Floats]:
        """The ln r_e and the mu_e of each cell."""
        return self.ln_r.repeat(len(self.mu_e)), np.tile(self.mu_e, len(self.ln_r))

    def cell(self, points: Floats) -> Ints:
        """The cell of each of these `coordinates`; −1 off the grid."""
        starts, shape = (self.ln_r[0], self.mu_e[0]), (len(self.ln_r), len(self.mu_e))
        at = np.nan_to_num(np.round((points[..., :2] - starts) / STEPS), nan=-1)
        on_it = ((at >= 0) & (at < shape)).all(-1)
        return np.asarray(np.where(on_it, at[..., 0] * shape[1] + at[..., 1], -1), int)


@dataclass(frozen=True, eq=False)
class Reach:
    """The mean chance that a galaxy is found, and kept by eye, in each zone and cell.

    Attributes
    ----------
    chance
        (fit, judged or not, zone, cell). The first fit is the best, and the others are as likely.
    known
        The cells within the range of the mocks.
    areas
        Of the zones, in deg².
    """

    grid: Grid
    chance: Floats
    known: Mask
    areas: Floats

    @classmethod
    def of(
        cls,
        selection: SelectionFunction,
        mocks: Table,
        judged: Table | None,
        sky: tuple[Floats, Floats, Ints],
        zones: int,
        rng: np.random.Generator,
    ) -> Self:
        """Average over the `sky`: the area, depth and zone of its points.

        `mocks` made the function; `judged` mocks were shown to reviewers, who ``kept`` some.
        """
        grid, (area, depth, zone) = Grid.around(selection), sky
        levels, level = np.unique(np.round(depth / DEPTH_STEP), return_inverse=True)
        depths, shares = DEPTH_STEP * levels[:, None], np.zeros((zones, len(levels)))
        np.add.at(shares, (zone, level), area)
        areas = shares.sum(1)
        shares /= np.maximum(areas, 1e-30)[:, None]

        assert selection.local is not None
        (ln_r, mu_e), ln_pivot, middle = (
            grid.centres,
            np.log(selection.pivot),
            selection.depth_pivot or 0,
        )
        seen = mocks[np.isfinite(mocks["depth"])]
        r, mu, d, found = (np.asarray(seen[name]) for name in ("r_e", "mu_e", "depth", "found"))
        # Half a miss beside the surest mock, or mocks that were all found would leave no doubt.
        surest = np.nanargmax(selection(r, mu, d))
        r, mu, d, found = *(np.append(a, a[surest]) for a in (r, mu, d)), np.append(found, False)
        made, fit = [], selection.local
        for refit in range(1 + REFITS):
            if refit:  # a Bayesian bootstrap
                weights = rng.gamma([*[1] * len(seen), 0.5])
                fit = fit_chance(
                    np.log(r) - ln_pivot, mu, d - middle, found, weights, selection.local
                )
            there = chance(fit, ln_r - ln_pivot, mu_e, depths - middle)
            eye = (
                1 if judged is None else _eye(judged, faintness(ln_r, mu_e, depths), refit and rng)
            )
            made.append([shares @ there, shares @ (there * eye)])
        known = np.isfinite(selection(np.exp(ln_r), mu_e))
        return cls(grid, np.array(made, np.float32), known, areas)

    def largest_sample(self, judged: bool, least: float) -> tuple[Floats, Floats] | None:
        """The ranges of r_e and mu_e of the largest box that is everywhere `least` complete."""
        grid = self.grid
        mean = self.areas @ self.chance[0, int(judged)] / self.areas.sum()
        good, best, box = (self.known & (mean >= least)).reshape(len(grid.ln_r), -1), 0, None
        for first in range(len(good)):
            for last, row in enumerate(np.logical_and.accumulate(good[first:]), first):
                if (size := row.sum() * (last - first)) > best:
                    best, box = size, (grid.ln_r[[first, last]], grid.mu_e[row][[0, -1]])
        if box is None:
            return None
        # Round numbers, inside the box and inside the mocks' range without its margins.
        ln_r, mu_e = (each[self.known] for each in grid.centres)
        r_e = np.exp(np.clip(box[0], ln_r.min() + SIZE_MARGIN, ln_r.max() - SIZE_MARGIN))
        ends = r_e, np.clip(box[1], mu_e.min() + MU_MARGIN, mu_e.max() - MU_MARGIN)
        r_e, mu = (np.array([np.ceil(10 * low), np.floor(10 * high)]) / 10 for low, high in ends)
        return (r_e, mu) if r_e[0] < r_e[1] and mu[0] + NARROWEST <= mu[1] else None


def _eye(judged: Table, at: Floats, rng: np.random.Generator | int) -> Floats:
    """The chance that reviewers keep a selected galaxy: logistic in its `faintness`."""
    r_e, mu_e, depth, kept = (np.asarray(judged[k]) for k in ("r_e", "mu_e", "depth", "kept"))
    own = faintness(np.log(r_e), mu_e, depth)
    terms = np.array([np.ones(len(own)), own.mean() - own])
    priors = np.array([[2, 0.5], [2, 1], [-10, 0], [10, 10]])

    def model(p: Floats) -> tuple[Floats, Floats]:
        share = expit(p @ terms)
        return share, share * (1 - share) * terms

    weights = 1.0 if isinstance(rng, int) else rng.exponential(size=len(own))
    level, slope = most_probable(model, kept, priors, priors[:1], weights)
    return np.asarray(expit(level + slope * (own.mean() - at)))
