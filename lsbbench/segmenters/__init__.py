"""Stages that sort pixels into classes: ``Field → list[Segmentation]``."""

from lsbbench.segmenters import hmt, threshold

__all__ = ["hmt", "threshold"]
