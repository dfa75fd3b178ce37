"""Fit galaxies to the diffuse light, brightest first, each among its subtracted neighbours."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.light import compact
from lsbbench.light.bank import filter_bank
from lsbbench.light.binned import FREE, SOFTNESS, Binned, Fit, Source
from lsbbench.light.models.fitter import FLUX, NUCLEUS, SHAPE, SMALLEST_R, Priors

# A stamp reaches this many half-light radii, and two PSF widths more.
STAMP = 3.5
# What is known of dwarfs before the fit: the spread of ln r about the seed's, of each ellipticity
# about 0, and of ln n about that of N_TYPICAL.
SIZE_SPREAD, ELLIPTICITY_SPREAD, N_TYPICAL, N_SPREAD = 0.6, 0.4, 0.95, 0.3
# A compact source must keep this significance beside a galaxy, or it was only part of it.
KEEP_SNR = 3.3
# With no compact source there, a nucleus is tried on fits this steep and this significant.
N_STEEP, BRIGHT = 1.15, 10.0
# A compact source this near the centre, in half-light radii, may be a nucleus.
CENTRAL = 0.25
# A term with a prior this narrow stays at 0.
PINNED = 1e-6
STEPS = 12
# A band needs this share of the best-covered band's pixels on a galaxy.
LEAST_SEEN = 0.15


class Seed(NamedTuple):
    """Where to start a fit, and with which half-light radius; in binned pixels."""

    x: float
    y: float
    radius: float


@dataclass(frozen=True, eq=False)
class Galaxy:
    """The `fit` that began at seed number `seed`, and the `snr` that the filters gave it."""

    seed: int
    fit: Fit
    snr: float

    @property
    def measured(self) -> Mask:
        """Which bands have data on it."""
        return self.fit.errors[:, FLUX] < 0.1 * FREE

    @property
    def nucleated(self) -> bool:
        """Whether a nucleus was fitted."""
        return bool(self.fit.errors[0, NUCLEUS] > 2 * PINNED)

    @property
    def nucleus(self) -> Source:
        """The point source at its centre; of no flux if it has none."""
        shape = np.array([*self.fit.source.shape[:2], math.log(SMALLEST_R), 0, 0, math.log(0.5)])
        return Source(shape, np.maximum(self.fit.terms[:, NUCLEUS], 0))


class Model:
    """A field's light as compact sources and galaxies, which are subtracted from `binned`."""

    def __init__(self, field: Field, largest: float, nuclei: bool = True) -> None:
        self.binned, self.nuclei = Binned.of(field), nuclei
        self.largest = largest / field.pixel_scale / self.binned.size
        # The first bank still shows the trails and stripes that fits go on to take out in pieces.
        self.first_bank = self.bank = filter_bank(self.binned, self.largest)
        none = np.empty((0, SHAPE + len(field.bands)))
        self.sources: Floats = field.foreground.sources.copy() if field.foreground else none
        self.area = max(int(self.binned.weight.any(0).sum()), 1)
        self.galaxies: list[Galaxy] = []

    def fit_seeds(self, seeds: Iterable[tuple[int, Seed]], least_snr: float) -> None:
        """Fit each numbered seed in turn that still has `least_snr` after the fits before it."""
        for number, seed in seeds:
            start = np.array([seed.x, seed.y, math.log(seed.radius), 0, 0, math.log(N_TYPICAL)])
            if self.significance(self._fit(start, start, steps=0)) < least_snr:
                continue
            fit = self._grow(start, start)
            if self.significance(fit) >= least_snr:
                fit = self._with_neighbours(fit)
            self._add(Galaxy(number, fit, self.significance(fit)))

    def look_again(self) -> None:
        """Filter what the galaxies have left: a fainter one may lie under them."""
        self.bank = filter_bank(self.binned, self.largest)

    def significance(self, fit: Fit) -> float:
        """The signal-to-noise ratio, with the noise that the sky really has at the fit's size."""
        return self.binned.snr(fit) / self.bank.gain(min(fit.source.radius, self.largest))

    def source(self, index: int) -> Source:
        """A compact source."""
        return Source.of(self.sources[index])

    def near(self, galaxy: Source, reach: float) -> tuple[np.ndarray, Floats]:
        """The compact sources within `reach` half-light radii, and their distances in those."""
        boxed = np.flatnonzero(np.abs(self.sources[:, 0] - galaxy.shape[0]) < reach * galaxy.r_e)
        boxed = boxed[self.sources[boxed, SHAPE:].any(1)]
        distance = galaxy.distance(*self.sources[boxed, :2].T) / galaxy.r_e
        return boxed[distance < reach], distance[distance < reach]

    def draw(self, galaxy: Galaxy, sign: float) -> None:
        """Subtract a galaxy with its nucleus (1), or put it back (−1)."""
        if galaxy.snr > 0:
            self.binned.subtract(galaxy.fit.source, glare=True, sign=sign)
            self.binned.subtract(galaxy.nucleus, glare=True, sign=sign)

    def _add(self, galaxy: Galaxy) -> None:
        self.galaxies.append(galaxy)
        self.draw(galaxy, 1)

    def _fit(self, start: Floats, about: Floats, steps: int = STEPS, nucleus: bool = False) -> Fit:
        """One fit, on a stamp that suits `start`, with priors around the seed `about`."""
        binned, source = self.binned, Source(start, np.empty(0))
        radius = STAMP * min(source.r_e, 1.5 * self.largest) + 2 * binned.fwhm
        size = math.exp(about[2])
        mean = np.array([*about[:3], 0, 0, math.log(N_TYPICAL)])
        spread = np.array([size, size, SIZE_SPREAD, *[ELLIPTICITY_SPREAD] * 2, N_SPREAD])
        # The sky under the stamp is as uncertain as the mean of other stamps is found to be. With
        # more freedom it would take the galaxy's outskirts.
        sky = self.bank.gain(radius / 2) / (math.sqrt(math.pi) * radius)
        spreads = [FREE, sky, sky / radius, sky / radius, FREE if nucleus else PINNED]
        terms = np.array([spreads] * len(binned.unit))
        # A band with no data on the galaxy would get any flux from a few pixels far out.
        rows, columns = binned.box(source, source.r_e + 1)
        stride = max(int(source.r_e / 5), 1)
        weight, depth = (
            a[:, rows, columns][:, ::stride, ::stride] for a in (binned.weight, binned.depth)
        )
        seen = (weight / depth).sum((1, 2))
        blind = seen < LEAST_SEEN * seen.max()
        terms[blind] = PINNED
        fit = binned.fit(start, Priors(mean, spread, terms), radius, SOFTNESS, steps)
        fit.source.fluxes[blind], fit.errors[blind, FLUX] = 0, FREE
        if nucleus:
            fit.errors[blind, NUCLEUS] = FREE
        return fit

    def _grow(self, start: Floats, about: Floats, nucleus: bool = False) -> Fit:
        """Fit, and again until the stamp suits the size."""
        for _ in range(4):
            before = Source(start, np.empty(0)).r_e
            fit = self._fit(start, about, nucleus=nucleus)
            start = fit.source.shape
            if abs(math.log(fit.source.r_e / before)) < 0.25 or self.binned.snr(fit) <= 0:
                break
        return fit

    def _with_neighbours(self, fit: Fit) -> Fit:
        """Decide again on the compact sources that lie on a galaxy, and fit it once more."""
        binned, galaxy = self.binned, fit.source
        indices, distance = self.near(galaxy, 2.0)
        flux = galaxy.fluxes @ binned.template
        is_central = distance < CENTRAL + 0.5 * binned.fwhm / galaxy.r_e
        is_central &= self.sources[indices, SHAPE:] @ binned.template < flux
        is_central &= np.exp(self.sources[indices, 2]) < galaxy.radius
        central = indices[is_central][np.argsort(distance[is_central])][:1]

        binned.subtract(galaxy)
        for index in np.setdiff1d(indices, central):
            self._reconsider(index)
        binned.restore(galaxy)
        if not len(central):
            return self._with_nucleus(
                self._grow(galaxy.shape, galaxy.shape) if len(indices) else fit
            )

        inner = self.source(central[0])
        binned.restore(inner, glare=True)
        best = self._grow(galaxy.shape, galaxy.shape)
        best = self._with_nucleus(best, np.array([*inner.shape[:2], *galaxy.shape[2:]]))
        # If the fit has shrunk onto the compact source, that is a neighbour after all.
        if (
            best.source.radius < 0.6 * galaxy.radius
            or best.chi2 / best.blocks > 1.3 * fit.chi2 / fit.blocks
        ):
            binned.subtract(inner, glare=True)
            return self._grow(galaxy.shape, galaxy.shape)
        self.sources[central[0], SHAPE:] = 0
        return best

    def _with_nucleus(self, plain: Fit, start: Floats | None = None) -> Fit:
        """The fit with a nucleus if that is significant, else `plain`."""
        shape = plain.source.shape
        if not self.nuclei:
            return plain
        # A fit without a nucleus takes up its light by growing steep, and then looks good enough.
        if start is None and (shape[5] < math.log(N_STEEP) or self.significance(plain) < BRIGHT):
            return plain
        start = np.array([*(shape if start is None else start)[:5], math.log(N_TYPICAL)])
        nucleated = self._grow(start, start, nucleus=True)
        rows = SHAPE + NUCLEUS + nucleated.terms.shape[1] * np.arange(len(nucleated.terms))
        weights = self.binned.template / nucleated.errors[:, NUCLEUS] ** 2
        variance = weights @ nucleated.covariance[np.ix_(rows, rows)] @ weights
        is_real = weights @ nucleated.terms[:, NUCLEUS] > KEEP_SNR * math.sqrt(abs(variance))
        return nucleated if is_real else plain

    def _reconsider(self, index: int) -> None:
        binned, old = self.binned, self.source(index)
        if old.r_e > 2 * binned.fwhm:  # its wings were subtracted with it, and it stays as it is
            return
        binned.restore(old, glare=True)
        snr = float(old.fluxes @ binned.template) / (2 * math.hypot(binned.fwhm, 2 * old.radius))
        new, snr = compact.refit(binned, old, snr)
        if new.r_e > max(1.5 * old.r_e, binned.fwhm):
            new = old
        elif snr < KEEP_SNR:
            new = Source(old.shape, 0 * old.fluxes)
        binned.subtract(new, glare=True)
        self.sources[index] = np.concatenate(new)

    def settle(self) -> None:
        """Fit again the galaxies that overlap, and judge all by the noise as it is now known."""
        x, y, r_e = np.reshape(
            [(*g.fit.source.shape[:2], g.fit.source.r_e) for g in self.galaxies], (-1, 3)
        ).T
        for k, galaxy in enumerate(self.galaxies):
            fit, later = galaxy.fit, np.s_[k + 1 :]
            reach = STAMP * fit.source.r_e + r_e[later]
            if galaxy.snr > 0 and (fit.source.distance(x[later], y[later]) < reach).any():
                self.draw(galaxy, -1)
                fit = self._grow(fit.source.shape, fit.source.shape, galaxy.nucleated)
                self.draw(Galaxy(galaxy.seed, fit, self.significance(fit)), 1)
            self.galaxies[k] = Galaxy(galaxy.seed, fit, self.significance(fit))
