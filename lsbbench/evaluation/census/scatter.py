"""How far the measured values of a galaxy lie from its true ones, as the mocks show it."""

from dataclasses import dataclass

import numpy as np
from astropy.table import Table
from scipy.optimize import minimize

from lsbbench.catalog import MAG_PER_E_FOLD
from lsbbench.imaging.arrays import Floats

# Of Student's t. Blends and bad fits give the errors far wider tails than a Gaussian's.
DEGREES = 4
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
    """measured − true = `offset` + s (`drift` + `shape` z), where z has Student's t distribution.

    s = √(1 + exp(2 `power` (f − `knee`))) is 1 for a bright galaxy, and grows with `faintness` f.
    """

    offset: Floats
    drift: Floats
    shape: Floats
    knee: float
    power: float

    @classmethod
    def fit(cls, found: Table) -> "Scatter":
        """Fit the mocks that were found, with weak priors for when they are few."""
        true, depth = coordinates(found), np.asarray(found["depth"])
        errors = coordinates(found, "_found") - true
        knee = np.median(faintness(true[:, 0], true[:, 1], depth))
        prior = np.array([*[0] * 6, *[np.log(0.05)] * 3, 0, 0, 0, knee, 1])
        spread = np.array([*[0.1] * 6, 1, 1, 1, 0.1, 0.1, 0.1, 2, 0.3])

        def made(pulls: Floats) -> "Scatter":
            p = prior + spread * pulls
            shape = np.diag(np.exp(p[6:9]))
            shape[_BELOW] = p[9:12]
            return cls(p[:3], p[3:6], shape, p[12], p[13])

        def cost(pulls: Floats) -> float:
            return float(pulls @ pulls / 2 - made(pulls).ln_chance(errors, true, depth).sum())

        return made(minimize(cost, 0 * prior, method="L-BFGS-B", bounds=[(-6, 6)] * 14).x)

    def ln_chance(self, errors: Floats, true: Floats, depth: Floats) -> Floats:
        """The log of the probability density of these errors, but for a constant."""
        scale = self._scale(true, depth)
        z = ((errors - self.offset) / scale[..., None] - self.drift) @ np.linalg.inv(self.shape).T
        spread = 3 * np.log(scale) + np.log(np.diag(self.shape)).sum()
        return np.asarray(-(DEGREES + 3) / 2 * np.log1p((z**2).sum(-1) / DEGREES) - spread)

    def possible_truths(
        self, measured: Floats, depth: Floats, count: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """(row, sample, 3) true values for each row, and weights that make them its likelihood."""
        measured, depth, size = measured[:, None], depth[:, None], (len(measured), count)
        z = rng.normal(size=(*size, 3)) / np.sqrt(rng.chisquare(DEGREES, (*size, 1)) / DEGREES)
        errors = self.offset + self._scale(measured, depth)[..., None] * (
            self.drift + z @ self.shape.T
        )
        true = measured - errors
        ratio = self.ln_chance(errors, true, depth) - self.ln_chance(errors, measured, depth)
        return true, np.exp(ratio)

    def _scale(self, points: Floats, depth: Floats) -> Floats:
        past = faintness(points[..., 0], points[..., 1], depth) - self.knee
        return np.asarray(np.exp(np.logaddexp(0, 2 * self.power * np.minimum(past, 20)) / 2))
