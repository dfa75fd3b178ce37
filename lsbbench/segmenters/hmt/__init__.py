"""The hidden Markov quadtree: the paper's MARSIAA."""

from lsbbench.segmenters.hmt.stage import HMTSegmenter

__all__ = ["HMTSegmenter"]
