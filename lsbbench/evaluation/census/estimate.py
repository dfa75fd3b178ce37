"""The number of galaxies in a bin: each one found stands for 1 / completeness of its kind.

A galaxy's true values are uncertain, so it is shared among the bins by its posterior. The prior is
a smooth density of true galaxies, fitted to the catalogue through the completeness and the scatter.
That undoes the bias which scatter gives to steep counts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from astropy.table import Table
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from lsbbench.evaluation.census.reach import Reach
from lsbbench.evaluation.census.scatter import Scatter, coordinates
from lsbbench.evaluation.selection import SelectionFunction
from lsbbench.imaging.arrays import Floats, Ints, Mask

# True values tried for each galaxy; and the draws from which intervals are read.
SAMPLES, DRAWS = 96, 1600
QUANTILES, ENDS = (0.1587, 0.8413), ("", "_low", "_high")
# A bin is only a lower limit if more than this share of it can't be corrected.
MOST_LOST = 0.05
# Says which (..., 3) `coordinates` lie in a bin.
Bin = Callable[[Floats], Mask]


@dataclass(frozen=True, eq=False)
class Census:
    """The galaxies that were found, and what they stand for.

    Attributes
    ----------
    measured, zone, judged
        Each galaxy's `coordinates`, its zone of the sky, and whether it passed a review.
    true, belief
        (galaxy, sample): its possible true `coordinates`, and the probability of each.
    least
        No completeness is taken to be lower than this.
    """

    reach: Reach
    measured: Floats
    zone: Ints
    judged: Mask
    true: Floats
    belief: Floats
    least: float
    seed: int

    @classmethod
    def of(
        cls,
        galaxies: Table,
        selection: SelectionFunction,
        scatter: Scatter,
        reach: Reach,
        least: float,
        seed: int,
    ) -> Self:
        """Take rows with ``r_e``, ``mu_e``, ``mag``, ``depth``, ``zone`` and ``judged``."""
        measured = coordinates(galaxies)
        depth, zone, judged = (np.asarray(galaxies[k]) for k in ("depth", "zone", "judged"))
        true, weight = scatter.possible_truths(
            measured, depth, SAMPLES, np.random.default_rng(seed)
        )
        near = reach.grid.cell(true) >= 0
        true = np.where(near[..., None], true, measured[:, None])
        weight *= near * selection(
            np.exp(true[..., 0]), true[..., 1], depth[:, None], extrapolate=True
        )
        # Of a galaxy far beyond the mocks, nothing is known but what was measured.
        fitted = (reach.grid.cell(measured) >= 0) & (weight.sum(1) > 0)
        true[~fitted], belief = measured[~fitted, None], np.full(weight.shape, 1 / SAMPLES)
        if fitted.any():
            seen = reach.areas @ reach.chance[0, int(judged.mean() > 0.5)]
            belief[fitted] = _posterior(true[fitted], weight[fitted], reach, seen)
        return cls(reach, measured, zone, judged, true, belief, least, seed)

    def count(self, inside: Bin, zones: slice = slice(None)) -> dict[str, Any]:
        """The columns of one bin. `_DESCRIPTIONS` in ``tables`` says what each means."""
        reach, area = self.reach, float(self.reach.areas[zones].sum())
        here = np.isin(self.zone, np.arange(len(reach.areas))[zones])
        belief = self.belief * (inside(self.true) & here[:, None])
        rows = np.flatnonzero(belief.any(1))
        belief, cell = belief[rows], reach.grid.cell(self.true[rows])
        kind = self.judged[rows, None].astype(int), self.zone[rows, None]
        known = (cell >= 0) & reach.known[cell]

        def weights(fit: Any, cell: Ints, known: Mask) -> Floats:
            return np.where(known, 1 / np.maximum(reach.chance[fit, *kind, cell], self.least), 1)

        number = float((belief * weights(0, cell, known)).sum())
        typical, lost = self._coverage(inside, zones)
        hopeless = ~known | (reach.chance[0, *kind, cell] < self.least)
        is_limit = lost > MOST_LOST or bool(((belief * hopeless).sum(1) > 0.5).any())

        # Each draw picks a true value in the bin for each galaxy, and a refit of the completeness.
        rng, ends = np.random.default_rng(self.seed), np.cumsum(belief, 1)
        picks = np.zeros((len(rows), DRAWS), int)
        for k, own in enumerate(ends):
            picks[k] = np.searchsorted(own, own[-1] * rng.random(DRAWS))
        counted = rng.random(picks.shape) < ends[:, -1:]
        refits = 1 + np.arange(DRAWS) % (len(reach.chance) - 1)
        weight = weights(
            refits, np.take_along_axis(cell, picks, 1), np.take_along_axis(known, picks, 1)
        )
        # A Poisson mean is a sum of exponential variables, one for each event. With one more for
        # the upper end, equal weights give the classical Poisson limits: 0 to 1.84 for no event.
        rates = rng.gamma(ends[:, -1:], size=picks.shape)
        spare = 1 / max(typical, self.least)
        means = (rates * weight).sum(0) + np.outer([0, spare], rng.exponential(size=DRAWS))
        densities = np.array(list(map(np.quantile, means, QUANTILES))) / (area or np.nan)
        missed = (rates * (weight - 1)).sum(0) + (spare - 1) * rng.gamma(0.5, size=DRAWS)
        there = counted.sum(0) + rng.poisson(np.maximum(missed, 0))
        whole = np.quantile(there, QUANTILES, method="nearest")

        def columns(name: str, middle: float, low: float, high: float) -> dict[str, float]:
            values = middle, min(low, middle), max(high, middle)
            values = (np.nan, low, np.nan) if is_limit else values
            return {name + end: float(v) for end, v in zip(ENDS, values, strict=True)}

        return (
            {"found": int((inside(self.measured) & here).sum())}
            | {"completeness": float(belief.sum() / number) if belief.sum() > 0.5 else typical}
            | columns("number", number, *whole)
            | columns("density", number / (area or np.nan), *densities)
            | {"lower_limit": is_limit}
        )

    def _coverage(self, inside: Bin, zones: slice) -> tuple[float, float]:
        """The mean completeness of a bin's cells, and the share of them that can't be corrected."""
        reach, centres = self.reach, self.reach.grid.centres
        # A bin of magnitude cuts the grid differently for each axis ratio.
        points = [
            np.stack([*centres, np.full(len(centres[0]), np.log(q))], -1) for q in (0.5, 0.7, 0.9)
        ]
        share = reach.areas[zones, None] * inside(np.array(points)).sum(0)
        if not share.any():
            return 0.0, 1.0
        chance = reach.chance[0, int(self.judged.any()), zones]
        lost = ~reach.known | (chance < self.least)
        return float(np.average(chance, weights=share)), float(np.average(lost, weights=share))


def _posterior(true: Floats, likelihood: Floats, reach: Reach, seen: Floats) -> Floats:
    """Fit a density whose log is quadratic in ln r_e and mu_e, and weigh each sample with it.

    `seen` is the area in which the galaxies of each cell are found.
    """
    centres = np.column_stack(reach.grid.centres)

    def terms(points: Floats) -> Floats:
        t, mu = np.moveaxis((points[..., :2] - centres.mean(0)) / centres.std(0), -1, 0)
        return np.stack([t, mu, t * t, mu * mu, t * mu], -1)

    own, everywhere, spread = terms(true), terms(centres), np.array([3, 3, 0.7, 0.7, 0.7])
    ln_likelihood, ln_seen = np.log(likelihood + 1e-300), np.log(seen + 1e-30)

    def cost(p: Floats) -> tuple[float, Floats]:
        each, total = ln_likelihood + own @ p, ln_seen + everywhere @ p
        value = (
            len(own) * logsumexp(total) - logsumexp(each, 1).sum() + ((p / spread) ** 2).sum() / 2
        )
        slopes = len(own) * softmax(total) @ everywhere - np.tensordot(softmax(each, 1), own, 2)
        return float(value), slopes + p / spread**2

    best = minimize(cost, np.zeros(5), jac=True, method="L-BFGS-B").x
    return np.asarray(softmax(ln_likelihood + own @ best, 1))
