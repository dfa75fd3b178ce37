"""Depth maps with their colour scale, as a strip at the foot of an overview."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageColor

from lsbbench.imaging.arrays import Floats, Mask
from lsbbench.imaging.noise import DEPTH_BOX, DEPTH_SIGMA
from lsbbench.plots.canvas import DIM, MARGIN, Page, shortened
from lsbbench.plots.cards import GAP
from lsbbench.plots.shading import NO_DATA

MOST_MAPS = 6
BLIND = "#ff3b4e"
# From shallow to deep, over this many magnitudes. A fixed span lets an even field look even.
RAMP, SPAN = ((30, 50, 120), (35, 115, 175), (90, 190, 195), (235, 245, 205)), 2.5
_HEIGHT, _WIDEST, _KEY_WIDTH, _BAR_WIDTH = 200, 300, 380, 300


class DepthMap(NamedTuple):
    """The depth `reached` in a field, NaN where it is blind; the cells with data; a `caption`."""

    reached: Floats
    has_data: Mask
    caption: str


def with_depth(page: Page, maps: Sequence[DepthMap], title: str) -> Page:
    """Return the page with a strip below it that holds as many of the maps as fit."""
    if not maps:
        return page
    longer = Page.blank(page.image.width, page.image.height + _HEIGHT + 24 + MARGIN)
    longer.image.paste(page.image)
    depths = np.concatenate([each.reached[np.isfinite(each.reached)] for each in maps])
    deepest = float(np.ceil(4 * np.quantile(depths, 0.99)) / 4) if depths.size else np.nan
    x, y = MARGIN, page.image.height
    for each in maps:
        picture = _picture(each, deepest)
        room = max(picture.width, _HEIGHT)
        if x + room + GAP + _KEY_WIDTH > longer.image.width:
            break
        longer.image.paste(picture, (x, y))
        longer.text((x, y + picture.height + 19), shortened(each.caption, room, 12), 12)
        x += room + GAP
    _key(longer, x + 8, y, deepest, title)
    return longer


def _colours(share: Floats) -> np.ndarray:
    steps = np.linspace(0, 1, len(RAMP))
    channels = [np.interp(np.nan_to_num(share), steps, each) for each in zip(*RAMP, strict=True)]
    return np.stack(channels, -1).astype(np.uint8)


def _picture(depth: DepthMap, deepest: float) -> Image.Image:
    shown = _colours(1 + (depth.reached - deepest) / SPAN)
    shown[np.isnan(depth.reached)] = ImageColor.getrgb(BLIND)
    shown[~depth.has_data] = NO_DATA
    rows, columns = depth.reached.shape
    zoom = min(_HEIGHT / rows, _WIDEST / columns)
    size = max(round(columns * zoom), 1), max(round(rows * zoom), 1)
    return Image.fromarray(shown[::-1]).resize(size, Image.Resampling.NEAREST)


def _key(page: Page, x: int, y: int, deepest: float, title: str) -> None:
    page.text((x, y + 14), title, 15, bold=True)
    page.text((x, y + 36), f"mag/arcsec², {DEPTH_SIGMA}σ in {DEPTH_BOX}″ × {DEPTH_BOX}″", 13, DIM)
    if np.isfinite(deepest):
        bar = _colours(np.tile(np.linspace(0, 1, _BAR_WIDTH), (14, 1)))
        page.image.paste(Image.fromarray(bar), (x, y + 52))
        for depth in np.arange(np.ceil(2 * (deepest - SPAN)), 2 * deepest + 0.1) / 2:
            at = x + (_BAR_WIDTH - 1) * (1 + (depth - deepest) / SPAN)
            page.draw.line((at, y + 66, at, y + 70), DIM)
            page.text((at, y + 85), f"{depth:.1f}", 12, DIM, "ms")
    for left, colour, words in ((x, BLIND, "blind"), (x + 90, NO_DATA, "no data, or failed")):
        page.draw.rectangle((left, y + 104, left + 14, y + 118), colour, DIM)
        page.text((left + 22, y + 116), words, 13)
