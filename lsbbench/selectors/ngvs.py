"""The paper's two rounds of selection for deep images."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from lsbbench.catalog import R_E_PER_SCALE_LENGTH, mean_surface_brightness
from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.light.stack import stack_in_sigma
from lsbbench.registry import register
from lsbbench.segmentation import Segmentation
from lsbbench.selectors.morphology import Morphology, measure_morphology
from lsbbench.selectors.verdict import give_verdicts, size_merit
from lsbbench.settings.options import (
    OptionError,
    require_at_least,
    require_between,
    require_finite,
)

log = logging.getLogger(__name__)

# In arcsec²: the area at which min_mu_i holds as it stands.
PIVOT_AREA = 30.0


@register("selector", "ngvs")
@dataclass(frozen=True)
class NGVSSelector:
    """Select as for the Next Generation Virgo Survey (Vollmer et al. 2013, section 6.2).

    The paper gives min_r_e, max_g_i, inclined_r_e and max_inclination. It names the other rules
    without thresholds, and ours let most mocks pass. The experiment ``paper_ngvs_tuned`` has
    optimised ones.

    Parameters
    ----------
    min_r_e
        In arcsec.
    min_colour
        The bluest physical colour between adjacent bands, in mag.
    max_colour
        The reddest.
    max_size_mismatch
        The largest factor between the measured r_e and that of the fitted exponential.
    max_classes
        The most classes that an object may span.
    max_asymmetry
        The largest spread of the quadrants' fluxes, over their mean.
    max_blend_share
        The largest share of the light that may belong to brighter objects off the centre.
    second_round
        Whether the rules below apply.
    max_g_i
        The reddest g − i, in mag: the paper's r − i > 1.25 − (g − r).
    inclined_r_e
        In arcsec. A smaller object may not be inclined by more than max_inclination.
    max_inclination
        In degrees, as arccos(b/a).
    min_mu_i
        The brightest mean i-band surface brightness of an object of 30 arcsec², in mag/arcsec².
    mu_i_slope
        By how many mag that limit brightens for ten times the area.
    """

    min_r_e: float = 1.0
    min_colour: float = -0.5
    max_colour: float = 2.0
    max_size_mismatch: float = 2.0
    max_classes: int = 6
    max_asymmetry: float = 0.3
    max_blend_share: float = 0.6
    second_round: bool = True
    max_g_i: float = 1.25
    inclined_r_e: float = 2.0
    max_inclination: float = 45.0
    min_mu_i: float = 23.0
    mu_i_slope: float = 10.0

    def __post_init__(self) -> None:
        require_at_least(0, min_r_e=self.min_r_e, inclined_r_e=self.inclined_r_e)
        require_at_least(0, max_asymmetry=self.max_asymmetry, mu_i_slope=self.mu_i_slope)
        require_at_least(1, max_size_mismatch=self.max_size_mismatch, max_classes=self.max_classes)
        require_between(0, 1, max_blend_share=self.max_blend_share)
        require_between(0, 90, max_inclination=self.max_inclination)
        require_finite(max_g_i=self.max_g_i, min_mu_i=self.min_mu_i)
        if not self.min_colour < self.max_colour:
            raise OptionError("min_colour must be below max_colour.")

    def __call__(
        self,
        field: Field,
        segmentations: Sequence[Segmentation],
        detections: Table,
        candidates: Table,
    ) -> Table:
        measured = with_morphology(field, segmentations, detections, candidates)
        of = {name: np.asarray(measured[name]) for name in measured.colnames}
        rules = self.first_rules(of) | (self.second_rules(of) if self.second_round else {})
        return give_verdicts(measured, rules, size_merit(field, measured))

    def first_rules(self, of: dict[str, Floats]) -> dict[str, Mask]:
        """Which rows each rule of the first round rejects. One that lacks the value passes."""
        colours = [v for k, v in of.items() if re.match(r"colour_(?!gradient_|.*_err$)", k)]
        if not colours:
            log.warning("Skipping the rule unphysical_colour: it needs two bands.")
        odd = [(colour < self.min_colour) | (colour > self.max_colour) for colour in colours]
        return {
            "small_r_e": ~(of["r_e"] >= self.min_r_e),
            "unphysical_colour": np.any([np.zeros(len(of["r_e"]), bool), *odd], axis=0),
            "unphysical_profile": size_mismatch(of) > self.max_size_mismatch,
            "too_compact": of["n_classes"] > self.max_classes,
            "asymmetric": of["asymmetry"] > self.max_asymmetry,
            "blend": of["blend_share"] > self.max_blend_share,
        }

    def second_rules(self, of: dict[str, Floats]) -> dict[str, Mask]:
        """The same for the second round, which is aimed at background galaxies."""
        rules = {}
        if "mag_g" in of and "mag_i" in of:
            rules["too_red"] = of["mag_g"] - of["mag_i"] > self.max_g_i
        else:
            log.warning("Skipping the rule too_red: it needs the bands g and i.")
        inclined = of["axis_ratio"] < np.cos(np.radians(self.max_inclination))
        rules["small_and_inclined"] = (of["r_e"] < self.inclined_r_e) & inclined
        if "mag_i" in of:
            rules["small_and_bright"] = mu_i_at_pivot(of, self.mu_i_slope) < self.min_mu_i
        else:
            log.warning("Skipping the rule small_and_bright: it needs the band i.")
        return rules


def size_mismatch(of: dict[str, Floats]) -> Floats:
    """The factor, 1 or more, between r_e and the half-light radius of the fitted exponential."""
    ratio = of["r_e"] / (R_E_PER_SCALE_LENGTH * of["scale_length"])
    return np.asarray(np.maximum(ratio, 1 / ratio))


def mu_i_at_pivot(of: dict[str, Floats], slope: float) -> Floats:
    """The mean i-band surface brightness, moved along `slope` to `PIVOT_AREA`."""
    mu_i = mean_surface_brightness(of["mag_i"], of["r_e"], of["axis_ratio"])
    return np.asarray(mu_i + slope * np.log10(np.maximum(of["area"], 1) / PIVOT_AREA))


def with_morphology(
    field: Field, segmentations: Sequence[Segmentation], detections: Table, candidates: Table
) -> Table:
    """Add each accepted candidate's `Morphology`, on the segmentation in which it was found."""
    stack, valid = stack_in_sigma(field)
    maps = {segmentation.name: segmentation.classes for segmentation in segmentations}
    found_in = dict(zip(detections["id"].data, detections["segmentation"].data, strict=True))
    fallback = next(iter(maps.values()), np.zeros(field.shape, np.uint8))
    ellipses = np.column_stack(
        [
            candidates["x"],
            candidates["y"],
            candidates["r_e"] / field.pixel_scale,
            np.nan_to_num(candidates["axis_ratio"], nan=1),
            np.radians(np.nan_to_num(candidates["position_angle"])),
        ]
    )
    rows = [Morphology()] * len(candidates)
    for k in np.flatnonzero((candidates["rejected_by"] == "") & (candidates["r_e"] > 0)):
        classes = maps.get(found_in.get(candidates["detection"][k], ""), fallback)
        rows[k] = measure_morphology(stack, valid, classes, *ellipses[k])
    measured = candidates.copy()
    for name, values in zip(Morphology._fields, np.reshape(rows, (-1, 4)).T, strict=True):
        measured[name] = values
    measured["n_classes"] = measured["n_classes"].astype(np.int16)
    measured["area"] *= field.pixel_scale**2
    return measured
