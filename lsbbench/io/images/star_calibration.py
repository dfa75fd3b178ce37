"""A band's zero point, measured on the stars of a table."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from lsbbench.errors import InputError
from lsbbench.imaging.apertures import (
    APERTURE,
    Star,
    measure_star,
    stamp_reach,
    total_over_aperture,
)
from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.boxes import clipped, inside, shape_of
from lsbbench.io.images.quality import measure_quality
from lsbbench.io.images.reading import BandReading, Reading
from lsbbench.io.images.sources import BandSource
from lsbbench.io.images.stars import StarTable
from lsbbench.io.surveys.conventions import VEGA_TO_AB
from lsbbench.io.surveys.doubts import doubt
from lsbbench.io.surveys.headers import Found
from lsbbench.io.tables.cells import plain_name
from lsbbench.io.tables.magnitudes import Magnitudes, in_band
from lsbbench.passbands import CAMERA_BANDS, neighbours

# So many stars are measured at most, and so many must be usable.
MOST_STARS, FEWEST_STARS = 200, 3
LEAST_SNR = 20
# In pixels: if no star gives the PSF's width, and the least that the apertures are scaled by.
USUAL_FWHM, LEAST_FWHM = 4.0, 2.0
# A stack's stars saturate softly, and a flat field moves the level. So a star is suspect from this
# share of the highest peak.
SUSPECT_PEAK = 0.5
# In mag. A listed neighbour that is so much fainter adds under 3 %.
HARMLESS_NEIGHBOUR = 4.0
# In mag: the error that deserves a warning; and the scatter that means that stars are mismatched.
AIM, MOST_SCATTER = 0.03, 0.5
# In mag. If bright and faint stars differ by more, the pixels are not linear.
MOST_DRIFT = 0.1
# In mag. Stars at `LEAST_SNR` scatter by 0.05, so more than this is not their noise.
WIDE_SCATTER = 0.08
# In mag: how far a colour term may move a zero point, for the band's own magnitudes and another's.
OWN_COLOUR_TERM, OTHER_COLOUR_TERM = 0.3, 1.0
# Tables list these bands in Vega. AB less Vega; U to I are from Blanton and Roweis 2007.
_VEGA_BANDS = {"U": 0.79, "B": -0.09, "R": 0.21, "I": 0.45} | VEGA_TO_AB


class Solution(NamedTuple):
    """A `zero_point` from so many `stars`, and their `scatter`.

    `drift` is how much higher it is for faint stars than for bright, or 0 if that may be chance.
    """

    zero_point: float
    scatter: float
    stars: int
    drift: float

    @property
    def error(self) -> float:
        """Of the median."""
        return 1.25 * self.scatter / math.sqrt(self.stars)


def zero_point_from_stars(
    reading: Reading, band: BandReading, stars: StarTable, places: Floats
) -> Found:
    """Measure it on the `stars`, which are at these (x, y). Raise `InputError` if that fails."""
    name, label = band.name.value, band.image.label
    listed, own = _magnitudes(stars, name)
    solution = _measure(reading, band, stars, places, listed.values)
    said, source = f"{label}: its zero point from stars", listed.source
    unnamed = plain_name(stars.column) in ("mag", "magnitude", "magauto")
    if abs(solution.drift) > MOST_DRIFT:
        doubt(
            f"{said} differs by {abs(solution.drift):.2f} mag between bright and faint ones. Was "
            "the image stretched? Its pixels must be linear. Crowded stars can do this too."
        )
    if not own and not (unnamed and len(reading.bands) == 1):
        # A table with Gaia's colours would have served these bands.
        gaia = name in ("g", "r", "i", "z", "B", "V", "R", "I")
        other = "Gaia's G, BP and RP" if gaia else "name the nearest filter in data.bands"
        doubt(
            f"{said} rests on {source}, which is not for its band {name}, so it may be off by "
            f"tenths of a magnitude. Add a column mag_{name}, or {other}."
        )
    elif solution.scatter > WIDE_SCATTER and abs(solution.drift) <= MOST_DRIFT:
        doubt(
            f"{said} may be off by tenths of a magnitude: they scatter by {solution.scatter:.2f} "
            f"mag. Is {source} for the image's filter, and is the image flat-fielded?"
        )
    elif solution.error > AIM and solution.scatter <= WIDE_SCATTER:
        doubt(f"{said} is only good to {solution.error:.2f} mag. List more stars.")
    if own and not listed.ab and own in _VEGA_BANDS:
        doubt(f"{said} is on the system of {source}, which for {own} is usually Vega and not AB.")
    spread = f"{solution.stars} stars with a scatter of {solution.scatter:.3f} mag"
    return Found(solution.zero_point, f"{spread}, by {source}")


def doubt_zero_point(reading: Reading, band: BandReading, stars: StarTable, places: Floats) -> None:
    """Warn if the stars are further from a band's zero point than colours or Vega can explain."""
    if not (taken := band.zero_point):
        return
    listed, own = _magnitudes(stars, band.name.value)
    try:
        solution = _measure(reading, band, stars, places, listed.values)
    except InputError:  # the table may be meant only for the haloes of bright stars
        return
    gap, vega = taken.value - solution.zero_point, 0 if listed.ab else _VEGA_BANDS.get(own, 0)
    # Stars' colours lie within a few times their own spread of 0.
    allowed = (OWN_COLOUR_TERM if own else OTHER_COLOUR_TERM) + 3 * solution.scatter
    if min(abs(gap), abs(gap - vega)) > allowed:
        doubt(
            f"{band.image.label}: taking the zero point {taken.value:.2f} from {taken.source}, "
            f"though {solution.stars} stars give {solution.zero_point:.2f}, by {listed.source}. "
            "If they are right, set data.zero_point to that."
        )


def _magnitudes(stars: StarTable, band: str) -> tuple[Magnitudes, str]:
    """The table's best for a band; and the band that they are in, unless they only stand in."""
    own = [band, CAMERA_BANDS.get(band if len(band) == 1 else band.lower(), band)]
    for name in (*own, *neighbours(own[1])):
        if found := in_band(stars.positions.table, name, str(stars.positions.path)):
            return found, name if name in own else ""
    return Magnitudes(stars.mag, f"the column {stars.column}"), ""


def _measure(
    reading: Reading, band: BandReading, stars: StarTable, places: Floats, mag: Floats
) -> Solution:
    label, path = band.image.label, stars.positions.path
    fwhm = measure_quality(band.source, reading.shape).fwhm
    if not fwhm and band.psf_fwhm and reading.pixel_scale:
        fwhm = band.psf_fwhm.value / reading.pixel_scale.value
    fwhm = max(fwhm or USUAL_FWHM, LEAST_FWHM)

    on = ((places > -0.5) & (places + 0.5 < reading.shape[::-1])).all(1)
    rows = np.flatnonzero(on)
    rows = rows[_isolated(places[rows], np.where(np.isnan(mag), stars.mag, mag)[rows], fwhm)]
    rows = _spread(rows[np.isfinite(mag[rows])], mag)
    stamps = (_stamp(band.source, reading.shape, places[row], stamp_reach(fwhm)) for row in rows)
    solution = solve([measure_star(stamp, fwhm) for stamp in stamps], mag[rows])
    if solution is None or solution.scatter > MOST_SCATTER:
        reason = (
            f"they scatter by {solution.scatter:.1f} mag"
            if solution
            else f"fewer than {FEWEST_STARS} have a magnitude and are isolated, unsaturated and "
            f"seen at {LEAST_SNR}σ"
        )
        raise InputError(
            f"The {on.sum():,} stars of {path} on {label} give no zero point: {reason}. Check "
            "their positions and magnitudes, and the image's WCS."
        )
    return solution


def solve(measured: list[Star | None], mag: Floats) -> Solution | None:
    """The clipped median of m + 2.5 log flux over the unsaturated stars; None if they are few."""
    seen = [(star, m) for star, m in zip(measured, mag, strict=True) if star]
    highest = max((star.peak for star, _ in seen), default=0)
    seen = [(s, m) for s, m in seen if s.flux > LEAST_SNR * s.error > 0 and not s.flat]
    safe = [(star, m) for star, m in seen if star.peak < SUSPECT_PEAK * highest]
    if len(seen) < FEWEST_STARS:
        return None
    stars, mags = zip(*(safe if len(safe) >= FEWEST_STARS else seen), strict=True)
    points = np.array(mags) + 2.5 * np.log10([star.flux for star in stars])
    kept = np.ones(len(points), bool)
    for _ in range(3):
        offsets = np.abs(points - np.median(points[kept]))
        kept = offsets <= max(3 * 1.4826 * np.median(offsets[kept]), 2 * AIM)
    if kept.sum() < FEWEST_STARS:
        kept[:] = True
    good = [star for star, is_kept in zip(stars, kept, strict=True) if is_kept]
    if not (factor := total_over_aperture(good)):
        return None
    drift, points = _drift(points[np.argsort(mags)]), points[kept]
    zero_point = np.median(points) + 2.5 * math.log10(max(factor, 1))
    return Solution(float(zero_point), float(points.std(ddof=1)), len(points), drift)


def _drift(points: Floats) -> float:
    """The faint half less the brightest fifth, before a clipping hides a stretch; 0 if chance."""
    if len(points) < 2 * FEWEST_STARS:
        return 0.0
    bright, faint = points[: max(len(points) // 5, FEWEST_STARS)], points[len(points) // 2 :]
    # From one star to the next, which a drift does not inflate.
    sigma = 1.4826 * np.median(np.abs(np.diff(points))) / math.sqrt(2)
    drift = float(np.median(faint) - np.median(bright))
    return (
        drift if abs(drift) > 3 * 1.25 * sigma * (1 / len(bright) + 1 / len(faint)) ** 0.5 else 0.0
    )


def _isolated(places: Floats, mag: Floats, fwhm: float) -> Mask:
    """Which stars have no listed neighbour that would add to their aperture."""
    tree = scipy.spatial.KDTree(places)
    pairs = tree.query_pairs((APERTURE + 1) * fwhm, output_type="ndarray")
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    # A table may list one star twice.
    apart = np.hypot(*(places[pairs[:, 0]] - places[pairs[:, 1]]).T) > 0.1 * fwhm
    spoilt = apart & (mag[pairs[:, 1]] < mag[pairs[:, 0]] + HARMLESS_NEIGHBOUR)
    return ~np.isin(np.arange(len(places)), pairs[spoilt, 0])


def _spread(rows: np.ndarray, mag: Floats) -> np.ndarray:
    """At most `MOST_STARS`, about evenly in magnitude, as it is not yet known which are usable."""
    rows = rows[np.argsort(mag[rows], kind="stable")]
    if len(rows) <= MOST_STARS:
        return rows
    ranks = np.geomspace(MOST_STARS / 10, len(rows) + MOST_STARS / 10 - 1, MOST_STARS)
    return np.asarray(rows[np.unique((ranks - MOST_STARS / 10).round().astype(int))])


def _stamp(source: BandSource, shape: tuple[int, int], place: Floats, reach: int) -> Floats:
    rows, columns = (slice(round(at) - reach, round(at) + reach + 1) for at in place[::-1])
    there = clipped((rows, columns), shape)
    stamp = np.full(shape_of((rows, columns)), np.nan)
    stamp[inside(there, (rows, columns))] = source.read(there)[0]
    return stamp
