"""The jobs of a sweep, side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from lsbbench.evaluation.report import FORMAT_VERSION


@dataclass(frozen=True, eq=False)
class ComparedJob:
    """A job's `number`, the `overrides` in which it differs, its `metrics` and its `tables`."""

    number: int
    overrides: Mapping[str, str]
    metrics: Mapping[str, float]
    tables: Mapping[str, Table]

    @property
    def label(self) -> str:
        """The overrides as they would be typed."""
        return " ".join(f"{k}={v}" for k, v in self.overrides.items()) or f"job {self.number}"


def compare(entries: Sequence[ComparedJob]) -> Table:
    """A row for each job. ``gain`` is its completeness less that of ``paired_with``.

    That is the first job that saw the same mocks. Only mocks that one of the two found add to
    ``gain_err``, which makes it smaller than the jobs' own intervals suggest.
    """
    rows, names = [], dict.fromkeys(name for entry in entries for name in entry.metrics)
    for entry in entries:
        mocks = entry.tables["mocks"]
        first = next(other for other in entries if _same_mocks(other.tables["mocks"], mocks))
        change = np.asarray(mocks["found"], float) - np.asarray(first.tables["mocks"]["found"])
        paired = {
            "paired_with": first.number,
            "gain": change.mean(),
            "gain_err": change.std() / math.sqrt(len(change)),
        }
        figures = {name: entry.metrics.get(name, math.nan) for name in names}
        rows.append({"job": entry.number, **entry.overrides, **figures, **paired})
    return Table(rows, meta={"format_version": FORMAT_VERSION})


def _same_mocks(one: Table, other: Table) -> bool:
    return all(np.array_equal(one[k], other[k]) for k in ("x", "y", "mag", "r_e", "position_angle"))
