"""The data-driven term: a Gaussian for each class, over whichever bands a node has."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lsbbench.imaging.arrays import Floats, Ints, Mask

# A class that holds fewer nodes than this keeps its Gaussian, and may fill again later.
EMPTY_CLASS = 1e-3


@dataclass(frozen=True, eq=False)
class Observations:
    """The bands that enter the tree at one level.

    Attributes
    ----------
    values
        (band, row, column) float32; 0 where missing.
    patterns
        (row, column): each node's row of `present`.
    present
        (pattern, band): the sets of bands that occur.
    """

    values: Floats
    patterns: Ints
    present: Mask

    @classmethod
    def of(cls, values: Floats, valid: Mask) -> Self:
        """Sort the nodes of (band, row, column) arrays by the bands that they have."""
        patterns, present = np.zeros(valid.shape[1:], np.int32), np.ones((1, 0), bool)
        for band in valid:  # numbered afresh after each band, so that any number of them fits
            codes = 2 * patterns + band
            occurs = np.bincount(codes.ravel(), minlength=2 * len(present)) > 0
            patterns = (np.cumsum(occurs, dtype=np.int32) - 1)[codes]
            found = np.flatnonzero(occurs)
            present = np.column_stack([present[found // 2], found % 2 == 1])
        return cls(np.ascontiguousarray(np.where(valid, values, 0), np.float32), patterns, present)


@dataclass(frozen=True, eq=False)
class Gaussians:
    """`means` (class, band) and `covariances` (class, band, band)."""

    means: Floats
    covariances: Floats

    def whiteners(self, present: Mask) -> tuple[Floats, Floats]:
        """Return the inverse Cholesky factor and log peak density of each pattern's marginals.

        A node with no band gets a density of 1, as the paper prescribes for missing data.
        """
        both = (present[:, :, None] & present[:, None, :])[:, None]
        factors = np.linalg.cholesky(np.where(both, self.covariances, np.eye(present.shape[1])))
        log_peaks = -np.log(np.diagonal(factors, axis1=2, axis2=3)).sum(2)
        log_peaks -= 0.5 * np.log(2 * np.pi) * present.sum(1, keepdims=True)
        return np.tril(np.linalg.inv(factors)) * both, log_peaks

    def updated(self, present: Mask, moments: Floats, floor: float, pin_sky: bool) -> "Gaussians":
        """The M-step: posterior-weighted means and covariances.

        `moments` is (pattern, class, lower triangle of (1, y)(1, y)ᵀ). No variance, in any
        direction, falls below `floor`; with `pin_sky` the mean of class 0 stays. Both constraints
        are met by their exact maximisers, so the likelihood still never falls.
        """
        scatter = self._completed_scatter(present, moments)
        filled = scatter[:, 0, 0] > EMPTY_CLASS
        scatter /= np.where(filled, scatter[:, 0, 0], 1)[:, None, None]
        shift = scatter[:, 0, 1:] * filled[:, None]
        if pin_sky:
            shift[0] = 0
        variances, axes = np.linalg.eigh(scatter[:, 1:, 1:] - shift[:, :, None] * shift[:, None, :])
        covariances = axes * np.maximum(variances, floor)[:, None, :] @ axes.mT
        return Gaussians(
            self.means + shift, np.where(filled[:, None, None], covariances, self.covariances)
        )

    def _completed_scatter(self, present: Mask, moments: Floats) -> Floats:
        """Σ E[(1, r)(1, r)ᵀ] for each class, with r = y − mean and absent bands integrated out."""
        size = present.shape[1] + 1
        rows, columns = np.tril_indices(size)
        raw = np.zeros((*moments.shape[:2], size, size))
        raw[..., rows, columns] = raw[..., columns, rows] = moments
        raw[~present.any(1)] = 0

        whiteners, _ = self.whiteners(present)
        regression = self.covariances @ whiteners.mT @ whiteners  # E[r] from the observed part of r
        to_residual = np.zeros_like(raw)
        to_residual[..., 0, 0] = 1
        to_residual[..., 1:, :1] = -regression @ self.means[:, :, None]
        to_residual[..., 1:, 1:] = regression
        scatter = to_residual @ raw @ to_residual.mT
        unexplained = self.covariances - regression @ self.covariances
        scatter[..., 1:, 1:] += raw[..., :1, :1] * unexplained
        return np.asarray(scatter.sum(0))
