"""Source Extractor's masks, added together: the paper's point of comparison."""

from dataclasses import dataclass

import numpy as np
import sep

from lsbbench.field import Field
from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.light.stack import stack_in_sigma
from lsbbench.registry import register
from lsbbench.segmentation import Segmentation
from lsbbench.settings.options import OptionError, require_at_least, require_positive

# Source Extractor's default.conv
_KERNEL = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32)


@register("segmenter", "sep")
@dataclass(frozen=True)
class SepSegmenter:
    """Threshold the stacked bands as Source Extractor does (Vollmer et al. 2013, 5.3 and 6.1).

    A pixel's class is the number of masks that hold it.

    Parameters
    ----------
    thresholds
        One for each mask, in σ of an unsmoothed pixel of the stack, like ``DETECT_THRESH``.
    min_areas
        One for each mask: the fewest connected pixels, like ``DETECT_MINAREA``.
    smooth
        Whether to filter with Source Extractor's default 3 × 3 kernel first.
    """

    thresholds: tuple[float, ...] = (2.5, 1.5)
    min_areas: tuple[int, ...] = (5, 200)
    smooth: bool = True

    def __post_init__(self) -> None:
        require_positive(thresholds=self.thresholds)
        require_at_least(1, min_areas=self.min_areas)
        if not 0 < np.size(self.thresholds) == np.size(self.min_areas) < 256:
            raise OptionError(
                "thresholds and min_areas must each list one value a mask; they list "
                f"{np.size(self.thresholds)} and {np.size(self.min_areas)}."
            )

    def __call__(self, field: Field) -> list[Segmentation]:
        stack, valid = stack_in_sigma(field)
        classes = np.zeros(field.shape, np.uint8)
        for threshold, area in np.broadcast(self.thresholds, self.min_areas):
            classes += extract_mask(stack, valid, threshold, area, self.smooth)
        return [Segmentation("sep", classes, stack)]


def extract_mask(image: Floats, valid: Mask, threshold: float, area: int, smooth: bool) -> Mask:
    """The pixels of every object that sep finds in an image whose noise is 1."""
    # sep's pixel stack is global and costs time to set up, so it grows only when it overflows.
    before = sep.get_extract_pixstack()
    try:
        while True:
            try:
                _, labels = sep.extract(
                    image,
                    float(threshold),
                    mask=~valid,
                    minarea=int(area),
                    filter_kernel=_KERNEL if smooth else None,
                    filter_type="conv",
                    deblend_nthresh=1,  # only the mask is wanted, and deblending overflows too
                    deblend_cont=1.0,
                    clean=False,
                    segmentation_map=True,
                )
                return np.asarray(labels > 0)
            except Exception as error:  # sep raises nothing narrower
                if "pixel buffer full" not in str(error):
                    raise
                sep.set_extract_pixstack(4 * sep.get_extract_pixstack())
    finally:
        sep.set_extract_pixstack(before)
