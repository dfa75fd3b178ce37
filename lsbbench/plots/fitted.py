"""What was fitted to a candidate: its model in each band, and its profiles beside the data's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy.table import Table

from lsbbench.catalog import MAG_PER_E_FOLD
from lsbbench.imaging.arrays import Floats
from lsbbench.light.models.mixture import BETA
from lsbbench.light.models.psf import AnalyticPsf, before_pixel
from lsbbench.light.models.sersic import SERSIC_N_RANGE, Sersic
from lsbbench.plots.cutouts import ZERO_POINT, Cutout

# A measured profile has this many rings to a half-light radius, out to this many radii.
RINGS_PER_R_E, PROFILE_REACH = 4, 3.25


@dataclass(frozen=True)
class Fit:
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
        turned = (x - x0 + 1j * (y - y0)) * np.exp(
            -1j * math.radians(self.get("position_angle", 0))
        )
        return np.asarray(np.hypot(turned.real, turned.imag / self.axis_ratio) * cutout.scale)


def fits_by_band(
    row: Mapping[str, Any], detections: Table | None, bands: tuple[str, ...]
) -> list[Fit]:
    """Each band's detection, of the same object as the first if possible; else the row's values."""
    knots = {"knot_share": row.get("knot_share")}
    found = [] if detections is None else [Fit(knots | dict(each)) for each in detections]
    first = found[0].get("object") if found else math.nan
    fits = []
    for band in bands:
        mag = row.get(f"mag_{band}", row.get("mag") if band == bands[0] else None)
        from_row = {k: v for k, v in row.items() if k not in ("profile", "mag_nucleus")}
        fits.append(
            min(
                (fit for fit in found if fit.values["band"] == band),
                key=lambda fit: (not fit.is_drawable, fit.get("object") != first),
                default=Fit(from_row | {"mag": mag}),
            )
        )
    return fits


def model_image(fit: Fit, cutout: Cutout, band: int) -> Floats:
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


def profile(fit: Fit, model: Floats, cutout: Cutout, band: int) -> dict[str, Any]:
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
        radii, r_e = fit.radii(cutout), cutout.radius * cutout.scale
        width = max(r_e / RINGS_PER_R_E, cutout.scale)
        reached = radii < max(PROFILE_REACH * r_e, 6 * width)
        clear = reached & cutout.clear[band]
        radius, mean, count = _rings(radii[clear], cutout.images[band][clear], width)
        error = cutout.noise[band] / np.sqrt(count)
        if fit.is_drawable:
            at, light, _ = _rings(radii[reached], model[reached], max(width / 2, cutout.scale))
            line = at, _magnitudes(light)
    points = radius, *map(_magnitudes, (mean, mean + error, mean - error))
    return {
        "band": cutout.bands[band],
        "points": _rows(np.column_stack(points)[mean > 0]),
        "line": [pair for pair in _rows(np.column_stack(line)) if None not in pair],
    }


def _rings(radii: Floats, values: Floats, width: float) -> tuple[Floats, Floats, Floats]:
    """The mean radius, the mean value and the size of each ring that holds anything."""
    _, ring, count = np.unique(radii // width, return_inverse=True, return_counts=True)
    return np.bincount(ring, radii) / count, np.bincount(ring, values) / count, count * 1.0


def _light(magnitude: float) -> float:
    return float(10 ** (0.4 * (ZERO_POINT - max(magnitude, -30))))


def _magnitudes(light: Floats) -> Floats:
    return np.asarray(ZERO_POINT - 2.5 * np.log10(np.where(light > 0, light, np.nan)))


def _rows(values: Floats) -> list[list[float | None]]:
    return [[round(v, 3) if math.isfinite(v) else None for v in row] for row in values.tolist()]
