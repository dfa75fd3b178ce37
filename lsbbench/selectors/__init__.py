"""Stages that judge candidates: ``Field, segmentations, detections, candidates → candidates``."""

from lsbbench.selectors import cuts, ngvs

__all__ = ["cuts", "ngvs"]
