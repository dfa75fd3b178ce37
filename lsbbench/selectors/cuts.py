"""Plain cuts on the catalogue's columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from lsbbench.field import Field
from lsbbench.registry import register
from lsbbench.segmentation import Segmentation
from lsbbench.selectors.verdict import give_verdicts, size_merit
from lsbbench.settings.options import require_at_least, require_between, require_finite


@register("selector", "cuts")
@dataclass(frozen=True)
class CutsSelector:
    """Cut on the scale length (Vollmer et al. 2013, section 5.2.1), and on other columns.

    A cut that is null is off. One that is on also rejects a row that lacks the value.

    Parameters
    ----------
    min_scale_length
        In arcsec. The paper's 3″ suits the Virgo cluster.
    min_r_e
        In arcsec.
    min_mu_e
        The brightest mean surface brightness inside r_e, in mag/arcsec² of the reference band.
    min_axis_ratio
        b/a.
    min_snr
        Of the flux, in all bands together.
    min_bands
        The fewest bands with an accepted detection.
    """

    min_scale_length: float | None = 3.0
    min_r_e: float | None = None
    min_mu_e: float | None = None
    min_axis_ratio: float | None = None
    min_snr: float | None = None
    min_bands: int | None = None

    def __post_init__(self) -> None:
        require_at_least(0, min_scale_length=self.min_scale_length, min_r_e=self.min_r_e)
        require_at_least(0, min_snr=self.min_snr, min_bands=self.min_bands)
        require_between(0, 1, min_axis_ratio=self.min_axis_ratio)
        require_finite(min_mu_e=self.min_mu_e)

    def __call__(
        self,
        field: Field,
        segmentations: Sequence[Segmentation],
        detections: Table,
        candidates: Table,
    ) -> Table:
        rules = {
            option: ~(np.asarray(candidates[column]) >= least)
            for option, column in _COLUMNS.items()
            if (least := getattr(self, option)) is not None
        }
        return give_verdicts(candidates, rules, size_merit(field, candidates))


_COLUMNS = {
    "min_scale_length": "scale_length",
    "min_r_e": "r_e",
    "min_mu_e": "mu_e",
    "min_axis_ratio": "axis_ratio",
    "min_snr": "snr",
    "min_bands": "n_bands",
}
