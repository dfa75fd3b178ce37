"""One object enlarged, with its numbers beneath: the unit of overviews and contact sheets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from astropy.table import Row
from PIL import Image

from lsbbench.field import Field
from lsbbench.plots.canvas import (
    DIM,
    HEADER,
    INK,
    MARGIN,
    REJECTED,
    SELECTED,
    Box,
    Page,
    Point,
    shortened,
    text_width,
)
from lsbbench.plots.shading import shade

# Reads the raw pixels within a half-width, in pixels, of a row.
Stamp = Callable[[Row, int], Field]

SIZE, CAPTION, GAP = 240, 42, 16
PER_PAGE, _COLUMNS = 24, 6
MARKED_RADII = 2  # an ellipse is drawn at this many r_e, to leave the galaxy clear
_SHOWN_RADII = 3.6
_HALF_WIDTHS = 24, 1000  # pixels


@dataclass(frozen=True)
class View:
    """A square `picture`, its `width` in arcsec, and the object's (x, y) as shares of that.

    The `compass` gives north and east, in degrees counter-clockwise from +x.
    """

    picture: Image.Image
    width: float
    centre: Point
    compass: tuple[float, float] | None = None


@dataclass(frozen=True)
class Card:
    """A row that gives the ellipse, its view, what to write under that, and a remark on it."""

    row: Row
    view: View
    tag: str
    title: str
    detail: str
    colour: str
    remark: str = ""


def candidate_card(row: Row, view: View) -> Card:
    """Describe a catalogue's row: by its name if it is selected, or else by its rule."""
    forms = {"r_e": "rₑ {:.1f}″", "mu_e": "μₑ {:.1f}", "score": "score {:.1f}"}
    detail = "   ".join(forms[key].format(row[key]) for key in forms if measure(row, key, 0))
    title, colour = (row["name"], SELECTED) if row["selected"] else (row["rejected_by"], REJECTED)
    return Card(row, view, str(row["id"]), str(title), detail, colour)


def quick_view(row: Row, stamp: Stamp, pixel_scale: float) -> View:
    """Show a row as the whole field is shown."""
    half = int(np.clip(_SHOWN_RADII * measure(row, "r_e", 0) / pixel_scale, *_HALF_WIDTHS))
    left, bottom, width = round(row["x"]) - half, round(row["y"]) - half, 2 * half + 1
    picture = shade(_square(stamp(row, half), left, bottom, width), (SIZE, SIZE), 90)
    centre = (row["x"] - left + 0.5) / width, (row["y"] - bottom + 0.5) / width
    return View(picture, width * pixel_scale, centre)


def gallery(cards: Sequence[Card], title: str, subtitle: str) -> Page:
    """A page of up to `PER_PAGE` cards."""
    columns, lines = min(max(len(cards), 3), _COLUMNS), -(-len(cards) // _COLUMNS)
    page = Page.blank(
        2 * MARGIN + columns * (SIZE + GAP) - GAP, HEADER + lines * (SIZE + CAPTION + GAP) + GAP
    )
    page.heading(title, subtitle)
    draw_cards(page, cards, (MARGIN, HEADER), _COLUMNS, SIZE)
    return page


def draw_cards(page: Page, cards: Sequence[Card], at: Point, columns: int, size: int) -> None:
    """Lay out squares of `size` pixels in reading order."""
    for k, card in enumerate(cards):
        x = round(at[0]) + k % columns * (size + GAP)
        y = round(at[1]) + k // columns * (size + CAPTION + GAP)
        page.image.paste(_picture(card, size).image, (x, y))
        indent = text_width(f"{card.tag} ", 13, bold=True) + 2 if card.tag else 0
        page.text((x, y + size + 19), card.tag, 13, card.colour, bold=True)
        page.text((x + indent, y + size + 19), shortened(card.title, size - indent, 12), 12, INK)
        page.text((x, y + size + 37), shortened(card.detail, size, 12), 12, DIM)


def mark(
    canvas: Page, row: Row, at: Point, per_arcsec: float, colour: str, *, dashed: bool = False
) -> Box:
    """Draw a row's ellipse, no smaller than the eye can find, and return its bounds."""
    a = float(np.clip(MARKED_RADII * measure(row, "r_e", 0) * per_arcsec, 7, 2000))
    b = max(a * measure(row, "axis_ratio", 1), 5)
    return canvas.ellipse(at, a, b, measure(row, "position_angle", 0), colour, dashed=dashed)


def measure(row: Row, name: str, otherwise: float) -> float:
    """A row's value, if it has one."""
    value: Any = row[name] if name in row.colnames else np.nan
    return otherwise if np.ma.is_masked(value) or not np.isfinite(value) else float(value)


def _picture(card: Card, size: int) -> Page:
    view = card.view
    canvas = Page(view.picture.resize((size, size), Image.Resampling.BICUBIC))
    at = view.centre[0] * size, (1 - view.centre[1]) * size
    mark(canvas, card.row, at, size / view.width, card.colour, dashed=True)
    canvas.scale_bar(size / view.width, 9, 11)
    return canvas


def _square(field: Field, left: int, bottom: int, width: int) -> Field:
    """Cut or pad a stamp to a square, so that an object at the image's edge stays centred."""
    y = np.arange(width) + bottom - field.origin[1]
    x = np.arange(width) + left - field.origin[0]
    near_y, near_x = y.clip(0, field.shape[0] - 1), x.clip(0, field.shape[1] - 1)
    images = field.images.take(near_y, 1).take(near_x, 2)
    valid = field.valid.take(near_y, 1).take(near_x, 2) & (y == near_y)[:, None] & (x == near_x)
    return replace(field, images=images, valid=valid, noise=None, origin=(left, bottom))
