"""From named rules to ``score``, ``selected`` and ``rejected_by``."""

from collections.abc import Mapping

import numpy as np
from astropy.table import Table

from lsbbench.catalog import R_E_PER_SCALE_LENGTH
from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Mask

# Beyond this signal-to-noise ratio, more light does not make a candidate surer.
SURE_SNR = 30.0


def give_verdicts(candidates: Table, rules: Mapping[str, Mask], merit: Floats) -> Table:
    """Return a copy of `candidates`, each rejected by the first of `rules` that holds for it.

    The detector's rejections stand. `merit` (0 or more) is the score of a selected row. Rejected
    rows keep its order, between −1 and 0 if a selector's rule rejected them, and between −2 and −1
    if the detector did.
    """
    earlier = np.asarray(candidates["rejected_by"])
    rejected_by = np.select([earlier != "", *rules.values()], [earlier, *rules], "")
    judged = candidates.copy()
    judged["rejected_by"], judged["selected"] = rejected_by, rejected_by == ""
    judged["score"] = np.where(rejected_by == "", merit, -1 / (1 + merit) - (earlier != ""))
    return judged


def size_merit(field: Field, candidates: Table) -> Floats:
    """A ranking for the paper's selectors, which have none: large, significant and in every band.

    It is r_e (measured or fitted, whichever is less) in PSF widths, times the share of the bands
    in which it was accepted, times the signal-to-noise ratio over `SURE_SNR` where that is below 1.
    """
    size = np.fmin(candidates["r_e"], R_E_PER_SCALE_LENGTH * np.asarray(candidates["scale_length"]))
    size = np.asarray(size) / (field.psf_fwhm_pixels[0] * field.pixel_scale)
    share = np.asarray(candidates["n_bands"]) / len(field.bands)
    return np.asarray(np.nan_to_num(size * share * np.minimum(candidates["snr"] / SURE_SNR, 1)))
