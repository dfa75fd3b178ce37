"""Stages that make a raw field ready to search: ``Field → Field``."""

from lsbbench.prepare import basic

__all__ = ["basic"]
