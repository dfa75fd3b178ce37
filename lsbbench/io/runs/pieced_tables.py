"""A table in the format of `write_table`, written in pieces. astropy needs all rows at once."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np
import yaml
from astropy.io import fits
from astropy.units import Unit
from numpy.typing import NDArray

from lsbbench.errors import InputError
from lsbbench.execution.checkpoints import Arrays

_BLOCK, _COMMENT_WIDTH = 2880, 70
_NUMBERS = {"u1": "B", "i2": "I", "i4": "J", "i8": "K", "f4": "E", "f8": "D", "c8": "C", "c16": "M"}
_CODES = {np.dtype(f">{kind}"): code for kind, code in _NUMBERS.items()}


class PiecedTable:
    """A FITS table of `count` rows. Each goes to the place that its ``id`` gives.

    Every piece has the columns and types of `model`, which has a row unless `count` is 0. `notes`
    has the unit and the description of each column, and `meta` has further cards.
    """

    def __init__(
        self,
        file: BinaryIO,
        count: int,
        model: Arrays,
        notes: Mapping[str, Any],
        meta: Mapping[str, Any],
    ) -> None:
        self._file, self._count, self._heap = file, count, 0
        # Of each column whose cells are arrays of any length: their type, and the longest.
        self._cells = {name: v[0].dtype for name, v in model.items() if v.dtype == object and count}
        self._longest = dict.fromkeys(self._cells, 0)
        stored = {name: _stored(values[:0]) for name, values in model.items()}
        stored |= {name: np.empty((0, 2), ">i4") for name in self._cells}  # a length and a place
        self._row = np.dtype([(name, v.dtype, v.shape[1:]) for name, v in stored.items()])
        self._cards = {card.keyword: card for card in self._described(model, notes, meta)}
        self._comments = _for_astropy(model, notes, self._cells)
        self._start = len(self._header())

    def add(self, piece: Arrays) -> None:
        """Write a piece's rows."""
        rows, width = np.zeros(len(piece["id"]), self._row), self._row.itemsize
        for name, values in piece.items() if len(rows) else ():
            rows[name] = self._to_heap(name, values) if name in self._cells else _stored(values)
        places = self._start + width * (piece["id"].astype(np.int64) - 1)
        firsts = np.flatnonzero(np.diff(places, prepend=-width) != width)
        for first, run in zip(firsts, np.split(rows, firsts[1:]), strict=False):
            self._put(places[first], run.tobytes())

    def finish(self) -> None:
        """Write the header, once all rows are there."""
        self._put(0, self._header())
        self._put(self._end, bytes(-self._end % _BLOCK))

    @property
    def _end(self) -> int:
        return self._start + self._count * self._row.itemsize + self._heap

    def _put(self, place: int, content: bytes) -> None:
        self._file.seek(place)
        self._file.write(content)

    def _to_heap(self, name: str, cells: NDArray[Any]) -> NDArray[Any]:
        values = _stored(np.concatenate(list(cells)).astype(self._cells[name]))
        if values.ndim > 1 or self._cells[name].kind in "SU":
            raise InputError(f"Each cell of the column '{name}' must be a flat array of numbers.")
        lengths = np.array([len(cell) for cell in cells])
        places = self._heap + values.itemsize * (np.cumsum(lengths) - lengths)
        if self._heap + values.nbytes >= 2**31:
            raise InputError(f"A FITS table can't hold over 2 GB of '{name}'. Split the survey.")
        self._put(self._end, values.tobytes())
        self._heap += values.nbytes
        self._longest[name] = max(self._longest[name], int(lengths.max()))
        return np.column_stack([lengths, places])

    def _described(
        self, model: Arrays, notes: Mapping[str, Any], meta: Mapping[str, Any]
    ) -> Iterator[fits.Card]:
        yield from fits.BinTableHDU().header.cards
        for number, (name, values) in enumerate(model.items(), 1):
            cards: dict[str, Any] = {"TTYPE": name, "TFORM": _form(values)}
            with contextlib.suppress(ValueError):  # if FITS has no word for it, the comments do
                cards |= {"TUNIT": Unit(notes[name][0]).to_string("fits")} if notes[name][0] else {}
            if _is_offset(kind := self._cells.get(name, values.dtype)):
                cards["TZERO"] = 2 ** (8 * kind.itemsize - 1)
            if values.ndim > 1:
                width = [self._row[name].base.itemsize] * (values.dtype.kind in "SU")
                cards["TDIM"] = f"({','.join(map(str, [*width, *values.shape[:0:-1]]))})"
            yield from (fits.Card(f"{key}{number}", value) for key, value in cards.items())
        yield from itertools.starmap(fits.Card, meta.items())
        for number, name in enumerate(model, 1):
            if about := notes[name][1]:  # where TOPCAT looks for it
                yield fits.Card(f"TCOMM{number}", about.encode("ascii", "replace").decode())

    def _header(self) -> bytes:
        names = self._row.names or ()
        values: dict[str, Any] = {"NAXIS1": self._row.itemsize, "NAXIS2": self._count}
        values |= {"PCOUNT": self._heap, "TFIELDS": len(names)}
        for name, kind in self._cells.items():
            form = f"P{_form(np.empty(0, kind))}({self._longest[name]})"
            values[f"TFORM{names.index(name) + 1}"] = form
        for key, value in values.items():
            self._cards[key].value = value
        cards = "".join(card.image for card in self._cards.values())
        text = f"{fits.PrimaryHDU().header.tostring()}{cards}{self._comments}END"
        return (text + " " * (-len(text) % _BLOCK)).encode()


def _is_offset(kind: np.dtype[Any]) -> bool:
    """FITS has no unsigned integers wider than a byte, so they are stored with an offset."""
    return kind.kind == "u" and kind.itemsize > 1


def _stored(values: NDArray[Any]) -> NDArray[Any]:
    """A column in a type that FITS has."""
    kind, size = values.dtype.kind, values.itemsize
    if kind == "b":
        return np.where(values, b"T", b"F")
    if kind in "SU":
        return values.astype(f"S{size // 4 if kind == 'U' else size}")
    if _is_offset(values.dtype):
        return np.asarray(values - 2 ** (8 * size - 1)).astype(f">i{size}")
    nearest = {"i1": "i2", "f2": "f4", "f16": "f8", "O8": "f4"}  # the last, for an empty table
    return values.astype(f">{nearest.get(f'{kind}{size}', f'{kind}{size}')}")


def _form(values: NDArray[Any]) -> str:
    """The TFORM of a column."""
    stored, repeats = _stored(values[:0]).dtype, math.prod(values.shape[1:])
    if values.dtype.kind in "SU":
        return f"{repeats * stored.itemsize}A"
    code = "L" if values.dtype == bool else _CODES[stored]
    return f"{repeats}{code}" if values.ndim > 1 else code


def _for_astropy(model: Arrays, notes: Mapping[str, Any], cells: Mapping[str, Any]) -> str:
    """The comments from which astropy takes each column's description."""
    columns = []
    for name, values in model.items():
        unit, about = notes[name]
        kind = "float32" if values.dtype == object else values.dtype.name
        kind = "string" if values.dtype.kind in "SU" or name in cells else kind
        column = {
            "name": name,
            "unit": unit and str(Unit(unit, parse_strict="silent")),
            "datatype": kind,
            "description": about,
        }
        column["subtype"] = name in cells and f"{cells[name].name}[null]"
        columns.append({key: value for key, value in column.items() if value})
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    options: dict[str, Any] = {"default_flow_style": None, "sort_keys": False, "width": 130}
    lines = yaml.dump({"datatype": columns}, Dumper=dumper, **options).splitlines()
    comments = ["--BEGIN-ASTROPY-SERIALIZED-COLUMNS--"]
    for line in (*lines, "meta: !!omap", "- __serialized_columns__: {}"):
        *parts, last = (line[k : k + _COMMENT_WIDTH] for k in range(0, len(line), _COMMENT_WIDTH))
        comments += [*(f"{part}\\" for part in parts), last]
    comments.append("--END-ASTROPY-SERIALIZED-COLUMNS--")
    return "".join(f"COMMENT {line:72}" for line in comments)
