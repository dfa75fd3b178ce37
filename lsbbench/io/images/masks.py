"""Which bits of a mask are bad pixels."""

import re
from dataclasses import dataclass

import numpy as np

from lsbbench.errors import InputError, suggest
from lsbbench.imaging.arrays import Mask
from lsbbench.imaging.boxes import Box
from lsbbench.io.images.hdus import Entry
from lsbbench.io.images.planes import Plane
from lsbbench.io.surveys.conventions import BAD_BITS, KNOWN_BITS
from lsbbench.io.surveys.headers import Found, number, text

EVERY_BIT = 2**64 - 1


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
    named = _named_bits(mask)
    if not given and not named:
        return Found(EVERY_BIT, "any value but 0 is bad")
    usual = (name.format(band=band).upper() for name in BAD_BITS)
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


def _named_bits(mask: Entry) -> dict[str, int]:
    header = mask.header
    places: dict[str, float | None] = {}
    for origin, known in KNOWN_BITS.items():
        labels = text(header, "TELESCOP"), mask.plane.path.name
        if any(re.match(origin, label, re.IGNORECASE) for label in labels):
            places |= known
    values = {}
    for card in header:
        if card.startswith("MP_"):  # HSC and Rubin
            places[card[3:]] = number(header, card)
        elif re.fullmatch(r"MBIT_\d+", card):  # the Legacy Surveys
            places[text(header, card)] = int(card[5:])
        elif pair := re.fullmatch(r"MSKN(AM)?(\d+)", card):  # Pan-STARRS; Rubin's newer files
            value = number(header, f"{'MSKVAL' if pair[1] else 'MSKM'}{pair[2]}")
            values[text(header, card)] = int(value or 0) % 2**64
    values |= {name: 1 << int(at) for name, at in places.items() if at is not None and 0 <= at < 64}
    return {name.upper(): value for name, value in values.items()}
