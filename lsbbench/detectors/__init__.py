"""Stages that measure objects: ``Field, segmentations → detections``."""

from lsbbench.detectors import rings, sersic

__all__ = ["rings", "sersic"]
