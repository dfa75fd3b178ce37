"""The figure that compares the jobs of a sweep."""

from collections.abc import Sequence

import numpy as np
from astropy.table import Table

from lsbbench.evaluation.comparison import ComparedJob
from lsbbench.plots.completeness import draw_curves, draw_limit
from lsbbench.plots.figures import Figure
from lsbbench.plots.journal import COLOURS, PAGE, label_axes, new_figure


def sweep_figure(entries: Sequence[ComparedJob]) -> Figure:
    """Every job's curves and 90 % limits. Jobs that differ only in their seed share a colour."""
    figure, (left, middle, right) = new_figure(1.4 * PAGE, 3.2 + 0.05 * len(entries), 3)
    setups, axes = [], entries[0].tables["grid"].meta["axes"]
    for entry in entries:
        setups.append({key: value for key, value in entry.overrides.items() if key != "seed"})
        distinct = [setup for k, setup in enumerate(setups) if setup not in setups[:k]]
        index = distinct.index(setups[-1])
        dashes = ("-", "--", ":", "-.")[(setups.count(setups[-1]) - 1 + index // len(COLOURS)) % 4]
        look = {"color": COLOURS[index % len(COLOURS)], "ls": dashes}
        comparable = entry.tables["grid"].meta["axes"] == axes
        draw_curves(left if comparable else None, right, entry.tables, entry.label, **look)
        if comparable:
            draw_limit(middle, entry.tables["limits"], 90, **look)
    middle.update_datalim(_corners(entries[0].tables["grid"]))
    middle.autoscale_view()
    label_axes(middle, *axes)
    middle.set_title("90 % limit")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _corners(grid: Table) -> np.ndarray:
    return np.transpose([[grid[name].min(), grid[name].max()] for name in grid.meta["axes"]])
