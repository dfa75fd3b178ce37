"""Stages that judge candidates: ``Field, segmentations, detections, candidates → candidates``."""

from lsbbench.selectors import cuts, evidence, ngvs

__all__ = ["cuts", "evidence", "ngvs"]
