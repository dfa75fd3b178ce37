"""Figures of a measurement of completeness, after those of Vollmer et al. 2013."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from astropy.stats import mad_std
from astropy.table import Table
from matplotlib.axes import Axes

from lsbbench.evaluation.grid import LEVELS
from lsbbench.plots.figures import Figure
from lsbbench.plots.journal import COLOURS, COLUMN, PAGE, label_axes, new_figure

Tables = Mapping[str, Table]
# With fewer mocks in a cell, limits are noise and are not drawn.
LEAST_FOR_LIMITS = 3


def grid_figure(tables: Tables) -> Figure:
    """Completeness in each cell, with the limits (the paper's figures 3 to 5)."""
    grid, (figure, (axes,)) = tables["grid"], new_figure(COLUMN + 0.6, 3.3)
    x, y = grid.meta["axes"]
    edges = [np.append(np.unique(grid[f"{k}_from"]), grid[f"{k}_to"].max()) for k in (x, y)]
    values = np.asarray(grid["completeness"]).reshape(len(edges[0]) - 1, -1)
    mesh = axes.pcolormesh(*edges, values.T, cmap="Blues", vmin=0, vmax=1)
    figure.colorbar(mesh, label="completeness")
    if len(grid) <= 150:
        for cell in grid[grid["mocks"] > 0]:
            ink = "white" if cell["completeness"] > 0.6 else "0.25"
            text = f"{cell['found']}/{cell['mocks']}"
            place = {"xytext": (0, 3), "textcoords": "offset points", "ha": "center"}
            axes.annotate(text, (cell[x], cell[y]), size=5, color=ink, **place)  # type: ignore[arg-type]
    if np.median(grid["mocks"]) >= LEAST_FOR_LIMITS:
        for level, dashes in zip(LEVELS, ("--", "-"), strict=True):
            look = {"color": COLOURS[1], "ls": dashes, "label": f"{level} %", "zorder": 2}
            draw_limit(axes, tables["limits"], level, **look)
        figure.legend(loc="outside upper center", ncols=2)
    label_axes(axes, x, y)
    for axis, name in ((axes.xaxis, x), (axes.yaxis, y)):
        steps = np.unique(np.asarray(grid[name]))
        labels = [f"{step:.3g}" for step in steps]
        if len(set(labels)) == len(steps) <= 12:
            axis.set_ticks(steps, labels)
            axis.set_ticks([], minor=True)
    axes.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    return figure


def recovery_figure(tables: Tables) -> Figure:
    """Each mock by size and surface brightness, and the stage that lost it (figure 11)."""
    mocks, (figure, (axes,)) = tables["mocks"], new_figure(COLUMN + 0.6, 3.6)
    fates = ["", *dict.fromkeys(tables["losses"]["lost_at"].tolist())]
    points = np.column_stack([mocks["r_e"], mocks["mu_e"]])
    if len(np.unique(points.round(6), axis=0)) < len(points):  # a grid's repeats would coincide
        jitter = np.random.default_rng(0).uniform(-1, 1, points.shape)
        points = points * (1 + jitter * [0.03, 0]) + jitter * [0, 0.08]
        axes.set_title("repeats are scattered slightly", size=7)
    for k, fate in enumerate(fates):
        these = points[np.asarray(mocks["lost_at"]) == fate]
        name = f"lost: {fate.replace('_', ' ')}" if fate else "found"
        look: Any = {"marker": "D", "mfc": "none", "color": COLOURS[k - 1], "ms": 3} if fate else {}
        look = look or {"marker": "+", "color": "black", "ms": 4}
        axes.plot(*these.T, ls="", mew=0.6, label=f"{name} ({len(these)})", **look)
    label_axes(axes, "r_e", "mu_e")
    figure.legend(loc="outside upper center", ncols=3, handletextpad=0, columnspacing=0.8)
    return figure


def magnitude_figure(tables: Tables) -> Figure:
    """Measured against true magnitudes (figure 12)."""
    return _measured_against_true(tables["mocks"], "mag", "measured − true (mag)", np.subtract)


def size_figure(tables: Tables) -> Figure:
    """Measured against true half-light radii (figure 13)."""
    label = r"measured / true $r_e$ − 1"
    return _measured_against_true(tables["mocks"], "r_e", label, lambda got, true: got / true - 1)


def curves_figure(tables: Tables) -> Figure:
    """Completeness along the grid's second axis, and against false detections."""
    figure, (left, right) = new_figure(PAGE, 2.8, 2)
    draw_curves(left, right, tables, color=COLOURS[0])
    return figure


FIGURES: dict[str, Callable[[Tables], Figure]] = {
    "grid": grid_figure,
    "recovery": recovery_figure,
    "magnitudes": magnitude_figure,
    "sizes": size_figure,
    "curves": curves_figure,
}


def draw_limit(axes: Axes, limits: Table, level: int, **look: Any) -> None:
    """A hollow point marks a limit that lies beyond the grid."""
    x, y = (np.asarray(limits[name]) for name in (limits.meta["axes"][0], f"limit_{level}"))
    beyond = np.asarray(limits[f"beyond_{level}"])
    (line,) = axes.plot(x, y, marker="o", ms=2.5, lw=1, **look)
    axes.plot(x[beyond], y[beyond], "o", ms=4, mfc="white", color=line.get_color())


def draw_curves(
    left: Axes | None, right: Axes, tables: Tables, label: str | None = None, **look: Any
) -> None:
    curve, tradeoff = tables["curve"][tables["curve"]["mocks"] > 0], tables["tradeoff"]
    if left:
        (name,) = curve.meta["axes"]
        left.plot(curve[name], curve["completeness"], marker="o", ms=2.5, lw=1, **look)
        left.fill_between(
            curve[name], curve["low"], curve["high"], color=look["color"], alpha=0.15, lw=0
        )
        left.set(ylim=(0, 1.03), ylabel="completeness of the selected rows")
        label_axes(left, name)
    # The curve starts at one false detection, which is the lowest rate that the area can tell.
    rate = np.maximum(tradeoff["false"], 1) / tradeoff.meta["area_deg2"]
    rate, tradeoff = (
        a[max(int(np.sum(tradeoff["false"] <= 1)) - 1, 0) :] for a in (rate, tradeoff)
    )
    right.plot(rate[:1], tradeoff["completeness"][:1], "o", ms=2.5, color=look["color"])
    right.plot(rate, tradeoff["completeness"], drawstyle="steps-post", lw=1, label=label, **look)
    right.update_datalim([(factor / tradeoff.meta["area_deg2"], 0) for factor in (0.8, 10)])
    source = " (flipped image)" if "caveat" in tradeoff.meta else ""
    right.set(xscale="log", ylim=(0, 1.03), ylabel="completeness above a cut in score")
    right.set_xlabel(f"false detections per square degree{source}")


def _measured_against_true(
    mocks: Table, name: str, error_label: str, error: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> Figure:
    figure, (left, right) = new_figure(PAGE, 3, 2)
    true, measured, found = (np.asarray(mocks[k]) for k in (name, f"{name}_found", "found"))
    left.plot(
        true[found],
        measured[found],
        "s",
        ms=3,
        mew=0.6,
        mfc="none",
        color="black",
        label="selected",
    )
    left.plot(
        true[~found],
        measured[~found],
        "+",
        ms=3,
        mew=0.6,
        color=COLOURS[1],
        label="rejected",
    )
    left.plot(*[[true.min(), true.max()]] * 2, color="0.5", lw=0.7)
    label_axes(left, name, name)
    left.set(xlabel=f"true {left.get_xlabel()}", ylabel=f"measured {left.get_ylabel()}")
    left.legend(loc="upper left")

    errors = error(measured, true)[found & np.isfinite(measured)]
    right.set(xlabel=error_label, ylabel="mocks")
    if len(errors) > 1 and (scatter := mad_std(errors)):
        middle = np.median(errors)
        edges = middle + scatter * np.linspace(-5, 5, 21)
        right.hist(np.clip(errors, edges[0], edges[-1]), list(edges), color="0.8")
        z = np.linspace(-5, 5, 200)
        bell = len(errors) * 0.5 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        right.plot(
            middle + scatter * z,
            bell,
            color=COLOURS[0],
            lw=1,
            label=f"{middle:+.2f} ± {scatter:.2f}",
        )
        right.legend()
    return figure
