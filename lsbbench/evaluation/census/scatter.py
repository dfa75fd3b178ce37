"""How far the measured values of a galaxy lie from its true ones, as the mocks show it."""

from dataclasses import dataclass

import numpy as np
from astropy.table import Table
from scipy.optimize import minimize

from lsbbench.catalog import MAG_PER_E_FOLD
from lsbbench.imaging.arrays import Floats

# Of Student's t. Blends and bad fits give the errors far wider tails than a Gaussian's.
DEGREES = 3
# How far beyond the mocks' faintness and ln r_e their errors are extrapolated.
MARGIN = 0.3
_BELOW = np.tril_indices(3, -1)


def coordinates(table: Table, suffix: str = "") -> Floats:
    """(row, 3): ln r_e, mu_e and ln b/a, from which the magnitude follows."""
    r_e, mu_e, mag = (np.asarray(table[name + suffix], float) for name in ("r_e", "mu_e", "mag"))
    ln_q = (mu_e - mag) / MAG_PER_E_FOLD - np.log(2 * np.pi * r_e**2)
    return np.stack([np.log(r_e), mu_e, ln_q], -1)


def magnitude(points: Floats) -> Floats:
    """The inverse of `coordinates`."""
    ln_area = np.log(2 * np.pi) + 2 * points[..., 0] + points[..., 2]
    return np.asarray(points[..., 1] - MAG_PER_E_FOLD * ln_area)


def faintness(ln_r: Floats, mu_e: Floats, depth: Floats) -> Floats:
    """−ln of a galaxy's signal-to-noise ratio, but for a constant."""
    return np.asarray((mu_e - depth) / MAG_PER_E_FOLD - ln_r)


@dataclass(frozen=True, eq=False)
class Scatter:
    """measured − true = s (bias + `shape` z), where z has Student's t distribution.

    Both the bias and ln s are smooth functions of `faintness` and of size: the sky takes light from
    large galaxies, and noise adds it to the faint ones that are found.

    Attributes
    ----------
    biases, widths
        The coefficients of `_terms` in the bias of each coordinate, and in ln s.
    middle, low, high
        Of the mocks' faintness and ln r_e. Beyond that range both functions are level.
    """

    biases: Floats
    widths: Floats
    shape: Floats
    middle: Floats
    low: Floats
    high: Floats

    @classmethod
    def fit(cls, found: Table) -> "Scatter":
        """Fit the mocks that were found, with weak priors for when they are few."""
        true, depth = coordinates(found), np.asarray(found["depth"])
        errors, places = coordinates(found, "_found") - true, _places(true, depth)
        ranges = places.mean(0), places.min(0) - MARGIN, places.max(0) + MARGIN
        prior = np.array([*[0] * 15, 0.6, 0, 0, 0, *[np.log(0.08)] * 3, 0, 0, 0])
        spread = np.array([*[0.03] * 15, 0.3, 0.3, 0.1, 0.2, 1, 1, 1, 0.1, 0.1, 0.1])

        def made(pulls: Floats) -> "Scatter":
            biases, widths, diagonal, below = np.split(prior + spread * pulls, [15, 19, 22])
            shape = np.diag(np.exp(diagonal))
            shape[_BELOW] = below
            return cls(biases.reshape(-1, 3), np.append(0, widths), shape, *ranges)

        def cost(pulls: Floats) -> float:
            return float(pulls @ pulls / 2 - made(pulls).ln_chance(errors, true, depth).sum())

        return made(minimize(cost, 0 * prior, method="L-BFGS-B", bounds=[(-6, 6)] * len(prior)).x)

    def ln_chance(self, errors: Floats, true: Floats, depth: Floats) -> Floats:
        """The log of the probability density of these errors, but for a constant."""
        terms = self._terms(true, depth)
        ln_scale = terms @ self.widths
        z = (errors * np.exp(-ln_scale)[..., None] - terms @ self.biases) @ np.linalg.inv(
            self.shape
        ).T
        spread = 3 * ln_scale + np.log(np.diag(self.shape)).sum()
        return np.asarray(-(DEGREES + 3) / 2 * np.log1p((z**2).sum(-1) / DEGREES) - spread)

    def possible_truths(
        self, measured: Floats, depth: Floats, count: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """(row, sample, 3) true values for each row, and weights that make them its likelihood."""
        measured, depth, size = measured[:, None], depth[:, None], (len(measured), count)
        z = rng.normal(size=(*size, 3)) / np.sqrt(rng.chisquare(DEGREES, (*size, 1)) / DEGREES)
        terms = self._terms(measured, depth)
        errors = np.exp(terms @ self.widths)[..., None] * (terms @ self.biases + z @ self.shape.T)
        true = measured - errors
        ratio = self.ln_chance(errors, true, depth) - self.ln_chance(errors, measured, depth)
        return true, np.exp(ratio)

    def _terms(self, points: Floats, depth: Floats) -> Floats:
        places = np.clip(_places(points, depth), self.low, self.high) - self.middle
        return np.concatenate([np.ones_like(places[..., :1]), places, places**2], -1)


def _places(points: Floats, depth: Floats) -> Floats:
    return np.stack([faintness(points[..., 0], points[..., 1], depth), points[..., 0]], -1)
