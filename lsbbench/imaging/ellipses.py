"""Offsets in the frame of an ellipse."""

from typing import Any

import numpy as np

from lsbbench.imaging.jit import part


@part
def along_and_across(dx: Any, dy: Any, cos: Any, sin: Any) -> tuple[Any, Any]:
    """Turn offsets onto the major and the minor axis, given the major axis's direction."""
    return dx * cos + dy * sin, dy * cos - dx * sin


def isophote_radius(dx: Any, dy: Any, degrees: Any, axis_ratio: Any) -> Any:
    """The semi-major axis of the ellipse through each offset. NaN in the form means round."""
    angle = np.radians(np.nan_to_num(degrees))
    along, across = along_and_across(dx, dy, np.cos(angle), np.sin(angle))
    return np.hypot(along, across / np.nan_to_num(axis_ratio, nan=1))
