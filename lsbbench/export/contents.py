"""What an export holds, as its keys choose."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from astropy.table import Row, Table

from lsbbench.errors import suggest
from lsbbench.export import sheets
from lsbbench.export.cutouts import cutout_name, write_cutout
from lsbbench.export.distance import distance_columns
from lsbbench.export.folder import FORMAT_VERSION, Writer
from lsbbench.export.formats import FORMATS
from lsbbench.io.tables.positions import read_positions
from lsbbench.plots.cards import MARKED_RADII, PER_PAGE, Card, View
from lsbbench.review.amendments import Amended
from lsbbench.settings.options import OptionError, require_between
from lsbbench.survey.finished import Search

ROWS = ("selected", "confirmed", "all")


@dataclass(frozen=True)
class ExportOptions:
    """The keys of ``conf/keys/export.yaml``, which says what each means."""

    format: tuple[str, ...] = ("fits",)
    rows: str = "selected"
    cutouts: bool = False
    sheets: bool = False
    distance: float | None = None
    known: str | None = None
    known_radius: float = 3.0

    def __post_init__(self) -> None:
        for name in self.format or ("[]",):
            if name not in FORMATS:
                raise OptionError(f"format can't be '{name}'. {suggest(name.lower(), FORMATS)}")
        if self.rows not in ROWS:
            raise OptionError(f"rows can't be '{self.rows}'. {suggest(self.rows, ROWS)}")
        require_between(0.001, 10_000, distance=self.distance)
        require_between(0.01, 600, known_radius=self.known_radius)


@dataclass(frozen=True)
class Contents:
    """The exported `catalog`, the fate of the `known` galaxies, and a writer for each file."""

    catalog: Table
    known: Table | None
    writers: dict[str, Writer]


def plan(search: Search, options: ExportOptions) -> Contents:
    """Make the tables. Pictures and cut-outs are made only when their writers are called."""
    search = Amended.of(search, verdicts=True)
    catalog, known, lost = search.catalog.copy(), None, None
    meta = {"LSBFMT": FORMAT_VERSION, "BANDS": ",".join(catalog.meta["bands"])}
    if options.distance:
        catalog.update(distance_columns(catalog, options.distance))
        meta["DIST_MPC"] = options.distance
    if options.known:
        from lsbbench.export.known import MASKED, MISSED, compare  # the stages are slow to import

        galaxies = read_positions(Path(options.known).expanduser())
        comparison = compare(search, catalog, galaxies, options.known_radius)
        catalog.update(comparison.columns)
        known, lost = comparison.known, comparison.known.copy()
        lost["r_e"] = comparison.sizes
        lost = lost[(lost["status"] == MISSED) | (lost["status"] == MASKED)]
    if options.rows != "all":
        catalog = catalog[catalog["confirmed"] | catalog[options.rows]]

    writers: dict[str, Writer] = {}
    for stem, table in (("catalog", catalog), ("known", known)):
        if table is not None:
            table.meta = meta
            for suffix, write in map(FORMATS.__getitem__, options.format):
                writers[stem + suffix] = partial(write, table)
    placed = catalog[np.isfinite(catalog["x"])]  # `lsbbench measure` keeps rows off the images
    for row in placed if options.cutouts else ():
        images = search.images(row["field"])
        writers[f"cutouts/{cutout_name(row)}"] = partial(write_cutout, images, row)
    if options.sheets:
        what = "candidates" if options.rows == "all" else f"{options.rows} candidates"
        writers |= _pages(search, placed, sheets.candidate, "catalog", what)
        if lost is not None:
            writers |= _pages(search, lost, sheets.missed, "missed", "known galaxies not found")
    return Contents(catalog, known, writers)


def _pages(
    search: Search, rows: Table, describe: Callable[[Row, View], Card], stem: str, what: str
) -> dict[str, Writer]:
    starts, pages = range(0, len(rows), PER_PAGE), dict[str, Writer]()
    for number, start in enumerate(starts, start=1):
        title = f"{what.capitalize()}: {len(rows):,}"
        facts = (
            search.folder.resolve().name,
            f"page {number} of {len(starts)}",
            " ".join(search.catalog.meta["bands"]),
            f"ellipses at {MARKED_RADII} rₑ",
        )
        page, heading = rows[start : start + PER_PAGE], (title, "  ·  ".join(facts))
        write = partial(sheets.write_sheet, search.images, page, describe, heading)
        pages[f"sheets/{stem}_{number:03d}.png"] = write
    return pages
