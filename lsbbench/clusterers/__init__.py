"""Stages that gather the detections of one object: ``detections → candidates``."""

from lsbbench.clusterers import radius

__all__ = ["radius"]
