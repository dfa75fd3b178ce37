"""Which row of a catalogue a verdict is about. Ids change from run to run, and places do not."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from astropy.table import Table

from lsbbench.imaging.arrays import Floats
from lsbbench.review.columns import numbers, texts
from lsbbench.review.journal import Record

# A row that was measured again is the same object if it moved by less than the larger of these,
# in arcsec and in half-light radii, and its size changed by less than the factor.
REACH, REACH_R_E, SIZE_FACTOR = 1.0, 0.3, 2.0
_ARCSEC_PER_RADIAN = 180 * 3600 / math.pi
COORDINATES = ("x", "y", "ra", "dec", "r_e")


class Places:
    """The field, position and size of each row of a catalogue."""

    def __init__(self, catalog: Table) -> None:
        self._fields = np.array(texts(catalog, "field"), str)
        values = np.column_stack([numbers(catalog, name) for name in COORDINATES])
        self._values = np.where(np.isfinite(values), values, np.nan)  # one NaN, to compare as bytes
        self._scale = float(catalog.meta.get("pixel_scale", 1))

    def of(self, row: int) -> Record:
        """What a record says of a row, so that `match` finds it again."""
        values = (v if math.isfinite(v) else None for v in self._values[row].tolist())
        return {"field": str(self._fields[row]), **dict(zip(COORDINATES, values, strict=True))}

    def match(self, records: Sequence[Record]) -> tuple[dict[int, Record], list[Record]]:
        """Return the last record about each row, and the last of those about no row.

        A record about the very row wins over one about an earlier measurement of it.
        """
        latest: dict[tuple[Any, ...], Record] = {}
        for record in records:
            key = (record["field"], *map(record.get, COORDINATES))
            latest.pop(key, None)
            latest[key] = record
        exact, near, lost = dict[int, Record](), dict[int, Record](), []
        for key, record in latest.items():
            place = np.array(key[1:], float)
            if same := self._same(key[0], place):
                exact |= dict.fromkeys(same, record)
            elif (row := self._nearest(key[0], place)) is not None:
                near[row] = record
            else:
                lost.append(record)
        return near | exact, lost

    @cached_property
    def _by_position(self) -> dict[tuple[str, float, float], list[int]]:
        rows: dict[tuple[str, float, float], list[int]] = {}
        x, y = self._values[:, :2].T.tolist()
        for row, key in enumerate(zip(self._fields.tolist(), x, y, strict=True)):
            rows.setdefault(key, []).append(row)
        return rows

    def _same(self, field: str, place: Floats) -> list[int]:
        rows = self._by_position.get((field, place[0], place[1]), [])
        return [row for row in rows if self._values[row].tobytes() == place.tobytes()]

    @cached_property
    def _trees(self) -> dict[bool, tuple[np.ndarray, "scipy.spatial.KDTree"]]:
        """By whether they are on the sky: the rows that have such a position, and their tree."""
        trees = {}
        for on_sky in (False, True):
            points = self._points(self._values, on_sky)
            rows = np.flatnonzero(np.isfinite(points).all(1))
            trees[on_sky] = rows, scipy.spatial.KDTree(points[rows])
        return trees

    def _points(self, places: Floats, on_sky: bool) -> Floats:
        """Coordinates in which distances are in arcsec."""
        if not on_sky:
            return places[..., :2] * self._scale
        ra, dec = np.radians(places[..., 2]), np.radians(places[..., 3])
        unit = np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], -1)
        return np.asarray(unit * _ARCSEC_PER_RADIAN)

    def _nearest(self, field: str, place: Floats) -> int | None:
        on_sky = bool(np.isfinite(place[2:4]).all() and len(self._trees[True][0]))
        (rows, tree), point = self._trees[on_sky], self._points(place, on_sky)
        if not np.isfinite(point).all():
            return None
        close = np.array(tree.query_ball_point(point, np.fmax(REACH, REACH_R_E * place[4])), int)
        sizes = self._values[rows[close], 4]
        unlike = (sizes > SIZE_FACTOR * place[4]) | (sizes < place[4] / SIZE_FACTOR)
        # Where fields overlap, another one may give the object its row next time.
        close = close[(on_sky | (self._fields[rows[close]] == field)) & ~unlike]
        if not len(close):
            return None
        return int(rows[close[np.argmin(np.linalg.norm(tree.data[close] - point, axis=1))]])
