"""Exponential fits to the profiles of elliptical rings: the paper's DetectLSB."""

from lsbbench.detectors.rings.stage import RingsDetector

__all__ = ["RingsDetector"]
