"""Contact sheets: pages of small pictures, to leaf through or to print in an appendix."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from astropy.table import Row, Table
from PIL import Image

from lsbbench.io.images.image_set import ImageSet
from lsbbench.plots.canvas import REJECTED
from lsbbench.plots.cards import SIZE, Card, View, candidate_card, gallery, measure
from lsbbench.plots.cutouts import cut_out, frame_for
from lsbbench.plots.stamps import colour_image


def candidate(row: Row, view: View) -> Card:
    """A row of the catalogue, tagged with what the export has learnt of it."""
    card = candidate_card(row, view)
    flags = {"udg": "UDG", "new": "new"}
    tags = [str(row[key]) for key in ("known", "verdict") if key in row.colnames and row[key]]
    tags += [word for key, word in flags.items() if key in row.colnames and row[key]]
    return replace(card, remark=" · ".join(tags))


def missed(row: Row, view: View) -> Card:
    """A known galaxy that was not found, with the stage and the rule that lost it."""
    return Card(row, view, "", row["name"], f"{row['lost_at']}: {row['rejected_by']}", REJECTED)


def write_sheet(
    images: Callable[[str], ImageSet],
    rows: Table,
    describe: Callable[[Row, View], Card],
    heading: tuple[str, str],
    path: Path,
) -> None:
    """Draw one page of `rows`, each from the `images` of its field."""
    cards = [describe(row, _view(images(row["field"]), row)) for row in rows]
    gallery(cards, *heading).save(path)


def _view(images: ImageSet, row: Row) -> View:
    place = row["x"], row["y"], measure(row, "r_e", float("nan"))
    usual = frame_for(images, *place)[0]
    zoom = max(usual.size * usual.count / max(images.shape), 1)  # no wider than a small image
    cutout = cut_out(images, *place, pixels=SIZE, zoom=zoom)
    count, (x, y) = cutout.frame.count, cutout.centre
    centre = (x + 0.5) / count, (y + 0.5) / count
    return View(Image.fromarray(colour_image(cutout)), count * cutout.scale, centre)
