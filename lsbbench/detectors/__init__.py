"""Stages that measure objects: ``Field, segmentations → detections``."""

from lsbbench.detectors import rings

__all__ = ["rings"]
