"""Text, lines and pictures on a page. Pillow draws in less time than matplotlib imports."""

import functools
import importlib.util
import math
import struct
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

Point = tuple[float, float]
Box = tuple[float, float, float, float]  # left, top, right, bottom

PAGE, PANEL, RULE = "#0e1117", "#171c26", "#323a4a"
INK, DIM, FAINT = "#e9ecf2", "#929cb0", "#566078"
SELECTED, REJECTED = "#5fe3c0", "#ff9d6b"
MARGIN, HEADER = 32, 96
# Pillow's lines have hard edges, so they are drawn this many times too large and then reduced.
_FINER = 3


class Page:
    """An image to draw on, whose y runs downwards. Text is in `ink`, and its halo in `paper`."""

    def __init__(self, image: Image.Image, ink: str = INK, paper: str = PAGE) -> None:
        self.image, self.ink, self.paper = image, ink, paper
        self.draw = ImageDraw.Draw(image)

    @classmethod
    def blank(cls, width: int, height: int, colour: str = PAGE) -> "Page":
        """An empty canvas."""
        return cls(Image.new("RGB", (width, height), colour))

    def heading(self, title: str, subtitle: str) -> None:
        """Write a page's two top lines."""
        room = self.image.width - 2 * MARGIN
        self.text((MARGIN, 46), shortened(title, room, 25, bold=True), 25, bold=True)
        self.text((MARGIN, 74), shortened(subtitle, room, 15), 15, DIM)

    def text(
        self,
        at: Point,
        words: str,
        size: int,
        colour: str | None = None,
        anchor: str = "ls",
        *,
        bold: bool = False,
        halo: bool = False,
    ) -> None:
        """Write a line. `anchor` is Pillow's; a halo keeps it legible on a picture."""
        font = _font(size, bold)
        ink = colour or self.ink
        self.draw.text(at, words, ink, font, anchor, stroke_width=2 * halo, stroke_fill=self.paper)

    def line(self, points: Sequence[Point], colour: str, width: float = 1.4) -> None:
        """Draw a smooth line through `points`, as far as it lies on the canvas."""
        low = np.maximum(np.floor(np.min(points, 0)) - 3, 0).astype(int)
        high = np.minimum(np.ceil(np.max(points, 0)) + 3, self.image.size).astype(int)
        if (high <= low).any():
            return
        mask = Image.new("L", tuple(((high - low) * _FINER).tolist()))
        path = ((np.array(points) - low) * _FINER).ravel().tolist()
        ImageDraw.Draw(mask).line(path, 255, round(width * _FINER))
        self.image.paste(colour, tuple(low.tolist()), mask.reduce(_FINER))

    def ellipse(
        self, at: Point, a: float, b: float, angle: float, colour: str, *, dashed: bool = False
    ) -> Box:
        """Draw an ellipse turned counter-clockwise by `angle` degrees, and return its bounds."""
        t = np.linspace(0, 2 * np.pi, 73)
        z = (a * np.cos(t) + 1j * b * np.sin(t)) * np.exp(1j * math.radians(angle))
        x, y = at[0] + z.real, at[1] - z.imag
        points = list(zip(x.tolist(), y.tolist(), strict=True))
        for part in [points[k : k + 4] for k in range(0, 72, 6)] if dashed else [points]:
            self.line(part, colour)
        return x.min(), y.min(), x.max(), y.max()

    def scale_bar(self, per_arcsec: float, inset: int, size: int) -> Box:
        """Draw a bar of a round length in the lower left corner, and return its bounds."""
        most = self.image.width / (4 if self.image.width < 500 else 7) / per_arcsec
        unit, sign = (3600, "°") if most >= 3600 else (60, "′") if most >= 60 else (1, "″")
        length = round_below(most / unit)
        right, y = inset + length * unit * per_arcsec, self.image.height - inset
        self.draw.rectangle((inset - 1, y - 2, right + 1, y + 1), self.ink, self.paper)
        self.text((inset, y - 6), f"{length:g}{sign}", size, halo=True)
        return inset, y - size - 8, max(right, inset + 3 * size), y

    def label(self, marks: Iterable[tuple[str, Box, str]], taken: Sequence[Box]) -> list[Box]:
        """Write each (words, bounds, colour) beside its bounds, clear of `taken` and each other.

        Earlier marks choose first, and one that finds no room goes without. Returns the labels'
        own bounds.
        """
        size, placed = 13, []
        busy = np.array([*taken, (0, 0, 0, 0)], float)
        for words, (left, top, right, bottom), colour in marks:
            w, h = text_width(words, size, bold=True) + 4, size + 2
            xs = (left + right - w) / 2, right + 1, left - w - 1
            ys = (top + bottom - h) / 2, top - h - 1, bottom + 1
            for i, j in (0, 1), (1, 0), (2, 0), (0, 2), (1, 1), (2, 1), (1, 2), (2, 2):
                x, y = xs[i], ys[j]
                inside = 0 <= x <= self.image.width - w and 0 <= y <= self.image.height - h
                meets = (busy[:, :2] < (x + w, y + h)) & (busy[:, 2:] > (x, y))
                if inside and not meets.all(1).any():
                    centre = x + w / 2, y + h / 2
                    self.text(centre, words, size, colour, "mm", bold=True, halo=True)
                    placed.append((x, y, x + w, y + h))
                    busy = np.vstack([busy, placed[-1]])
                    break
        return placed

    def save(self, path: Path) -> None:
        """Write a PNG. Noise hardly compresses, so little time is spent on trying.

        Pillow would weigh every filter for each row, and take twice as long.
        """
        width, height = self.image.size
        pixels = np.asarray(self.image.convert("RGB")).reshape(height, -1)
        rows = np.full((height, 1 + 3 * width), 2, np.uint8)  # filter 2 subtracts the row above
        rows[0, 1:], rows[1:, 1:] = pixels[0], pixels[1:] - pixels[:-1]
        header = struct.pack(">2I5B", width, height, 8, 2, 0, 0, 0)  # 8 bits of red, green and blue
        with path.open("wb") as file:
            file.write(b"\x89PNG\r\n\x1a\n")
            for chunk in (b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 1), b"IEND"):
                file.write(
                    struct.pack(">I", len(chunk) - 4) + chunk + zlib.crc32(chunk).to_bytes(4)
                )


def round_below(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed `value`."""
    power = 10.0 ** math.floor(math.log10(value))
    return power * max((step for step in (2, 5) if step * power <= value), default=1)


def text_width(words: str, size: int, *, bold: bool = False) -> float:
    """The width of a line, in pixels."""
    return _font(size, bold).getlength(words)


def shortened(words: str, room: float, size: int, *, bold: bool = False) -> str:
    """One line of `words`, cut to fit `room` pixels."""
    words = " ".join(words.splitlines())[:400]
    while len(words) > 1 and text_width(words, size, bold=bold) > room:
        words = words[:-2] + "…"
    return words


@functools.cache
def _font(size: int, bold: bool) -> ImageFont.FreeTypeFont:
    """DejaVu Sans from matplotlib's data, or else from the system, where distributions move it."""
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    spec = importlib.util.find_spec("matplotlib")
    path = Path(str(spec and spec.origin)).parent / "mpl-data" / "fonts" / "ttf" / name
    found = path if path.exists() else name
    return ImageFont.truetype(found, size, layout_engine=ImageFont.Layout.BASIC)
