"""Which noise map, masks and PSF image go with each image."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path

from lsbbench.errors import InputError
from lsbbench.field import per_band
from lsbbench.io.images import band_names, roles
from lsbbench.io.images.data_options import NONE, DataOptions
from lsbbench.io.images.hdus import Entry, list_hdus, split_extension
from lsbbench.io.images.roles import IMAGE, MASK, NOISE, PSF, NamedFile
from lsbbench.io.surveys.conventions import CCD_CARDS
from lsbbench.io.surveys.headers import Found, text

log = logging.getLogger(__name__)

KEYS = {"noise": NOISE, "mask": (MASK,), "psf": (PSF,)}
# A plane with its role, and what said so.
Companion = tuple[Entry, Found]


@dataclass
class Companions:
    """One image's planes, by the key that could name them, best first; and its DS9 files."""

    planes: dict[str, list[Companion]] = field(default_factory=dict)
    regions: list[Path] = field(default_factory=list)


def is_regions(word: str) -> bool:
    """Whether a file is named as DS9's regions are."""
    return word.lower().endswith(".reg")


class Matcher:
    """Finds the companions of the images in `files`, which for one field are its `bands`.

    They are the planes that ``data.*`` names; or else those of the files `beside` the images, and
    of the images' own.
    """

    def __init__(
        self,
        data: DataOptions,
        files: Sequence[NamedFile],
        beside: Sequence[NamedFile],
        bands: Sequence[Entry],
        names: Sequence[str],
    ) -> None:
        self._names, self._open = names, cache(roles.open_file)
        self._given = {
            key: per_band(getattr(data, key) or None, len(bands), f"data.{key}") for key in KEYS
        }
        self._home = {entry: file for file in files for entry in file.images}
        self._files = [self._home[band] for band in bands]
        self._beside = {
            file: self._owners(file) for file in beside if not all(self._given[_key_of(file)])
        }
        self._regions = {
            (path := split_extension(word)[0]): self._region_owners(path)
            for word in data.files
            if is_regions(word)
        }

    def companions(self, image: Entry, band: int) -> Companions:
        """Those of an `image` of the band with this number."""
        found = Companions(regions=[path for path, to in self._regions.items() if band in to])
        home = self._home[image]
        for key, wanted in KEYS.items():
            word = self._given[key][band]
            if word and word.lower() == NONE:
                found.planes[key] = []
            elif word and not (key == "mask" and is_regions(word)):
                found.planes[key] = [self._named(word, key, image, band)]
            else:
                found.regions += [split_extension(word)[0]] if word else []
                sources = [file for file, owners in self._beside.items() if band in owners]
                found.planes[key] = [
                    (entry, file.roles[entry])
                    for file in (*sources, home)
                    for role in wanted
                    if (entry := self._in_file(file, role, image, band))
                ]
        return found

    def _in_file(self, file: NamedFile, role: str, image: Entry, band: int) -> Entry | None:
        planes = file.having(role)
        if file is self._home[image]:
            return _own_plane(planes, file.having(IMAGE), image) if planes else None
        planes = [entry for entry in planes if entry in file.chosen]
        return self._counterpart(planes, image, band, _key_of(file)) if planes else None

    def _named(self, word: str, key: str, image: Entry, band: int) -> Companion:
        try:
            file = self._open(word)
        except InputError as error:
            raise InputError(f"data.{key}: {error}") from None
        if not file.chosen:
            raise InputError(f"data.{key}: {file.path} holds no 2-D image.")
        kinds = ([e for e in file.chosen if file.roles[e].value == role] for role in KEYS[key])
        entry = self._counterpart(next(filter(None, kinds), file.chosen), image, band, key)
        role = file.roles[entry].value
        return entry, Found(role if role in KEYS[key] else None, f"data.{key}")

    def _counterpart(self, planes: list[Entry], image: Entry, band: int, key: str) -> Entry:
        """The one of another file's planes that is the image's."""
        siblings = self._home[image].having(IMAGE)
        if plane := planes[0] if len(planes) == 1 else _labelled_alike(planes, siblings, image):
            return plane
        if len(named := [e for e in planes if _band(e) == self._names[band]]) == 1:
            return named[0]
        if len(planes) == len(siblings):
            return planes[siblings.index(image)]
        if len(planes) == len(self._names):
            return planes[band]
        raise InputError(
            f"Which plane of {planes[0].plane.path} goes with {image.label}? It has "
            f"{list_hdus(planes)}. Name one for each band with data.{key}."
        )

    def _owners(self, file: NamedFile) -> list[int]:
        """The bands that a file beside them belongs to: by its name, or else by its filter."""
        words, every = roles.plain_words(file.path), range(len(self._files))
        alike = [k for k in every if roles.plain_words(self._files[k].path) == words]
        alike = [k for k in alike if self._files[k].path.parent == file.path.parent] or alike
        if len({self._files[k].path for k in alike}) == 1:
            return alike
        filters = {_band(entry) for entry in file.chosen} - {None}
        if (by_name := band_names.in_file_name(file.path)) and len(filters) < 2:
            # A header that was copied from another band's is commoner than a wrong name.
            filters = {by_name.value} if by_name.value in self._names else filters
        if owners := [k for k in every if self._names[k] in filters]:
            return owners
        role, key = file.roles[file.chosen[0]], _key_of(file)
        if filters:
            log.warning(
                "%s is left out: by %s it is a %s plane, and there is no image in its band, %s. "
                "data.%s gives it to another.",
                *(file.path, role.source, role.value, ", ".join(map(str, filters)), key),
            )
            return []
        if key == "mask" or len(every) in (1, len(file.chosen)):
            return list(every)
        raise InputError(
            f"By {role.source}, {file.path} is a {role.value} plane, but of which band? Name one "
            f"file for each band with data.{key}, or leave it out."
        )

    def _region_owners(self, path: Path) -> list[int]:
        named = band_names.in_file_name(path)
        own = [k for k, name in enumerate(self._names) if named and name == named.value]
        return own or list(range(len(self._names)))


def _key_of(file: NamedFile) -> str:
    kinds = [file.roles[entry].value for entry in file.chosen]
    return next(key for key, wanted in KEYS.items() if set(wanted) & set(kinds))


def _band(entry: Entry) -> str | None:
    return str(found.value) if (found := band_names.known_band(entry)) else None


@lru_cache(maxsize=1024)
def _labels(entry: Entry) -> list[object]:
    """What may tell a plane from the others of its kind, the surest first."""
    bands = (band_names.in_extension(entry), band_names.in_cards(entry))
    cards = (text(entry.own, card) for card in (*CCD_CARDS, "EXTNAME", "EXTVER"))
    return [*(found and found.value for found in bands), *cards]


def _labelled_alike(planes: list[Entry], siblings: list[Entry], image: Entry) -> Entry | None:
    """The only plane that shares a label with the image, which no other image has."""
    others = [_labels(each) for each in siblings if each is not image]
    theirs = list(map(_labels, planes))
    for k, label in enumerate(_labels(image)):
        alike = [plane for plane, labels in zip(planes, theirs, strict=True) if labels[k] == label]
        if label and len(alike) == 1 and all(labels[k] != label for labels in others):
            return alike[0]
    return None


def _own_plane(planes: list[Entry], images: list[Entry], image: Entry) -> Entry | None:
    """The one of a file's planes of one role that belongs to one of its images."""
    if len(images) == 1:
        return planes[0]
    if plane := _labelled_alike(planes, images, image):
        return plane
    if len(planes) == len(images):
        return planes[images.index(image)]
    free = [e for e in planes if not any(_labelled_alike([e], images, each) for each in images)]
    if len(planes) == len(free) == 1 and free[0].plane.hdu > images[-1].plane.hdu:
        return free[0]  # one for all
    later = [each.plane.hdu for each in images if each.plane.hdu > image.plane.hdu]
    following = (e for e in free if image.plane.hdu < e.plane.hdu < min(later, default=10**9))
    return next(following, None)
