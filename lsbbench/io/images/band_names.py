"""What each band is called, from its header or else from its file's name."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from lsbbench.io.images.hdus import Entry
from lsbbench.io.surveys.conventions import (
    BAND_CARDS,
    NUMBERED_BANDS,
    RESPELT_NAMES,
    SLOAN_IN_CAPITALS,
)
from lsbbench.io.surveys.doubts import doubt
from lsbbench.io.surveys.headers import Found, text
from lsbbench.passbands import are_alike, bands_named_in, wavelength

_USABLE = re.compile(r"(?!(?i:clear|none|open|unknown))[A-Za-z0-9][A-Za-z0-9_-]{0,19}")


def stem(path: Path) -> str:
    """A file's name without the endings of FITS and of compression, in words that we know."""
    name = re.sub(r"(?i)(\.(fits?|fts|fz|gz|bz2|reg))+$", "", path.name)
    for pattern, words in RESPELT_NAMES.items():
        name = re.sub(pattern, words, name)
    return name


def in_cards(entry: Entry) -> Found | None:
    """The band that the cards name: a known filter before any other."""
    header, layer = entry.header, entry.plane.layer
    labels = {card: text(header, card) for card in BAND_CARDS}
    owner = " ".join((text(header, "TELESCOP"), text(header, "ORIGIN"), entry.plane.path.name))
    for mission, bands in NUMBERED_BANDS.items():
        if mission in owner.upper():
            numbered = {str(k): band for k, band in enumerate(bands, 1)}
            labels["BAND"] = numbered.get(labels["BAND"], labels["BAND"])
    if entry.layers > 1:
        labels = {
            (card := f"{prefix}{layer + (f'{prefix}0' not in header)}"): text(header, card)
            for prefix in ("BAND", "FILTER")
        }
        listed = re.split(r"[,\s]+", text(header, "BANDS"))
        for names in (listed, listed[0]):
            if len(names) == entry.layers:
                labels.setdefault("BANDS", names[layer])
    else:
        labels = dict(sorted(labels.items(), key=lambda item: item[0] not in entry.own))
        labels["BANDS"] = text(header, "BANDS") * bool(wavelength(text(header, "BANDS")))
    known = [
        Found(names[0], card) for card, label in labels.items() if (names := bands_named_in(label))
    ]
    others = [Found(label, card) for card, label in labels.items() if _USABLE.fullmatch(label)]
    return next(iter(known + [each for each in others if each.source != "PUPIL"]), None)


def in_extension(entry: Entry) -> Found | None:
    """The known filter that EXTNAME holds."""
    names = bands_named_in(entry.name) * (entry.layers == 1)
    if names and names[-1] in ("U", "R", "I", "Z") and _are_sloan_in_capitals(entry.extensions):
        return Found(names[-1].lower(), "EXTNAME")
    return Found(names[-1], "EXTNAME") if names else None


@lru_cache(maxsize=64)
def _are_sloan_in_capitals(extensions: frozenset[str]) -> bool:
    """astropy writes the extensions g, r and i as G, R and I."""
    words = set(re.findall(r"[^\W_]+", " ".join(extensions)))
    return "G" in words and words.isdisjoint("BV")


def in_file_name(path: Path) -> Found | None:
    """The last known filter that a file's name holds."""
    names = bands_named_in(stem(path))
    return Found(names[-1], "the file's name") if names else None


def known_band(entry: Entry) -> Found | None:
    """The known filter that the header or the file's name gives."""
    named = (in_cards(entry), in_extension(entry), _in_name(entry))
    found = next((each for each in named if each and wavelength(each.value)), None)
    owner = f"{text(entry.header, 'TELESCOP')} {stem(entry.plane.path)}"
    if found and found.value in ("R", "I", "Z") and re.search(SLOAN_IN_CAPITALS, owner):
        return Found(found.value.lower(), found.source)
    return found


def _in_name(entry: Entry) -> Found | None:
    return in_file_name(entry.plane.path) if entry.layers == 1 else None


def name_bands(images: Sequence[Entry]) -> list[Found | None]:
    """A name for each image; None for a layer of a cube that has none. They may repeat."""
    names = [known_band(image) or in_cards(image) or _after_file(image) for image in images]
    if not are_distinct(names) and all(names):
        others = [in_extension(image) or _in_name(image) for image in images]
        if are_distinct(others):
            said, taken = (", ".join(n.value for n in each if n) for each in (names, others))
            doubt(
                f"The headers call the bands {said}. Taking {taken} from the names of the files "
                "or their extensions; data.bands settles it."
            )
            return others
    for image, name in zip(images, names, strict=True):
        # A file of several bands may be named after any of them.
        alone = sum(each.plane.path == image.plane.path for each in images) == 1
        in_name = bands_named_in(stem(image.plane.path)) * alone
        known = name.value if name and wavelength(name.value) else ""
        if known and in_name and not any(are_alike(known, other) for other in in_name):
            doubt(
                f"{image.label}: taking the band {known} from the header, though the file's name "
                f"says {in_name[-1]}. data.bands settles it."
            )
    if {"R", "g", "B"} <= {name.value for name in names if name}:
        doubt(
            "Taking the band G for Sloan g. If it is a colour camera's green, call it V in "
            "data.bands."
        )
    return names


def doubt_order(images: Sequence[Entry], given: Sequence[str]) -> None:
    """Warn if the names `given` to the images are those that their files give to others."""
    found = list(map(known_band, images))
    own = [each.value for each in found if each]
    for image, its, name in zip(images, found, given, strict=True):
        if its and its.value != name and name in own and own.count(its.value) == 1:
            order = ", ".join(each.value if each else "?" for each in found)
            doubt(
                f"data.bands calls {image.label} {name}, but by {its.source} it is {its.value}. "
                f"Lists go by the files' order: {order}."
            )
            return


def are_distinct(names: Sequence[Found | None]) -> bool:
    """Whether each has a name, and no two the same."""
    return len({name.value for name in names if name}) == len(names)


def _after_file(image: Entry) -> Found | None:
    name = re.sub(r"[^A-Za-z0-9-]+", "_", stem(image.plane.path))[-20:].strip("_") or "band"
    return Found(name, "the file's name") if image.layers == 1 else None
