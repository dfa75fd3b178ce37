"""The figure that compares the set-ups of a sweep."""

from collections.abc import Mapping

import numpy as np
from astropy.table import Table

from lsbbench.plots.completeness import draw_curves, draw_limit
from lsbbench.plots.figures import Figure
from lsbbench.plots.journal import COLOURS, PAGE, label_axes, new_figure


def sweep_figure(setups: Mapping[str, Mapping[str, Table]], title: str | None = None) -> Figure:
    """The curves and 90 % limits in each set-up's tables, by its label. `title` is the legend's."""
    figure, (left, middle, right) = new_figure(1.4 * PAGE, 3.2 + 0.1 * len(setups), 3)
    grid = next(iter(setups.values()))["grid"]
    for index, (label, tables) in enumerate(setups.items()):
        dashes = ("-", "--", ":", "-.")[index // len(COLOURS) % 4]
        look = {"color": COLOURS[index % len(COLOURS)], "ls": dashes}
        comparable = tables["grid"].meta["axes"] == grid.meta["axes"]
        draw_curves(left if comparable else None, right, tables, label, **look)
        if comparable:
            draw_limit(middle, tables["limits"], 90, **look)
    right.tick_params("x", which="minor", labelbottom=False)  # they would overlap
    middle.update_datalim(_corners(grid))
    middle.autoscale_view()
    label_axes(middle, *grid.meta["axes"])
    middle.set_title("90 % limit")
    figure.legend(loc="outside lower center", ncols=2, title=title)
    return figure


def _corners(grid: Table) -> np.ndarray:
    return np.transpose([[grid[name].min(), grid[name].max()] for name in grid.meta["axes"]])
