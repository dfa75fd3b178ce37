"""The jobs of a sweep, side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from lsbbench.evaluation.report import FORMAT_VERSION


@dataclass(frozen=True, eq=False)
class Entry:
    """A job, or the seeds of one set-up together.

    Attributes
    ----------
    number
        Of the job, or of the first of them.
    overrides
        Those in which it differs from the others.
    metrics, mocks
        Its results.
    """

    number: int
    overrides: Mapping[str, str]
    metrics: Mapping[str, float]
    mocks: Table


def compare(entries: Sequence[Entry]) -> Table:
    """A row for each entry. ``gain`` is its completeness less that of ``paired_with``.

    That is the first entry that saw the same mocks. Only mocks that one of the two found add to
    ``gain_err``, which makes it smaller than the entries' own errors suggest.
    """
    rows, names = [], dict.fromkeys(name for entry in entries for name in entry.metrics)
    for entry in entries:
        first = next(other for other in entries if _same_mocks(other, entry))
        change = np.asarray(entry.mocks["found"], float) - np.asarray(first.mocks["found"])
        paired = {
            "paired_with": first.number,
            "gain": change.mean(),
            "gain_err": change.std() / math.sqrt(len(change)),
        }
        figures = {name: entry.metrics.get(name, math.nan) for name in names}
        rows.append({"job": entry.number, **entry.overrides, **figures, **paired})
    return Table(rows, meta={"format_version": FORMAT_VERSION})


def _same_mocks(one: Entry, other: Entry) -> bool:
    # A grid has the same mocks for every seed, but in other noise.
    return one.overrides.get("seed") == other.overrides.get("seed") and all(
        np.array_equal(one.mocks[name], other.mocks[name])
        for name in ("x", "y", "mag", "r_e", "position_angle")
    )
