"""Sort a command's words into files, overrides and flags."""

import argparse
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from lsbbench.config.compose import Request
from lsbbench.errors import InputError

# Keys whose value is a path or an address, and is taken as typed.
LITERAL_KEYS = (
    *("out", "mocks", "run", "selection", "tracking.uri"),
    *("fields", "cluster.address", "table", "known", "reviewer", "data.stars"),
)
# Of those, the keys whose values a sweep may list.
SWEPT_KEYS = ("mocks", "data.stars")
# Keys that take a path, or a list with one a band.
PATH_LIST_KEYS = ("data.noise", "data.mask", "data.psf")


@dataclass(frozen=True)
class Words:
    """A command line: the `request` for Hydra, and the flags."""

    request: Request
    multirun: bool
    show_config: bool
    verbose: bool


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See --help.")


def _is_file(word: str) -> bool:
    """Whether it names a file, or an HDU of one as ``file.fits[SCI]``."""
    return any(map(os.path.isfile, (word, re.sub(r"\[[^\[\]]+\]$", "", word))))


def _paths(value: str) -> list[str | None]:
    """Split ``[a.fits,b.fits[SCI,2]]`` at the commas that are in no brackets of their own."""
    if _is_file(value) or not (value.startswith("[") and value.endswith("]")):
        return [None if value in ("", "null") else value]
    items = (item.strip().strip("'\"") for item in re.split(r",(?![^\[]*\])", value[1:-1]))
    return [None if item in ("", "null") else item for item in items]


def sort_words(words: Sequence[str]) -> Words:
    """Words with ``=`` are overrides and the others files; but a file that exists is a file."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("words", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-v", "--verbose", action="store_true")
    parser.add_argument("--cfg", action="store_true")
    parser.add_argument("--config", type=Path)
    parser.add_argument("--config-dir", type=Path, action="append", default=[])
    dashed = [f"./{w}" if w.startswith("-") and os.path.isfile(w) else w for w in words]  # noqa: PTH113
    flags = parser.parse_intermixed_args(dashed)

    files, overrides, literals = [], [], dict[str, Any]()
    for word in flags.words:
        key, equals, value = word.partition("=")
        is_key = equals and re.fullmatch(r"[+~]*[A-Za-z_][\w./@]*", key)
        if _is_file(word) or not (is_key or (word.startswith("~") and "/" not in word)):
            files.append(word)
        elif key in PATH_LIST_KEYS and not (flags.multirun and "," in value):
            literals[key] = _paths(value)
        elif key in LITERAL_KEYS and not (flags.multirun and key in SWEPT_KEYS and "," in value):
            literals[key] = None if value in ("", "null") else value
        else:
            overrides.append(word)
    if files:
        literals["data.files"] = files
    request = Request(overrides, literals, flags.config_dir, flags.config)
    return Words(request, flags.multirun, flags.cfg, flags.verbose)
