"""The sizes, colours and labels that all figures for a journal share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from lsbbench.evaluation.grid import is_logarithmic
from lsbbench.plots.figures import Figure

# In inches: one column of a journal's page, and both.
COLUMN, PAGE = 3.6, 7.4
# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
}
_LABELS = {
    "mu_e_sigma": r"$\langle I\rangle_e$ / σ",
    "mu_0_sigma": r"$I_0$ / σ",
    "mu_e": r"$\langle\mu\rangle_e$ (mag arcsec$^{-2}$)",
    "mu_0": r"$\mu_0$ (mag arcsec$^{-2}$)",
    "r_e_fwhm": r"$r_e$ / FWHM",
    "r_e": r"$r_e$ (arcsec)",
    "scale_length": "scale length (arcsec)",
    "mag": "magnitude",
    "sersic_n": "Sérsic index",
}


def new_figure(width: float, height: float, panels: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure of this size in inches, and its panels side by side."""
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, [figure.add_subplot(1, panels, k + 1) for k in range(panels)]


def label_axes(axes: Axes, x: str, y: str | None = None) -> None:
    """Label the axes for these parameters, and make those of sizes logarithmic."""
    for letter, axis, name in (("x", axes.xaxis, x), ("y", axes.yaxis, y)):
        if name:
            form = next((form for form in _LABELS if f"{name}_".startswith(f"{form}_")), name)
            band = name.removeprefix(form).replace("_", " in ", 1)
            axis.set_label_text(_LABELS.get(form, name.replace("_", " ")) + band)
            if is_logarithmic(name):
                axes.set(**{f"{letter}scale": "log"})
                _plain_ticks(axis)


def _plain_ticks(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
