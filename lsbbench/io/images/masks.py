"""Which bits of a mask are bad pixels, and how much each takes."""

import math
import re
from dataclasses import dataclass

import numpy as np

from lsbbench.errors import InputError, suggest
from lsbbench.imaging.arrays import Mask
from lsbbench.imaging.boxes import Box, whole
from lsbbench.io.images.hdus import Entry
from lsbbench.io.images.planes import Plane, sample_boxes
from lsbbench.io.surveys.doubts import doubt
from lsbbench.io.surveys.headers import Found, number, text
from lsbbench.io.surveys.mask_bits import BAD_BITS, KNOWN_BITS, OWNER_CARDS

EVERY_BIT = 2**64 - 1
# In pixels. The bits of a larger mask are counted on a few of its rows.
COUNTED_WHOLE = 1 << 22
# Flags of unknown meaning that take a larger share of an image may be hiding its galaxies.
MOST_UNEXPLAINED = 0.01


@dataclass(frozen=True)
class BitMask:
    """A `plane` whose pixels are bad where any of these `bits` is set."""

    plane: Plane
    bits: int

    def read(self, *boxes: Box) -> Mask:
        """The bad pixels of a box, or of several one above another."""
        return np.asarray(self.plane.read_bits(*boxes) & np.uint64(self.bits) != 0)


def bad_bits(mask: Entry, band: str, given: tuple[str, ...]) -> Found:
    """The bits that ``data.bad_bits`` or the conventions call bad, and their description."""
    named, usual = _named_bits(mask)
    if not given and not named:
        return Found(EVERY_BIT, "any value but 0 is bad")
    usual = [name.format(band=band).upper() for name in usual]
    chosen = [word.upper() for word in given] or [name for name in usual if name in named]
    bits = 0
    for word in chosen:
        if word.isdecimal() and int(word) < 64:
            bits |= 1 << int(word)
        elif word in named:
            bits |= named[word]
        else:
            raise InputError(
                f"data.bad_bits: {mask.label} has no bit '{word}'. "
                + (suggest(word, named) if named else "Its header names none: number them from 0.")
            )
    return Found(bits, f"bad bits: {', '.join(chosen) or 'none'}")


def toll(mask: Entry, bits: int) -> Found:
    """The share of the image that the bad `bits` take, each and together; and that of the rest."""
    small = math.prod(mask.plane.shape) <= COUNTED_WHOLE
    flags = mask.plane.read_bits(*[whole(mask.plane.shape)] if small else sample_boxes(mask.plane))
    values, counts = np.unique(flags[flags != 0], return_counts=True)

    def share(some: int) -> float:
        return float(counts[values & np.uint64(some) != 0].sum() / flags.size)

    names = {value: name for name, value in _named_bits(mask)[0].items()}
    taken, spared = list[str](), list[str]()
    for k in range(64):
        if part := share(1 << k):
            entry = f"{names.get(1 << k, f'bit {k}')} {_percent(part)}"
            (taken if bits >> k & 1 else spared).append(entry)
    said = _percent(share(bits))
    if bits != EVERY_BIT or not set(values.tolist()) <= {1, 255}:  # or it is a plain yes or no
        said += f" ({', '.join(taken)})" * bool(taken)
        if bits == EVERY_BIT and share(bits) > MOST_UNEXPLAINED:
            doubt(
                f"{mask.label} does not name its bits, so all count as bad, and it masks {said} "
                "of the image. Some may mark sources: data.bad_bits settles it."
            )
    said += f"; not masked: {', '.join(spared)}" * bool(spared)
    return Found(said, "all of the mask" if small else "a few rows of the mask")


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share > 0.1 else f"{100 * share:.2g}%"


def _named_bits(mask: Entry) -> tuple[dict[str, int], list[str]]:
    """The value of each bit that has a name, and the names that are bad."""
    header, bad = mask.header, list(BAD_BITS)
    places: dict[str, float | None] = {}
    labels = [text(each, card) for card in OWNER_CARDS for each in (header, mask.primary)]
    labels.append(mask.plane.path.name)
    for known in KNOWN_BITS:
        if all(any(re.match(mark, each, re.IGNORECASE) for each in labels) for mark in known.marks):
            places |= {name: k for k, name in enumerate(known.names.split())}
            bad = [name for name in places if name not in known.harmless] if known.harmless else bad
    values = {}
    for card in header:
        if card.startswith("MP_"):  # HSC and Rubin
            places[card[3:]] = number(header, card)
        elif numbered := re.fullmatch(r"(?:MBIT_|BITNM)(\d+)", card):  # the Legacy Surveys
            places[text(header, card)] = int(numbered[1])
        elif pair := re.fullmatch(r"MSKN(AM)?(\d+)", card):  # Pan-STARRS; Rubin's newer files
            value = number(header, f"{'MSKVAL' if pair[1] else 'MSKM'}{pair[2]}")
            values[text(header, card)] = int(value or 0) % 2**64
    values |= {name: 1 << int(at) for name, at in places.items() if at is not None and 0 <= at < 64}
    return {name.upper(): value for name, value in values.items()}, bad
