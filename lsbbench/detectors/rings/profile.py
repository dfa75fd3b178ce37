"""Surface brightness profiles and their exponential fits (Vollmer et al. 2013, section 3.3).

Lengths are in pixels, and brightness in units of the noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from lsbbench.catalog import R_E_PER_SCALE_LENGTH
from lsbbench.detectors.rings.objects import Ellipse
from lsbbench.imaging.arrays import Floats, Ints
from lsbbench.imaging.ellipses import along_and_across
from lsbbench.imaging.jit import kernel

# The side of the mean filter that the image has been through.
SMOOTHING = 3
# The semi-major axis of the ellipse in which the central brightness is measured.
CENTRE_RADIUS = 4.0
# The paper takes the measured extent to be 3.4 scale lengths, which hold this share of a disc.
MEASURED_SHARE = 1 - (1 + 3.4) * math.exp(-3.4)
# A ring needs this share of its pixels.
LEAST_SEEN = 0.2
# A profile is followed to this many times the object's own semi-major axis, and three rings more.
REACH = 1.5


@dataclass(frozen=True, eq=False)
class Profile:
    """Rings above the local background, from the centre out.

    Attributes
    ----------
    radius, mean, error
        Each ring's mean semi-major axis, brightness, and the standard error of that.
    outer, area
        Its outer semi-major axis, and its whole area, ignored pixels included.
    centre
        The mean brightness within `CENTRE_RADIUS`.
    noise
        The local noise of one pixel.
    missing, blended
        The innermost radius at which a pixel is missing, or belongs to another object.
    gain
        The factor by which correlation raises the noise of a sum over many pixels.
    """

    radius: Floats
    mean: Floats
    error: Floats
    outer: Floats
    area: Floats
    centre: float
    noise: float
    missing: float = math.inf
    blended: float = math.inf
    gain: float = 1.0

    def usable(self, error_bar: float) -> Ints:
        """The rings `error_bar` errors above the background, inside the first that is below it."""
        clear = self.mean > error_bar * self.error
        return np.flatnonzero(clear & np.logical_and.accumulate(self.mean > 0))


@dataclass(frozen=True, eq=False)
class Disc:
    """An exponential, ``peak × exp(−r / scale_length)``, fitted to the `points` of a `profile`.

    `flux` and `r_e` come from the profile itself, out to `extent`. What the points can't give is
    NaN.
    """

    profile: Profile
    points: Ints
    peak: float = math.nan
    scale_length: float = math.nan
    scale_length_err: float = math.nan
    extent: float = math.nan
    flux: float = math.nan
    snr: float = math.nan
    r_e: float = math.nan


def measure_profile(
    image: Floats,
    classes: Ints,
    labels: Ints,
    label: int,
    ellipse: Ellipse,
    ring_width: float,
    background: tuple[float, float],
    gain: float,
) -> Profile:
    """Average `image` (smoothed; NaN where missing) in rings.

    Pixels of other objects are ignored, and so are those more than one class from their ring's
    commonest. The profile runs from the first ring that is seen well enough to the next that isn't.
    """
    level, noise = background
    count = math.ceil(REACH * ellipse.a / ring_width) + 3
    sums, centre, missing, blended = _ring_sums(
        image, classes, labels, label, np.array(ellipse), ring_width, count, level
    )
    whole = np.pi * ellipse.b / ellipse.a * ring_width**2 * (2 * np.arange(count) + 1)
    seen = sums[:, 0] > LEAST_SEEN * whole
    rings = np.flatnonzero(seen & np.logical_and.accumulate(seen | (np.cumsum(seen) == 0)))
    pixels, radii, total, squares = sums[rings].T
    mean = total / pixels
    # Smoothing ties neighbours together, and a few pixels can't vouch for less than the noise.
    scatter = np.sqrt(np.maximum(squares / pixels - mean**2, (gain * noise / SMOOTHING) ** 2))
    error = scatter * np.minimum(SMOOTHING / np.sqrt(pixels), 1)
    outer = (rings + 1) * ring_width
    area = whole[rings]
    return Profile(radii / pixels, mean, error, outer, area, centre, noise, missing, blended, gain)


def fit_disc(profile: Profile, error_bar: float) -> Disc:
    """Regress log brightness on radius, weighted by the error bars."""
    points = profile.usable(error_bar)
    if not len(points):
        return Disc(profile, points)
    photometry = _curve_of_growth(profile, points[-1] + 1)
    if len(points) < 2:
        return Disc(profile, points, **photometry)
    radius, mean = profile.radius[points], profile.mean[points]
    weight, log_mean = (mean / profile.error[points]) ** 2, np.log(mean)
    middle, level = weight @ radius / weight.sum(), weight @ log_mean / weight.sum()
    leverage = weight @ (radius - middle) ** 2
    slope = weight @ ((radius - middle) * log_mean) / leverage
    if not slope < 0:
        return Disc(profile, points, **photometry)
    misfit = weight @ (log_mean - level - slope * (radius - middle)) ** 2 / max(len(points) - 2, 1)
    slope_err = math.sqrt(max(misfit, 1) / leverage)
    peak = math.exp(min(level - slope * middle, 100))
    return Disc(profile, points, peak, -1 / slope, slope_err / slope**2, **photometry)


def unfitted_disc(profile: Profile, outline: Ellipse) -> Disc:
    """The disc that has the flux and half-light radius measured inside an object's outline.

    This is for class-1 objects (section 6.2), whose rings are too noisy for a regression.
    """
    if not len(profile.radius):
        return Disc(profile, np.empty(0, int))
    photometry = _curve_of_growth(profile, max(int((profile.radius < outline.a).sum()), 1))
    scale_length = photometry["r_e"] / R_E_PER_SCALE_LENGTH
    peak = photometry["flux"] / (2 * np.pi * outline.b / outline.a * scale_length**2)
    return Disc(profile, np.empty(0, int), peak, scale_length, **photometry)


def _curve_of_growth(profile: Profile, rings: int) -> dict[str, float]:
    """The extent, total flux, its S/N and the half-light radius, from the first `rings` rings.

    As in the paper, r_e is not interpolated: it is the outer edge of the ring that passes half.
    """
    growth = np.cumsum(profile.mean[:rings] * profile.area[:rings])
    flux = growth[-1] / MEASURED_SHARE
    return {
        "extent": profile.outer[rings - 1],
        "flux": flux,
        "snr": growth[-1] / (profile.gain * profile.noise * math.sqrt(profile.area[:rings].sum())),
        "r_e": profile.outer[np.argmax(growth >= flux / 2)] if flux > 0 else math.nan,
    }


@kernel
def _ring_sums(
    image: Floats,
    classes: Ints,
    labels: Ints,
    label: int,
    ellipse: Floats,
    width: float,
    count: int,
    level: float,
) -> tuple[Floats, float, float, float]:
    """Each ring's (pixels, Σ radius, Σ value, Σ value²); then centre, missing and blended."""
    x0, y0, stretch = ellipse[0], ellipse[1], ellipse[2] / ellipse[3]
    cos, sin, reach = np.cos(ellipse[4]), np.sin(ellipse[4]), max(count * width, CENTRE_RADIUS)
    half_x, half_y = reach * np.hypot(cos, sin / stretch), reach * np.hypot(sin, cos / stretch)
    rows = range(max(int(y0 - half_y), 0), min(int(y0 + half_y) + 1, image.shape[0]))
    columns = range(max(int(x0 - half_x), 0), min(int(x0 + half_x) + 1, image.shape[1]))
    top = 0
    for y in rows:
        for x in columns:
            top = max(top, classes[y, x])
    by_class = np.zeros((count, top + 1, 4))
    centre, central, missing, blended = 0.0, 0.0, np.inf, np.inf
    for y in rows:
        for x in columns:
            u, v = along_and_across(x - x0, y - y0, cos, sin)
            v *= stretch
            radius, value = np.sqrt(u * u + v * v), image[y, x] - level
            if value != value:
                missing = min(missing, radius)
            elif labels[y, x] != 0 and labels[y, x] != label:
                blended = min(blended, radius)
            else:
                if radius <= CENTRE_RADIUS:
                    centre, central = centre + value, central + 1
                ring, k = int(radius / width), classes[y, x]
                if ring < count:
                    by_class[ring, k, 0] += 1
                    by_class[ring, k, 1] += radius
                    by_class[ring, k, 2] += value
                    by_class[ring, k, 3] += value * value
    sums = np.zeros((count, 4))
    for ring in range(count):
        commonest = 0
        for k in range(top + 1):
            if by_class[ring, k, 0] > by_class[ring, commonest, 0]:
                commonest = k
        for k in range(max(commonest - 1, 0), min(commonest + 1, top) + 1):
            for column in range(4):
                sums[ring, column] += by_class[ring, k, column]
    return sums, centre / central, missing, blended
