"""Which images are bands of one field, and which are CCDs of a mosaic."""

import re
from collections.abc import Sequence

from lsbbench.errors import InputError
from lsbbench.io.images import astrometry, band_names, limits
from lsbbench.io.images.hdus import Entry, list_hdus
from lsbbench.io.images.roles import NamedFile
from lsbbench.io.surveys.conventions import CCD_CARDS
from lsbbench.io.surveys.headers import text


def arrange(files: Sequence[NamedFile], names: Sequence[str]) -> dict[str, list[Entry]]:
    """Return the bands of each CCD, or of the one field, whose name is empty.

    `names` are those of ``data.bands``.
    """
    bands = [band for file in files for band in _bands_of(file, bool(names))]
    limits.require_within(limits.MOST_BANDS, len(bands), "data.files", "bands", "Name fewer.")
    if names and len(names) != len(bands):
        labels = ", ".join(band[0].label for band in bands)
        raise InputError(
            f"data.bands lists {len(names)} name{'s' * (len(names) > 1)} for {len(bands)} "
            f"band{'s' * (len(bands) > 1)}: {labels}."
        )
    first = bands[0]
    for band in bands:
        if len(band) != len(first):
            raise InputError(
                f"{first[0].plane.path} has {len(first)} CCD(s) and {band[0].plane.path} has "
                f"{len(band)}. Name one extension of each mosaic, as in file.fits[1]."
            )
    ccds = _ccd_names(first)
    aligned = []
    for band in bands:
        by_name = dict(zip(_ccd_names(band), band, strict=True))
        aligned.append([by_name[ccd] for ccd in ccds] if set(by_name) == set(ccds) else band)
    return {ccd: [band[k] for band in aligned] for k, ccd in enumerate(ccds)}


def _bands_of(file: NamedFile, named: bool) -> list[list[Entry]]:
    """The CCDs of each band in a file."""
    images = file.images
    by_filter: dict[str, list[Entry]] = {}
    for image in images:
        image.require_sound()
        found = band_names.in_cards(image)
        by_filter.setdefault(found.value if found else "", []).append(image)
    groups = list(by_filter.values())
    if all(len(group) == 1 or _is_mosaic(group) for group in groups):
        return groups
    by_extension = band_names.are_distinct(list(map(band_names.in_extension, images)))
    if named or by_extension or len({image.plane.hdu for image in images}) == 1:
        return [[image] for image in images]
    raise InputError(
        f"{file.path} holds {len(images)} images, and nothing says what they are: "
        f"{list_hdus(images)}. Set data.bands if they are bands; or name one, as in "
        f"'{file.path}[{images[0].plane.hdu}]', and any other with data.noise or data.mask."
    )


def _is_mosaic(images: list[Entry]) -> bool:
    if any(image.layers > 1 for image in images):
        return False
    first, second = images[:2]
    here, there = map(astrometry.celestial_wcs, (first, second))
    if here and there and not astrometry.same_cards(first.header, second.header):
        return not astrometry.centre_lies_on(first.plane.shape, here, second.plane.shape, there)
    numbered = all(re.match(r"(?i)(ccd|chip|det)[\W_]*\d", image.name) for image in images)
    return numbered or any(_distinct([text(i.own, card) for i in images]) for card in CCD_CARDS)


def _ccd_names(ccds: list[Entry]) -> list[str]:
    if len(ccds) == 1:
        return [""]
    for cards in (["EXTNAME"], ["EXTNAME", "EXTVER"], ["CCDNAME"]):
        labels = ("".join(text(ccd.own, card) for card in cards) for ccd in ccds)
        if _distinct(names := [re.sub(r"[^\w.-]+", "_", label) for label in labels]):
            return names
    return [f"hdu{ccd.plane.hdu}" for ccd in ccds]


def _distinct(labels: list[str]) -> bool:
    return len(set(labels) - {""}) == len(labels)
