"""What was fitted to a candidate: its model in each band, and its profiles beside the data's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from astropy import units
from astropy.table import QTable, Table

from lsbbench.catalog import MAG_PER_E_FOLD, R_E_PER_SCALE_LENGTH
from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Ints
from lsbbench.imaging.ellipses import isophote_radius
from lsbbench.light.models.mixture import BETA
from lsbbench.light.models.psf import AnalyticPsf, before_pixel
from lsbbench.light.models.sersic import SERSIC_N_RANGE, Sersic
from lsbbench.plots.cutouts import ZERO_POINT, Cutout, Readable, cut_out

# A measured profile has this many rings to a half-light radius, out to this many radii.
RINGS_PER_R_E, PROFILE_REACH = 4, 3.25


@dataclass(frozen=True)
class FittedRow:
    """One band's `values`, by the names of the catalogue's columns."""

    values: Mapping[str, Any]

    def get(self, name: str, otherwise: float = math.nan) -> float:
        """A value, if it is there and a finite number."""
        value = self.values.get(name)
        is_number = isinstance(value, int | float | np.number) and np.isfinite(value)
        return float(value) if is_number else otherwise  # type: ignore[arg-type]

    @property
    def axis_ratio(self) -> float:
        """b/a, or 1 if the value can't be that."""
        return max(q, 0.05) if 0 < (q := self.get("axis_ratio")) <= 1 else 1.0

    @property
    def has_rings(self) -> bool:
        """Whether it holds a ring profile, to which an exponential was fitted as it is seen."""
        return "profile" in self.values

    @property
    def is_drawable(self) -> bool:
        """Whether it has a size and a brightness, and they are such as a galaxy could have."""
        size, light = ("scale_length", "mu_0") if self.has_rings else ("r_e", "mag")
        return 1e-3 < self.get(size) < 1e5 and -30 < self.get(light) < 60

    def radii(self, cutout: Cutout) -> Floats:
        """The semi-major axis, in arcsec, of its ellipse through each block."""
        x0, y0 = cutout.frame.locate(self.get("x"), self.get("y"))
        y, x = np.indices(cutout.images.shape[1:])
        radii = isophote_radius(x - x0, y - y0, self.get("position_angle"), self.axis_ratio)
        return np.asarray(radii * cutout.scale)


@dataclass(frozen=True, eq=False)
class Modelled:
    """A candidate's `row`, `cutout`, `fits` by band and their `model`; and the raw `pixels`."""

    row: Mapping[str, Any]
    cutout: Cutout
    fits: list[FittedRow]
    model: Floats
    pixels: Field

    def in_pixels(self, light: Floats) -> Floats:
        """From an unbinned cut-out's grid and units to those of `pixels`."""
        frame, (x, y), (ny, nx) = self.cutout.frame, self.pixels.origin, self.pixels.shape
        part = light[:, y - frame.bottom :, x - frame.left :][:, :ny, :nx]
        unit = [_light(band.zero_point) / self.cutout.scale**2 for band in self.pixels.bands]
        return np.asarray(part / np.reshape(unit, (-1, 1, 1)), np.float32)

    def profiles(self) -> QTable:
        """Every band's mean and its model's, on the same rings."""
        cutout, per_area = self.cutout, units.mag / units.arcsec**2
        ring, radii = _rings_of(self.fits[0], cutout)
        every = np.unique(ring[ring >= 0])
        table = QTable({"radius": _ring_means(radii, ring, every)[0] * units.arcsec})
        for k, band in enumerate(cutout.bands):
            clear = np.where(cutout.clear[k], ring, -1)
            mean, count = _ring_means(cutout.images[k], clear, every)
            error = cutout.noise[k] / np.sqrt(count) / np.where(mean > 0, mean, np.nan)
            table[f"mu_{band}"] = _magnitudes(mean) * per_area
            table[f"mu_{band}_err"] = MAG_PER_E_FOLD * error * per_area
            table[f"mu_{band}_model"] = (
                _magnitudes(_ring_means(self.model[k], ring, every)[0]) * per_area
            )
        return table


def cut_around(images: Readable, row: FittedRow, pixels: int, zoom: float = 1.0) -> Cutout:
    """The cut-out that suits a row, at most `pixels` across."""
    # An object too faint for a half-light radius may still have a scale length.
    r_e = row.get("r_e", R_E_PER_SCALE_LENGTH * row.get("scale_length"))
    return cut_out(images, row.get("x"), row.get("y"), r_e, pixels=pixels, zoom=zoom)


def with_model(cutout: Cutout, fits: list[FittedRow]) -> tuple[Cutout, Floats]:
    """Draw each band's fit. Return the cut-out, with its sky measured without it, and the fit."""
    model = np.array([model_image(fit, cutout, band) for band, fit in enumerate(fits)])
    return replace(cutout, model=model).levelled(), model


def modelled(images: Readable, row: Mapping[str, Any], detections: Table, pixels: int) -> Modelled:
    """Read a candidate, binned to at most `pixels` across, and draw its fit."""
    cutout = cut_around(images, FittedRow(row), pixels)
    fits = fits_by_band(row, detections, cutout.bands)
    cutout, model = with_model(cutout, fits)
    return Modelled(row, cutout, fits, model, images.read(cutout.frame.box(images.shape)))


def fits_by_band(
    row: Mapping[str, Any], detections: Table | None, bands: tuple[str, ...]
) -> list[FittedRow]:
    """Each band's detection, of the same object as the first if possible; else the row's values."""
    knots = {"knot_share": row.get("knot_share")}
    found = [] if detections is None else [FittedRow(knots | dict(each)) for each in detections]
    first = found[0].get("object") if found else math.nan
    fits = []
    for band in bands:
        mag = row.get(f"mag_{band}", row.get("mag") if band == bands[0] else None)
        from_row = {k: v for k, v in row.items() if k not in ("profile", "mag_nucleus")}
        fits.append(
            min(
                (fit for fit in found if fit.values["band"] == band),
                key=lambda fit: (not fit.is_drawable, fit.get("object") != first),
                default=FittedRow(from_row | {"mag": mag}),
            )
        )
    return fits


def model_image(fit: FittedRow, cutout: Cutout, band: int) -> Floats:
    """The fit on the cut-out's grid, in µJy/arcsec²; 0 if there is none."""
    shape = cutout.frame.count, cutout.frame.count
    if not fit.is_drawable:
        return np.zeros(shape)
    if fit.has_rings:
        disc = np.exp(-fit.radii(cutout) / fit.get("scale_length"))
        return np.asarray(_light(fit.get("mu_0")) * disc)
    from lsbbench.light.models.render import render_point, render_sersic  # numba is slow to import

    x, y = cutout.frame.locate(fit.get("x"), fit.get("y"))
    psf = AnalyticPsf(before_pixel(max(cutout.fwhm[band], 1)), BETA)
    flux, r_e = _light(fit.get("mag")) / cutout.scale**2, fit.get("r_e") / cutout.scale
    flux *= 1 - np.clip(fit.get("knot_share", 0), 0, 1)  # mag holds the knots, and the fit does not
    n = np.clip(fit.get("sersic_n", 1), *SERSIC_N_RANGE)
    body = Sersic(x, y, flux, r_e, n, fit.axis_ratio, fit.get("position_angle", 0))
    image = render_sersic(body, psf, shape, dtype=np.float32).on_blank(shape)
    if nucleus := _light(fit.get("mag_nucleus", math.inf)) / cutout.scale**2:
        image = image + render_point(x, y, nucleus, psf, shape).on_blank(shape)
    return image


def profile(fit: FittedRow, model: Floats, cutout: Cutout, band: int) -> dict[str, Any]:
    """A band's ``points`` (arcsec, mag/arcsec², its bright and faint ends) and its fit's ``line``.

    The points are the detector's if it has rings. Otherwise they are measured here, between the
    compact sources.
    """
    line: tuple[Floats, Floats] = np.empty(0), np.empty(0)
    if fit.has_rings and len(fit.values["profile"]):
        names = "profile_radius", "profile", "profile_err"
        radius, mean, error = (np.asarray(fit.values[name], float) for name in names)
        if fit.is_drawable:
            ends = np.array([0, np.nanmax(radius)])
            line = ends, fit.get("mu_0") + MAG_PER_E_FOLD * ends / fit.get("scale_length")
    else:
        ring, radii = _rings_of(fit, cutout)
        clear = np.where(cutout.clear[band], ring, -1)
        seen = np.unique(clear[clear >= 0])
        radius = _ring_means(radii, clear, seen)[0]
        mean, count = _ring_means(cutout.images[band], clear, seen)
        error = cutout.noise[band] / np.sqrt(count)
        if fit.is_drawable:
            fine = _rings_of(fit, cutout, finer=2)[0]
            at, light = (
                _ring_means(a, fine, np.unique(fine[fine >= 0]))[0] for a in (radii, model)
            )
            line = at, _magnitudes(light)
    points = radius, *map(_magnitudes, (mean, mean + error, mean - error))
    return {
        "band": cutout.bands[band],
        "points": _rows(np.column_stack(points)[mean > 0]),
        "line": [pair for pair in _rows(np.column_stack(line)) if None not in pair],
    }


def _rings_of(fit: FittedRow, cutout: Cutout, finer: int = 1) -> tuple[Ints, Floats]:
    """Each block's ring, or −1 beyond the last; and its semi-major axis in arcsec."""
    radii, r_e = fit.radii(cutout), cutout.radius * cutout.scale
    width = max(r_e / RINGS_PER_R_E, cutout.scale)
    reached = radii < max(PROFILE_REACH * r_e, 6 * width)
    return np.where(reached, radii // max(width / finer, cutout.scale), -1).astype(int), radii


def _ring_means(values: Floats, ring: Ints, wanted: Ints) -> tuple[Floats, Floats]:
    """The mean of each `wanted` ring and its number of blocks; both NaN if it has none."""
    length = wanted.max(initial=0) + 2
    total, count = (
        np.bincount(ring.ravel() + 1, w, length)[wanted + 1] for w in (values.ravel(), None)
    )
    seen = np.where(count > 0, count * 1.0, np.nan)
    return total / seen, seen


def _light(magnitude: float) -> float:
    return float(10 ** (0.4 * (ZERO_POINT - max(magnitude, -30))))


def _magnitudes(light: Floats) -> Floats:
    return np.asarray(ZERO_POINT - 2.5 * np.log10(np.where(light > 0, light, np.nan)))


def _rows(values: Floats) -> list[list[float | None]]:
    return [[round(v, 3) if math.isfinite(v) else None for v in row] for row in values.tolist()]
