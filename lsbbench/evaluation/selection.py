"""The chance that a galaxy of a given size and surface brightness is selected."""

import json
import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from astropy import units
from astropy.table import Table
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import expit

from lsbbench.catalog import COMPLETENESS
from lsbbench.errors import InputError
from lsbbench.imaging.arrays import Floats, Mask

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
FEW = 30
PARAMETERS = (
    "plateau", "faint", "faint_slope", "faint_curve", "faint_width",
    "bright", "bright_width", "small", "small_width", "large", "large_width",
)  # fmt: skip
# How far beyond the mocks the function still answers: in ln r_e, and in mag.
SIZE_MARGIN, MU_MARGIN = 0.1, 0.25


@dataclass(frozen=True)
class SelectionFunction:
    """A smooth fit to the mocks that were found and missed. Call it with r_e and mu_e.

    With t = ln(r_e / pivot) and s the logistic function::

        C = plateau × s((faint + faint_slope t + faint_curve t² − mu_e) / faint_width)
                    × s((mu_e − bright) / bright_width)
                    × s((t − small) / small_width) × s((large − t) / large_width)

    Attributes
    ----------
    parameters, pivot
        Of that formula; the pivot is in arcsec.
    r_e_range, mu_e_range
        What the mocks covered.
    band, mocks
        The band of mu_e, and the number of mocks.

    Examples
    --------
    >>> measured.selection.band
    'g'
    """

    parameters: Mapping[str, float]
    pivot: float
    r_e_range: tuple[float, float]
    mu_e_range: tuple[float, float]
    band: str
    mocks: int

    def __call__(self, r_e: ArrayLike, mu_e: ArrayLike, *, extrapolate: bool = False) -> Any:
        """Give the chance that a galaxy is found.

        Parameters
        ----------
        r_e, mu_e
            Its true half-light radius in arcsec, and its mean surface brightness inside that in
            mag/arcsec². Numbers or arrays.
        extrapolate
            Whether to answer beyond the range of the mocks and its margins too.

        Returns
        -------
        float or numpy.ndarray
            From 0 to 1; NaN beyond that range.

        Examples
        --------
        >>> print(measured.selection(r_e=500, mu_e=27))
        nan
        """
        size = np.asarray(r_e.to_value("arcsec") if isinstance(r_e, units.Quantity) else r_e, float)
        t, mu = np.log(np.where(size > 0, size, np.nan) / self.pivot), np.asarray(mu_e, float)
        chance = _chance(np.array([self.parameters[name] for name in PARAMETERS]), t, mu)
        low, high = np.log(np.divide(self.r_e_range, self.pivot))
        inside = (t >= low - SIZE_MARGIN) & (t <= high + SIZE_MARGIN)
        inside = (
            inside & (mu >= self.mu_e_range[0] - MU_MARGIN) & (mu <= self.mu_e_range[1] + MU_MARGIN)
        )
        return np.where(inside | extrapolate, chance, np.nan)[()]

    def annotate(self, catalog: Table) -> Table:
        """Give each row of a catalogue the completeness at its measured values.

        Parameters
        ----------
        catalog
            A table with ``r_e`` (arcsec) and ``mu_e`` (mag/arcsec²).

        Returns
        -------
        astropy.table.Table
            A copy with the column ``completeness``.

        Examples
        --------
        >>> "completeness" in measured.selection.annotate(run.catalog["r_e", "mu_e"]).colnames
        True
        """
        annotated = catalog.copy()
        r_e, mu_e = (np.ma.filled(catalog[name], np.nan) for name in ("r_e", "mu_e"))
        annotated["completeness"] = self(np.asarray(r_e), np.asarray(mu_e))
        annotated["completeness"].description = COMPLETENESS.description
        return annotated

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON.

        Parameters
        ----------
        path
            The file.

        Examples
        --------
        >>> measured.selection.save("selection.json")
        """
        content = {"format_version": FORMAT_VERSION, **asdict(self)}
        Path(path).write_text(json.dumps(content, indent=1) + "\n", "utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a saved one.

        Parameters
        ----------
        path
            A ``selection.json``, or the folder of a measurement of completeness.

        Returns
        -------
        SelectionFunction

        Examples
        --------
        >>> lsbbench.SelectionFunction.load("run/completeness").band
        'g'
        """
        file = Path(path) / "selection.json" if Path(path).is_dir() else Path(path)
        try:
            saved = json.loads(file.read_bytes())
            if saved["format_version"] <= FORMAT_VERSION:
                (small, large), (bright, faint) = saved["r_e_range"], saved["mu_e_range"]
                parameters = {name: float(saved["parameters"][name]) for name in PARAMETERS}
                ranges = (float(small), float(large)), (float(bright), float(faint))
                return cls(
                    parameters, float(saved["pivot"]), *ranges, saved["band"], saved["mocks"]
                )
        except OSError as error:
            raise InputError(f"{file} can't be read: {str(error.strerror).lower()}.") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{file} is not a selection function, or is damaged.") from None
        raise InputError(f"{file} was written by a newer lsbbench. Upgrade to open it.")

    @classmethod
    def fit(cls, r_e: Floats, mu_e: Floats, found: Mask, band: str) -> Self:
        """Fit by maximum likelihood, with weak priors that settle what the mocks leave open."""
        pivot = float(np.exp(np.log(r_e).mean()))
        t, bright, faint = np.log(r_e / pivot), mu_e.min(), mu_e.max()
        prior, spread, low, high = np.transpose(
            [
                (0.9, 1, 0, 1),
                (np.median(mu_e), 5, bright - 10, faint + 10),
                (0.5, 2, -10, 10),
                (0, 0.5, -5, 5),
                (-1.0, 0.5, -4, 1),
                (bright - 2, 4, bright - 10, faint),
                (-1.0, 0.5, -4, 0),
                (t.min() - 1, 2, t.min() - 5, t.max()),
                (-1.7, 0.5, -5, -0.5),
                (t.max() + 1, 2, t.min(), t.max() + 5),
                (-1.7, 0.5, -5, -0.5),
            ]
        )
        # An edge far outside the mocks feels no pull, so the edges also start just inside.
        starts = np.tile(prior, (3, 1))
        starts[1, 7] = np.median(t)
        starts[2, [5, 7, 9]] = bright, t.min(), t.max()
        # Widths are fitted as logarithms, so that it takes many mocks to make an edge sharp.
        is_width = np.char.endswith(PARAMETERS, "_width")

        def linear(p: Floats) -> Floats:
            return np.where(is_width, np.exp(p * is_width), p)

        best = linear(
            _most_probable(lambda p: _chance(linear(p), t, mu_e), found, starts, spread, low, high)
        )
        if min(found.sum(), (~found).sum()) < FEW:
            log.warning(
                "The selection function is only a rough guess: %d mocks were found and %d missed. "
                "It needs %d of each.",
                found.sum(),
                (~found).sum(),
                FEW,
            )
        ranges = (float(r_e.min()), float(r_e.max())), (float(bright), float(faint))
        return cls(dict(zip(PARAMETERS, best.tolist(), strict=True)), pivot, *ranges, band, len(t))


def depth(mu_e: Floats, found: Mask, levels: tuple[int, ...]) -> list[float]:
    """The mu_e at which a logistic curve under a free plateau falls to each level, in per cent.

    NaN where that does not happen within the range of the mocks.
    """
    if len(mu_e) < 2 or found.all() or not found.any():
        return [np.nan] * len(levels)
    bright, faint = mu_e.min(), mu_e.max()
    start = np.array([[0.95, np.median(mu_e), 0.3]])
    limits = np.array([[10, 100, 2], [0, bright - 5, 0.02], [1, faint + 5, 3]])
    plateau, middle, width = _most_probable(
        lambda p: p[0] * expit((p[1] - mu_e) / p[2]), found, start, *limits
    )
    odds = 100 * plateau / np.array(levels) - 1
    at = middle + width * np.log(np.where(odds > 0, odds, np.nan))
    return list(np.where((at >= bright) & (at <= faint), at, np.nan).tolist())


def _chance(p: Floats, t: Floats, mu: Floats) -> Floats:
    deep = expit((p[1] + p[2] * t + p[3] * t**2 - mu) / p[4]) * expit((mu - p[5]) / p[6])
    return np.asarray(p[0] * deep * expit((t - p[7]) / p[8]) * expit((p[9] - t) / p[10]))


def _most_probable(
    chance: Callable[[Floats], Floats],
    found: Mask,
    starts: Floats,
    spread: Floats,
    low: Floats,
    high: Floats,
) -> Floats:
    """Maximise the Bernoulli likelihood times a Gaussian prior about the first start."""

    def cost(p: Floats) -> float:
        right = np.where(found, value := chance(p), 1 - value)
        return float(-np.log(right + 1e-4).sum() + 0.5 * (((p - starts[0]) / spread) ** 2).sum())

    bounds = list(zip(low, high, strict=True))
    fits = [minimize(cost, start, method="L-BFGS-B", bounds=bounds) for start in starts]
    return np.asarray(min(fits, key=lambda fit: fit.fun).x)
