"""What a reader of the printed figures must be able to tell."""

import itertools

import matplotlib
import numpy as np
import pytest
from astropy.table import Table
from matplotlib.backends.backend_agg import FigureCanvasAgg

from lsbbench.evaluation.grid import completeness_grid, grid_limits, make_axis
from lsbbench.plots.completeness import curves_figure, grid_figure
from lsbbench.plots.journal import COLUMN, STYLE


def tables(bins=(4, 8), most_false=9):
    rng = np.random.default_rng(0)
    mocks = Table({"r_e": np.exp(rng.uniform(0.8, 2.9, 900)), "mu_e": rng.uniform(24, 30, 900)})
    mocks = mocks[(mocks["r_e"] < 9) | (mocks["mu_e"] < 29)]
    mocks["found"] = mocks["mu_e"] < 28
    axes = list(map(make_axis, [mocks] * 2, ("r_e", "mu_e"), bins))
    made = {"mocks": mocks, "grid": completeness_grid(mocks, axes, 0.68)}
    made |= {"limits": grid_limits(made["grid"]), "curve": completeness_grid(mocks, axes[1:], 0.68)}
    made["tradeoff"] = Table({"false": [0, 2, most_false], "completeness": [0.3, 0.5, 0.7]})
    for table in made.values():
        table.meta |= {"band": "r", "area_deg2": 0.004}
    return made


def drawn(draw, made):
    with matplotlib.rc_context(STYLE):
        figure = draw(made)
        FigureCanvasAgg(figure).draw()
    assert figure.get_figwidth() == COLUMN
    return figure


def shown_ticks(axis):
    low, high = axis.get_view_interval()
    ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
    return [t.label1 for t in ticks if low <= t.get_loc() <= high and t.label1.get_text()]


def test_the_grid_names_its_band_has_round_ticks_and_tells_no_mocks_from_none_found():
    figure = drawn(grid_figure, tables())
    cells, limits = figure.axes[:2]
    assert " in r " in cells.get_ylabel()
    assert [each.get_text() for each in shown_ticks(cells.xaxis)] == ["3", "5", "10"]
    assert (len(cells.texts), len(cells.lines)) == (31, 0)
    assert limits.lines[0].get_ydata() == pytest.approx(28, abs=0.4)
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3]

    def colours(r_e, mu_e):
        x, y = cells.transData.transform((r_e, mu_e)).astype(int)
        return np.unique(pixels[y - 4 : y + 4, x - 4 : x + 4].reshape(-1, 3), axis=0).tolist()

    (none_found,), no_mocks = colours(2.4, 29.6), colours(14, 29.6)
    assert len(no_mocks) > 1
    assert none_found not in no_mocks


def test_counts_that_have_no_room_are_left_out():
    assert not drawn(grid_figure, tables((16, 8))).axes[0].texts


@pytest.mark.parametrize("most_false", [2, 300, 50_000])
def test_the_ticks_of_the_false_rate_do_not_touch(most_false):
    labels = shown_ticks(drawn(curves_figure, tables(most_false=most_false)).axes[1].xaxis)
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) >= 3
    assert all(a.x1 + 2 < b.x0 for a, b in itertools.pairwise(boxes))
