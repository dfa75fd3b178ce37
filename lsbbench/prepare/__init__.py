"""Stages that make a raw field ready to search: ``Field → Field``."""

from lsbbench.prepare import basic, deep

__all__ = ["basic", "deep"]
