"""Stages that gather the detections of one object: ``detections → candidates``."""

from lsbbench.clusterers import overlap, radius

__all__ = ["overlap", "radius"]
