"""One candidate as a Matplotlib figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse

from lsbbench.passbands import blue_to_red
from lsbbench.plots import stamps
from lsbbench.plots.cards import MARKED_RADII
from lsbbench.plots.figures import Figure
from lsbbench.plots.fitted import FittedRow, Modelled

# Okabe and Ito's colours, from blue to red.
BAND_COLOURS = ("#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#000000")
# In mag: a point of a profile with a larger error says nothing.
LARGEST_ERROR = 1.0


def candidate_figure(candidate: Modelled) -> Figure:
    """Four pictures with axes in arcsec from the centre, and the profiles."""
    cutout, model, row = candidate.cutout, candidate.model, FittedRow(candidate.row)
    pictures = {
        "colour": stamps.colour_image(cutout),
        "diffuse light": stamps.deep_image(cutout),
        "model": stamps.deep_image(cutout, model=model),
        "residual": stamps.residual_image(cutout, model),
    }
    figure = Figure((12, 3.1), layout="constrained")
    *panels, last = figure.subplots(1, 5, width_ratios=[1, 1, 1, 1, 1.2])
    left, bottom = -(np.array(cutout.centre) + 0.5) * cutout.scale
    width = cutout.frame.count * cutout.scale
    for axes, (title, picture) in zip(panels, pictures.items(), strict=True):
        axes.imshow(picture, extent=(left, left + width, bottom, bottom + width))
        axes.set(title=title, xlabel="Δx (arcsec)")
        axes.tick_params(labelleft=axes is panels[0])
    panels[0].set_ylabel("Δy (arcsec)")
    major, angle = 2 * MARKED_RADII * row.get("r_e", 0), row.get("position_angle", 0)
    mark = Ellipse((0, 0), major, major * row.axis_ratio, angle=angle, fill=False, color="#e69f00")
    panels[1].add_artist(mark)
    _draw_profiles(last, candidate)

    of = candidate.row
    verdict = "selected" if of["selected"] else f"rejected: {of['rejected_by']}"
    figure.suptitle(
        f"{of['id']}  {of['name']}:  mag {of['mag']:.2f},  $r_e$ {of['r_e']:.1f}″,  "
        rf"$\langle\mu\rangle_e$ {of['mu_e']:.1f},  score {of['score']:.1f},  {verdict}"
    )
    return figure


def _draw_profiles(axes: Axes, candidate: Modelled) -> None:
    table = {name: column.value for name, column in candidate.profiles().columns.items()}
    for k, band in enumerate(blue_to_red(candidate.cutout.bands)):
        colour, error = BAND_COLOURS[k % len(BAND_COLOURS)], table[f"mu_{band}_err"]
        good = error < LARGEST_ERROR
        radius, mu = table["radius"][good], table[f"mu_{band}"][good]
        axes.errorbar(radius, mu, error[good], fmt="o", ms=3, color=colour, label=band)
    limits = axes.get_ylim()  # of the data: a model falls far below them
    for k, band in enumerate(blue_to_red(candidate.cutout.bands)):
        axes.plot(table["radius"], table[f"mu_{band}_model"], BAND_COLOURS[k % len(BAND_COLOURS)])
    axes.set(xlabel="semi-major axis (arcsec)", ylabel="mag/arcsec²", ylim=limits[::-1])
    axes.legend(frameon=False)
