"""A search at a glance: where its candidates lie, and the best of them enlarged."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from astropy.table import Table
from PIL import Image

from lsbbench.field import Field
from lsbbench.io.images.astrometry import north_and_east
from lsbbench.plots.canvas import (
    FAINT,
    HEADER,
    INK,
    MARGIN,
    PANEL,
    REJECTED,
    SELECTED,
    Box,
    Page,
)
from lsbbench.plots.cards import (
    CAPTION,
    GAP,
    MARKED_RADII,
    Card,
    Stamp,
    candidate_card,
    draw_cards,
    gallery,
    mark,
    quick_view,
)
from lsbbench.plots.depth import DepthMap, with_depth
from lsbbench.plots.shading import shade
from lsbbench.plots.sky_chart import SkyChart

BEST = 9
MOST_MARKED = 300
MOST_LABELLED = 60
_HEIGHT, _WIDEST = 880, 1320


def draw_overview(
    path: Path,
    picture: Field,
    binning: int,
    catalog: Table,
    stamp: Stamp,
    depths: Sequence[DepthMap] = (),
    outline: Table | None = None,
    shaded: Image.Image | None = None,
) -> None:
    """Write a PNG of one field with its selected candidates, or else the best rejected ones.

    Parameters
    ----------
    picture, binning
        The field without its sky, in blocks of `binning` × `binning` pixels.
    catalog
        The candidates, best first. Their x and y are in unbinned pixels.
    stamp
        Reads the raw pixels within a half-width of a row.
    depths
        The field's depth map, if it is to be shown.
    outline
        The ``selected``, ``ra``, ``dec`` and ``field`` of all candidates. With it, `catalog` needs
        only the selected ones and the `BEST`.
    shaded
        The `backdrop` of the picture, if that is made already.
    """
    outline = catalog if outline is None else outline
    rows, columns = picture.shape
    panel, zoom = Page(shaded or backdrop(picture)), _zoom(picture)
    shown, colour = _shown(catalog)
    per_arcsec = zoom / picture.pixel_scale
    x = (shown["x"] - picture.origin[0] + 0.5) * zoom / binning
    y = panel.image.height - (shown["y"] - picture.origin[1] + 0.5) * zoom / binning
    bounds = [
        mark(panel, row, (x[k], y[k]), per_arcsec, colour)
        for k, row in enumerate(shown[:MOST_MARKED])
    ]
    furniture = [panel.scale_bar(per_arcsec, 20, 14), *_compass(panel, picture)]
    _label(panel, shown, bounds, colour, furniture)

    width, height = np.array([columns, rows]) * picture.pixel_scale / 60
    facts = [" ".join(picture.names), f"{width:.1f}′ × {height:.1f}′"]
    if len(shown):
        marked = f"the best {MOST_MARKED} have " if len(shown) > MOST_MARKED else ""
        facts.append(f"{marked}ellipses at {MARKED_RADII} rₑ")
    scale = picture.pixel_scale / binning
    cards = [candidate_card(row, quick_view(row, stamp, scale)) for row in shown[:BEST]]
    with_depth(_page(panel, cards, outline, facts), depths, "Depth reached").save(path)


def backdrop(picture: Field) -> Image.Image:
    """A field as `draw_overview` shows it, without the marks."""
    height, width = (max(round(length * _zoom(picture)), 1) for length in picture.shape)
    return shade(picture, (width, height), max(width, height) * 2 // 3)


def _zoom(picture: Field) -> float:
    return min(_HEIGHT / picture.shape[0], _WIDEST / picture.shape[1])


def draw_survey_overview(
    path: Path,
    catalog: Table,
    stamp: Stamp,
    depths: Sequence[DepthMap] = (),
    outline: Table | None = None,
) -> None:
    """Write a PNG of the candidates of many fields on the sky. Rejected ones trace the fields.

    Without any WCS there is no chart, and more candidates are enlarged instead. `depths` are the
    depth maps of the worst fields, worst first. `outline` is as for `draw_overview`.
    """
    outline = catalog if outline is None else outline
    title = "Depth reached, worst fields first"
    shown, colour = _shown(catalog)
    placed = outline["ra", "dec"][np.isfinite(outline["ra"])]
    count = len(np.unique(outline["field"]))
    facts = [f"{count:,} field{'s' * (count != 1)} with candidates"]
    # Fields may differ in their pixel scale, which a stamp of any size tells.
    cards = [
        candidate_card(row, quick_view(row, stamp, stamp(row, 2).pixel_scale))
        for row in shown[: BEST if len(placed) else 2 * BEST]
    ]
    if not len(placed):
        with_depth(gallery(cards, *_heading(outline, facts)), depths, title).save(path)
        return
    panel = Page.blank(_HEIGHT, _HEIGHT, PANEL)
    chart = SkyChart.around(placed["ra"].data, placed["dec"].data, _HEIGHT)
    furniture = chart.draw_grid(panel)
    on_sky = shown[np.isfinite(shown["ra"])]
    every, points = (chart.place(t["ra"].data, t["dec"].data).T for t in (placed, on_sky))
    for dots, ink in ((every, FAINT), (points[MOST_MARKED:], colour)):
        for x, y in np.unique(dots.astype(int), axis=0).tolist():
            panel.draw.rectangle((x, y, x + 1, y + 1), ink)
    bounds = [panel.ellipse((x, y), 4, 4, 0, colour) for x, y in points[:MOST_MARKED]]
    _label(panel, on_sky, bounds, colour, furniture)
    facts += ["ICRS", "grey dots are rejected candidates"]
    if len(placed) < len(outline):
        facts.append(f"{len(outline) - len(placed):,} without a WCS are not charted")
    with_depth(_page(panel, cards, outline, facts), depths, title).save(path)


def _shown(catalog: Table) -> tuple[Table, str]:
    if catalog["selected"].any():
        return catalog[catalog["selected"]], SELECTED
    return catalog[:BEST], REJECTED


def _label(panel: Page, rows: Table, bounds: list[Box], colour: str, taken: list[Box]) -> None:
    """Number the marks. The enlarged ones come first, and may cover a lesser mark if they must."""
    marks = [(str(number), box, colour) for number, box in zip(rows["id"], bounds, strict=False)]
    for best in marks[:BEST]:
        taken = taken + (panel.label([best], taken + bounds) or panel.label([best], taken))
    panel.label(marks[BEST:MOST_LABELLED], taken + bounds)


def _compass(panel: Page, picture: Field) -> list[Box]:
    """Draw north and east in the lower right corner, and return their bounds."""
    if not (angles := north_and_east(picture.wcs, 0, 0)) or min(panel.image.size) < 240:
        return []
    x, y = panel.image.width - 56, panel.image.height - 56
    for letter, angle in zip("NE", np.radians(angles), strict=True):
        dx, dy = np.cos(angle), -np.sin(angle)
        panel.line([(x, y), (x + 28 * dx, y + 28 * dy)], INK)
        panel.text((x + 39 * dx, y + 39 * dy), letter, 13, INK, "mm", halo=True)
    return [(x - 48, y - 48, x + 48, y + 48)]


def _page(panel: Page, cards: Sequence[Card], catalog: Table, facts: list[str]) -> Page:
    """Set the cards beside the panel, under a heading."""
    rows = 2 if len(cards) in (1, 2, 4) else 3
    columns = -(-len(cards) // rows)
    height = max(panel.image.height, 720) if cards else panel.image.height
    size = (height + GAP) // rows - CAPTION - GAP
    left = MARGIN + panel.image.width + 24
    width = max(left + columns * (size + GAP) - (GAP if cards else 24) + MARGIN, 800)
    page = Page.blank(width, HEADER + height + MARGIN)
    page.image.paste(panel.image, (MARGIN, HEADER))
    draw_cards(page, cards, (left, HEADER), columns, size)
    page.heading(*_heading(catalog, facts))
    return page


def _heading(catalog: Table, facts: list[str]) -> tuple[str, str]:
    selected, total = int(catalog["selected"].sum()), len(catalog)
    if not total:
        return "No candidates", "  ·  ".join(facts)
    facts = [*facts, "μₑ in mag/arcsec²"]
    if not selected:
        facts.append("the best rejected are shown, with their rules")
    count = f"{selected:,}" if selected else "None"
    return f"{count} selected of {total:,} candidate{'s' * (total != 1)}", "  ·  ".join(facts)
