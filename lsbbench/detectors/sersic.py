"""A PSF-convolved Sérsic fit to all bands at once."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

from astropy.table import Table

from lsbbench.catalog import EVIDENCE, SERSIC_DETECTIONS
from lsbbench.field import Field
from lsbbench.light.evidence import weigh
from lsbbench.light.galaxies import Galaxy, Model
from lsbbench.light.seeds import Origin, find_peaks, find_seeds
from lsbbench.light.table import band_rows
from lsbbench.options import require_at_least, require_positive
from lsbbench.registry import register
from lsbbench.segmentation import Segmentation

log = logging.getLogger(__name__)


@register("detector", "sersic")
@dataclass(frozen=True)
class SersicDetector:
    """Fit a Sérsic profile, a sky plane and any nucleus at each peak of the segmentations.

    Parameters
    ----------
    min_snr
        A seed is fitted, and a fit accepted, from this significance.
    min_size
        The least half-light radius, in PSF widths.
    max_r_e
        The largest half-light radius sought, in arcsec.
    nucleus
        Whether a compact source at the centre is fitted as a nucleus.
    """

    min_snr: float = 3.0
    min_size: float = 1.0
    max_r_e: float = 100.0
    nucleus: bool = True

    def __post_init__(self) -> None:
        require_at_least(2, min_snr=self.min_snr)
        require_positive(min_size=self.min_size, max_r_e=self.max_r_e)

    def __call__(self, field: Field, segmentations: Sequence[Segmentation]) -> Table:
        model = Model(field, self.max_r_e, self.nucleus)
        peaks = [find_peaks(segmentation, model.binned.size) for segmentation in segmentations]
        origins: list[Origin] = []
        for second in (False, True):
            if second:
                model.look_again()
            new = find_seeds(peaks, model.bank, self.min_snr)
            model.fit_seeds(enumerate((each.seed for each in new), len(origins)), self.min_snr)
            origins += new
        model.settle()
        log.info("Fitted %d of %d seeds", len(model.galaxies), len(origins))
        rows = []
        for number, galaxy in enumerate(model.galaxies, start=1):
            origin, rule = origins[galaxy.seed], self._judge(model, galaxy)
            evidence = {} if rule else weigh(model, galaxy, field)
            shared = {"segmentation": origin.segmentation, "level": origin.level, "object": number}
            shared |= {f"ev_{name}": evidence.get(name, math.nan) for name in EVIDENCE}
            rows += [
                row | shared | {"rejected_by": rule or row["rejected_by"]}
                for row in band_rows(model, galaxy, field, evidence)
            ]
        names = (
            list(rows[0]) if rows else [*SERSIC_DETECTIONS, *(f"ev_{name}" for name in EVIDENCE)]
        )
        return Table({name: [row[name] for row in rows] for name in names})

    def _judge(self, model: Model, galaxy: Galaxy) -> str:
        source, (_, ny, nx) = galaxy.fit.source, model.binned.residual.shape
        verdicts = {
            "too_faint": galaxy.snr < self.min_snr,
            "off_image": not (
                -0.5 <= source.shape[0] <= nx - 0.5 and -0.5 <= source.shape[1] <= ny - 0.5
            ),
            "not_extended": source.r_e < self.min_size * model.binned.fwhm,
            "too_large": source.r_e > 1.5 * model.largest,
        }
        return next((rule for rule, rejects in verdicts.items() if rejects), "")
