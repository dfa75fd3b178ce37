"""A contact sheet for print: dark on white, with text that is legible at a page's width."""

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image

from lsbbench.plots.canvas import Page, shortened, text_width
from lsbbench.plots.cards import SIZE, Card, mark

WHITE, BLACK, GREY = "#ffffff", "#000000", "#444444"
# Okabe and Ito's blue and vermilion.
KEPT, DROPPED = "#0072b2", "#d55e00"
COLUMNS, PER_PAGE = 5, 25
# In pixels. A full sheet is 7 inches wide at this resolution, where the text has 7 points.
MARGIN, HEADER, GAP, CAPTION, TEXT, DPI = 12, 68, 12, 44, 17, 180
_ARM = 22


def negative(picture: Image.Image) -> Image.Image:
    """Swap light and dark but keep each hue, so that a blue galaxy stays blue."""
    rgb = np.asarray(picture, np.int16)
    flipped = rgb + 255 - rgb.max(2, keepdims=True) - rgb.min(2, keepdims=True)
    return Image.fromarray(flipped.astype(np.uint8))


def sheet(cards: Sequence[Card], title: str, subtitle: str) -> Page:
    """A page of up to `PER_PAGE` cards."""
    columns, lines = min(max(len(cards), 3), COLUMNS), -(-len(cards) // COLUMNS)
    width, step = 2 * MARGIN + columns * (SIZE + GAP) - GAP, SIZE + CAPTION + GAP
    page = Page(Image.new("RGB", (width, HEADER + lines * step), WHITE), BLACK, WHITE)
    room = width - 2 * MARGIN
    page.text((MARGIN, 28), shortened(title, room, 21, bold=True), 21, bold=True)
    page.text((MARGIN, 54), shortened(subtitle, room, TEXT), TEXT, GREY)
    for k, card in enumerate(cards):
        x, y = MARGIN + k % COLUMNS * (SIZE + GAP), HEADER + k // COLUMNS * step
        page.image.paste(_picture(card).image, (x, y))
        page.draw.rectangle((x, y, x + SIZE - 1, y + SIZE - 1), outline=GREY)
        page.text((x, y + SIZE + 19), shortened(card.title, SIZE, TEXT), TEXT)
        page.text((x, y + SIZE + 40), shortened(card.detail, SIZE, TEXT), TEXT, GREY)
    return page


def _picture(card: Card) -> Page:
    view = card.view
    canvas = Page(view.picture.resize((SIZE, SIZE), Image.Resampling.BICUBIC), BLACK, WHITE)
    if math.isfinite(view.width):
        at = view.centre[0] * SIZE, (1 - view.centre[1]) * SIZE
        mark(canvas, card.row, at, SIZE / view.width, card.colour, dashed=True)
        canvas.scale_bar(SIZE / view.width, 10, TEXT)
    else:
        canvas.text((SIZE / 2, SIZE / 2), "image unreadable", TEXT, GREY, "mm")
    if view.compass:
        _compass(canvas, view.compass)
    indent = text_width(f"{card.tag} ", TEXT, bold=True) if card.tag else 0
    canvas.text((8, 22), card.tag, TEXT, card.colour, bold=True, halo=True)
    canvas.text((8 + indent, 22), shortened(card.remark, SIZE - 16 - indent, TEXT), TEXT, halo=True)
    return canvas


def _compass(canvas: Page, angles: tuple[float, float]) -> None:
    """Draw north and east as far into the lower right corner as leaves room for both."""
    steps = np.column_stack([np.cos(np.radians(angles)), -np.sin(np.radians(angles))])
    reach = _ARM + 0.65 * TEXT
    origin = SIZE - 13 - reach * np.maximum(steps.max(0), 0)
    for step, letter in zip(steps, "NE", strict=True):
        canvas.line([tuple(origin), tuple(origin + _ARM * step)], BLACK, 1.8)
        canvas.text(tuple(origin + reach * step), letter, TEXT, anchor="mm", halo=True)
