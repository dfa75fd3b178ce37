"""Stages that sort pixels into classes: ``Field → list[Segmentation]``."""

from lsbbench.segmenters import hmt, matched_filter, ring_filter, threshold

__all__ = ["hmt", "matched_filter", "ring_filter", "threshold"]
