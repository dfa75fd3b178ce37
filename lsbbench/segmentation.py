"""What a segmenter makes of a field."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lsbbench.errors import InputError


@dataclass(frozen=True, eq=False)
class Segmentation:
    """A class for each pixel of a field.

    Attributes
    ----------
    name
        Tells it from the field's other segmentations, as in ``hmt_clip20``.
    classes
        (y, x) small integers: 0 is sky, and classes rise with brightness.
    strength
        (y, x) float32: a continuous measure of the light above the sky. For ``hmt`` and ``sep`` it
        is in σ of a pixel; for the filters, in σ of the filtered sky.
    resolution
        The maps are constant on blocks this many pixels wide.

    Examples
    --------
    >>> strength = np.array([[0.0, 4.0]])
    >>> lsbbench.Segmentation("mine", strength > 3, strength).classes
    array([[0, 1]], dtype=uint8)
    """

    name: str
    classes: NDArray[np.uint8]
    strength: NDArray[np.float32]
    resolution: int = 1

    def __post_init__(self) -> None:
        classes = np.asarray(self.classes)
        if classes.ndim != 2 or classes.shape != np.shape(self.strength):
            raise InputError(f"Segmentation '{self.name}' needs two 2-D maps of the same shape.")
        if classes.dtype.kind not in "biu" or classes.min() < 0 or classes.max() > 255:
            raise InputError(f"Segmentation '{self.name}' needs integer classes from 0 to 255.")
        object.__setattr__(self, "classes", np.ascontiguousarray(classes, np.uint8))
        object.__setattr__(self, "strength", np.ascontiguousarray(self.strength, np.float32))
