"""Random streams that depend only on the seed and on what they are for."""

import zlib

import numpy as np

from lsbbench.errors import InputError


def stream(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    """Return the generator for one purpose, so that a change to one part leaves the others be."""
    if seed < 0:
        raise InputError(f"seed must be at least 0, not {seed}.")
    key = (zlib.crc32(purpose.encode()), *indices)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
