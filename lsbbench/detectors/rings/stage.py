"""Every object of every class, measured and judged in every band."""

import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from astropy.table import Table

from lsbbench.catalog import Flag
from lsbbench.detectors.rings import rules
from lsbbench.detectors.rings.background import LocalBackground
from lsbbench.detectors.rings.ellipse import fit_ellipse
from lsbbench.detectors.rings.objects import Region, objects_by_class, occo
from lsbbench.detectors.rings.profile import (
    SMOOTHING,
    Disc,
    fit_disc,
    measure_profile,
    unfitted_disc,
)
from lsbbench.detectors.rings.table import Measurement, tabulate
from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Ints, Mask
from lsbbench.imaging.noise import correlation_gain
from lsbbench.passbands import wavelength
from lsbbench.registry import register
from lsbbench.segmentation import Segmentation
from lsbbench.settings.options import require_at_least, require_positive

log = logging.getLogger(__name__)

# In pixels. An undersampled PSF would give rings with empty quadrants.
NARROWEST_RING = 2.0
# In nm: between R and i.
RED_BANDS_FROM = 700


@dataclass(frozen=True, eq=False)
class _View:
    """One band as the measurements see it, under one segmentation."""

    band: int
    smoothed: Floats
    classes: Ints
    background: LocalBackground
    psf_fwhm: float
    max_peak: float
    gain: float

    @property
    def ring_width(self) -> float:
        return max(self.psf_fwhm, NARROWEST_RING)


@register("detector", "rings")
@dataclass(frozen=True)
class RingsDetector:
    """Fit exponentials to profiles in elliptical rings (Vollmer et al. 2013, sections 3 and 6.2).

    Parameters
    ----------
    max_diameter
        Larger objects are rejected; in pixels.
    border
        Objects whose centre is closer to an edge are rejected; in pixels.
    background_window
        The side of the window in which the local background is measured, in pixels.
    error_bar
        A ring enters the fit if it lies this many standard errors above the background.
    min_points
        The fewest rings that make a fit.
    max_peak_blue
        The brightest centre that is LSB, in σ, for bands up to r.
    max_peak_red
        The same for redder bands.
    max_centre_excess
        In mag. If the measured centre outshines the fit's by more, the fit follows a star's wings.
    min_extension
        The least width of the fit at 20 % of its height, over the PSF's.
    class1_area
        An object of class 1 alone that covers this many arcsec² is kept even if its profile fails
        the rules. Null turns this search off.
    class1_snr
        The signal-to-noise ratio that such an object needs in a band.
    """

    max_diameter: float = 200.0
    border: float = 64.0
    background_window: int = 512
    error_bar: float = 3.0
    min_points: int = 3
    max_peak_blue: float = 30.0
    max_peak_red: float = 60.0
    max_centre_excess: float = 2.0
    min_extension: float = 1.5
    class1_area: float | None = 20.0
    class1_snr: float = 5.0

    def __post_init__(self) -> None:
        require_positive(
            max_diameter=self.max_diameter,
            max_peak_blue=self.max_peak_blue,
            max_peak_red=self.max_peak_red,
            max_centre_excess=self.max_centre_excess,
            class1_area=self.class1_area,
            class1_snr=self.class1_snr,
        )
        require_at_least(
            0, border=self.border, error_bar=self.error_bar, min_extension=self.min_extension
        )
        require_at_least(2, min_points=self.min_points)
        require_at_least(16, background_window=self.background_window)

    def __call__(self, field: Field, segmentations: Sequence[Segmentation]) -> Table:
        if min(field.shape) <= 2 * self.border:
            log.warning(
                "No object can lie %g pixels from every edge: lower detector.border.", self.border
            )
        images = field.images / field.sigma.astype(np.float32)[:, None, None]
        smoothed = list(map(mean_filter, images, field.valid))
        gains = list(map(correlation_gain, images, field.valid))
        limits = [self._max_peak(name) for name in field.names]
        least_class1 = (self.class1_area or math.inf) / field.pixel_scale**2
        numbers, found = itertools.count(1), []
        for segmentation in segmentations:
            classes = occo(segmentation.classes)
            views = []
            for k, fwhm in enumerate(field.psf_fwhm_pixels.tolist()):
                sky = LocalBackground(
                    images[k], field.valid[k], classes == 0, self.background_window
                )
                views.append(_View(k, smoothed[k], classes, sky, fwhm, limits[k], gains[k]))
            for level, labels, owners, region in _objects(classes):
                number = next(numbers)
                is_class1 = region.top_class == 1 and region.area >= least_class1
                for view in views:
                    blank = Measurement(
                        segmentation.name, level, number, view.band, region.area, region.ellipse
                    )
                    found += self._measure(blank, view, labels, owners, region, is_class1)
        return tabulate(found, field)

    def _max_peak(self, band: str) -> float:
        if wavelength(band) is None:
            log.info("The wavelength of band '%s' is unknown: max_peak_blue applies.", band)
        return self.max_peak_red if (wavelength(band) or 0) > RED_BANDS_FROM else self.max_peak_blue

    def _measure(
        self,
        blank: Measurement,
        view: _View,
        labels: Ints,
        owners: Ints,
        region: Region,
        is_class1: bool,
    ) -> list[Measurement]:
        start = region.ellipse
        if rule := _first(
            too_small=rules.too_small(start, view.psf_fwhm),
            too_large=rules.too_large(start, self.max_diameter),
            near_border=rules.near_border(start, labels.shape, self.border),
        ):
            return [replace(blank, rejected_by=rule)]

        pixels = view.smoothed, view.classes, owners, region.label
        setting = view.ring_width, view.background.at(start.x, start.y), view.gain
        ellipse, at_bound = fit_ellipse(view.smoothed, owners, region.label, start, view.ring_width)
        if rules.centre_outside(ellipse, labels, region.label):
            fitted = replace(blank, rejected_by="centre_outside")
        else:
            disc = fit_disc(measure_profile(*pixels, ellipse, *setting), self.error_bar)
            rule = self.judge(disc, view.psf_fwhm, view.max_peak)
            flags = Flag.AT_BOUND if at_bound else Flag(0)
            fitted = replace(blank, ellipse=ellipse, disc=disc, rejected_by=rule, flags=flags)
        if not (is_class1 and fitted.rejected_by):
            return [fitted]

        disc = unfitted_disc(measure_profile(*pixels, start, *setting), start)
        rule = _first(too_faint=rules.too_faint(disc, self.class1_snr))
        return [fitted, replace(blank, disc=disc, rejected_by=rule, flags=Flag.NO_PROFILE_FIT)]

    def judge(self, disc: Disc, psf_fwhm: float, max_peak: float) -> str:
        """Return the first rule of section 3.4 that rejects a fit, or an empty string."""
        return _first(
            too_few_points=rules.too_few_points(disc, self.min_points),
            multiple_objects=rules.multiple_objects(disc),
            rising_profile=rules.rising_profile(disc),
            too_bright=rules.too_bright(disc, max_peak),
            star_wings=rules.star_wings(disc, self.max_centre_excess),
            not_extended=rules.not_extended(disc, psf_fwhm, self.min_extension),
        )


def mean_filter(image: Floats, valid: Mask) -> Floats:
    """The mean of the valid pixels around each valid pixel; NaN at the others."""
    total, count = (_box_sum(np.asarray(a, np.float32)) for a in (image, valid))
    return np.divide(total, count, out=np.full_like(total, np.nan), where=valid)


def _box_sum(image: Floats) -> Floats:
    """Sum shifted copies: faster than scipy's running sum, and a bright star leaves no residue."""
    (ny, nx), padded = image.shape, np.pad(image, SMOOTHING // 2)
    rows = sum((padded[k : k + ny] for k in range(1, SMOOTHING)), padded[:ny])
    return sum((rows[:, k : k + nx] for k in range(1, SMOOTHING)), rows[:, :nx])


def _objects(classes: Ints) -> Iterator[tuple[int, Ints, Ints, Region]]:
    for level, labels, owners, regions in objects_by_class(classes):
        for region in regions:
            yield level, labels, owners, region


def _first(**verdicts: bool) -> str:
    return next((rule for rule, rejects in verdicts.items() if rejects), "")
