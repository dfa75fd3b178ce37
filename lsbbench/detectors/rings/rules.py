"""The rules that reject a detection. A rule's name is what ``rejected_by`` shows.

Lengths are in pixels, and brightness in units of the noise.
"""

import math

from lsbbench.detectors.rings.objects import Ellipse
from lsbbench.detectors.rings.profile import Disc
from lsbbench.imaging.arrays import Ints


def too_small(ellipse: Ellipse, psf_fwhm: float) -> bool:
    """The object is narrower than the PSF (section 3.1)."""
    return 2 * ellipse.a < psf_fwhm


def too_large(ellipse: Ellipse, max_diameter: float) -> bool:
    """The object's major axis is longer than `max_diameter` (section 3.1)."""
    return 2 * ellipse.a > max_diameter


def near_border(ellipse: Ellipse, shape: tuple[int, int], margin: float) -> bool:
    """The centre is closer than `margin` to an edge of the image (section 3.1)."""
    return min(ellipse.x, ellipse.y, shape[1] - 1 - ellipse.x, shape[0] - 1 - ellipse.y) < margin


def centre_outside(ellipse: Ellipse, labels: Ints, label: int) -> bool:
    """The fitted centre is not on the object (section 3.2)."""
    x, y = round(ellipse.x), round(ellipse.y)
    return not (0 <= y < labels.shape[0] and 0 <= x < labels.shape[1] and labels[y, x] == label)


def too_few_points(disc: Disc, least: int) -> bool:
    """The regression has fewer than `least` points (section 3.4)."""
    return len(disc.points) < least


def multiple_objects(disc: Disc) -> bool:
    """The second point is above the first, and a later one above the second (section 3.4)."""
    mean = disc.profile.mean[disc.points]
    return len(mean) > 2 and bool(mean[0] < mean[1] < mean[2:].max())


def rising_profile(disc: Disc) -> bool:
    """The fit does not fall outwards, and so has no scale length."""
    return math.isnan(disc.scale_length)


def too_bright(disc: Disc, limit: float) -> bool:
    """The fit's centre is over `limit` times the local noise (section 3.4)."""
    return disc.peak > limit * disc.profile.noise


def star_wings(disc: Disc, limit: float) -> bool:
    """The measured centre outshines the fit's by over `limit` mag (section 3.4)."""
    return bool(disc.profile.centre > disc.peak * 10 ** (0.4 * limit))


def not_extended(disc: Disc, psf_fwhm: float, least: float) -> bool:
    """At 20 % of its height, the fit is under `least` times as wide as the PSF (section 3.4)."""
    psf_width = psf_fwhm * math.sqrt(math.log(5) / math.log(2))  # of a Gaussian
    return 2 * disc.scale_length * math.log(5) < least * psf_width


def too_faint(disc: Disc, least: float) -> bool:
    """A class-1 object's flux in this band is under `least` times its error."""
    return not disc.snr >= least
